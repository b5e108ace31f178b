# SPDX-License-Identifier: GPL-3.0-or-later
"""Adds up a long pair in turns of a short one, which the same channel still relates.

Paths are read from some thousands of samples. Folded into those, a sweep has all of its
frequencies, and a probe that repeats has the strength of all of its periods.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, signal

from .alignment import Alignment
from .matching import flattening
from .pair import Samples, chunks, shared, turn
from .spectra import BINS, Spectrum

PATH_SAMPLES = 8192
"""What an estimator reads its paths from, unless the noise is strong or the filter long."""
PIECES = 128
# Shares of the whole band.
NARROW = 0.2
MOST = 0.8
LEAST_TAIL = 1024
EDGE_ROUNDS = 3
SETTLED = 1e-6


class Folded(NamedTuple):
    x: Samples
    d: Samples
    input_mean: complex
    desired_mean: complex


def is_sweeping(alignment: Alignment) -> bool:
    """Whether the input is narrow at any one time, and its last samples miss part of its band."""
    segment, last = alignment.usable[-1]
    runs = [run for of, run in alignment.usable if of is segment]
    span = range(runs[0].start, runs[-1].stop)
    if len(span) < 8 * BINS:
        return False
    whole, end, widths = Spectrum(), Spectrum(), []
    for piece in chunks(span, max(-(-len(span) // PIECES), BINS)):
        x, own = alignment.read_cleaned(segment, piece[:BINS])[0], Spectrum()
        whole.add(x)
        own.add(x)
        if alignment.activity.runs(piece[:BINS], round(alignment.delay_at(segment, piece.start)), 0,
                                   alignment.pair.period):
            widths.append(own.occupied.sum())
    end.add(alignment.read_cleaned(segment, last[-min(PATH_SAMPLES, len(span) // 2):])[0])
    width = whole.occupied.sum()
    return bool(widths and np.median(widths) < NARROW * width
                and end.occupied.sum() < MOST * width)


def folded_size(num_taps: int, period: int | None) -> int:
    least = max(PATH_SAMPLES, 4 * num_taps)
    return -(-least // period) * period if period else least


def fold(alignment: Alignment, size: int, carrier_offset: float = 0, fade: bool = False,
         mend: bool = False) -> Folded:
    """Of the last segment, made to look like white noise. The phase is that at its end.

    With `fade`, its ends fade out, which serves where the taps are not known yet. A recording
    that goes on after the input needs no fading. A sweep needs `mend`, since a cut end spoils
    one band of it wholly.
    """
    segment, last = alignment.usable[-1]

    def read(samples: range) -> Samples:
        x, d = alignment.read_cleaned(segment, samples)
        if carrier_offset:
            d = d * turn(-carrier_offset, range(samples.start - last.stop,
                                                samples.stop - last.stop))
        # Periods add up only without the carrier. `learn_from` puts it back.
        if alignment.carrier_offset:
            x, d = np.array([x, d]) * turn(-alignment.carrier_offset, samples)
        places = np.arange(samples.start, samples.stop)
        inside = np.minimum(places - pieces[0].start, pieces[-1].stop - places)
        weights = np.sin(np.pi / 2 * np.minimum(inside / ramp, 1)) ** 2 if is_faded else 1
        return np.asarray(np.array([x, d, np.ones_like(d)]) * weights)

    pieces = _with_echoes(alignment)
    there = alignment.pair.overlap(round(alignment.delay_at(segment, last.stop)))
    is_faded = fade and pieces[-1].stop < there.stop + LEAST_TAIL
    ramp = (pieces[-1].stop - pieces[0].start) / 8
    sums = np.zeros((3, size), complex if alignment.pair.is_complex else float)
    for chunk in (chunk for piece in pieces for chunk in chunks(piece)):
        sums += _wrapped(read(chunk), chunk.start, size)
    means = sums[:2].sum(axis=1) / sums[2].sum()
    x, d = sums[:2] - np.outer(means, sums[2])
    # Any filter may be applied to both. Random phases spread each frequency over all the time.
    phases = np.angle(fft.fft(np.random.default_rng(0).standard_normal(size)))
    gains = flattening(fft.fft(x)) * np.exp(1j * phases)

    def evened(values: Samples) -> Samples:
        even = fft.ifft(fft.fft(values) * gains)
        return np.asarray(even if alignment.pair.is_complex else even.real)

    folded = Folded(evened(x), evened(d), *means)
    if not mend:
        return folded
    # The echoes of the last inputs are cut off, and those of earlier ones are in. Each round
    # makes up for both with the taps of the round before. The first taps come from faded ends,
    # or they would fit those echoes too.
    whole, folded = folded, fold(alignment, size, carrier_offset, fade=True)
    length, before = alignment.num_taps, whole.d
    for _ in range(EDGE_ROUNDS):
        taps = learn_from(replace(alignment, carrier_offset=0), folded, {}).taps()
        first, end = (
            _wrapped(signal.oaconvolve(read(range(edge - length, edge))[0] - means[0],
                                       taps)[None, length:], edge, size)[0]
            for edge in (pieces[0].start, pieces[-1].stop))
        folded = whole._replace(d=evened(d + end - first))
        if np.var(folded.d - before) < SETTLED * np.var(before):
            break
        before = folded.d
    return folded


def _with_echoes(alignment: Alignment) -> list[range]:
    """Where the input pauses, its faint beginning and its echoes belong to a run."""
    segment, last = alignment.usable[-1]
    there = alignment.pair.overlap(round(alignment.delay_at(segment, last.stop)))
    # A sweep's file may end before its last echo has come.
    left, pieces = shared(segment.samples, range(there.start, there.stop + alignment.num_taps)), []
    for run in (run for of, run in alignment.usable if of is segment):
        pieces.append(shared(range(run.start - alignment.num_taps, run.stop + alignment.num_taps),
                             left))
        left = range(pieces[-1].stop, left.stop)
    return pieces


def _wrapped(rows: Samples, start: int, size: int) -> Samples:
    padded = np.pad(rows, ((0, 0), (start % size, -(start + rows.shape[1]) % size)))
    return np.asarray(padded.reshape(len(rows), padded.shape[1] // size, size).sum(axis=1))


def learn_from(alignment: Alignment, folded: Folded, options: dict[str, Any]) -> Any:
    """Returns an estimator that has seen each folded sample once."""
    still = {} if options.get("tuning") == "manual" else dict(max_doppler=0)
    kernel = alignment.pair.make_kernel(
        alignment.num_taps, **options | still | dict(track_dc=False, track_carrier=False,
                                                     track_distortion=False))
    lead_in = alignment.num_taps + 64
    places = range(-lead_in, len(folded.x))
    x, d = np.take([folded.x, folded.d], places, axis=1, mode="wrap")
    if alignment.carrier_offset:
        x, d = np.array([x, d]) * turn(alignment.carrier_offset, places)
    kernel.set_adapt(False)
    kernel.process(x[:lead_in], d[:lead_in])
    kernel.set_adapt(True)
    kernel.process(x[lead_in:], d[lead_in:])
    return kernel
