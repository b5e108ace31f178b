# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeded signals and channels for the tests, and the score of an estimator on them."""

import os
import tempfile
import unittest
from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import blocks, gr, sparsetap
from scipy import signal

MANUAL = dict(tuning="manual", radius=8, slab_width=0.1)


def white(rng, shape, real=False):
    values = rng.standard_normal(shape)
    return values if real else (values + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def noisy(rng, echo, snr_db=40):
    return echo + white(rng, len(echo), np.isrealobj(echo)) * 10 ** (-snr_db / 20)


def random_taps(rng, num_taps, paths, real=False):
    taps = np.zeros(num_taps, float if real else complex)
    taps[rng.permutation(num_taps)[:paths]] = white(rng, paths, real)
    return taps


def filtered(x, taps):
    return signal.oaconvolve(x, taps)[:len(x)]


def delay_rows(x, num_taps):
    """One row per sample, newest value first."""
    lags = np.arange(len(x))[:, None] - np.arange(num_taps)
    return np.where(lags >= 0, x[lags.clip(0)], 0)


def decibels(values, reference=1.0):
    """Mean power of `values` over that of `reference`."""
    return 10 * np.log10(np.mean(np.abs(values) ** 2) / np.mean(np.abs(reference) ** 2) + 1e-300)


def suffix(x):
    return "cc" if np.iscomplexobj(x) else "ff"


@dataclass
class Scene:
    """desired = echo + noise. `level` is the echo's RMS while the input is on."""

    x: np.ndarray
    echo: np.ndarray
    noise: np.ndarray
    taps: np.ndarray
    level: float

    @property
    def desired(self):
        return self.echo + self.noise

    @property
    def time(self):
        return np.arange(len(self.x))

    def kernel(self, estimator="apwl1", **options):
        make = getattr(sparsetap.kernel, f"{estimator}_{suffix(self.x)}")
        return make(len(self.taps), **options)

    def run(self, **options):
        return self.kernel(**options).process(self.x, self.desired)

    def excess(self, error, start, stop=None):
        """The error beyond the noise, in dB against the echo."""
        return decibels((error - self.noise)[start:stop], self.level)


def make_scene(seed=1, num_taps=256, paths=8, snr_db=30, length=None, real=False, x=None,
               envelope=1.0, taps=None):
    """White input through a random sparse channel, unless `x` or `taps` is given."""
    rng = np.random.default_rng(seed)
    if x is None:
        x = white(rng, length or 64 * num_taps, real)
    real = np.isrealobj(x)
    if taps is None:
        taps = random_taps(rng, num_taps, paths, real)
    level = np.std(filtered(x, taps))
    noise = white(rng, len(x), real) * level * 10 ** (-snr_db / 20)
    return Scene(x * envelope, filtered(x * envelope, taps), noise, taps, level)


class Flowgraph(gr.top_block):
    """Feeds two arrays to a block and records its first `outputs` outputs."""

    def __init__(self, block, x, d, outputs=1, input_tags=(), desired_tags=(),
                 more_inputs=(), more_tags=()):
        super().__init__()
        kind = suffix(d)[0]
        self.block = block
        self.sinks = []
        more = [(values, more_tags) for values in more_inputs]
        for port, (values, tags) in enumerate([(x, input_tags), (d, desired_tags), *more]):
            width = values.shape[1] if values.ndim == 2 else 1
            source = getattr(blocks, f"vector_source_{kind}")
            self.connect(source(values.ravel().tolist(), False, width, list(tags)), (block, port))
        for port in range(outputs):
            width = block.num_inputs() * block.num_taps() if port == 2 else 1
            self.sinks.append(getattr(blocks, f"vector_sink_{kind}")(width))
            self.connect((block, port), self.sinks[-1])

    def output(self, port=0):
        return np.array(self.sinks[port].data())


def pdu(taps, offset, **fields):
    """As a `taps` port sends it."""
    make = pmt.init_c32vector if np.iscomplexobj(taps) else pmt.init_f32vector
    return pmt.cons(pmt.to_pmt(dict(fields, offset=offset)), make(len(taps), taps))


def write_log(messages, path="log", **options):
    """Returns the block."""
    block = sparsetap.channel_log(path, **options)
    for message in messages:
        block._post(pmt.intern("taps"), message)
    block.stop()
    return block


def play(x, tags=(), most=10**6, path="log", **options):
    graph = gr.top_block()
    make_source, make_player, sink = (
        (blocks.vector_source_c, sparsetap.channel_player_cc, blocks.vector_sink_c())
        if np.iscomplexobj(x) else
        (blocks.vector_source_f, sparsetap.channel_player_ff, blocks.vector_sink_f()))
    graph.connect(make_source(x, tags=tags), make_player(path, **options), sink)
    graph.run(most)
    assert [tag.offset for tag in sink.tags()] == [tag.offset for tag in tags]
    return np.array(sink.data())


class InFolder(unittest.TestCase):
    """Each test runs in an empty folder."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(folder.name)
