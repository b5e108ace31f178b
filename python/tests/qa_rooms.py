# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap estimate on sweeps, and on the rooms that people measure with them."""

import itertools
import unittest

import numpy as np
import soundfile
from support.situation import PATHS, TAPS, Situation
from support.scenes import decibels, filtered, white
from support.signals import on_another_clock, talker
from scipy import signal


class Sweeps(Situation):
    def test_sweeps(self):
        time = np.arange(60000) / 48000
        for x in (signal.chirp(time, 30, time[-1], 19000, "log"),
                  np.pad(signal.chirp(time, 21000, time[-1], 100), 9000),
                  np.exp(2j * np.pi * 0.4 * (time * 48000 - 30000) ** 2 / 60000)):
            for _ in range(3):
                self.check(self.run_on(x, self.noisy(filtered(x, TAPS)) + 0.3), least_db=33,
                           warnings=["linear chirp"] * np.iscomplexobj(x))

    def test_short_sweeps_get_no_more_taps_than_they_need(self):
        for count in 2500, 4096, 8192:
            x = np.pad(np.exp(1j * np.pi * np.arange(count) ** 2 / count), (0, 1000))
            for sent, snr_db in (x, 10), (x, 30), (x.real, 30):
                result = self.run_on(sent, self.noisy(filtered(sent, TAPS), snr_db))
                self.assertEqual(result["num_taps"], 128)
                self.assertAlmostEqual(result["paths"][0]["delay"], 12, delta=0.1)

    def far_echo_on(self, x, lag, tail=0):
        taps = np.r_[TAPS, np.zeros(lag - len(TAPS)), 0.08]
        return self.noisy(filtered(np.pad(x, (0, tail)), taps), 35)

    def check_far_echo(self, result, lag):
        found = [(path["delay"], path["gain_db"]) for path in result["paths"]]
        np.testing.assert_allclose(found[:4], PATHS + [(lag, -21.94)], atol=0.5)
        self.assertLess(max([gain for _, gain in found[4:]], default=-99), -35)

    def test_a_far_echo_of_a_short_sweep_however_the_recording_ends(self):
        for count, lag in (4096, 600), (9000, 1900):
            times = np.arange(count)
            for x, tail in itertools.product(
                    (np.exp(0.8j * np.pi * (times - count / 2) ** 2 / count),
                     signal.chirp(times, 1e-3, count, 0.45, phi=-90)), (0, 4000)):
                with self.subTest(count=count, type=x.dtype, tail=tail):
                    self.check_far_echo(self.run_on(x, self.far_echo_on(x, lag, tail)), lag)

    def test_an_echo_of_a_sweep_beyond_the_given_taps_is_warned_of(self):
        x = signal.chirp(np.arange(20000), 1e-3, 20000, 0.45)
        self.check(self.run_on(x, self.far_echo_on(x, 1500, 2000), "--taps", "256"), least_db=20,
                   warnings=["outside the 256 taps"])

    def test_an_echo_that_outlasts_the_transmitter_is_no_slip(self):
        for once in white(self.rng, 9000), signal.chirp(np.arange(30000), 1e-3, 30000, 0.45):
            x = np.tile(once, 3)
            result = self.run_on(x, self.far_echo_on(x, 900, 10000))
            self.assertNotIn("slip", "".join(result["warnings"]))
            self.check_far_echo(result, 900)

    def test_a_slow_chirp_is_not_taken_to_repeat(self):
        x = np.exp(0.8j * np.pi * (np.arange(83000) - 41500) ** 2 / 83000)
        self.check(self.run_on(x, self.noisy(filtered(x, TAPS))), least_db=33,
                   warnings=["linear chirp"])


