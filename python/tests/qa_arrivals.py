# SPDX-License-Identifier: GPL-3.0-or-later
"""The path list on channels as they really are: clusters of rays, coloured by the radios."""

import itertools
import unittest

import numpy as np
from gnuradio import sparsetap
from support.scenes import filtered, noisy, white
from support.signals import band_limited, turning
from scipy import signal

BAND = 0.7
CYCLES = np.fft.fftfreq(1024)
IN_BAND = abs(CYCLES) < BAND / 2
COUNT = 16000


def cluster(rng, delay, power_db, spread):
    """The response of eight rays within `spread` samples, with that power in the band."""
    rays = np.exp(-2j * np.pi * np.outer(CYCLES, delay + rng.uniform(0, spread, 8))) @ white(rng, 8)
    return rays * 10 ** (power_db / 20) / np.sqrt(np.mean(abs(rays[IN_BAND]) ** 2))


def taps_of(response):
    fade = np.clip((0.5 - abs(CYCLES)) / 0.1, 0, 1)
    return np.fft.ifft(response * np.sin(np.pi / 2 * fade) ** 2)[:128]


def listed(rng, taps, snr_db, num_taps=128, x=None, other=0):
    """The delays and the gains, in the order of the delays."""
    x = band_limited(rng, COUNT, BAND) if x is None else x
    kernel = sparsetap.kernel.apwl1_cc(num_taps)
    kernel.process(x, noisy(rng, filtered(x, taps) + other, snr_db))
    return np.reshape(sorted((path["delay"], path["gain_db"]) for path in kernel.paths()), (-1, 2))


def power_near(paths, delay):
    return 10 * np.log10(np.sum(10 ** (paths[abs(paths[:, 0] - delay) < 7, 1] / 10)) + 1e-30)


class Arrivals(unittest.TestCase):
    def test_a_cluster_has_its_true_power(self):
        for seed, (spread, snr_db) in enumerate(itertools.product((0.5, 1.5, 4), (10, 30, 50))):
            rng = np.random.default_rng(seed)
            taps = taps_of(cluster(rng, 30, 0, spread) + cluster(rng, 80, -12, spread))
            paths = listed(rng, taps, snr_db)
            with self.subTest(spread=spread, snr_db=snr_db):
                np.testing.assert_allclose([power_near(paths, 31), power_near(paths, 81)], [0, -12],
                                           atol=1.2)
                strong = paths[paths[:, 1] > -28, 0]
                self.assertLess(abs(strong[:, None] - [32, 82]).min(axis=1).max(), 7)

    def test_a_radios_filter_makes_no_paths(self):
        rng = np.random.default_rng(1)
        ringing = signal.freqz(*signal.ellip(6, 1, 50, BAND), 2 * np.pi * CYCLES)[1]
        paths = listed(rng, taps_of(ringing * np.exp(-2j * np.pi * 30 * CYCLES)), 40)
        self.assertEqual(np.sum(paths[:, 1] > -10), 1)
        self.assertAlmostEqual(paths[:, 1].max(), -0.5, delta=1)

    def test_the_same_channel_gives_the_same_list_with_any_spare_taps(self):
        for seed in range(4):
            rng = np.random.default_rng(seed)
            taps = taps_of(cluster(rng, 30, 0, 3) + cluster(rng, 60, -9, 1))
            lists = [listed(rng, taps, 35, num_taps) for num_taps in (96, 128, 128, 512)]
            first, *others = (paths[paths[:, 1] > -25] for paths in lists)
            for paths in others:
                np.testing.assert_allclose(paths, first, atol=0.5)

    def test_a_path_just_outside_the_taps_leaves_none_at_their_edge(self):
        rng = np.random.default_rng(2)
        x = band_limited(rng, COUNT, BAND)
        for lag, gain in itertools.product((-12, -3, -2, 65, 66, 75), (0.3, 3)):
            paths = listed(rng, np.arange(64) == 30, 35, 64, x, gain * np.roll(x, lag))
            np.testing.assert_allclose(paths, [(30, 0)], atol=0.1, err_msg=f"{lag} {gain}")

    def test_another_transmitters_bursts_of_the_same_period_are_no_paths(self):
        rng, time = np.random.default_rng(3), np.arange(100000)
        taps = np.r_[np.zeros(20), 1, np.zeros(8), 0.4j]
        counts = []
        for (period, length), late, repeats in itertools.product(
                ((5000, 1000), (2000, 300)), (0, 100), (False, True)):
            ours, theirs = (np.resize(band_limited(rng, period if repeats else len(time), BAND),
                                      len(time)) for _ in range(2))
            other = 0.3 * theirs * ((time - late) % period < length)
            paths = listed(rng, taps, 35, x=ours * (time % period < length), other=other)
            np.testing.assert_allclose([power_near(paths, 17), power_near(paths, 32)], [0, -8],
                                       atol=1.5)
            counts.append(len(paths))
        self.assertEqual(np.median(counts), 2)
        self.assertLessEqual(max(counts), 4)

    def test_a_still_channel_has_no_doppler_on_any_preamble(self):
        rng = np.random.default_rng(4)
        for size, root in (139, 7), (839, 129), (1201, 1), (2039, 600):
            preamble = np.exp(-1j * np.pi * root * np.arange(size) * np.arange(1, size + 1) / size)
            heard = filtered(np.pad(preamble, 500), [1, 0, 0, 0, 0, 0.5j])
            kernel = sparsetap.kernel.packet_estimator_cc(preamble, num_taps=48)
            packet, = kernel.process(noisy(rng, heard, 25))[1] + kernel.finish()[1]
            found = [(packet["offset"] + path["delay"], path["doppler"])
                     for path in packet["paths"]]
            np.testing.assert_allclose(found, [(500, 0), (505, 0)], rtol=2e-4, err_msg=size)

    def test_an_input_with_a_large_mean_has_paths(self):
        rng = np.random.default_rng(5)
        x = (3 + band_limited(rng, COUNT, BAND))
        paths = listed(rng, np.r_[np.zeros(20), 1, np.zeros(8), 0.4j], 40, x=x)
        np.testing.assert_allclose(paths, [(20, 0), (29, -7.96)], atol=0.1)

    def test_a_moving_cluster_is_one_arrival_with_its_shift(self):
        rng = np.random.default_rng(6)
        x = band_limited(rng, COUNT, BAND)
        moving = filtered(x, taps_of(cluster(rng, 80, -10, 1))) * turning(1e-4, COUNT)
        kernel = sparsetap.kernel.apwl1_cc(128, track_carrier=False)
        kernel.process(x, noisy(rng, np.roll(x, 30) + moving, 40))
        still, other = (path for path in kernel.paths() if path["gain_db"] > -30)
        self.assertEqual(still["doppler"], 0)
        self.assertAlmostEqual(other["doppler"], 1e-4, delta=2e-6)
        self.assertAlmostEqual(other["gain_db"], -10, delta=0.5)


if __name__ == "__main__":
    unittest.main()
