# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap estimate --signal, on simulated stations and cells."""

import unittest

import numpy as np
from gnuradio import sparsetap
from gnuradio.sparsetap import recordings
from scipy import fft

from support.command import Case
from support.scenes import decibels, noisy, white
from support.signals import turning

ECHO_DB = -6


class ByName(Case):
    def setUp(self):
        super().setUp()
        self.rng = np.random.default_rng(1)

    def station(self, names, rate, period, count=3, first=0.3, echo=6, bandwidth=None):
        """Frames among other data, and an echo so many symbols later. Also the frames' starts."""
        own = sparsetap.limits_of(names[0]).bandwidth
        size = round(period * rate)
        cycles = fft.fftfreq(count * size)
        sent = fft.ifft(fft.fft(white(self.rng, count * size))
                        * (abs(cycles) * rate < (bandwidth or own) / 2))
        sent /= sent.std()
        starts = size * np.arange(count) + round(first * size)
        for k, start in enumerate(starts):
            frame = sparsetap.reference(names[k % len(names)], rate)
            np.copyto(sent[start:start + len(frame)], frame, where=np.isfinite(frame))
        self.lag = round(echo * rate / own)
        return sent + 1j * 10 ** (ECHO_DB / 20) * np.roll(sent, self.lag), starts

    def hear(self, heard, name, rate, carrier, *flags, snr_db=25):
        noisy(self.rng, heard * turning(carrier / rate, len(heard)), snr_db).astype("F").tofile(
            "air.cf32")
        return self.estimate("--signal", name, "--sample-rate", str(rate), *flags,
                             files=["air.cf32"])

    def check(self, result, starts, carrier):
        """To within a fifth of a symbol, and of a cycle over the frame."""
        rate, name = result["sample_rate"], result["signal"]
        tolerance = rate / sparsetap.limits_of(name).bandwidth / 5
        self.assertEqual(result["warnings"], [])
        np.testing.assert_allclose([each["offset"] + each["paths"][0]["delay"]
                                    for each in result["packets"]], starts, atol=tolerance, rtol=0)
        direct, echo = (path for path in result["paths"] if path["gain_db"] > -20)
        self.assertAlmostEqual(direct["delay"], starts[result["typical_packet"]], delta=tolerance)
        self.assertAlmostEqual(echo["delay"] - direct["delay"], self.lag, delta=tolerance)
        self.assertAlmostEqual(echo["gain_db"] - direct["gain_db"], ECHO_DB, delta=1.5)
        self.assertAlmostEqual(result["carrier_offset"], carrier / rate,
                               delta=0.2 / len(sparsetap.reference(name, rate)))

    def test_each_standard_at_a_low_and_a_high_rate_with_a_poor_crystal(self):
        for name, rates, period, carrier, echo in (
                ("dab", (2.048e6, 10e6), 0.01, -11e3, 300), ("wifi", (20e6, 61.44e6), 1e-4, 2e5, 6),
                ("lora:7:125k", (250e3, 1.024e6), 0.04, 2e4, 4),
                ("lte:100", (1.92e6, 12.5e6), 0.01, -9e4, 4),
                ("nr:700", (2.4e6, 10e6), 0.02, 6e4, 6)):
            for rate in rates:
                with self.subTest(name, rate=rate):
                    heard, starts = self.station([name], rate, period, echo=echo)
                    result = self.hear(heard + 0.2, name, rate, carrier)
                    self.assertEqual(result["signal"], name)
                    self.check(result, starts, carrier)

    def test_gsm_bursts_give_the_taps_of_an_echo_four_bits_late(self):
        for rate in 13e6 / 48, 13e6 / 6:
            heard, starts = self.station(["gsm:3"], rate, 4.6e-3, echo=2.95)
            result = self.hear(heard, "gsm:3", rate, -4e4, "--out", "out", snr_db=30)
            self.assertEqual(len(result["packets"]), 3)
            self.assertAlmostEqual(result["carrier_offset"] * rate, -4e4, delta=300)
            lags, real, imag = np.loadtxt("out/taps.csv", delimiter=",", skiprows=1).T
            cycles = np.linspace(-8e4, 8e4, 33) / rate
            delays = lags - starts[result["typical_packet"]]
            response = np.exp(-2j * np.pi * np.outer(cycles, delays)) @ (real + 1j * imag)
            wanted = 1 + 0.5j * np.exp(-2j * np.pi * cycles * self.lag)
            turn = np.exp(1j * np.angle(np.vdot(wanted, response)))
            self.assertLess(decibels(response - turn * wanted, wanted), -20)

    def test_gsm_bursts_list_that_echo(self):
        heard, starts = self.station(["gsm:3"], 13e6 / 48, 4.6e-3, echo=2.95)
        self.check(self.hear(heard, "gsm:3", 13e6 / 48, -4e4), starts, -4e4)

    def test_the_strongest_lte_cell_is_used_and_the_others_are_named(self):
        def cell(name, first):
            heard, starts = self.station([f"{name}:0", f"{name}:5"], 1.92e6, 5e-3, 10, first, 4)
            return heard, starts[::2]

        (strong, starts), (weak, others) = cell("lte:301:tdd", 0.2), cell("lte:7:fdd", 0.6)
        # Each is quiet while the other sends its signals, as idle cells are.
        early = np.arange(len(weak)) % 9600 < 4800
        heard = strong * early + 0.5 * weak * ~early
        result = self.hear(heard, "lte", 1.92e6, 47e3)
        self.check(result, starts, 47e3)
        (other,) = result["other_cells"]
        self.assertEqual((result["signal"], other["signal"]), ("lte:301:tdd", "lte:7"))
        self.assertAlmostEqual(other["level_db"], -6, delta=1)
        self.check(self.hear(heard, "lte:7", 1.92e6, 47e3), others, 47e3)
        flags = "air.cf32", "--sample-rate", "1.92M", "--signal"
        self.assertRegex(self.call(*flags, "lte")[1],
                         r"(?s)lte:301:tdd\nOther cells +lte:7 \(-\d.*\n +0.00 +0.000 ")
        self.assertIn("there is lte:301:tdd, lte:7", self.call(*flags, "lte:8")[2])

    def test_a_5g_cell_of_either_spacing_at_any_frequency_and_place_in_the_band(self):
        for sent, found, carrier in (("nr:5:15k:632.55M", "nr:5", 1.23e6),
                                     ("nr:1001:30k:3.60096G", "nr:1001:30k", -7e4)):
            heard, starts = self.station([sent], 5e6, 0.02, 2)
            result = self.hear(heard, "nr", 5e6, carrier)
            self.assertEqual((result["signal"], result["other_cells"]), (found, []))
            self.check(result, starts, carrier)

    def test_lora_packets_below_the_noise_each_with_its_own_carrier(self):
        for factor, snr_db in (7, 30), (7, -5), (12, -15):
            chips = 2 ** factor
            time = np.arange(2 * chips) / 2
            up = np.exp(1j * np.pi * time * (time / chips - 1))
            frames, carriers = [], self.rng.uniform(-3e4, 3e4, 3)
            for carrier in carriers:
                symbols = [np.roll(up, -2 * k) * up[2 * k].conj()
                           for k in (24, 32, *self.rng.integers(chips, size=16))]
                frame = np.r_[np.zeros(900), np.tile(up, 8), np.ravel(symbols[:2]),
                              np.resize(up.conj(), 9 * chips // 2), np.ravel(symbols[2:])]
                frames.append(frame * turning(carrier / 250e3, len(frame)))
            packets = self.hear(np.ravel(frames), f"lora:{factor}:125k", 250e3, 0,
                                snr_db=snr_db)["packets"]
            np.testing.assert_allclose([each["offset"] + each["paths"][0]["delay"]
                                        for each in packets], 900 + len(frame) * np.arange(3),
                                       atol=0.5, rtol=0)
            np.testing.assert_allclose([250e3 * each["carrier_offset"] for each in packets],
                                       carriers, atol=10)

    def test_the_files_of_a_decimated_signal_are_at_the_recording_s_rate(self):
        heard, starts = self.station(["lte:9"], 7.68e6, 0.01, echo=4)
        self.hear(heard, "lte", 7.68e6, 2e4, "--out", "out", snr_db=40)
        error = recordings.open_recording("out/error.sigmf-meta").read()
        self.assertEqual(len(error), len(heard))
        for start in starts:
            self.assertLess(decibels(error[start + 100:start + 1000]), -20)
        paths = sparsetap.read_log("out/channel")["paths"][0]
        self.assertAlmostEqual(paths[1]["delay"] - paths[0]["delay"], self.lag, delta=1)

    def test_a_side_lobe_leads_further_and_so_does_a_flag(self):
        heard, starts = self.station(["dab"], 2.048e6, 0.01, 2)
        self.check(self.hear(heard, "dab", 2.048e6, 3e4), starts, 3e4)
        self.check(self.hear(heard, "dab", 2.048e6, 2e5, "--max-offset", "210k"), starts, 2e5)

    def test_a_code_may_be_sent_in_a_loop(self):
        for name in "mseq:9", "zc:353:7":
            sent = np.tile(sparsetap.reference(name, 1), 60)
            noisy(self.rng, np.roll(sent, 20) + 0.3 * np.roll(sent, 31)).tofile("air.cf64")
            result = self.estimate("--signal", name, files=["air.cf64"])
            self.assertEqual((result["signal"], result["packets"]), (name, []))
            np.testing.assert_allclose([path["delay"] for path in result["paths"]], [20, 31],
                                       atol=0.1)

    def test_what_cannot_be_done_is_one_line(self):
        np.ones(9000, "f").tofile("real.f32")
        np.zeros(9000, "F").tofile("zeros.cf32")
        rate = "--sample-rate", "4M"
        for cause, arguments in (
                ("the names are", ("d.cf32", "--signal", "dvb")),
                ("give --sample-rate", ("d.cf32", "--signal", "dab")),
                ("at least 16562500", ("d.cf32", "--signal", "wifi", *rate)),
                ("I and Q", ("real.f32", "--signal", "dab", *rate)),
                ("only the recording", ("x.cf32", "d.cf32", "--signal", "dab")),
                ("--delay does not apply", ("d.cf32", "--signal", "dab", "--delay", "1")),
                ("--max-offset is", ("d.cf32", "--signal", "dab", "--max-offset", "2M", *rate)),
                ("no lte cell", ("d.cf32", "--signal", "lte", *rate)),
                ("no lte cell", ("d.cf32", "--signal", "lte", "--count", "1", *rate)),
                ("no lte cell", ("zeros.cf32", "--signal", "lte", *rate)),
                ("no nr cell", ("d.cf32", "--signal", "nr", *rate)),
                ("12000 Hz; check", ("d.cf32", "--signal", "dab", "--count", "1", *rate))):
            status, _, errors = self.call(*arguments)
            self.assertEqual((status, len(errors.splitlines())), (1, 1), errors)
            self.assertIn(cause, errors)


if __name__ == "__main__":
    unittest.main()
