# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap estimate on recordings as people make them: late, broken, weak or mixed up."""

import re
import unittest

import numpy as np
from matplotlib.image import imread
from support.situation import PATHS, TAPS, Situation
from support.scenes import decibels, filtered, white
from support.signals import (band_limited, multicarrier, on_another_clock, pulse_shaped, sweep,
                             talker, turning)
from scipy import signal


class Breaks(Situation):
    def test_silence_before_between_and_after_bursts(self):
        x = white(self.rng, 400000) * 1e-3
        for start, count in (150000, 6000), (220000, 900), (300000, 300):
            x[start:start + count] *= 1e3
        result = self.run_on(x, self.noisy(filtered(x, TAPS)))
        self.check(result, least_db=38)
        self.assertAlmostEqual(result["samples"], 7200, delta=400)

    def test_a_transmitter_that_stops_is_placed_to_some_samples(self):
        for x in white(self.rng, 100000), band_limited(self.rng, 100000, 0.3, True):
            for stop in 20000, 99500:
                d = self.noisy(filtered(x * (np.arange(100000) < stop), TAPS))
                said, = self.check(self.run_on(x, d), warnings=[r"stops at sample (\d+)"])
                self.assertAlmostEqual(int(said[1]), stop + 12, delta=20)

    def test_a_transmitter_that_starts_late_and_pauses(self):
        x = white(self.rng, 120000)
        sent = x.copy()
        sent[:20000] = sent[70000:90000] = 0
        d = self.noisy(filtered(sent, TAPS))
        self.check(self.run_on(x, d, "--out", "out"),
                   warnings=[r"before sample 200\d\d", r"stops at sample 700\d\d.*back at.* 900"])
        error = np.fromfile("out/error.sigmf-data", "F")
        self.assertLess(decibels(error[71000:89000]), -39.5)

    def test_slips_of_either_stream_and_any_size(self):
        x = pulse_shaped(self.rng, 400000, 2)
        d = self.noisy(filtered(x, TAPS))
        for at, lost in (100000, 3), (380000, 18), (30000, 700), (200000, 150000):
            for sign in -1, 1:
                with self.subTest(at=at, slip=sign * lost):
                    cut = [np.delete(each, slice(at, at + lost)) for each in (x, d)]
                    result = self.run_on(*((x, cut[1]) if sign < 0 else (cut[0], d)))
                    said, = self.check(result, sign * lost, 38,
                                       [r"slip by (\S+) samples at sample (\d+)"])
                    self.assertEqual(int(said[1]), sign * lost)
                    self.assertAlmostEqual(int(said[2]), at, delta=150)

    def test_overflows_between_two_free_running_radios(self):
        x = band_limited(self.rng, 500000, 0.7)
        d = on_another_clock(filtered(x, TAPS), -6e-5) * np.exp(0.17j * np.arange(len(x))) + 0.2
        d = np.delete(self.noisy(d), np.r_[150000:150400, 420000:425000])
        result = self.run_on(x, d)
        self.check(result, -5400 - 6e-5 * len(x), 38, ["slip by -400 ", "slip by -5000 "], 0.15)
        self.assertAlmostEqual(result["clock_offset"], -6e-5, delta=1e-7)

    def test_a_slip_among_fading_paths_has_its_true_size(self):
        x = multicarrier(self.rng, 150000)
        for lost in 7, 200, 3000:
            turns = np.exp(2j * np.pi * np.outer(self.rng.uniform(-2e-5, 2e-5, 8), range(len(x))))
            fading = sum(gain * turn * np.roll(x, lag) for gain, turn, lag
                         in zip(white(self.rng, 8), turns, np.repeat([3, 20, 44, 70], 2)))
            result = self.run_on(x, np.delete(self.noisy(fading), slice(90000, 90000 + lost)))
            self.assertEqual(re.findall(r"slip by (\S+)", str(result["warnings"])), [str(-lost)])

    def test_a_slip_that_leaves_one_weak_path_in_view(self):
        x = multicarrier(self.rng, 100000)
        d = self.noisy(np.roll(x, 10) + 0.9 * np.roll(x, 60) + 0.9 * np.roll(x, 130), 5)
        result = self.run_on(x, np.delete(d, slice(70000, 70330)))
        self.assertEqual(re.findall(r"slip by (\S+)", str(result["warnings"])), ["-330"])
        self.assertEqual(sorted(round(path["delay"]) for path in result["paths"]),
                         [-320, -270, -200])

    def test_paths_that_take_turns_do_not_slip(self):
        x = white(self.rng, 150000)
        turn = turning(6e-5, len(x))
        result = self.run_on(x, self.noisy(turn.real * np.roll(x, 5) + turn.imag * np.roll(x, 28)))
        self.assertEqual(result["warnings"], [])

    def test_a_late_slip_in_speech_is_not_passed_over(self):
        x = talker(self.rng, 200000)
        d = self.noisy(filtered(x, white(self.rng, 300, True) * np.exp(-np.arange(300) / 60)), 30)
        said = "".join(self.run_on(x, np.delete(d, slice(165000, 177000)))["warnings"])
        place = re.search(r"(?:after|-12000 samples at) sample (\d+)", said)
        self.assertAlmostEqual(int(place[1]), 165000, delta=8000)

    def test_fading_and_speech_are_no_slips_or_stops(self):
        x = multicarrier(self.rng, 300000)
        turns = np.exp(2j * np.pi * np.outer([1e-5, -1.3e-5, 4e-6], np.arange(len(x))))
        fading = sum(turn.real * np.roll(x, lag) for turn, lag in zip(turns, (5, 40, 41)))
        speech = talker(self.rng, 150000)
        room = white(self.rng, 600, True) * np.exp(-np.arange(600) / 100)
        for pair in (x, self.noisy(fading)), (speech, self.noisy(filtered(speech, room), 20)):
            result = self.run_on(*pair)
            self.assertEqual((result["warnings"], result["clock_offset"]), ([], 0))
            self.assertGreater(result["cancellation_db"], 25)


