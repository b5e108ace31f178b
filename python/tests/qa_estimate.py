# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap estimate, from files to printed and written results."""

import json
import os
import pty
import resource
import signal
import subprocess
import termios
import unittest
from pathlib import Path
from unittest import mock

import numpy as np
import soundfile
from gnuradio.sparsetap import recordings
from matplotlib.image import imread
from support.command import SCENE, TAPS, Case
from support.scenes import decibels, make_scene, white
from support.signals import band_limited, on_another_clock


class Results(Case):
    def test_paths_cancellation_and_noise_floor(self):
        result = self.estimate()
        self.check_paths(result)
        self.assertAlmostEqual(result["paths"][1]["phase"], np.pi / 2, 1)
        self.assertAlmostEqual(result["noise_floor_db"], decibels(SCENE.noise), delta=0.3)
        self.assertEqual(result["warnings"], [])

    def test_either_sign_of_delay_however_it_came_about(self):
        d = SCENE.desired
        for shifted, shift in ((np.r_[np.zeros(9000), d], 9000), (d[9000:], -9000),
                               (np.roll(d, 9000), 9000), (np.r_[d[9000:], np.zeros(9000)], -9000)):
            self.save(SCENE.x, shifted)
            self.check_paths(self.estimate(), shift)

    def test_a_clock_offset_is_followed_and_reported(self):
        self.assertEqual(self.estimate()["clock_offset"], 0)
        scene = make_scene(taps=TAPS, x=band_limited(np.random.default_rng(1), 400000, 0.8))
        for offset in (1.5e-4, -2e-5):
            turn = np.exp(2j * np.pi * 400 * offset * scene.time)
            self.save(scene.x, on_another_clock(scene.echo, offset) * turn + scene.noise)
            result = self.estimate()
            self.assertAlmostEqual(result["clock_offset"], offset, delta=1e-7)
            self.check_paths(result, offset * result["samples"])
            self.assertAlmostEqual(result["carrier_offset"], 400 * offset, delta=1e-6)

    def test_dc_and_any_carrier_offset(self):
        for cycles in (1e-4, -3e-3, 0.2):
            self.save(SCENE.x, SCENE.echo * np.exp(2j * np.pi * cycles * SCENE.time)
                      + SCENE.noise + 5 - 2j)
            result = self.estimate()
            self.check_paths(result)
            self.assertLess(result["cancellation_db"], 30.5)
            self.assertAlmostEqual(result["carrier_offset"], cycles, delta=1e-6)
            np.testing.assert_allclose(result["dc_offset"], [5, -2], atol=0.01)
            wanted = -np.exp(2j * np.pi * cycles * result["samples"])
            end = wanted * np.exp(2j * np.pi * cycles * max(result["delay"], 0))
            self.assertLess(abs(np.exp(1j * result["paths"][0]["phase"]) - end), 0.05)

    def test_a_weak_distant_path_gets_a_longer_filter(self):
        scene = make_scene(taps=np.r_[1, np.zeros(899), 0.05], length=50000)
        self.save(scene.x, scene.desired)
        self.assertEqual([round(path["delay"]) for path in self.estimate()["paths"]], [0, 900])

    def test_a_long_silence_at_the_start(self):
        quiet = white(np.random.default_rng(5), 300000) * 0.03
        self.save(np.r_[0 * quiet, SCENE.x], np.r_[quiet, np.roll(SCENE.desired, 700)])
        self.assertAlmostEqual(self.estimate()["paths"][0]["delay"], 731, 1)

    def test_unrelated_files_have_no_paths(self):
        for d in (SCENE.noise, SCENE.noise + 9, np.zeros(500), SCENE.noise[:1]):
            self.save(SCENE.x, d)
            result = self.estimate("--out", "out")
            self.assertEqual((result["related"], result["paths"]), (False, []))
            self.assertIn("unrelated", self.call("x.cf32", "d.cf32")[1])

    def test_a_tone_is_cancelled_with_a_warning_about_its_paths(self):
        tone = np.exp(0.3j * SCENE.time)
        self.save(tone, 1j * tone + SCENE.noise)
        result = self.estimate()
        self.assertGreater(result["cancellation_db"], 28)
        self.assertIn("no delay stands out", result["warnings"][0])

    def test_more_taps_than_samples(self):
        self.save(SCENE.x[:3000], SCENE.desired[:3000])
        self.assertAlmostEqual(self.estimate("--taps", "8192")["paths"][0]["delay"], 31, 1)

    def test_flags_reach_the_estimator(self):
        result = self.estimate("--taps", "100", "--delay", "5", "--tuning", "manual",
                               "--radius", "3", "--slab-width", "0.04", "--no-track-carrier")
        self.check_paths(result)
        self.assertEqual((result["num_taps"], result["delay"]), (100, 5))
        self.assertLess(self.estimate("--taps", "8")["cancellation_db"], 11)

    def test_files_of_different_formats_with_a_rate(self):
        soundfile.write("x.wav", np.c_[SCENE.x.real, SCENE.x.imag] / 8, 48000, "PCM_24")
        (np.c_[SCENE.desired.real, SCENE.desired.imag] * 4096).round().astype("<i2").tofile("d.bin")
        files = ("x.wav", "d.bin")
        result = self.estimate("--format", "cs16", files=files)
        self.check_paths(result)
        self.assertAlmostEqual(result["paths"][0]["delay_seconds"], 31 / 48000, 6)
        self.assertRegex(self.call(*files, "--format", "cs16")[1], r"31\.0\d +0\.645")

    def test_short_real_tables(self):
        scene = make_scene(taps=np.array([0, 0, 1, 0, -0.5]), length=150, real=True)
        np.savetxt("x.csv", scene.x)
        np.savetxt("d.csv", scene.desired)
        result = self.estimate(files=("x.csv", "d.csv"))
        self.assertEqual([round(path["delay"]) for path in result["paths"]], [2, 4])

    def test_unequal_lengths_a_cut_sample_and_bad_samples_only_warn(self):
        d = SCENE.desired
        d[[100, 19500]] = np.nan
        self.save(SCENE.x[:20000], d)
        os.truncate("d.cf32", 8 * 24000 - 3)
        result = self.estimate()
        self.check_paths(result)
        self.assertEqual((len(result["warnings"]), result["bad_samples"]), (3, 2))

    def test_out_writes_taps_error_and_report(self):
        self.save(SCENE.x[:-2000], SCENE.desired[3000:])
        self.estimate("--out", "new/out", "--sample-rate", "2e6")
        self.assertEqual(sorted(os.listdir("new/out")),
                         ["channel", "error.sigmf-data", "error.sigmf-meta", "report.png",
                          "taps.csv"])
        lags, real, imag = np.loadtxt("new/out/taps.csv", delimiter=",", skiprows=1).T
        on_channel = (lags >= -3000) & (lags < -2900)
        np.testing.assert_allclose((real + 1j * imag)[on_channel], TAPS, atol=0.01)
        with recordings.open_recording("new/out/error.sigmf-meta") as error:
            self.assertEqual((error.length, error.sample_rate), (21000, 2e6))
            self.assertLess(decibels(error.read(5000, 9000) - SCENE.noise[8000:17000]), -50)
        self.assertGreater(imread("new/out/report.png").std(), 0.1)

    def test_the_error_keeps_the_frequency_and_the_time(self):
        with recordings.SigMFWriter("rx", sample_rate=1e6, frequency=433.92e6,
                                    start_time=np.datetime64("2024-02-29T23:59:59.9995")) as file:
            file.write(SCENE.desired)
        self.call("x.cf32", "rx.sigmf-meta", "--start", "1000", "--out", "o")
        self.assertEqual(json.loads(Path("o/error.sigmf-meta").read_text())["captures"], [
            {"core:sample_start": 0, "core:frequency": 433.92e6,
             "core:datetime": "2024-03-01T00:00:00.000500000Z"}])

    def test_on_a_terminal_the_bar_stays_out_of_the_json(self):
        reader, terminal = pty.openpty()
        self.addCleanup(os.close, reader)
        self.addCleanup(os.close, terminal)
        termios.tcsetwinsize(terminal, (24, 80))
        result = subprocess.run(["sparsetap", "estimate", "x.cf32", "d.cf32", "--json"],
                                stdout=subprocess.PIPE, stderr=terminal, check=True)
        self.check_paths(json.loads(result.stdout))
        os.set_blocking(reader, False)
        self.assertIn(b"0%|", os.read(reader, 4096))


