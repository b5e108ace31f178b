# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap.reference, against published values and against other ways to compute it."""

import unittest

import numpy as np
from gnuradio import blocks, digital, gr, sparsetap
from scipy import signal


def carriers(symbol, lowest, count):
    """Of a symbol without its guard, with a size of 1 each."""
    values = np.roll(np.fft.fft(symbol), -lowest)[:count]
    return values / abs(values).max()


def signs(text):
    return np.array([1 - 2 * int(bit) for bit in text])


class Standards(unittest.TestCase):
    def test_dab(self):
        samples = sparsetap.reference("dab", 2.048e6)
        self.assertEqual((len(samples), samples.dtype), (2552, np.complex64))
        np.testing.assert_allclose(samples[:504], samples[-504:], atol=1e-4)
        values = carriers(samples[504:], -768, 1537)
        np.testing.assert_allclose(abs(values), np.arange(1537) != 768, atol=1e-4)
        # Quarter turns, from the standard's tables.
        for k, quarters in (-768, 1), (-767, 3), (-1, 0), (1, 3), (33, 1), (98, 0), (768, 1):
            self.assertAlmostEqual(values[768 + k], 1j ** quarters, 4)
        # The tables were chosen for low peaks, which a wrong entry would spoil.
        self.assertLess(abs(samples).max(), 2.5)

    def test_lte(self):
        s, c, z = map(signs, ("0000100101100111110001101110101", "0000101011101100011111001101001",
                              "0000111001101111101000100101011"))
        # The group's shifts are from the standard's table.
        for cell, root, shifts in (0, 25, (0, 1)), (91, 29, (0, 2)), (503, 34, (2, 9)):
            for subframe, (m0, m1) in (0, shifts), (5, shifts[::-1]):
                samples = sparsetap.reference(f"lte:{cell}:fdd:{subframe}", 1.92e6)
                secondary, primary = (np.delete(carriers(each[9:], -31, 63), 31)
                                      for each in samples.reshape(2, 137))
                n = np.r_[0:31, 32:63]
                np.testing.assert_allclose(primary, np.exp(-1j * np.pi * root * n * (n + 1) / 63),
                                           atol=1e-4)
                even = np.roll(s, -m0) * np.roll(c, -(cell % 3))
                odd = np.roll(s, -m1) * np.roll(c, -(cell % 3) - 3) * np.roll(z, -(m0 % 8))
                np.testing.assert_allclose(secondary, np.c_[even, odd].ravel(), atol=1e-4)
        fdd, tdd = (sparsetap.reference(name, 1.92e6) for name in ("lte:7", "LTE:7:TDD"))
        np.testing.assert_allclose(tdd, np.insert(fdd, 137, [np.nan] * 275), atol=1e-5)

    def test_nr(self):
        x, x0, x1 = (1 - 2 * signal.max_len_seq(7, state, taps=[tap])[0] for state, tap in (
            ([0, 1, 1, 0, 1, 1, 1], 4), ([1] + [0] * 6, 4), ([1] + [0] * 6, 1)))
        for name, rate, sector, m0, m1, turn in (
                ("nr:0", 3.84e6, 0, 0, 0, 1), ("nr:1007:30k", 7.68e6, 2, 40, 111, 1),
                ("nr:400:15k:1.2M", 3.84e6, 1, 20, 21, -1j)):
            primary, between, secondary = sparsetap.reference(name, rate).reshape(3, 274)
            self.assertTrue(np.isnan(between).all())
            np.testing.assert_allclose(carriers(primary[18:], -64, 127), np.roll(x, -43 * sector),
                                       atol=1e-4)
            np.testing.assert_allclose(carriers(secondary[18:], -64, 127),
                                       turn * np.roll(x0, -m0) * np.roll(x1, -m1), atol=1e-4)

    def test_wifi_has_the_samples_of_the_standard_s_example(self):
        samples = sparsetap.reference("wifi", 20e6) * np.sqrt(52) / 64
        short = [0.046 + 0.046j, -0.132 + 0.002j, -0.013 - 0.079j, 0.143 - 0.013j, 0.092]
        long = [0.156, -0.005 - 0.120j, 0.040 - 0.111j, 0.097 + 0.083j, 0.021 + 0.028j]
        self.assertEqual(len(samples), 320)
        for start, wanted in (0, short), (144, short), (192, long), (256, long):
            np.testing.assert_allclose(samples[start:start + 5], wanted, atol=1e-3)

    def test_gsm_is_in_a_burst_from_gnu_radio_s_modulator(self):
        rng = np.random.default_rng(1)
        for code, word in enumerate((0x970897, 0xB778B7, 0x10EE90E, 0x11ED11E, 0x6B906B, 0x13AC13A,
                                     0x29F629F, 0x3BC4BBC)):
            bits = np.r_[rng.integers(2, size=30), list(map(int, f"{word:026b}")),
                         rng.integers(2, size=30)]
            graph, sink = gr.top_block(), blocks.vector_sink_c()
            graph.connect(blocks.vector_source_b((np.diff(bits) == 0).astype("u1")),
                          digital.gmsk_mod(16, 0.3, do_unpack=False), sink)
            graph.run()
            known = sparsetap.reference(f"gsm:{code}", 16 * 13e6 / 48)
            self.assertGreater(abs(np.correlate(sink.data(), known)).max() / len(known), 0.998)

    def test_lora(self):
        samples = sparsetap.reference("lora:7:125k", 500e3)
        time = np.arange(512) / 500e3
        up = signal.chirp(time, -62.5e3, 1.024e-3, 62.5e3) + 1j * signal.chirp(
            time, -62.5e3, 1.024e-3, 62.5e3, phi=-90)
        np.testing.assert_allclose(samples, np.r_[np.tile(up, 8), [np.nan] * 1024,
                                                  np.resize(up.conj(), 1152)], atol=1e-4)

    def test_codes(self):
        for bits in range(2, 21):
            np.testing.assert_array_equal(sparsetap.reference(f"mseq:{bits}", 1e6),
                                          2 * signal.max_len_seq(bits)[0] - 1)
        for length, root in (63, 25), (64, 7), (839, 129):
            n = np.arange(length)
            np.testing.assert_allclose(sparsetap.reference(f"zc:{length}:{root}", 0), np.exp(
                -1j * np.pi * root * n * (n + length % 2) / length), atol=1e-5)

    def test_every_rate_samples_the_same_signal(self):
        for name in "dab", "lte:5:tdd", "nr:5", "wifi", "gsm:2", "lora:8:250e3":
            rate = 1.2345 * sparsetap.limits_of(name).bandwidth
            slow, fast = (sparsetap.reference(name, each) for each in (rate, 3 * rate))
            np.testing.assert_allclose(slow, fast[::3], atol=1e-4)
            self.assertAlmostEqual(np.nanmean(abs(fast) ** 2), 1, delta=0.06)

    def test_a_bad_name_or_rate_is_explained(self):
        for name, rate, cause in (
                ("dvb", 1e7, "not known.*dab, lte"), ("", 1, "missing"), ("lte", 2e6, "cell is"),
                ("lte:504", 2e6, "503"), ("lte:1.5", 2e6, "whole"), ("lte:x", 2e6, "not a number"),
                ("dab:1", 3e6, "too many"), ("nr:1:20k", 4e6, "15k"), ("zc:63:21", 1, "factor"),
                ("lora:7:125", 1e6, "in hertz"), ("dab", 1e6, "at least 1537000"),
                ("dab", np.nan, "at least"), ("dab", np.inf, "too many samples")):
            with self.assertRaisesRegex(ValueError, cause):
                sparsetap.reference(name, rate)


if __name__ == "__main__":
    unittest.main()
