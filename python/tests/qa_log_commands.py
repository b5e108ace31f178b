# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel over time on the command line: estimate's log and packets, report and export."""

import os
import re
import subprocess
import sys
import unittest
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
from gnuradio import sparsetap
from gnuradio.sparsetap import recordings
from gnuradio.sparsetap.analysis.preamble import Preamble
from matplotlib.image import imread
from scipy import signal

from support.command import Case
from support.scenes import decibels, filtered, noisy, pdu, white, write_log
from support.signals import Traffic, band_limited, on_another_clock, turning

RNG = np.random.default_rng(1)
PROBE = band_limited(RNG, 100000, 0.8)


def moving(doppler):
    """The weakest path ends after 60 %."""
    return noisy(RNG, np.roll(PROBE, 520) + 0.5 * np.roll(PROBE, 545) * turning(doppler, len(PROBE))
                 + 0.3j * np.roll(PROBE, 581) * (np.arange(len(PROBE)) < 60000))


class OverTime(Case):
    def test_the_log_has_fresh_paths_and_follows_the_motion(self):
        counts = []
        for doppler in 0, 3e-4:
            self.save(PROBE, moving(doppler))
            self.estimate("--out", "out", "--sample-rate", "1M")
            log = sparsetap.read_log("out/channel")
            counts.append(len(log["offset"]))
            self.assertEqual((log.sample_rate, log["repeated"].any()), (1e6, False))
            self.assertEqual([len(log["paths"][row]) for row in (20, -1)], [3, 2])
            echo = log["taps"][10:, 545 - log["delay"][0]]
            wanted = 0.5 * np.exp(2j * np.pi * doppler * log["offset"][10:])
            self.assertLess(np.median(abs(echo - wanted)), 0.01)
        self.assertLess(counts[0], 250)
        self.assertGreater(counts[1], 12 * 3e-4 * len(PROBE))

    def test_a_path_that_went_is_mentioned(self):
        self.save(PROBE, moving(0))
        (path,) = self.estimate()["passing_paths"]
        self.assertAlmostEqual(path["delay"], 581, 1)
        self.assertLess(path["first_sample"], 1000)
        self.assertAlmostEqual(path["last_sample"], 60000, delta=7000)
        self.assertRegex(self.call("x.cf32", "d.cf32")[1], r"came or went:\n.*\n +581.00 +-10.5")
        self.save(PROBE, noisy(RNG, PROBE + 0.03 * np.roll(PROBE, 30), 0))
        self.assertEqual(self.estimate()["passing_paths"], [])

    def test_a_slip_or_a_drift_makes_no_path_come_or_go(self):
        for heard, shift in ((np.delete(moving(0), slice(30000, 30200)), -200),
                             (np.delete(moving(0), slice(30000, 30025)), -25),
                             (on_another_clock(moving(0), 1e-4), 10)):
            self.save(PROBE, heard)
            (path,) = self.estimate("--out", "out")["passing_paths"]
            self.assertAlmostEqual(path["delay"], 581 + shift, delta=0.3)
            self.assertLess(path["first_sample"], 1000)
            text = self.call("out", command="report")[1]
            rows = np.array(re.findall(r"(\S+) +\S+ +(\d+)% +\S+ to", text), float)
            np.testing.assert_allclose(rows[:, 0], [520, 545, 581], atol=0.6)
            np.testing.assert_allclose(rows[:, 1], [100, 100, 62], atol=4)
            self.assertEqual(f"{shift} samples at 300" in text, shift < 0, text)

    def test_the_report_gives_spreads_and_lifetimes(self):
        self.save(PROBE, moving(1e-4) * turning(0.02, len(PROBE)))
        self.estimate("--out", "out", "--sample-rate", "1M")
        status, text, errors = self.call("out", command="report")
        self.assertEqual((status, errors), (0, ""))
        # Two paths with 0.19 and 0.81 of the power, 100 Hz apart.
        self.assertAlmostEqual(float(re.search(r"Doppler spread +(\S+) Hz", text)[1]), 39, delta=3)
        self.assertAlmostEqual(float(re.search(r"Delay spread +(\S+) µs", text)[1]), 17, delta=0.5)
        rows = np.array(re.findall(r"(\S+) +(\S+) +(\d+)% +\S+ to (\S+)", text), float)
        np.testing.assert_allclose(rows, [(520, 0, 100, 100), (545, -6, 100, 100),
                                          (581, -10.5, 60, 60)], rtol=0.07, atol=0.1)
        self.assertGreater(imread("out/channel.png").std(), 0.05)

    def test_the_report_warns_of_snapshots_that_are_too_rare(self):
        write_log([pdu(white(RNG, 4), 100 * k) for k in range(50)])
        self.assertIn("log more often", self.call("log", command="report")[2])

    def test_logs_with_next_to_nothing_still_get_a_report(self):
        for messages in [pdu([0.0], 0)], [pdu([0j, 0], k, num_inputs=2) for k in range(20)]:
            write_log(messages, overwrite=True)
            status, text, _ = self.call("log", command="report")
            self.assertEqual(status, 0)
            self.assertIn("No path", text)

    def test_the_export_has_the_published_layout(self):
        # The taps move on by one lag, and the last snapshot comes late.
        write_log([pdu([1j, 2, 0], 100, delay=1), pdu([4, 0j, 3], 200, delay=2),
                   pdu([0j, 0, 5], 400, delay=2)], sample_rate=1e4, frequency=12e3)
        self.assertEqual(self.call("log", "a.mat", command="export")[::2], (0, ""))
        self.assertRegex(Path("a.mat").read_bytes()[:128], rb"(?s)\AMATLAB 7.3.*\x00\x02IM\Z")
        with h5py.File("a.mat") as file:
            self.assertEqual({name: each[0, 0] for name, each in file["params"].items()},
                             dict(fs_delay=1e4, fs_time=100, fc=12e3))
            self.assertEqual(file["version"][0, 0], 1)
            np.testing.assert_array_equal(file["h_hat"]["real"] + 1j * file["h_hat"]["imag"], [
                [[0, 1j, 2, 0, 0]], [[0, 1j, 2, 0, 0]], [[0, 0, 4, 0, 3]], [[0, 0, 2, 0, 4]],
                [[0, 0, 0, 0, 5]]])

    def test_what_cannot_be_done_is_one_line(self):
        write_log([pdu([1.0], 0)])
        Path("empty").touch()
        for cause, (command, *arguments) in {
                "not a channel log": ("report", "x.cf32"), "No such file": ("report", "none"),
                "no snapshots": ("report", "empty"), "in .png": ("report", "log", "--out=a"),
                "in .mat": ("export", "log", "log"), "needs two": ("export", "log", "a.mat")
        }.items():
            status, _, errors = self.call(*arguments, command=command)
            self.assertEqual((status, len(errors.splitlines())), (1, 1))
            self.assertIn(cause, errors)
        self.assertFalse(Path("a.mat").exists())

    def test_a_missing_module_is_named(self):
        write_log([pdu([1.0], 0), pdu([1.0], 100)])
        with mock.patch.dict(sys.modules, h5py=None):
            sys.modules.pop("gnuradio.sparsetap.logs.export", None)
            status, _, errors = self.call("log", "a.mat", command="export")
        self.assertEqual((status, len(errors.splitlines())), (1, 1))
        self.assertIn("h5py", errors)

    def test_a_reader_that_has_left_is_no_error_to_print(self):
        write_log([pdu([1.0], 0), pdu([1.0], 100)])
        reader, writer = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, writer)
        done = subprocess.run(["sparsetap", "report", "log"], stdout=writer, stderr=subprocess.PIPE)
        self.assertEqual((done.returncode, done.stderr), (141, b""))