class Files(Case):
    def test_one_file_holds_both_streams(self):
        scene = make_scene(taps=np.abs(TAPS), length=9000, real=True)
        both = np.c_[scene.x, scene.desired] / 8
        soundfile.write("both.wav", both, 48000, "FLOAT")
        soundfile.write("both.flac", both[:, ::-1], 48000, "PCM_24")
        np.savetxt("scope.csv", np.c_[np.arange(9000) / 48 - 3, both], "%.7g", ",",
                   header="Model,Scope\nTime (ms),CH1,CH2", comments="")
        np.c_[SCENE.x, SCENE.desired].astype("F").tofile("both.sigmf-data")
        Path("both.sigmf-meta").write_text(json.dumps({"global": {
            "core:datatype": "cf32_le", "core:num_channels": 2, "core:sample_rate": 48000}}))
        np.savez("both.npz", a=SCENE.desired, b=SCENE.x, sample_rate=48000)
        for name, *flags in (["both.wav"], ["both.flac", "--input-channel", "1"], ["scope.csv"],
                             ["scope.csv", "--input-columns", "2", "--desired-columns", "3"],
                             ["both.sigmf-meta"],
                             ["both.npz", "--input-member", "b", "--desired-member", "a"]):
            result = self.estimate(*flags, files=[name])
            self.check_paths(result, cancellation=29)
            self.assertEqual((result["sample_rate"], result["warnings"]), (48000, []))

    def test_a_rate_from_times_yields_to_a_given_one(self):
        np.savetxt("x.csv", np.c_[np.arange(500) * 1e-3, SCENE.x[:500].real], delimiter=",")
        result = self.estimate("--sample-rate", "2k", files=("x.csv", "x.csv"))
        self.assertEqual(result["sample_rate"], 2000)
        self.assertRegex("".join(result["warnings"]), "rate is 1000, but .* 2000, which is used")

    def test_each_file_has_flags_of_its_own(self):
        (SCENE.x.astype("F").view("f") * 30).round().astype("i1").tofile("x.iq")
        (SCENE.desired.astype("F").view("f") * 7680).round().astype("<i2").tofile("d.bin")
        result = self.estimate("--input-format", "cs8", "--desired-format", "cs16", "--taps",
                               "0.2k", "--delay", "-1e1", files=("x.iq", "d.bin"))
        self.check_paths(result, cancellation=28.5)
        self.assertEqual((result["num_taps"], result["delay"]), (200, -10))