class Sound(Situation):
    SWEEP = 0.5 * signal.chirp(np.arange(96000) / 48000, 20, 2, 20000, "log")

    def room(self, length):
        return np.r_[np.zeros(200), 0.5,
                     0.01 * white(self.rng, length, True) * 10 ** (-3 * np.arange(length) / length)]

    def error_db(self, response, delay, room):
        """From 100 Hz to 15 kHz."""
        true, found = (np.fft.rfft(each, 1 << 15)[70:10000] for each in (room, response))
        found *= np.exp(-2j * np.pi * delay * np.arange(70, 10000) / (1 << 15))
        return decibels(found - true, true)

    def test_a_room_is_measured_whole_and_written_as_sound(self):
        room = self.room(12000)
        soundfile.write("x.wav", self.SWEEP, 48000, "FLOAT")
        soundfile.write("d.wav", self.noisy(filtered(np.pad(self.SWEEP, (0, 20000)), room), 70),
                        48000, "FLOAT")
        result = self.estimate("--out", "out", files=("x.wav", "d.wav"))
        self.assertEqual((result["num_taps"], len(result["warnings"])), (16384, 1))
        self.assertGreater(result["cancellation_db"], 45)
        response, rate = soundfile.read("out/response.wav")
        self.assertLess(self.error_db(response, result["delay"], room), -40)
        self.assertEqual(rate, 48000)

    def test_a_slow_sweep_shows_no_slip_and_gains_from_its_length(self):
        for seconds in 5, 15:
            x = 0.5 * signal.chirp(np.arange(48000 * seconds) / 48000, 20, seconds, 20000, "log")
            room = self.room(3000)
            d = self.noisy(filtered(np.pad(x, (0, 10000)), room), 50)
            result = self.run_on(x, d, "--out", "out")
            taps = np.genfromtxt("out/taps.csv", delimiter=",", names=True)["real"]
            self.assertEqual((len(result["warnings"]), result["clock_offset"]), (1, 0), result)
            self.assertAlmostEqual(result["paths"][0]["delay"], 200, delta=0.1)
            self.assertLess(self.error_db(taps, result["delay"], room), -45)

    def test_a_dropout_in_a_slow_sweep_is_warned_of(self):
        x = 0.5 * signal.chirp(np.arange(480000) / 48000, 20, 10, 20000, "log")
        d = np.delete(filtered(np.pad(x, (0, 5000)), self.room(3000)), range(350000, 351024))
        self.assertIn("slip", "".join(self.run_on(x, self.noisy(d, 50))["warnings"]))

    def test_harmonics_stay_out_of_the_response_or_are_warned_of(self):
        for count in 480000, 5000:
            x = signal.chirp(np.arange(count), 1e-3, count, 0.2, "log", phi=-90)
            played = np.pad(x + 0.15 * x ** 2, (0, 3000))
            result = self.run_on(x, self.noisy(filtered(played, TAPS)))
            said = "harmonics" in "".join(result["warnings"])
            self.assertEqual(said, len(result["paths"]) > 3, result)
            found = [(path["delay"], path["gain_db"]) for path in result["paths"][:2]]
            np.testing.assert_allclose(found, PATHS[:2], atol=0.2)

    def test_a_few_sweeps_and_then_silence(self):
        for count in range(1000, 3000, 200):
            once = signal.chirp(np.arange(count), 1e-3, count, 0.45, "log", phi=-90)
            x = np.tile(np.pad(once, (0, count // 2)), 3)
            result = self.run_on(x, self.noisy(filtered(np.pad(x, (0, 2000)), TAPS)))
            found = [(path["delay"], path["gain_db"]) for path in result["paths"][:3]]
            np.testing.assert_allclose(found, PATHS, atol=0.1)

    def test_a_room_that_is_cut_short_is_warned_of(self):
        for length in 12000, 12000, 12000, 9000, 30000, 60000, 3000:
            d = self.noisy(filtered(np.pad(self.SWEEP, (0, 20000)), self.room(length)), 70)
            warnings = self.run_on(self.SWEEP, d, "--taps", "4096")["warnings"]
            self.assertEqual("has not died away" in "".join(warnings), length > 4096, length)

    def test_two_sound_cards_on_speech_and_on_a_sweep(self):
        for x, offset in (talker(self.rng, 150000), 6e-5), (self.SWEEP, -2e-4), (self.SWEEP, 0):
            d = on_another_clock(filtered(np.pad(x, (0, 3000)), self.room(800)), offset)
            result = self.run_on(x, self.noisy(d, 50))
            self.assertAlmostEqual(result["clock_offset"], offset, delta=abs(offset) / 20)
            self.assertGreater(result["cancellation_db"], 33)
            self.assertAlmostEqual(result["paths"][0]["gain_db"], -6, delta=0.5)


if __name__ == "__main__":
    unittest.main()