class Calibration(Case):
    RADIOS = np.convolve(signal.firwin(21, 0.6), np.r_[np.zeros(400), 0.5, 0, 0.1j, 0, -0.05])

    def run_over(self, air, *flags, carrier=0):
        heard = filtered(PROBE, np.convolve(self.RADIOS, air)) * turning(carrier, len(PROBE))
        self.save(PROBE, noisy(RNG, heard, 60))
        return self.estimate(*flags)

    def test_only_the_air_is_left(self):
        air = np.r_[np.zeros(7), 0.2, np.zeros(30), 0.05]
        self.run_over([1], "--out", "cable", carrier=0.003)
        self.assertGreater(len(self.run_over(air)["paths"]), 2)
        # As a spreadsheet may save it.
        table = Path("cable/taps.csv")
        table.write_text(table.read_text().replace(",", ";").replace(".", ","))
        for flags in (), ("--delay", "-20", "--taps", "128"):
            result = self.run_over(air, "--calibration", "cable", *flags, carrier=-0.002)
            found = [(path["delay"], path["gain_db"]) for path in result["paths"]]
            np.testing.assert_allclose(found, [(7, -13.98), (38, -26.02)], atol=0.1)

    def test_one_that_does_not_fit_is_refused(self):
        self.run_over([1], "--out", "cable", "--sample-rate", "1M")
        table = Path("cable/taps.csv").read_text()
        for cause, text, flags in (
                ("sample rate", table, ("--sample-rate", "2M")),
                ("would be overwritten", table, ("--out", "cable")),
                ("is cut", "".join(table.splitlines(True)[:80]), ()),
                ("not a table", table.replace("imag", "gain"), ()), ("is empty", "", ()),
                ("steps of 1", table + "0,0,0\n", ()), ("not a number", table + "0,nan,0\n", ())):
            Path("cable/taps.csv").write_text(text)
            status, _, errors = self.call("x.cf32", "d.cf32", "--calibration", "cable", *flags)
            self.assertEqual(status, 1)
            self.assertIn(cause, errors)