class Searches(Situation):
    def test_any_lag_that_the_files_allow(self):
        x = white(self.rng, 700000)
        d = self.noisy(filtered(x, TAPS) * np.exp(0.01j * np.arange(len(x))))
        silence = self.noisy(0 * d)
        self.check(self.run_on(x[:30000], np.r_[silence, d[:30000]]), 700000)
        self.check(self.run_on(x, d[500000:520000]), -500000)
        self.check(self.run_on(x[:400000], d[370000:]), -370000)

    def test_a_lag_beyond_the_limit_is_not_reported_as_one_at_it(self):
        x = band_limited(self.rng, 60000, 0.05)
        for lag in 1000, 1030, 3000:
            result = self.run_on(x, self.noisy(np.roll(x, lag)), "--max-lag", "0.99k")
            self.assertEqual((result["related"], result["paths"]), (False, []))

    def test_a_weak_signal_with_a_carrier_offset(self):
        for band, snr_db in (0.9, -17), (0.1, -20):
            x = band_limited(self.rng, 100000, band)
            turn = np.exp(2j * np.pi * 0.013 * np.arange(len(x)))
            result = self.run_on(x, self.noisy(np.roll(x, 4321) * turn, snr_db))
            self.assertAlmostEqual(result["paths"][0]["delay"], 4321, delta=0.5)
            self.assertAlmostEqual(result["paths"][0]["gain_db"], 0, delta=1)
            self.assertAlmostEqual(result["carrier_offset"], 0.013, delta=2e-6)

    def test_start_and_count_keep_the_files_sample_numbers(self):
        x = white(self.rng, 60000)
        d = self.noisy(np.r_[filtered(x, TAPS)[:30000], np.roll(x, 5)[30000:]])
        result = self.run_on(x, d, "--start", "1e4", "--count", "15k", "--out", "out")
        self.check(result)
        self.assertEqual((result["samples"], len(np.fromfile("out/error.sigmf-data", "F"))),
                         (15000, 15000))
        self.assertAlmostEqual(self.run_on(x, d, "--start", "30k")["paths"][0]["delay"], 5, 2)


