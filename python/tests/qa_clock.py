# SPDX-License-Identifier: GPL-3.0-or-later
"""Align Streams between free-running radios: clock offsets, overflows and tags."""

import subprocess
import sys
import unittest

import numpy as np
import pmt
from gnuradio import blocks, gr, sparsetap
from support.scenes import Flowgraph, decibels, filtered, noisy, suffix, white
from support.signals import band_limited, multicarrier, on_another_clock
from scipy import signal

TAPS = np.r_[1, np.zeros(6), -0.5, np.zeros(11), 0.2]
NOISE_DB = -40


def link(seed, ppm, length=150000, lag=700, real=False, x=None):
    """What was sent and what a radio with its own crystal receives."""
    rng = np.random.default_rng(seed)
    x = band_limited(rng, length, 0.75, real) if x is None else x
    d = on_another_clock(np.roll(filtered(x, TAPS), lag), ppm * 1e-6)
    if np.iscomplexobj(x):
        d = d * np.exp(2j * np.pi * 450e-6 * ppm * np.arange(len(d)))
    return x, d + white(rng, len(d), np.isrealobj(x)) * 10 ** (NOISE_DB / 20)


def aligner(x, *arguments, **options):
    return getattr(sparsetap.kernel, f"align_{suffix(x)}")(64, *arguments, **options)


