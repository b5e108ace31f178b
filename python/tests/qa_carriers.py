# SPDX-License-Identifier: GPL-3.0-or-later
"""fit_response and the OFDM Channel Estimator."""

import tempfile
import unittest
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, digital, gr, sparsetap
from support.scenes import decibels

DELAYS, GAINS = np.array([2.3, 6.9, 13.4]), np.array([1, 0.5j, -0.2])
USED = np.r_[-26:0, 1:27]


def rays(frequencies, delays=DELAYS):
    return np.exp(-2j * np.pi * np.outer(frequencies, delays))


def noise(rng, shape, level_db):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] * 10 ** (level_db / 20) / np.sqrt(2)


def listed(paths, key):
    return [path[key] for path in paths]


class Fit(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(1)

    def test_paths_and_noise_in_any_unit_level_order_and_spacing(self):
        even = np.linspace(0.1, 0.9, 300)
        for frequencies in even, self.rng.permutation(even), np.geomspace(0.1, 0.9, 300), (
                np.r_[even[:100], even[200:]]), self.rng.uniform(0.1, 0.9, 300):
            for unit, level in (1, 1), (1e9, 1e-20):
                true = rays(frequencies) @ GAINS
                values = level * (true + noise(self.rng, true.shape, -30))
                found = sparsetap.fit_response(unit * frequencies, values)
                paths = found["paths"]
                np.testing.assert_allclose(np.multiply(listed(paths, "delay"), unit), DELAYS,
                                           atol=0.03)
                gains = 10 ** np.divide(listed(paths, "gain_db"), 20) / level
                np.testing.assert_allclose(gains * np.exp(1j * np.array(listed(paths, "phase"))),
                                           GAINS, atol=0.03)
                self.assertLess(decibels(found["response"] / level - true), -40)
                self.assertAlmostEqual(10 * np.log10(found["noise_power"] / level ** 2), -30,
                                       delta=1.5)
                self.assertEqual(found["warnings"], [])

    def test_it_fills_dc_and_the_carriers_between_pilots(self):
        carriers = np.arange(-150, 151)
        true = rays(carriers / 512) @ GAINS
        values = np.where((carriers % 6 == 0) & (carriers != 0), true, np.nan)
        found = sparsetap.fit_response(carriers / 512, values + noise(self.rng, true.shape, -30),
                                       (0, 36))
        self.assertLess(decibels(found["response"] - true), -35)

    def test_a_dense_channel_is_no_worse_than_by_a_wiener_filter(self):
        basis = rays(np.arange(-121, 121) / 256, np.linspace(0, 64, 256)) / 16
        for level_db in -5, -15, -30:
            weights = np.linalg.solve(basis.conj().T @ basis + 10 ** (level_db / 10) * np.eye(256),
                                      basis.conj().T)
            losses = []
            for _ in range(9):
                true = basis @ noise(self.rng, (256,), 0)
                values = true + noise(self.rng, true.shape, level_db)
                ours = sparsetap.fit_response(np.arange(-121, 121) / 256, values, (0, 64))
                losses.append(decibels(ours["response"] - true, basis @ weights @ values - true))
            self.assertLess(np.median(losses), 1)

    def test_noise_and_silence_have_no_paths(self):
        for values in noise(self.rng, (200,), 0), np.zeros(200):
            found = sparsetap.fit_response(np.arange(200), values)
            self.assertEqual(found["paths"], [])
            self.assertTrue(np.isfinite(found["response"]).all())

    def test_it_says_what_the_values_cannot_tell(self):
        frequencies = np.arange(50) / 50
        values = rays(frequencies) @ GAINS
        warning, = sparsetap.fit_response(frequencies, values, (0, 80))["warnings"]
        self.assertIn("differ by 50 look alike", warning)
        for count in 2, 5:
            warning, = sparsetap.fit_response(range(count), [1j] * count)["warnings"]
            self.assertIn("too few", warning)

    def test_bad_arguments_are_named(self):
        for arguments, text in (
                (([1, 2], [1]), "2 frequencies but 1 values"), (([], []), "too few"),
                (([1, 2], [1, np.nan]), "too few"), (([1, 1], [1, 1]), "too few"),
                (([1, np.nan], [1, 1]), r"frequencies\[1\]"), (([1, 2], [1, 1], (3, 1)), "delays"),
                (([1, 2], [1, 1], [1]), "delays"), (([0, 1, 2, 1e12], [1] * 4), "each band")):
            with self.subTest(text), self.assertRaisesRegex(ValueError, text):
                sparsetap.fit_response(*arguments)


class Ofdm(unittest.TestCase):
    SCATTERED = dict(pilot_carriers=[USED[k::4].tolist() for k in (0, 2, 1)],
                     pilot_symbols=[[1, -1j, 2, 1] * 3 + [1]])

    def setUp(self):
        self.rng = np.random.default_rng(2)

    def allocated(self, layout, frames, symbols):
        """By gr-digital, with DC in the middle."""
        pilots = layout["pilot_carriers"] or [[]]
        data = [[each for each in USED.tolist() if each not in known] for known in pilots]
        self.layout = dict(fft_len=64, occupied_carriers=data, sync_words=[]) | layout
        length = sum(len(data[n % len(data)]) for n in range(symbols))
        graph, sink = gr.top_block(), blocks.vector_sink_c(64)
        graph.connect(blocks.vector_source_c(1j ** self.rng.integers(4, size=frames * length)),
                      blocks.stream_to_tagged_stream(8, 1, length, "packet_len"),
                      digital.ofdm_carrier_allocator_cvc(**self.layout), sink)
        graph.run()
        self.tags = sink.tags()
        return np.reshape(sink.data(), (-1, 64))

    def channel(self, count, doppler=2e-3, carrier=0.03, delays=DELAYS):
        turns = np.outer(np.arange(count), carrier + doppler * np.array([0, 1, -0.7]))
        return GAINS * np.exp(2j * np.pi * turns) @ rays(np.arange(-32, 32) / 64, delays).T

    def error_db(self, sent, channel, level=1, listener=None, spoil=None):
        """Of the estimated response, by symbol. The noise is at -25 dB."""
        received = level * (sent * channel + noise(self.rng, sent.shape, -25))
        if spoil:
            received[spoil] = np.nan
        self.block = sparsetap.ofdm_estimator_vcvc(cp_len=16, **self.layout)
        graph, sink = gr.top_block(), blocks.vector_sink_c(64)
        graph.connect(blocks.vector_source_c(received.ravel(), False, 64, self.tags),
                      self.block, sink)
        if listener:
            graph.msg_connect(self.block, "taps", *listener)
        graph.run()
        self.out = np.reshape(sink.data(), (-1, 64))
        self.assertFalse(np.delete(self.out, USED + 32, axis=1).any())
        with np.errstate(all="ignore"):
            errors = (received / level / self.out - channel)[:, USED + 32]
        return 10 * np.log10(np.mean(abs(errors) ** 2, axis=1))

    def test_scattered_pilots_in_frames_at_any_level(self):
        sent = self.allocated(self.SCATTERED, 20, 20)
        for level in 1, 1e-9, 1e9:
            errors = self.error_db(sent, self.channel(400), level)
            self.assertLess(np.median(errors[40:]), -30)
            self.assertLess(np.percentile(errors[40:], 95), -25)
        np.testing.assert_allclose(listed(self.block.paths(), "delay"), DELAYS, atol=0.15)

    def test_each_frame_may_come_from_another_sender(self):
        word = np.isin(np.arange(-32, 32), USED) * self.rng.choice([-1, 1], 64)
        sent = self.allocated(dict(pilot_carriers=[[-21, -7, 7, 21]], pilot_symbols=[[1, 1, 1, -1]],
                                   sync_words=[word.tolist()]), 30, 19)
        channel = np.vstack([self.channel(20, 0, self.rng.uniform(-0.1, 0.1),
                                          self.rng.uniform(0, 16, 3)) for _ in range(30)])
        errors = self.error_db(sent, channel).reshape(30, 20)
        self.assertLess(np.median(errors), -26.5)
        self.assertLess(errors.mean(axis=1).max(), -23)

    def test_whole_symbols_of_pilots_in_a_stream(self):
        self.layout = dict(fft_len=64, occupied_carriers=[USED], pilot_carriers=[USED, [], [], []],
                           pilot_symbols=[[1] * 52, [], [], []])
        self.tags, sent = [], np.tile(np.isin(np.arange(-32, 32), USED), (300, 1))
        self.assertLess(np.median(self.error_db(sent, self.channel(300))[40:]), -29)

    def test_a_nan_costs_one_symbol_and_a_change_a_few(self):
        sent = self.allocated(self.SCATTERED, 10, 30)
        channel = self.channel(300)
        channel[200:] = self.channel(100, delays=[9, 1, 4])
        errors = self.error_db(sent, channel, spoil=(100, 40))
        self.assertFalse(self.out[100].any())
        self.assertEqual(self.block.bad_symbols(), 1)
        self.assertLess(np.r_[errors[101:200], errors[204:]].max(), -20)

    def test_the_pdus_hold_the_response_and_can_be_logged(self):
        sent, channel = self.allocated(self.SCATTERED, 8, 20), self.channel(160)
        store = blocks.message_debug()
        self.error_db(sent, channel, listener=(store, "store"))
        fields, taps = pmt.to_python(store.get_message(9))
        self.assertEqual((store.num_messages(), fields["offset"]), (10, 160 * 80))
        self.assertAlmostEqual(fields["carrier_offset"] * 80, 0.03, delta=2e-3)
        response = rays(USED / 64, fields["delay"] + np.arange(len(taps))) @ taps
        self.assertLess(decibels(response - channel[-1, USED + 32]), -27)
        with tempfile.TemporaryDirectory() as folder:
            log = sparsetap.channel_log(Path(folder, "log"))
            self.error_db(sent, channel, listener=(log, "taps"))
            self.assertEqual(np.shape(sparsetap.read_log(Path(folder, "log"))["taps"]),
                             (10, len(taps)))

    def test_bad_lists_are_named(self):
        good = dict(fft_len=64, cp_len=16, occupied_carriers=[[1, 2]], pilot_carriers=[[-7, 7]],
                    pilot_symbols=[[1, 1]])
        for changed, text in (
                (dict(pilot_carriers=[-7, 7]), "a list for each symbol"),
                (dict(pilot_carriers=[[-7, 7], [3]]), r"pilot_carriers\[1\] has 1 carriers"),
                (dict(pilot_carriers=[[-7, 57]]), "carrier -7 twice"),
                (dict(pilot_carriers=[[-7, 64]]), r"pilot_carriers\[0\]"),
                (dict(pilot_carriers=[[-7, 0.5]]), "pilot_carriers"),
                (dict(pilot_symbols=[]), "both"), (dict(pilot_symbols=[[0, 0]]), "on 0 carriers"),
                (dict(pilot_symbols=[[1, np.nan]]), r"pilot_symbols\[0\]\[1\]"),
                (dict(occupied_carriers=[[99]]), "occupied_carriers"),
                (dict(sync_words=[[1] * 63]), "sync_words"), (dict(fft_len=0), "fft_len"),
                (dict(cp_len=65), "cp_len")):
            with self.subTest(text), self.assertRaisesRegex((ValueError, TypeError), text):
                sparsetap.ofdm_estimator_vcvc(**good | changed)


if __name__ == "__main__":
    unittest.main()
