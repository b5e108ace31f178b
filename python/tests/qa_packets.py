# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet estimator: what it finds, what it must not find, and its equaliser."""

import unittest

import numpy as np
import pmt
from gnuradio import blocks, digital, filter, gr, sparsetap
from scipy import linalg, signal

from support.scenes import decibels, white
from support.signals import (Traffic, band_limited, frequency_modulated, on_another_clock, sweep,
                             turning)


def receive(received, preamble, num_taps, **options):
    kernel = sparsetap.kernel.packet_estimator_cc(preamble, num_taps, **options)
    (head, first), (tail, last) = kernel.process(received), kernel.finish()
    return np.r_[head, tail], first + last, kernel


def receive_all(traffic, **options):
    equalised, found, _ = receive(traffic.received, traffic.preamble, traffic.num_taps, **options)
    assert len(found) == len(traffic.starts), f"{len(found)} of {len(traffic.starts)} packets"
    return equalised, found


def predicted(packet, preamble):
    return (np.convolve(preamble, packet["taps"])[:len(preamble)]
            * turning(packet["carrier_offset"], len(preamble)))


class Estimates(unittest.TestCase):
    def test_each_packet_gives_its_carrier_noise_and_paths(self):
        for per_symbol, gap in (1, 300), (2, 0), (4, 300):
            traffic = Traffic(per_symbol, per_symbol=per_symbol, gap=gap, snr_db=15)
            for k, packet in enumerate(receive_all(traffic)[1]):
                with self.subTest(per_symbol=per_symbol, packet=k):
                    self.assertLess(abs(packet["carrier_offset"] - traffic.carriers[k]), 2e-4)
                    self.assertAlmostEqual(packet["snr_db"], traffic.snr_db[k], delta=2)
                    delays = sorted(packet["offset"] + path["delay"] for path in packet["paths"])
                    np.testing.assert_allclose(delays, traffic.starts[k] + traffic.delays[k],
                                               atol=0.3 * per_symbol, rtol=0)

    def test_the_taps_predict_the_preamble_far_better_than_least_squares(self):
        traffic, leads = Traffic(1, num_taps=96), []
        rows = linalg.toeplitz(traffic.preamble, np.zeros(96))
        for packet in receive_all(traffic)[1]:
            heard, clean = (each[packet["offset"]:][:len(rows)]
                            for each in (traffic.received, traffic.clean))
            turn = turning(packet["carrier_offset"], len(rows))
            fitted = turn * (rows @ linalg.lstsq(rows, heard / turn, 1e-2)[0])
            leads.append(decibels(fitted - clean, predicted(packet, traffic.preamble) - clean))
        self.assertGreater(np.median(leads), 4)

    def test_a_clean_packet_is_fitted_to_its_noise(self):
        traffic = Traffic(14, per_symbol=4, snr_db=60)
        np.testing.assert_allclose([each["snr_db"] for each in receive_all(traffic)[1]],
                                   traffic.snr_db, atol=5)

    def test_the_level_changes_nothing(self):
        traffic = Traffic(2)
        usual, found = receive_all(traffic)
        for scale in 1e-11, 1e11:
            equalised, scaled, _ = receive(scale * traffic.received, traffic.preamble, 64)
            self.assertEqual(*([each["offset"] for each in both] for both in (scaled, found)))
            rest = slice(found[0]["offset"], None)
            self.assertLess(decibels(equalised[rest] - usual[rest], usual[rest]), -50)

    def test_packets_are_found_beside_a_tone_dc_impulses_and_bad_samples(self):
        traffic, rng = Traffic(3), np.random.default_rng(3)
        count = len(traffic.received)
        for name, more in dict(tone=turning(0.07, count), dc=1, beside=10 * turning(0.45, count),
                               impulses=10 * (rng.random(count) < 0.002),
                               bad=np.where(rng.random(count) < 0.01, np.nan, 0)).items():
            with self.subTest(name):
                equalised, found, _ = receive(traffic.received + more, traffic.preamble, 64)
                self.assertTrue(np.isfinite(equalised).all())
                np.testing.assert_allclose([each["carrier_offset"] for each in found],
                                           traffic.carriers, atol=4e-4)

    def test_a_wider_search_finds_a_larger_offset(self):
        traffic = Traffic(4)
        moved = traffic.received * turning(0.1, len(traffic.received))
        *_, kernel = receive(moved, traffic.preamble, 64)
        self.assertEqual(kernel.packets(), 0)
        self.assertRegex(kernel.warnings()[0], "unrelated.*max_offset")
        found = receive(moved, traffic.preamble, 64, max_offset=0.12)[1]
        np.testing.assert_allclose([each["carrier_offset"] - 0.1 for each in found],
                                   traffic.carriers, atol=2e-4)

    def test_a_preamble_that_repeats_within_itself_is_found_once(self):
        rng = np.random.default_rng(5)
        short, long = white(rng, 16), white(rng, 64)
        for preamble in (np.r_[np.tile(short, 10), long[32:], long, long],
                         np.resize(rng.choice([-1, 1], 31), 80).repeat(2)):
            # A later field is like a part of it.
            like = preamble[len(preamble) // 4:][:len(preamble) // 2]
            frame = np.r_[preamble, white(rng, 200), like, white(rng, 300)]
            received = np.convolve(np.tile(frame, 8), [0, 0, 1, 0, 0.3j])
            found = receive(received + 0.03 * white(rng, len(received)), preamble, 32)[1]
            starts = [each["offset"] + each["paths"][0]["delay"] for each in found]
            np.testing.assert_allclose(starts, 2 + len(frame) * np.arange(8), atol=0.1)

    def test_no_path_runs_away_when_the_preamble_tells_them_poorly_apart(self):
        rng, pulse = np.random.default_rng(5), Traffic(5).pulse
        known = np.resize(2.0 * signal.max_len_seq(5)[0] - 1, 80)
        symbols = np.c_[np.tile(known, (300, 1)), 1j ** rng.integers(4, size=(300, 176))]
        sent = signal.upfirdn(pulse, symbols.ravel(), 2)
        # A radio's filter, and a clock that brings every fraction of a sample.
        received = on_another_clock(signal.lfilter([0.4, 0.2, 1], [1, -0.4j], sent), 1e-5)
        found = receive(received + 0.03 * white(rng, len(received)), sent[12:172], 80)[1]
        self.assertGreater(len(found), 290)
        self.assertLess(max(path["gain_db"] for each in found for path in each["paths"]), 10)

    def test_a_path_outside_the_taps_is_warned_of(self):
        traffic = Traffic(6)
        self.assertEqual(receive(traffic.received, traffic.preamble, 64)[2].warnings(), [])
        frame = np.r_[traffic.preamble, np.zeros(500)]
        received = 0.5 * frame + np.roll(frame, 25) + 0.4 * np.roll(frame, 50)
        self.assertIn("outside", receive(received, traffic.preamble, 32)[2].warnings()[0])


class FalseAlarms(unittest.TestCase):
    def test_other_signals_stay_below_the_stated_rate(self):
        rng, count = np.random.default_rng(7), 400000
        noise, data = white(rng, count), Traffic(7, known=0, payload=count // 2, count=1).clean
        others = dict(
            noise=noise, traffic=data, narrow=band_limited(rng, count, 0.03),
            real=rng.choice([-1.0, 1], count // 2).repeat(2), fm=frequency_modulated(rng, count),
            bursts=noise * np.where(np.arange(count) % 700 < 150, 100, 1),
            tones=0.01 * noise + np.exp(2j * np.pi * np.cumsum(rng.random(200).repeat(2000))),
            impulses=noise + 100 * (rng.random(count) < 0.002),
            bad=np.where(rng.random(count) < 0.3, np.inf, noise), silence=0 * noise)
        preambles = dict(short=Traffic(8, known=64).preamble, long=Traffic(8, known=256).preamble,
                         real=rng.choice([-1, 1], 80).repeat(2), chirp=sweep(256, 256))
        for name, preamble in preambles.items():
            for other, received in others.items():
                with self.subTest(preamble=name, received=other):
                    self.assertEqual(receive(received, preamble, 32)[1], [])
                    loose = receive(received, preamble, 32, false_alarm=1e-4)[1]
                    self.assertLessEqual(len(loose), 1e-4 * count)


class Equaliser(unittest.TestCase):
    def test_the_data_comes_out_on_a_fixed_grid_of_symbols(self):
        for gap in 0, 300:
            traffic = Traffic(9, gap=gap, snr_db=25)
            equalised, found = receive_all(traffic, samples_per_symbol=2)
            matched = np.convolve(equalised, traffic.pulse)[len(traffic.pulse) - 1::2] / 2
            for packet, sent in zip(found, traffic.symbols):
                self.assertEqual(packet["offset"] % 2, 0)
                got = matched[packet["offset"] // 2:][:len(sent)][128:].reshape(-1, 50)
                data = sent[128:].reshape(-1, 50)
                gains = np.mean(got / data, axis=1, keepdims=True)
                np.testing.assert_allclose(abs(gains), 1, atol=0.15)
                self.assertLess(decibels(got / gains - data), -15)

    def test_the_stream_passes_unchanged_until_the_first_packet(self):
        traffic = Traffic(10)
        equalised, found = receive_all(traffic)
        first = found[0]["offset"]
        np.testing.assert_array_equal(equalised[:first], traffic.received[:first].astype("c8"))


class OneCall(gr.sync_block):
    """A source that only notes how many items it may write."""

    def __init__(self):
        super().__init__("one_call", None, [np.complex64])
        self.room = 0

    def work(self, _, outputs):
        self.room = len(outputs[0])
        return -1


class Block(unittest.TestCase):
    def run_block(self, traffic, *outputs, tags=()):
        graph, store = gr.top_block(), blocks.message_debug()
        block = sparsetap.packet_estimator_cc(traffic.preamble, traffic.num_taps)
        graph.connect(blocks.vector_source_c(traffic.received, tags=tags), block, *outputs)
        graph.msg_connect(block, "taps", store, "store")
        graph.run(777)
        self.assertEqual(block.packets(), store.num_messages())
        return [{**pmt.to_python(pmt.car(pdu)), "taps": pmt.to_python(pmt.cdr(pdu))}
                for pdu in map(store.get_message, range(store.num_messages()))]

    def test_it_gives_what_the_kernel_does_and_keeps_tags_on_their_samples(self):
        traffic, sink = Traffic(11), blocks.vector_sink_c()
        places = [0, 5000, len(traffic.received) - 1]
        sent = self.run_block(traffic, sink, tags=[
            gr.python_to_tag(dict(offset=at, key=pmt.intern("mine"), value=pmt.PMT_T))
            for at in places])
        equalised, found = receive_all(traffic)
        np.testing.assert_array_equal(sink.data(), equalised)
        starts = [each["offset"] for each in found]
        for key, offsets in ("mine", places), ("packet", starts), ("phase_est", starts):
            self.assertEqual([tag.offset for tag in sink.tags() if str(tag.key) == key], offsets)
        for pdu, packet in zip(sent, found, strict=True):
            np.testing.assert_equal({key: pdu[key] for key in packet}, packet)

    def test_a_costas_loop_decodes_packets_after_gaps(self):
        traffic, sink = Traffic(15, count=30, gap=3000, snr_db=18), blocks.vector_sink_c()
        # The loop locks to the diagonals, and these symbols lie on the axes.
        turn = np.exp(0.25j * np.pi)
        matched = filter.fir_filter_ccc(2, turn * traffic.pulse / 2)
        matched.declare_sample_delay(len(traffic.pulse) - 1)
        graph = gr.top_block()
        graph.connect(blocks.vector_source_c(traffic.received),
                      sparsetap.packet_estimator_cc(traffic.preamble, 64, samples_per_symbol=2),
                      matched, digital.costas_loop_cc(0.02, 4), sink)
        graph.run()
        symbols = np.array(sink.data()) / turn
        starts = [tag.offset for tag in sink.tags() if str(tag.key) == "packet"]
        for start, sent in zip(starts, traffic.symbols, strict=True):
            np.testing.assert_array_less(abs(np.angle(symbols[start:][:len(sent)] / sent)),
                                         np.pi / 4)

    def test_the_large_buffers_can_be_turned_off(self):
        for is_large in True, False:
            graph, source = gr.top_block(), OneCall()
            block = sparsetap.packet_estimator_cc(Traffic(13).preamble, 32)
            block.set_large_buffers(is_large)
            graph.connect(source, block)
            graph.run()
            self.assertEqual(source.room > 1 << 14, is_large)

    def test_without_an_output_the_last_packet_is_still_found(self):
        traffic = Traffic(12)
        traffic.received = traffic.received[:traffic.starts[-1] + len(traffic.preamble) + 64]
        self.assertEqual(len(self.run_block(traffic)), len(traffic.starts))

    def test_bad_arguments_are_named(self):
        good = Traffic(13).preamble
        for cause, arguments in {
                "preamble is empty": ([], 8), "too short for num_taps=129": (good, 129),
                "all zeros": (0 * good, 8), r"preamble\[3\]": (np.r_[good[:3], np.inf, good], 8),
                "about 2 symbols": (np.ones(200), 8), "num_taps": (good, 0),
                "max_offset": (good, 8, 0.3), "false_alarm": (good, 8, 0.01, 0),
                "samples_per_symbol": (good, 8, 0.01, 1e-9, 5)}.items():
            for make in sparsetap.packet_estimator_cc, sparsetap.kernel.packet_estimator_cc:
                with self.assertRaisesRegex(ValueError, cause):
                    make(*arguments)


if __name__ == "__main__":
    unittest.main()