class Failures(Case):
    def check(self, arguments, *words):
        before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
        status, out, err = self.call(*arguments)
        self.assertEqual((status, out, len(err.splitlines())), (1, "", 1), err)
        for word in words:
            self.assertIn(word, err)
        after = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
        self.assertEqual(after, before)

    def test_unreadable_files(self):
        Path("empty.cf32").touch()
        Path("odd.xyz").write_bytes(bytes(range(256)))
        Path("broken.sigmf-meta").write_text('{"global": ')
        Path("broken.sigmf-data").write_bytes(bytes(80))
        for name, cause in (("empty.cf32", "empty"), ("odd.xyz", "--format"),
                            ("broken.sigmf-meta", "JSON"), ("absent.cf32", "")):
            self.check(["x.cf32", name, "--out", "out"], name, cause)
            self.check([name, "d.cf32"], name, cause)
        self.check(["absent", "d.cf32", "--format", "cf32"], "absent")

    def test_different_sample_rates(self):
        for name, rate in (("x.wav", 8000), ("d.wav", 16000)):
            soundfile.write(name, SCENE.x.real / 8, rate)
        self.check(["x.wav", "d.wav"], "x.wav", "8000", "d.wav", "16000")
        self.check(["x.wav", "x.wav", "--sample-rate", "9000"], "x.wav", "--sample-rate")

    def test_bad_flags(self):
        for flags, word in ((["--taps", "0"], "num_taps"), (["--step", "3"], "step"),
                            (["--radius", "3"], "manual"), (["--delay", "99999"], "shares no"),
                            (["--max-lag", "0"], "max_lag"), (["--max-lag", "9" * 12], "max_lag"),
                            (["--sample-rate", "-1"], "--sample-rate"),
                            (["--out", "x.cf32"], "not a folder")):
            self.check(["x.cf32", "d.cf32", "--out", "out", *flags], word)

    def test_one_stream_is_not_two_and_a_part_must_exist(self):
        self.check(["x.cf32"], "x.cf32", "one stream", "DESIRED")
        self.check(["x.cf32", "d.cf32", "--start", "1M"], "--start", "23999")
        self.check(["x.cf32", "d.cf32", "--count", "0"], "--count")

    def test_a_signal_leaves_nothing_unfinished(self):
        for number in signal.SIGTERM, signal.SIGHUP:
            with mock.patch("matplotlib.figure.Figure.savefig",
                            lambda *_, **__: os.kill(os.getpid(), number)), \
                    self.assertRaises(SystemExit) as stop:
                self.call("x.cf32", "d.cf32", "--out", "new/out")
            self.assertEqual((stop.exception.code, Path("new").exists()), (128 + number, False))

    def test_a_write_error_names_the_folder_that_was_given(self):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        self.addCleanup(resource.setrlimit, resource.RLIMIT_FSIZE, limits)
        resource.setrlimit(resource.RLIMIT_FSIZE, (50000, limits[1]))
        status, _, err = self.call("x.cf32", "d.cf32", "--out", "out")
        self.assertEqual((status, err), (
            1, "sparsetap: out: cannot write the results there: file too large\n"))

    def test_an_input_is_never_overwritten(self):
        self.estimate("--out", "out")
        self.check(["x.cf32", "out/error.sigmf-meta", "--out", "out"], "overwritten")
        os.link("out/error.sigmf-data", "alias.cf32")
        self.check(["x.cf32", "alias.cf32", "--out", "out"], "overwritten")

    def test_a_late_failure_leaves_nothing_half_written(self):
        self.estimate("--out", "old")
        with mock.patch("matplotlib.figure.Figure.savefig", side_effect=OSError(28, "disk full")):
            for out in ("old", "new/deep"):
                self.check(["x.cf32", "d.cf32", "--taps", "50", "--out", out], "disk full")


if __name__ == "__main__":
    unittest.main()
