# SPDX-License-Identifier: GPL-3.0-or-later
"""The batch solver for whole records, and what the probe monitor says of one."""

import unittest

import numpy as np
from gnuradio.sparsetap import sparsetap_python as native
from scipy import signal
from support.scenes import decibels, delay_rows, filtered, noisy, random_taps, white
from support.signals import INPUTS, band_limited, sweep, talker, turning

RNG = np.random.default_rng(1)


def solve(x, d, num_taps, pieces=1):
    fit = native._still_fit(num_taps, np.iscomplexobj(x), True)
    for part in zip(np.array_split(x, pieces), np.array_split(d, pieces)):
        fit.add(*part)
    return fit.solve()


class StillFit(unittest.TestCase):
    def excess_over_least_squares(self, x, taps):
        echo = filtered(x, taps)
        d, rows = noisy(RNG, echo, 30), delay_rows(x, len(taps))[len(taps) - 1:]
        plain = np.linalg.lstsq(rows, d[len(taps) - 1:], rcond=1e-7)[0]
        found = solve(x, d + 3, len(taps), 3)
        self.assertAlmostEqual(found["noise_power"] / np.var(d - echo), 1, delta=0.05)
        self.assertAlmostEqual(found["dc_offset"], 3, delta=0.01 * echo.std())
        return decibels(rows @ (found["taps"] - taps), rows @ (plain - taps))

    def test_a_dense_channel_is_fitted_as_well_as_by_least_squares(self):
        for x in (white(RNG, 3000), band_limited(RNG, 6000, 0.4), sweep(5000, 5000),
                  np.resize(white(RNG, 250, True), 4000), talker(RNG, 30000)):
            taps = white(RNG, 200, np.isrealobj(x)) * np.exp(-np.arange(200) / 100)
            self.assertLess(self.excess_over_least_squares(x - x.mean(), taps), 1.5)

    def test_a_sparse_one_far_better(self):
        for real in False, True:
            gains = [self.excess_over_least_squares(white(RNG, 3000, real),
                                                    random_taps(RNG, 300, 4, real))
                     for _ in range(5)]
            self.assertLess(np.median(gains), -10)

    def test_paths_between_the_taps_at_any_level(self):
        x = band_limited(RNG, 20000, 0.7)
        response = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(len(x)), [40.3, 77.6])) @ [1j, -0.1]
        d = noisy(RNG, np.fft.ifft(np.fft.fft(x) * response))
        for level in 1e-12, 1, 1e12:
            paths = solve(x * level, d / level, 128)["paths"]
            np.testing.assert_allclose(
                [(path["delay"], path["gain_db"] + 40 * np.log10(level)) for path in paths],
                [(40.3, 0), (77.6, -20)], atol=0.03)
            self.assertAlmostEqual(paths[0]["phase"], np.pi / 2, 2)

    def test_no_signal_gives_no_channel(self):
        x = white(RNG, 5000)
        for pair in (x, 0 * x), (0 * x, x), (x[:40], x[:40]), (x, white(RNG, 5000)):
            found = solve(*pair, 64)
            self.assertEqual(found["paths"], [])
            self.assertLess(np.sum(abs(found["taps"]) ** 2), 0.005)


class Probe(unittest.TestCase):
    def test_pauses_are_found_beside_impulses(self):
        powers = np.r_[np.ones(50), 1e9, np.full(30, 1e-3), np.full(20, 0.1)]
        np.testing.assert_array_equal(native._probe.occupied(powers, 4), powers > 0.01)

    def test_the_band_and_the_share_of_it_that_is_covered_at_once(self):
        powers, share = native._probe.spectrum(band_limited(RNG, 30000, 0.3) * turning(0.1, 30000))
        np.testing.assert_allclose(native._probe.band(powers, True), [-0.05, 0.25], atol=0.015)
        self.assertGreater(share, 0.8)
        x = signal.chirp(np.arange(30000), 0.1, 30000, 0.3)
        powers, share = native._probe.spectrum(x)
        np.testing.assert_allclose(native._probe.band(powers, False), [0.1, 0.3], atol=0.015)
        self.assertLess(share, 0.15)

    def test_the_period(self):
        looped = np.resize(white(RNG, 777), 9000)
        self.assertEqual(native._probe.period(noisy(RNG, looped, 20)), (777, 777))
        self.assertEqual(native._probe.period(looped.real), (777, 777))
        self.assertEqual(native._probe.period(looped * turning(0.25 / 777, 9000)), (4 * 777, 777))
        for x in white(RNG, 9000), signal.chirp(np.arange(90000), 1e-3, 90000, 0.4, "log"):
            self.assertEqual(native._probe.period(x), (0, 0))

    def test_the_coupling_is_the_delay_that_a_carrier_offset_looks_like(self):
        x = np.exp(1j * np.pi * 4e-5 * np.arange(-8000, 8000) ** 2)
        shift = strongest_lag(x, x * turning(0.002, len(x)))
        self.assertAlmostEqual(native._probe.coupling(x) * 0.002, shift, delta=0.5)
        for name in "white", "multicarrier", "pulse_shaped", "fm":
            self.assertEqual(native._probe.coupling(INPUTS[name](RNG, 9000, 0)), 0)


def strongest_lag(x, d):
    return abs(signal.correlate(d, x)).argmax() - len(x) + 1


if __name__ == "__main__":
    unittest.main()