class Probes(Situation):
    def test_every_period_is_used_and_the_least_delay_given(self):
        probe = white(self.rng, 1500)
        d = self.noisy(np.roll(filtered(np.tile(probe, 201), TAPS)[1500:], 4700), -14)
        for x in probe, np.tile(probe, 7)[:-200]:
            self.check(self.run_on(x, d), 200, 0.1, ["repeats every 1500"], 0.7)

    def test_one_period_of_a_short_code_or_of_one_with_a_sample_too_many(self):
        for period, spare, cycles in (63, 0, 0), (127, 0, 0.003), (127, 1, 0), (500, 1, -0.02):
            with self.subTest(period=period, spare=spare):
                code = (2.0 * signal.max_len_seq(period.bit_length())[0][:period] - 1) + 0j
                d = filtered(np.resize(code, 30000 + period), TAPS[:31])[period:]
                result = self.run_on(np.resize(code, period + spare),
                                     self.noisy(d * turning(cycles, len(d))))
                self.assertGreater(result["samples"], 29000)
                np.testing.assert_allclose([(path["delay"], path["gain_db"])
                                            for path in result["paths"]], PATHS[:2], atol=0.2)

    def test_a_carrier_offset_adds_no_period_to_the_delay(self):
        for period, cycles in (100, 0.013), (300, 1e-3), (1000, -0.04), (5000, 0.002):
            x = np.resize(white(self.rng, period), 60000)
            d = self.noisy(np.roll(x, 9) * turning(cycles, len(x)))
            for given in x, x[:period]:
                self.assertAlmostEqual(self.run_on(given, d)["paths"][0]["delay"], 9, 1)

    def test_a_code_far_below_the_noise_with_a_doppler_shift(self):
        code = self.rng.choice([-1.0, 1], 1023).repeat(2) + 0j
        for lag, cycles in (1500, 2e-3), (80, -3e-4):
            d = self.noisy(np.roll(np.tile(code, 20), lag) * turning(cycles, 40920), -25)
            result = self.run_on(code, d)
            self.assertEqual([round(path["delay"]) for path in result["paths"]], [lag])
            self.assertAlmostEqual(result["carrier_offset"], cycles, delta=5e-6)

    def test_another_transmitter_with_the_same_period_gives_no_paths(self):
        for period, level in (1023, 1), (511, 0.1), (4000, 0.5):
            own, other = (np.resize(white(self.rng, period), 61 * period) for _ in range(2))
            d = self.noisy(filtered(own, TAPS[:31]) + level * other)[period:]
            paths = self.run_on(own[:period], d)["paths"]
            self.assertEqual([round(path["delay"]) for path in paths], [12, 30])

    def test_a_probe_with_a_pause_in_each_period(self):
        x = np.tile(np.r_[white(self.rng, 2000), np.zeros(2000)], 5)
        self.check(self.run_on(x, self.noisy(filtered(x, TAPS))), warnings=["repeats every 4000"])

    def test_bursts_that_are_nearly_in_step_with_the_probe_do_not_repeat(self):
        x = np.resize(white(self.rng, 20000), 62000) * (np.arange(62000) % 20300 < 12000)
        self.check(self.run_on(x, self.noisy(filtered(x, TAPS))), warnings=["part of the input"])

    def test_such_bursts_are_not_found_a_period_late_on_another_clock(self):
        x = np.resize(band_limited(self.rng, 10000, 0.7), 200000)
        x *= np.arange(len(x)) % 9920 < 4960
        d = on_another_clock(filtered(np.pad(x, (2000, 0))[:len(x)], TAPS), 3e-5)
        result = self.run_on(x, self.noisy(d), "--taps", "128")
        self.assertAlmostEqual(result["paths"][0]["delay"], 2012 + 3e-5 * len(x), delta=1)

    def test_a_reference_with_noise_of_its_own_still_repeats(self):
        x = np.tile(white(self.rng, 2000), 20)
        result = self.run_on(self.noisy(x, 13), self.noisy(filtered(x, TAPS)))
        self.assertIn("the probe repeats every 2000", result["warnings"][0])

    def test_a_burst_that_is_sent_once_does_not_repeat(self):
        x = white(self.rng, 3000)
        self.check(self.run_on(x, self.noisy(filtered(np.pad(x, 20000), TAPS))), 20000)

    def test_a_carrier_offset_on_a_chirp_is_warned_of(self):
        def warns(x, offset):
            d = self.noisy(filtered(x, TAPS) * turning(offset, len(x)), 30)
            return "linear chirp" in "".join(self.run_on(x, d)["warnings"])

        for period, pause in (256, 0), (1000, 800), (30000, 0):
            x = np.resize(np.pad(sweep(period, period), (0, pause)), 30000)
            self.assertEqual([warns(x, 0), warns(x, 0.0123)], [period == 30000, True])
        wandering = np.exp(2j * np.cumsum(band_limited(self.rng, 30000, 0.01, True)) / 4)
        code = np.resize(signal.max_len_seq(9)[0] * 2 - 1 + 0j, 30000)
        for x in white(self.rng, 30000), pulse_shaped(self.rng, 30000, 4), wandering, code:
            self.assertFalse(warns(x, 0.0123))

    def test_a_chirp_keeps_its_carrier_tracker_with_track_distortion(self):
        x = sweep(60000, 1000)
        d = self.noisy(filtered(x, TAPS) * turning(2e-4, len(x)))
        result = self.run_on(x, d, "--track-distortion")
        self.assertAlmostEqual(result["carrier_offset"], 2e-4, delta=1e-6)
        self.check(result, warnings=["the probe repeats", "linear chirp"])

    def test_zadoff_chu_with_one_oscillator_shows_no_carrier_offset(self):
        count = np.arange(839)
        for root in self.rng.integers(1, 839, 25):
            x = np.tile(np.exp(-1j * np.pi * root * count * (count + 1) / 839), 12)
            result = self.run_on(x, self.noisy(filtered(x, np.pad(TAPS, (60, 0))), 25))
            self.assertEqual(result["carrier_offset"], 0, root)
            found = [(path["delay"] - 60, path["gain_db"]) for path in result["paths"][:3]]
            np.testing.assert_allclose(found, PATHS, atol=0.3)

    def test_a_stop_is_placed_whether_the_length_is_even_or_odd(self):
        x = np.tile(band_limited(self.rng, 256, 0.8, True), 9)
        for tail in range(2000, 2004):
            d = self.noisy(np.pad(filtered(x, TAPS), (0, tail)))
            _, stop = self.check(self.run_on(x, d), least_db=36,
                                 warnings=["repeats every 256", r"stops at sample (\d+)"])
            self.assertAlmostEqual(int(stop[1]), len(x), delta=20)

    def test_short_files(self):
        for real in False, True:
            x = white(self.rng, 600, real)
            self.check(self.run_on(x, self.noisy(filtered(x, TAPS))), least_db=36, tolerance=0.2)


