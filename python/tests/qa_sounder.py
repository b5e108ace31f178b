# SPDX-License-Identifier: GPL-3.0-or-later
"""The path list where things meet: bursts, offsets, chirps, fading, and imperfect references."""

import itertools
import unittest

import numpy as np
from gnuradio import sparsetap
from qa_paths import delayed
from support.scenes import Flowgraph, filtered, noisy, white
from support.signals import (band_limited, between_taps, frequency_modulated, multicarrier,
                             on_another_clock, pulse_shaped, sweep)
from scipy import signal

NUM_TAPS = 128
COUNT = 160000
TIME = np.arange(COUNT)
PATHS = [(30.3, 0), (52.6, -7), (90.1, -16)]
TAPS = 10 ** (np.array(PATHS)[:, 1] / 20) * [1, 1j, -1] @ between_taps(NUM_TAPS, [
    delay for delay, _ in PATHS])
PROBES = {
    "multicarrier": lambda rng: multicarrier(rng, COUNT),
    "pulse_shaped": lambda rng: pulse_shaped(rng, COUNT, 2),
    "looped": lambda rng: np.resize(band_limited(rng, int(rng.integers(500, 3000)), 0.7), COUNT),
    "chirp": lambda rng: sweep(COUNT, int(rng.integers(600, 2000))),
}


def turning(offset, count=COUNT):
    return np.exp(2j * np.pi * offset * np.arange(count))


def bursts(period, share=0.4):
    return np.convolve(TIME % period < share * period, np.hanning(19) / 9, "same")


def later(x, lag):
    return np.pad(x, (lag, 0))[:len(x)]


def is_true(paths, wanted=PATHS):
    """Delays count from the first path. What is 30 dB below the strongest is not looked at."""
    found = np.array(sorted((path["delay"], path["gain_db"]) for path in paths
                            if path["gain_db"] > paths[0]["gain_db"] - 30))
    return len(found) == len(wanted) and bool(np.all(
        np.abs(found - [found[0, 0] - wanted[0][0], 0] - wanted) < [0.4, 1.5]))


def read_outs(x, d, looks, **options):
    kernel = sparsetap.kernel.apwl1_cc(NUM_TAPS, **options)
    for start, stop in zip([0, *looks], looks):
        kernel.process(x[start:stop], d[start:stop])
        yield kernel


