# SPDX-License-Identifier: GPL-3.0-or-later
"""The Packet Equalizer, on channels that change within a packet."""

import time
import unittest

import numpy as np
import pmt
from gnuradio import blocks, digital, gr, pdu, sparsetap
from gnuradio.filter import firdes
from support.scenes import decibels
from support.signals import between_taps, on_another_clock, turning

QPSK = np.exp(0.25j * np.pi * np.arange(1, 8, 2))
QAM = np.add.outer([-3, -1, 1, 3], [-3j, -1j, 1j, 3j]).ravel()


class Modem:
    def __init__(self, seed, length=1500, known=range(128), points=QPSK, sps=2, num_taps=48):
        self.rng, self.points, self.sps = np.random.default_rng(seed), np.array(points), sps
        self.pulse = firdes.root_raised_cosine(1, sps, 1, 0.35, 8 * sps + 1) if sps > 1 else [1]
        self.is_known = np.isin(np.arange(length), known)
        self.frame = np.where(self.is_known, self.rng.choice(points, length), np.nan)
        self.arguments = dict(frame=self.frame, constellation=points, pulse=self.pulse,
                              samples_per_symbol=sps, num_taps=num_taps)

    def symbols(self, packets=1):
        return np.where(self.is_known, self.frame,
                        self.rng.choice(self.points, (packets, len(self.frame))))

    def sent(self, symbols, before=700):
        spaced = np.kron(np.ravel(symbols), np.arange(self.sps) == 0)
        return np.pad(np.convolve(spaced, self.pulse), (before, 300))

    def heard(self, sent, doppler=3e-4):
        """Two echoes turn against the first path, so many cycles per symbol."""
        shapes = between_taps(64, np.add(25, [0, 2.3 * self.sps, 11]))
        return sum(gain * np.convolve(sent, shape)[25:][:len(sent)]
                   * turning(0.003 + share * doppler / self.sps, len(sent))
                   for gain, share, shape in zip((1, 0.5j, 0.25), (0, 1, -0.6), shapes))

    def noisy(self, heard, snr_db=25):
        level = np.linalg.norm(self.pulse) * self.points.std() * 10 ** (-snr_db / 20) / np.sqrt(2)
        return heard + self.rng.standard_normal((len(heard), 2)) @ [level, 1j * level]

    def receive(self, received):
        self.kernel = sparsetap.kernel.packet_equalizer_cc(**self.arguments)
        return self.kernel.process(received) + self.kernel.finish()

    def errors(self, packet, symbols):
        nearest = self.points[abs(packet["symbols"][:, None] - self.points).argmin(axis=1)]
        return ~np.isclose(nearest, np.ravel(symbols)) & ~self.is_known