def over_noise(x, d):
    """The error of an estimator in each 2,048 samples, in dB over the noise."""
    make = getattr(sparsetap.kernel, f"apwl1_{suffix(x)}")
    error = make(64, track_carrier=np.iscomplexobj(x)).process(x, d)
    blocks_of_error = error[:len(error) // 2048 * 2048].reshape(-1, 2048)
    return np.array([decibels(block) for block in blocks_of_error]) - NOISE_DB


class Clock(unittest.TestCase):
    def follow(self, x, d, ppm):
        """The aligner, and the error of the worst block after it."""
        kernel = aligner(x, 1024)
        input_out, desired_out = kernel.process(x, d)
        np.testing.assert_array_equal(desired_out, d[:len(desired_out)].astype(desired_out.dtype))
        self.assertGreater(len(desired_out), len(d) - 1000)
        self.assertAlmostEqual(kernel.clock_offset() * 1e6, ppm, delta=0.3)
        return kernel, over_noise(input_out, desired_out)[25:-1].max()

    def check(self, x, d, ppm):
        kernel, worst = self.follow(x, d, ppm)
        self.assertLess(worst, 1)
        return kernel

    def test_any_offset_up_to_200_ppm(self):
        for seed, ppm in enumerate((-200, -3, 0, 20, 200)):
            for real in (False, True):
                with self.subTest(ppm=ppm, real=real):
                    kernel = self.check(*link(seed, ppm, real=real), ppm)
                    self.assertAlmostEqual(kernel.lag(), 700 + 0.15 * ppm, delta=1.5)

    def test_narrow_and_looped_inputs(self):
        rng, time = np.random.default_rng(1), np.arange(150000)
        for x in (band_limited(rng, len(time), 0.15),
                  np.resize(np.fft.ifft(white(rng, 3000) * (abs(np.fft.fftfreq(3000)) < 0.3)) * 70,
                            len(time))):
            self.check(*link(2, -80, x=x), -80)

    def test_bursts_over_several_draws(self):
        """How far the carrier loop strays in a gap differs from draw to draw."""
        time, worst = np.arange(150000), []
        gate = np.convolve(time % 30000 < 17000, np.hanning(99) / 49, "same")
        for seed in range(21):
            ofdm = filtered(multicarrier(np.random.default_rng(seed), len(time)),
                            signal.firwin(63, 0.75))
            worst.append(self.follow(*link(seed + 1, -80, x=ofdm / ofdm.std() * gate), -80)[1])
        self.assertLess(np.median(worst), 1)
        self.assertLess(np.percentile(worst, 90), 3)

    def test_a_slip_or_a_bad_sample_leaves_the_offset_alone(self):
        for lost in (1, 5, 900):
            worst = []
            for seed in range(lost, lost + 5):
                x, d = link(seed, 120)
                x[20000] = d[25000] = np.nan
                worst.append(self.follow(x, np.delete(d, 35000 + np.arange(lost)), 120)[1])
            self.assertLess(np.median(worst), 1, worst)

    def test_a_chirp_in_bursts_invents_no_offset(self):
        rng, time = np.random.default_rng(176), np.arange(120000)
        period, burst, lag = rng.integers([1000, 6000, 4000], [8000, 20000, 20000])
        x = np.exp(0.8j * np.pi * (time % period - period / 2) ** 2 / period)
        x *= time % burst < burst / 2
        taps = white(rng, 150) * (np.arange(150) % 37 == 0)
        kernel = sparsetap.kernel.align_cc(256, track_clock=True)
        kernel.process(x, noisy(rng, filtered(np.pad(x, (lag, 0))[:len(x)], taps), 14))
        self.assertAlmostEqual(kernel.clock_offset(), 0, delta=1e-5)

    def test_it_is_zero_if_turned_off(self):
        x, d = link(1, 50, 30000)
        kernel = aligner(x, track_clock=False)
        input_out, _ = kernel.process(x, d)
        self.assertEqual(kernel.clock_offset(), 0)
        np.testing.assert_array_equal(input_out[-100:],
                                      np.roll(x.astype("F"), kernel.delay())[-100:])

    def test_the_output_is_the_same_however_the_streams_come(self):
        x, d = link(3, -150, 60000, lag=-600)
        d = np.delete(d, np.arange(30000, 30400))
        whole = aligner(x, 1024, True)
        wanted = np.hstack([whole.process(x, d), whole.finish()])
        self.assertEqual(wanted.shape[1], len(d))
        rng, kernel = np.random.default_rng(4), aligner(x, 1024, True)
        pieces = (np.split(each, np.sort(rng.integers(len(each), size=200))) for each in (x, d))
        found = np.hstack([*(kernel.process(*two) for two in zip(*pieces)), kernel.finish()])
        np.testing.assert_array_equal(found, wanted)

        graph = Flowgraph(sparsetap.align_cc(64, 1024, True), x, d, 2)
        graph.run(333)
        real_pairs = graph.output(1) != 0
        np.testing.assert_array_equal([graph.output(port)[real_pairs] for port in (0, 1)], wanted)
        self.assertAlmostEqual(graph.block.clock_offset(), -150e-6, delta=2e-6)


class Slips(unittest.TestCase):
    def test_losses_on_either_side_may_add_up_to_many_times_max_lag(self):
        for side, sign in ((0, 1), (1, -1)):
            pair, kernel = list(link(side, 0, 380000)), sparsetap.kernel.align_cc(64, 2048)
            lags = 700 + sign * 1900 * np.arange(9)
            # In the desired stream's time, a slip comes every 40,000 samples.
            for slip, lag in enumerate(lags[:-1], 1):
                start = 40000 * slip - (lag if side == 0 else 0)
                pair[side] = np.delete(pair[side], start + np.arange(1900))
            kernel.process(pair[0], [])
            for lag, part in zip(lags, np.split(pair[1], 3 * 4096 + 40000 * np.arange(9))):
                kernel.process([], part)
                self.assertEqual(kernel.lag(), lag)

    def test_it_searches_at_once_however_large_max_lag_is(self):
        x, d = link(1, 0, 120000)
        kernel = aligner(x, 1 << 18)
        kernel.process(x, np.delete(d, np.arange(100000, 100500))[:110000])
        self.assertEqual(kernel.lag(), 200)

    def test_the_lag_is_none_while_it_is_lost_but_not_while_the_input_idles(self):
        x, d = link(1, 0, 40000)
        noise, kernel = white(np.random.default_rng(2), len(x)), aligner(x, 1024)
        lags = []
        for pair in ((x, d), (0 * x, 0.01 * noise), (x, noise), (x, d)):
            kernel.process(*pair)
            lags.append(kernel.lag())
        self.assertEqual(lags, [700, 700, None, 700])

    @staticmethod
    def log_after(change, max_lag=1024):
        script = (f"from qa_clock import *; x, d = link(1, 0, 90000); {change};"
                  f"Flowgraph(sparsetap.align_cc(64, {max_lag}), x, d, 2).run()")
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=sys.path[0],
                                       text=True, stderr=subprocess.STDOUT)

    def test_the_log_says_when_it_is_lost(self):
        self.assertRegex(self.log_after("d[30000:60000] = x[:30000]"),
                         r"lost at sample 4\d{4}.*max_lag, 1024")

    def test_the_log_says_once_that_it_finds_no_lag(self):
        log = self.log_after("d[:50000] = 0")
        self.assertRegex(log, r"no lag found in 2\d{4} samples.*transmitter.*max_lag, 1024")
        self.assertRegex(log, r"found at sample \d+, at lag 700")
        for max_lag in (1024, 5000000):
            self.assertEqual(self.log_after("d[:] = 0", max_lag).count("no lag found"), 1)
        self.assertEqual(self.log_after("pass"), "")

    def test_it_recentres_before_a_weak_path_leaves_the_taps(self):
        rng = np.random.default_rng(1)
        x, kernel = white(rng, 400000), sparsetap.kernel.align_cc(64, 1024)
        for step in range(40):
            part = slice(10000 * step, 10000 * (step + 1))
            kernel.process(x[part], (np.roll(x, step) + 0.01 * np.roll(x, step + 18))[part])
            self.assertIn(step + 18 - kernel.delay(), range(64))

    def test_one_source_may_feed_both_streams_at_any_lag(self):
        x = white(np.random.default_rng(1), 250000, real=True)
        for late_port in (0, 1):
            graph, align, sink = gr.top_block(), sparsetap.align_ff(64), blocks.vector_sink_f()
            source = blocks.vector_source_f(x.tolist())
            graph.connect(source, blocks.delay(4, 60000), (align, late_port))
            graph.connect(source, (align, 1 - late_port))
            graph.connect((align, 0), blocks.null_sink(4))
            graph.connect((align, 1), sink)
            graph.run()
            self.assertEqual(align.lag(), 60000 if late_port else -60000)
            self.assertGreaterEqual(len(sink.data()), len(x))

    def test_tags_stay_on_their_samples(self):
        for lag, ppm in ((900, 0), (-900, 0), (900, 200), (-900, -200)):
            slow = band_limited(np.random.default_rng(5), 60000, 0.1, real=True)
            x, d = link(1, ppm, lag=lag, x=slow)
            pair = [x, np.delete(d, np.arange(30000, 30700))]
            marks = [[gr.python_to_tag(dict(offset=at, key=pmt.intern("at"), value=pmt.to_pmt(at)))
                      for at in range(0, len(values), 50)] for values in pair]
            graph = Flowgraph(sparsetap.align_ff(64, 2048, ppm != 0), *pair, 2, *marks)
            graph.run()
            for port, values in enumerate(pair):
                tags = [tag for tag in graph.sinks[port].tags() if str(tag.key) == "at"]
                self.assertGreater(len(tags), 1150)
                # Half a sample of this signal is at most 0.4.
                np.testing.assert_allclose(graph.output(port)[[tag.offset for tag in tags]],
                                           values[[pmt.to_long(tag.value) for tag in tags]],
                                           atol=0.4 if ppm and not port else 1e-6)


if __name__ == "__main__":
    unittest.main()
