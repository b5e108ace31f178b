# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap estimate over awkward links: under water, mistuned, in stereo, or with a dongle."""

import unittest

import numpy as np
import soundfile
from scipy import signal
from support.scenes import decibels, filtered, white
from support.signals import band_limited, between_taps, on_another_clock, sweep, turning
from support.situation import PATHS, TAPS, Situation


class Clocks(Situation):
    def test_a_boat_s_speed_is_a_clock_offset_and_no_slip(self):
        x = band_limited(self.rng, 120000, 0.6)
        for offset in 2e-3, -2e-3, 6e-4:
            d = on_another_clock(np.roll(filtered(x, TAPS), 500), offset)
            result = self.run_on(x, self.noisy(d * turning(-1.5 * offset, len(x))))
            self.assertAlmostEqual(result["clock_offset"], offset, delta=2e-6)
            self.assertEqual(result["slips"], [])
            delays = [path["delay"] for path in result["paths"]]
            np.testing.assert_allclose(np.subtract(delays, delays[0]), [0, 18, 65], atol=0.2)

    def test_a_dongle_s_clock_against_one_period_of_a_pilot_frame(self):
        frame = np.pad(band_limited(self.rng, 2500, 0.7), (0, 97500))
        for offset in 7e-5, -4e-5:
            d = on_another_clock(np.roll(filtered(np.tile(frame, 10), TAPS), 30000), offset)
            result = self.run_on(frame, self.noisy(d * turning(0.004, len(d)), 20), "--no-packets")
            self.assertEqual(result["slips"], [])
            self.assertAlmostEqual(result["clock_offset"], offset, delta=1e-6)
            self.assertEqual(len(result["paths"]), 3)

    def test_an_overflow_under_a_carrier_offset_is_one_slip(self):
        probe = band_limited(self.rng, 9000, 0.8)
        d = self.noisy(filtered(np.resize(probe, 400000), TAPS) * turning(0.0071, 400000))
        result = self.run_on(probe, np.delete(d, slice(150000, 152500)))
        self.assertEqual(result["slips"], [dict(sample=150000, size=-2500)])
        self.check(result, -2500, warnings=["repeats", "slip by -2500"])


class Copies(Situation):
    def test_a_loop_in_bursts_is_aligned_with_the_copy_that_fits_whole(self):
        for period, every in (1929, 13731), (4778, 5881), (3000, 10007):
            x = np.resize(band_limited(self.rng, period, 0.7), 1 << 18)
            x *= np.arange(len(x)) % every < every // 2
            d = np.pad(filtered(x, TAPS), (12000, 0))[:len(x)] * turning(2e-4, len(x))
            result = self.run_on(x, self.noisy(d, 20))
            np.testing.assert_allclose(sorted(path["delay"] - 12000 for path in result["paths"]),
                                       np.flatnonzero(TAPS), atol=0.2)


class Sound(Situation):
    def test_a_mistuned_sideband_radio(self):
        sent = band_limited(self.rng, 100000, 0.2) * turning(0.15, 100000)
        for offset in 3e-3, -2e-5:
            d = self.noisy((filtered(sent, TAPS) * turning(offset, len(sent))).real)
            result = self.run_on(sent.real, d, "--out", "out")
            self.check(result, least_db=37, tolerance=0.2)
            self.assertAlmostEqual(result["carrier_offset"], offset, delta=2e-7)
            error = np.fromfile("out/error.sigmf-data", "f")
            self.assertEqual(len(error), len(d))
            self.assertAlmostEqual(decibels(error[50000:99000]), result["noise_floor_db"],
                                   delta=0.5)

    def test_two_microphones_are_no_i_and_q(self):
        x = 0.1 * white(self.rng, 30000, True)
        heard = np.transpose([self.noisy(np.roll(filtered(x, TAPS), lag), 60) for lag in (0, 9)])
        soundfile.write("d.wav", heard, 48000, "FLOAT")
        for probe in x, np.c_[x, x]:
            soundfile.write("x.wav", probe, 48000, "FLOAT")
            said = ["--input-channel"] * (probe.ndim - 1)
            files = dict(files=("x.wav", "d.wav"))
            self.check(self.estimate(**files), warnings=[*said, "--desired-channel 1"])
            self.check(self.estimate("--desired-channel", "1", **files), 9, warnings=said)
        soundfile.write("x.wav", x, 48000, "FLOAT")
        self.assertEqual(len(self.estimate("--desired-columns", "1,2", **files)["paths"]), 6)

    def test_the_hint_for_many_channels_names_the_file_s_own_flag(self):
        x = 0.1 * white(self.rng, 30000, True)
        soundfile.write("x.wav", x, 48000, "FLOAT")
        soundfile.write("d.wav", np.c_[self.noisy(filtered(x, TAPS), 60), x, x], 48000, "FLOAT")
        self.check(self.estimate(files=("x.wav", "d.wav")), warnings=["with --desired-channel"])


class Probes(Situation):
    def test_repeated_sweeps_with_a_far_echo(self):
        taps = np.r_[TAPS, np.zeros(1400), 0.08]
        for count, repeats in (5000, 8), (12000, 3), (30000, 4):
            for once in signal.chirp(np.arange(count), 1e-3, count, 0.45), sweep(count, count):
                with self.subTest(count=count, type=once.dtype):
                    x = np.tile(once, repeats)
                    result = self.run_on(x, self.noisy(filtered(np.pad(x, (0, 3000)), taps), 35))
                    found = [(path["delay"], path["gain_db"]) for path in result["paths"]]
                    np.testing.assert_allclose(found, PATHS + [(1478, -21.94)], atol=0.2)

    def test_chirps_in_bursts_give_no_ghosts(self):
        time, wrong = np.arange(200000), []
        for seed in range(8):
            rng = np.random.default_rng(seed)
            period, burst = rng.integers([600, 4000], [6000, 20000])
            x = sweep(len(time), period) * np.convolve(time % burst < burst / 2, np.hanning(19) / 9,
                                                       "same")
            d = filtered(x, np.array([1, 0.5j, 0.2]) @ between_taps(128, [30.3, 45.8, 90.1]))
            clock, carrier = rng.uniform(-2e-5, 2e-5), rng.uniform(-3e-3, 3e-3)
            result = self.run_on(
                x, self.noisy(on_another_clock(d, clock) * turning(carrier, len(d)), 25))
            self.assertAlmostEqual(result["carrier_offset"], carrier, delta=1.5 / period)
            paths = result["paths"]
            delays = [path["delay"] - paths[0]["delay"] for path in paths if path["gain_db"] > -30]
            if len(delays) != 3 or not np.allclose(delays, [0, 15.5, 59.8], atol=0.4):
                wrong.append((seed, np.round(delays[:6], 1)))
        self.assertEqual(wrong, [])

    def test_two_close_paths_get_few_taps(self):
        for apart, snr_db in (0.3, 60), (0.6, 90), (1, 120), (1.4, 40):
            x = band_limited(self.rng, 300000, 0.8)
            d = filtered(x, np.array([1, -0.8]) @ between_taps(128, [50.2, 50.2 + apart]))
            self.assertEqual(self.run_on(x, self.noisy(d, snr_db))["num_taps"], 128)

    def test_short_files_that_are_exchanged(self):
        for real in False, True:
            for _ in range(4):
                x = white(self.rng, 600, real)
                result = self.run_on(self.noisy(filtered(x, TAPS)), x)
                self.assertRegex("".join(result["warnings"]), "look exchanged")


if __name__ == "__main__":
    unittest.main()