class Tracking(unittest.TestCase):
    def check(self, modem, symbols, received, most_db=-19):
        packets = modem.receive(received)
        self.assertEqual(len(packets), len(symbols))
        for packet, sent in zip(packets, symbols):
            self.assertEqual(modem.errors(packet, sent).sum(), 0)
            level = decibels((packet["symbols"] - sent)[~modem.is_known], modem.points)
            self.assertLess(level, most_db)
            self.assertAlmostEqual(20 * np.log10(packet["evm"]), level, delta=0.1)
            self.assertIsNone(packet["lost_at"])
        return packets

    def test_any_number_of_samples_per_symbol(self):
        for sps in range(1, 9):
            with self.subTest(sps=sps):
                modem = Modem(sps, sps=sps, num_taps=16 * sps + 16)
                symbols = modem.symbols(2)
                self.check(modem, symbols, modem.noisy(modem.heard(modem.sent(symbols))))

    def test_any_constellation_at_any_level(self):
        for points, level in (QAM, 1e-6), ([1, -1], 3e4), ([0, 5], 1), (QPSK * 1e-3, 1):
            with self.subTest(points=points):
                modem = Modem(9, points=points)
                symbols = modem.symbols()
                received = modem.noisy(modem.heard(modem.sent(symbols), 1e-4), 30)
                self.check(modem, symbols, level * received, -24)

    def test_a_midamble_serves_the_symbols_on_both_sides(self):
        for length, known, taps in (3000, range(1400, 1528), 48), (148, range(61, 87), 24), (
                1000, range(872, 1000), 48):
            with self.subTest(length=length):
                modem = Modem(10, length, known, num_taps=taps)
                symbols = modem.symbols()
                self.check(modem, symbols, modem.noisy(modem.heard(modem.sent(symbols))), -12)

    def test_the_clock_and_the_carrier_of_a_boat_that_speeds_up(self):
        for clock in 1e-3, -1e-3:
            modem = Modem(11, 20000)
            symbols = modem.symbols()
            heard = on_another_clock(modem.heard(modem.sent(symbols), 5e-5), clock)
            heard = heard * np.exp(1j * np.pi * 1e-7 * np.arange(len(heard)) ** 2)
            packet, = self.check(modem, symbols, modem.noisy(heard))
            self.assertAlmostEqual(packet["clock_offset"], clock, delta=5e-5)
            self.assertAlmostEqual(packet["carrier_offset"], 0.003 + 1e-7 * 40700, delta=2e-4)

    def test_a_receiver_s_dc_is_taken_out(self):
        modem = Modem(12)
        symbols = modem.symbols(2)
        self.check(modem, symbols, modem.noisy(modem.heard(modem.sent(symbols))) + 0.1)

    def test_probes_turn_the_constellation_back_after_a_fade(self):
        places = np.arange(3000)
        for seed, turn in enumerate((1j, -1, -1j)):
            modem = Modem(seed, 3000, places[(places < 128) | (places % 64 >= 48)])
            symbols = modem.symbols()
            heard = modem.heard(modem.sent(symbols), 0)
            heard[2500:2560] = 0
            heard[2560:] *= turn
            packet, = modem.receive(modem.noisy(heard))
            self.assertEqual(modem.errors(packet, symbols)[1300:].sum(), 0)
            self.assertTrue(880 < packet["lost_at"] < 1050)

    def test_a_training_that_comes_again_within_the_frame_is_no_packet(self):
        modem = Modem(13, 1024, np.flatnonzero(np.arange(1024) % 256 < 80), num_taps=32)
        modem.frame[modem.is_known] = np.tile(modem.frame[:80], 4)
        symbols = modem.symbols(3)
        self.check(modem, symbols, modem.noisy(modem.heard(modem.sent(symbols))))

    def test_nans_and_a_cut_cost_that_packet_only(self):
        modem = Modem(14)
        symbols = modem.symbols(4)
        received = modem.noisy(modem.heard(modem.sent(np.delete(symbols, np.s_[3600:4500]))))
        received[2000:2400], received[2500] = np.nan, np.inf
        packets = modem.receive(received)
        self.assertEqual([each["lost_at"] is None for each in packets], [False, True, False, True])
        self.assertAlmostEqual(packets[2]["lost_at"], 600, delta=10)
        for index, whole in enumerate((600, 1500, 560, 1500)):
            self.assertEqual(modem.errors(packets[index], symbols[index])[:whole].sum(), 0)
            self.assertTrue(np.isfinite(packets[index]["symbols"]).all())
        kernel = modem.kernel
        self.assertEqual((kernel.packets(), kernel.lost_packets(), kernel.bad_samples()),
                         (4, 2, 401))

    def test_noise_gives_no_packet_and_a_warning(self):
        modem = Modem(15)
        self.assertEqual(modem.receive(modem.noisy(np.zeros(200000))), [])
        self.assertIn("packet", modem.kernel.warnings()[0])
        self.assertTrue(np.isnan(modem.kernel.evm()))

    def test_bad_arguments_are_named(self):
        nan = np.full(100, np.nan)
        for changed, text in (
                (dict(frame=nan), "0 known symbols"), (dict(frame=[]), "0 known symbols"),
                (dict(frame=np.r_[np.ones(10), nan, np.ones(15)]), "15 known symbols"),
                (dict(frame=np.r_[np.zeros(50), nan]), "0 known symbols"),
                (dict(frame=np.r_[np.ones(50), np.inf]), r"frame\[50\]"),
                (dict(constellation=[]), "constellation is empty"),
                (dict(constellation=[1, 1]), "no two points"),
                (dict(constellation=[1, np.nan]), r"constellation\[1\]"),
                (dict(pulse=[]), "pulse is empty"), (dict(pulse=[0, 0]), "pulse is all zeros"),
                (dict(samples_per_symbol=0), "samples_per_symbol"),
                (dict(num_taps=-1), "num_taps"), (dict(max_offset=1), "max_offset")):
            with self.subTest(text), self.assertRaisesRegex(ValueError, text):
                sparsetap.packet_equalizer_cc(**Modem(1).arguments | changed)