class TwoRadios(unittest.TestCase):
    def sound(self, x, d):
        """Yields Align Streams and the estimator behind it, six times in the second half."""
        aligner = sparsetap.align_cc(NUM_TAPS, 8192, track_clock=True)
        graph = Flowgraph(aligner, x, d, 2)
        graph.run()
        x, d = graph.output(0), graph.output(1)
        resets = {tag.offset for tag in graph.sinks[1].tags() if str(tag.key) == "reset"}
        looks = range(COUNT // 2, COUNT, COUNT // 11)
        stops = sorted({*resets, *looks})
        for stop, kernel in zip(stops, read_outs(x, d, stops, track_dc=True, track_carrier=True)):
            if stop in looks:
                yield aligner, kernel
            if stop in resets:
                kernel.reset()

    def test_any_probe_steady_or_in_bursts_with_both_offsets(self):
        for seed, (name, in_bursts) in enumerate(itertools.product(PROBES, (False, True))):
            with self.subTest(name=name, in_bursts=in_bursts):
                rng = np.random.default_rng([9, seed])
                x = PROBES[name](rng)
                x = x / x.std() * (bursts(int(rng.integers(4000, 12000))) if in_bursts else 1)
                clock = rng.uniform(-1e-5, 1e-5)
                echo = on_another_clock(later(filtered(x, TAPS), rng.integers(3000)), clock)
                d = noisy(rng, echo * turning(100 * clock), rng.uniform(10, 35))
                verdicts = [is_true(kernel.paths()) for _, kernel in self.sound(x, d)]
                self.assertEqual(verdicts, [True] * 6)

    def test_a_looped_chirp_invents_no_offset(self):
        for period in 700, 3000:
            rng, x = np.random.default_rng(period), sweep(COUNT, period)
            *_, (aligner, kernel) = self.sound(x, noisy(rng, later(filtered(x, TAPS), 300), 25))
            self.assertLess(abs(aligner.clock_offset()), 2e-7)
            self.assertLess(abs(kernel.carrier_offset()), 1e-6)
            self.assertTrue(is_true(kernel.paths()))

    def test_a_looped_chirp_is_found_again_after_an_overflow(self):
        rng = np.random.default_rng(5)
        for period, lost in (900, 400), (2500, 300), (3100, 2000):
            x = sweep(COUNT, period)
            d = np.delete(later(filtered(x, TAPS), 500), range(100000, 100000 + lost))
            aligner = sparsetap.kernel.align_cc(NUM_TAPS, 8192)
            aligner.process(x[:130000], noisy(rng, d[:130000], 20))
            self.assertIn((530 - lost - aligner.delay()) % period, range(8, 60))

    def test_the_taps_hold_weak_paths_whatever_the_carrier(self):
        rng = np.random.default_rng(2)
        x = band_limited(rng, 60000, 0.7)
        for offset, weak in itertools.product((0, 0.003, -0.2), (-100, 100)):
            d = (np.roll(x, 900) + 0.1 * np.roll(x, 900 + weak)) * turning(offset, len(x))
            delay = sparsetap.find_lag(x, noisy(rng, d, 20), NUM_TAPS, 4096)["delay"]
            self.assertAlmostEqual(delay + NUM_TAPS / 2, 900 + weak / 2, delta=2)

    def test_the_taps_move_when_a_path_appears_outside(self):
        rng = np.random.default_rng(3)
        x = band_limited(rng, COUNT, 0.7)
        aligner = sparsetap.kernel.align_cc(NUM_TAPS, 4096)
        d = np.roll(x, 900) + 0.2 * np.roll(x, 1000) * (TIME > COUNT // 4)
        aligner.process(x, noisy(rng, d * turning(0.002), 30))
        self.assertLess(aligner.delay(), 900)
        self.assertGreater(aligner.delay() + NUM_TAPS, 1000)

    def test_a_scan_finds_a_shifted_signal_far_below_the_noise(self):
        rng = np.random.default_rng(4)
        x = white(rng, 8192)
        d = noisy(rng, np.roll(x, 77) * turning(0.0123, len(x)), -19)
        self.assertIsNone(sparsetap.find_lag(x, d, 1, 512))
        self.assertEqual(sparsetap.find_lag(x, d, 1, 512, scanned_offset=0.02)["lag"], 77)


class OneRadio(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(12)
        self.x = band_limited(self.rng, COUNT, 0.7)
        self.x /= self.x.std()

    def test_the_list_holds_at_the_start_of_a_burst_and_through_a_long_gap(self):
        for period, share, looks in ((9000, 0.3, range(26900, 27400, 23)),
                                     (150000, 0.05, range(9000, COUNT, 15700))):
            x = self.x * bursts(period, share)
            for kernel in read_outs(x, noisy(self.rng, filtered(x, TAPS), 30), looks):
                self.assertTrue(is_true(kernel.paths()), kernel.paths())

    def test_the_first_burst_after_silence_has_no_giant_path(self):
        for floor in 0, 1e-5:
            x = self.x * np.where(TIME < 20000, floor, 1)
            d = noisy(self.rng, filtered(x, TAPS), 30)
            for kernel in read_outs(x, d, range(20001, 20700, 7)):
                self.assertLess(max((path["gain_db"] for path in kernel.paths()), default=0), 6)
            self.assertTrue(is_true(kernel.paths()))

    def test_a_few_samples_are_enough(self):
        kernel = sparsetap.kernel.apwl1_cc(32)
        kernel.process(self.x[:110], noisy(self.rng, filtered(self.x[:110], [0] * 9 + [1]), 30))
        self.assertTrue(is_true(kernel.paths(), [(9, 0)]))

    def test_fading_paths_have_no_neighbours(self):
        for speed in 2e-5, 1e-4:
            d = 0
            for delay, _ in PATHS:
                rays = sum(turning(speed * np.cos(angle)) * np.exp(1j * phase)
                           for angle, phase in self.rng.uniform(0, 2 * np.pi, (8, 2)))
                d = d + delayed(self.x, delay) * rays / 8 ** 0.5
            looks = range(20000, COUNT, 20000)
            for kernel in read_outs(self.x, noisy(self.rng, d, 35), looks):
                np.testing.assert_allclose(sorted(path["delay"] for path in kernel.paths()),
                                           [delay for delay, _ in PATHS], atol=0.1)

    def test_a_noisy_reference_does_not_split_a_path(self):
        x = frequency_modulated(self.rng, 60000, 0.05)
        kernel, = read_outs(noisy(self.rng, x, 7), noisy(self.rng, delayed(x, 41.6), 7), [len(x)])
        np.testing.assert_allclose([path["delay"] for path in kernel.paths()], [41.6], atol=0.2)

    def test_an_amplifier_makes_no_path_of_a_codes_cube(self):
        x = signal.resample_poly(np.resize(signal.max_len_seq(5)[0] * 2.0 - 1, 8000), 4, 1) + 0j
        d = noisy(self.rng, np.roll(x * (1 - 0.2 * np.abs(x) ** 2), 20), 45)
        kernel, = read_outs(x, d, [len(x)])
        np.testing.assert_allclose([path["delay"] for path in kernel.paths()], [20], atol=0.1)

    def test_nor_at_the_codes_repetition_rate_or_before_a_later_path(self):
        for order, num_taps, delays in (9, 256, [127]), (10, 512, [128, 298]):
            x = signal.resample_poly(np.resize(signal.max_len_seq(order)[0] * 2.0 - 1, 15000), 4, 1)
            sent = x * (1 - 0.15 * x ** 2) + 0j
            d = sum(0.6 ** index * later(sent, delay) for index, delay in enumerate(delays))
            for count in range(52000, 60000, 1000):
                kernel = sparsetap.kernel.apwl1_cc(num_taps)
                kernel.process(x[:count] + 0j, noisy(self.rng, d[:count], 40))
                np.testing.assert_allclose([path["delay"] for path in kernel.paths()], delays,
                                           atol=0.2)

    def test_the_carrier_is_that_of_the_strongest_path(self):
        for offset, doppler in itertools.product((0, 0.004), (3e-5, -2e-4)):
            d = (delayed(self.x, 30) + 0.6 * delayed(self.x, 70) * turning(doppler))
            kernel, = read_outs(self.x, noisy(self.rng, d * turning(offset), 35), [80000],
                                track_carrier=True)
            self.assertAlmostEqual(kernel.carrier_offset(), offset, delta=abs(doppler) / 8)
            np.testing.assert_allclose([path["doppler"] for path in kernel.paths()], [0, doppler],
                                       rtol=0.03)

    def test_the_carrier_is_held_from_burst_to_burst(self):
        x = self.x * bursts(20000, 0.15)
        errors = [sparsetap.kernel.apwl1_cc(NUM_TAPS).process(
            x, noisy(self.rng, filtered(x, TAPS) * turning(0.0031), 30)) for _ in range(12)]
        # In about one draw in twenty, a burst begins with the phase a little off.
        powers = np.mean(np.abs(errors)[:, 140100:142900] ** 2, axis=1)
        self.assertLess(np.percentile(powers, 75), 1.5e-3)


if __name__ == "__main__":
    unittest.main()