class Packets(Case):
    TRAFFIC = Traffic(1)

    def test_a_preamble_or_a_frame_with_unknown_data_gives_every_packet(self):
        preamble = self.TRAFFIC.preamble
        for before, after in ([], []), ([], [0] * 600), ([np.nan] * 40, [np.nan] * 560):
            self.save(np.r_[before, preamble, after], self.TRAFFIC.received)
            result = self.estimate()
            self.assertEqual(result["warnings"], [])
            firsts = [each["offset"] + min(path["delay"] for path in each["paths"])
                      for each in result["packets"]]
            wanted = self.TRAFFIC.starts + self.TRAFFIC.delays[:, 0]
            np.testing.assert_allclose(firsts, wanted, atol=0.3, rtol=0)
            self.assertAlmostEqual(min(path["delay"] for path in result["paths"]),
                                   wanted[result["typical_packet"]] - len(before), delta=0.3)

    def test_it_describes_a_typical_packet_with_the_taps_that_the_channels_need(self):
        self.save(self.TRAFFIC.preamble, self.TRAFFIC.received)
        result = self.estimate()
        snrs = [each["snr_db"] for each in result["packets"]]
        self.assertTrue(min(snrs) < snrs[result["typical_packet"]] < max(snrs))
        self.assertEqual(len(result["paths"]), 3)
        self.assertLess(np.ptp(self.TRAFFIC.delays, axis=1).max(), result["num_taps"])
        self.assertLess(result["num_taps"], 80)

    def test_every_known_stretch_counts(self):
        # Each alone is too weak to be found.
        rng = np.random.default_rng(2)
        sent, is_known = white(rng, (6, 3000)), np.arange(3000) % 500 < 80
        sent[:, is_known] = sent[0, is_known]
        heard = np.pad(sent.ravel(), 700)
        for unknown in 0, np.nan:
            self.save(np.where(is_known, sent[0], unknown),
                      noisy(rng, heard * turning(2e-4, len(heard)), -6))
            packets = self.estimate()["packets"]
            np.testing.assert_allclose([each["offset"] + each["paths"][0]["delay"]
                                        for each in packets], 700 + 3000 * np.arange(6), atol=0.5)
            np.testing.assert_allclose([each["carrier_offset"] for each in packets], 2e-4,
                                       atol=6e-5)

    def test_a_long_preamble_is_found_at_a_crystal_s_offset_and_further_if_asked(self):
        rng = np.random.default_rng(3)
        sent = white(rng, (2, 6000))
        sent[1, :2000] = sent[0, :2000]
        for carrier, flags in (0.045, ()), (-0.2, ("--sample-rate", "1M", "--max-offset", "210k")):
            heard = np.pad(sent.ravel(), 500) * turning(carrier, 13000)
            self.save(sent[0, :2000], noisy(rng, heard))
            np.testing.assert_allclose([each["carrier_offset"] for each in
                                        self.estimate(*flags)["packets"]], [carrier] * 2, atol=1e-5)

    def test_a_packet_that_the_second_fit_misses_keeps_its_first(self):
        def refitted(preamble, packets, num_taps):
            return [None, *original(preamble, packets[1:], num_taps)]

        self.save(self.TRAFFIC.preamble, self.TRAFFIC.received)
        original = Preamble._refitted
        with mock.patch.object(Preamble, "_refitted", refitted):
            first = self.estimate("--out", "out")["packets"][0]
        start = self.TRAFFIC.starts[0]
        np.testing.assert_allclose(sorted(first["offset"] + path["delay"] - start
                                          for path in first["paths"]),
                                   self.TRAFFIC.delays[0], atol=0.3)
        error = recordings.open_recording("out/error.sigmf-meta").read(start, 256)
        self.assertLess(decibels(error), -18)

    def test_one_short_burst_is_a_packet(self):
        self.save(self.TRAFFIC.preamble, self.TRAFFIC.received[:1700])
        self.assertEqual(len(self.estimate()["packets"]), 1)

    def test_the_text_and_the_files(self):
        self.save(self.TRAFFIC.preamble, self.TRAFFIC.received)
        status, text, _ = self.call("x.cf32", "d.cf32", "--out", "out", "--start", "100")
        self.assertIn("preamble of 8 packets", text)
        log = sparsetap.read_log("out/channel")
        self.assertEqual(re.findall(r"(?m)^ *(\d+) ", text), list(map(str, log["offset"])))
        error = recordings.open_recording("out/error.sigmf-meta").read()
        self.assertEqual(len(error), len(self.TRAFFIC.received) - 100)
        for start in self.TRAFFIC.starts - 100:
            self.assertLess(decibels(error[start:start + 256]), -18)
        self.assertGreater(imread("out/report.png").std(), 0.05)

    def test_a_probe_in_a_loop_or_in_bursts_is_no_packet(self):
        probe, burst = PROBE[:500], np.r_[PROBE[:500], np.zeros(1500)]
        for x, sent in (probe, probe), (np.resize(probe, 1750), probe), (burst, burst):
            self.save(x, noisy(RNG, np.roll(np.resize(sent, 40000), 30)))
            result = self.estimate()
            self.assertEqual((result["packets"], len(result["paths"])), ([], 1))
            self.assertGreater(result["samples"], 9000)

    def test_the_flag_overrules(self):
        self.save(self.TRAFFIC.preamble, self.TRAFFIC.received)
        self.assertEqual(self.estimate("--no-packets")["packets"], [])
        self.assertEqual(len(self.estimate("--packets", "--count", "1700")["packets"]), 1)
        self.assertIn("no packet", self.call("x.cf32", "d.cf32", "--packets", "--count", "400")[2])


if __name__ == "__main__":
    unittest.main()