class Block(unittest.TestCase):
    def test_gr_digital_decodes_its_tagged_stream(self):
        points = digital.constellation_16qam()
        modem = Modem(20, 12000, points=points.points())
        symbols = modem.symbols(3)
        received = modem.noisy(modem.heard(modem.sent(symbols), 2e-5), 30)[:-280]
        block = sparsetap.packet_equalizer_cc(**modem.arguments | dict(constellation=points))
        graph, store = gr.top_block(), blocks.message_debug()
        framer = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
        graph.connect(blocks.vector_source_c(received), block,
                      digital.constellation_decoder_cb(points.base()), framer)
        graph.msg_connect(framer, "pdus", store, "store")
        graph.run()
        self.assertEqual((store.num_messages(), block.packets(), block.lost_packets()), (3, 3, 0))
        for index, sent in enumerate(symbols):
            tags, data = pmt.to_python(store.get_message(index))
            np.testing.assert_array_equal(modem.points[data][128:], sent[128:])
            self.assertAlmostEqual(tags["sample"], 700 + 24000 * index - 20, delta=10)
        self.assertEqual(tags["evm"], block.evm())

    def test_a_packet_comes_out_while_the_stream_goes_on(self):
        modem = Modem(21)
        symbols = modem.symbols()
        received = modem.noisy(modem.heard(modem.sent(symbols)))
        source = pdu.pdu_to_stream_c(pdu.EARLY_BURST_APPEND, 4)
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        graph.connect(source, sparsetap.packet_equalizer_cc(**modem.arguments), sink)
        graph.start()
        source._post(pmt.intern("pdus"), pmt.cons(pmt.make_dict(), pmt.to_pmt(
            received.astype(np.complex64))))
        deadline = time.monotonic() + 30
        while len(sink.data()) < 1500 and time.monotonic() < deadline:
            time.sleep(0.01)
        early = sink.data()
        graph.stop()
        graph.wait()
        np.testing.assert_array_equal(early, modem.receive(received)[0]["symbols"])

    def test_the_taps_show_the_channel_during_the_packet(self):
        modem = Modem(22, 4000)
        received = modem.noisy(modem.heard(modem.sent(modem.symbols()), 1e-4), 35)
        graph, store = gr.top_block(), blocks.message_debug()
        block = sparsetap.packet_equalizer_cc(**modem.arguments)
        graph.connect(blocks.vector_source_c(received), block, blocks.null_sink(8))
        graph.msg_connect(block, "taps", store, "store")
        graph.run()
        shown = [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
        offsets = np.array([fields["offset"] for fields, _ in shown])
        self.assertTrue(offsets[0] < 1100 and offsets[-1] > 8600 and 0 < min(np.diff(offsets)))
        self.assertLess(max(np.diff(offsets)), 300)
        paths = shown[0][0]["paths"]
        np.testing.assert_allclose([path["gain_db"] for path in paths], [0, -6, -12], atol=0.5)
        np.testing.assert_allclose([path["delay"] - paths[0]["delay"] for path in paths],
                                   [0, 4.6, 11], atol=0.15)
        gains = np.array([taps.sum() for _, taps in shown]) * np.exp(-0.006j * np.pi * offsets)
        true = [1, 0.5j, 0.25] @ np.exp(1e-4j * np.pi * np.outer([0, 1, -0.6], offsets))
        self.assertLess(decibels(gains - true, true), -20)


if __name__ == "__main__":
    unittest.main()