class Mistakes(Situation):
    def test_swapped_i_and_q(self):
        x = multicarrier(self.rng, 30000)
        d = self.noisy(filtered(x / x.std(), TAPS))
        self.check(self.run_on(x / x.std(), d.imag + 1j * d.real), warnings=["conjugate"])

    def test_exchanged_files(self):
        for x in white(self.rng, 30000), band_limited(self.rng, 30000, 0.7, True):
            result = self.run_on(self.noisy(filtered(x, TAPS)), x)
            self.assertRegex("".join(result["warnings"]), "look exchanged")

    def test_a_slip_between_real_streams_is_no_drift(self):
        x = talker(self.rng, 150000)
        result = self.run_on(x, np.delete(self.noisy(filtered(x, TAPS)), slice(70000, 70009)))
        self.assertEqual(result["clock_offset"], 0)

    def test_a_plant_about_its_operating_point(self):
        x = self.rng.choice([-0.1, 0.1], 1500).repeat(2)
        d = self.noisy(signal.lfilter([0, 0, 0.5], [1, -0.8], x), 50)
        for level in 3, 300:
            result = self.run_on(x + level, d + 40)
            self.assertEqual(result["warnings"], [])
            self.assertGreater(result["cancellation_db"], 30)
            self.assertAlmostEqual(result["dc_offset"][0], 40 - 2.5 * level, delta=0.03 * level)

    def test_a_recording_of_i_alone_is_no_distortion(self):
        x = multicarrier(self.rng, 30000)
        d = self.noisy(filtered(x, TAPS).real)
        for heard in d, d + 0j:
            said = "".join(self.run_on(x, heard)["warnings"])
            self.assertIn("only one of I and Q", said)
            self.assertNotIn("distorts", said)

    def test_no_paths_are_explained(self):
        x = band_limited(self.rng, 60000, 0.006)
        result = self.run_on(x, self.noisy(np.roll(x, 40)), "--taps", "16")
        self.assertEqual((result["related"], result["paths"]), (True, []))
        self.assertRegex("".join(result["warnings"]), "no (single path|delay) stands out")

    def test_units_and_an_empty_cell_in_a_scope_s_table(self):
        x = white(self.rng, 3000, True)
        for name, unit, values in ("x", "V", x), ("d", "mV", 1e3 * self.noisy(filtered(x, TAPS))):
            rows = [f"{k},{value:.5f}" for k, value in enumerate(values)]
            rows[0] = "0," if name == "d" else rows[0]
            with open(f"{name}.csv", "w") as file:
                file.write("\n".join(["Time,Channel A", f"(us),({unit})", *rows]))
        result = self.estimate("--columns", "2", files=("x.csv", "d.csv"))
        self.check(result, least_db=38, warnings=["sample 0 is NaN", "1 samples are NaN"])

    def test_a_delay_past_the_main_path_is_no_exchange(self):
        x = white(self.rng, 30000)
        result = self.run_on(x, self.noisy(filtered(x, TAPS)), "--taps", "64", "--delay", "20")
        said, = result["warnings"]
        self.assertRegex(said, "outside .* --delay")

    def test_distortion_is_not_suggested_for_a_radius_that_has_no_room_for_it(self):
        x = white(self.rng, 30000)
        d = self.noisy(filtered(x - 0.05 * x * np.abs(x) ** 2, TAPS), 50)
        result = self.run_on(x, d, "--tuning", "manual", "--radius", "3", "--slab-width", "0.1")
        self.assertEqual(result["warnings"], [])

    def test_the_same_samples(self):
        self.assertIn("same samples", self.estimate(files=("x.cf32", "x.cf32"))["warnings"][0])

    def test_distortion_is_suggested_and_then_cancelled(self):
        x = multicarrier(self.rng, 40000)
        x /= x.std()
        turn = np.exp(0.02j * np.arange(len(x)))
        d = self.noisy(filtered(x + 0.03 * x.conj() - 0.02 * x * (np.abs(x) ** 2 - 2), TAPS) * turn,
                       50)
        said, = self.check(self.run_on(x, d), 0, 25, [r"--track-distortion .* (\d+) dB"], 0.2)
        result = self.run_on(x, d, "--track-distortion")
        self.check(result, least_db=49, tolerance=0.2)
        self.assertAlmostEqual(int(said[1]), 22, delta=2.5)
        self.assertAlmostEqual(result["distortion_db"], -27.7, delta=1)


class Report(Situation):
    def test_the_response_is_drawn_only_within_the_band(self):
        x = band_limited(self.rng, 30000, 0.25)
        np.save("a $x_{ name.npy", x)
        np.save("d.npy", self.noisy(filtered(x, TAPS)))
        self.estimate("--out", "out", "--sample-rate", "20M", files=("a $x_{ name.npy", "d.npy"))
        picture = imread("out/report.png")
        panel = picture[:picture.shape[0] // 2, 520:920]
        is_curve = np.abs(panel[..., :3] - (0.122, 0.467, 0.706)).max(axis=2) < 0.15
        self.assertAlmostEqual(is_curve.any(axis=0).mean(), 0.27, delta=0.05)

    def test_times_have_enough_digits_to_tell_paths_apart(self):
        x = white(self.rng, 20000)
        self.run_on(x, self.noisy(filtered(np.r_[np.zeros(2000000), x], TAPS)))
        text = self.call("x.npy", "d.npy", "--sample-rate", "100M")[1]
        self.assertRegex(text, r"2000012\.00 +20000\.1200 ")


if __name__ == "__main__":
    unittest.main()
