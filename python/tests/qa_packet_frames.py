# SPDX-License-Identifier: GPL-3.0-or-later
"""Preambles that are hard to use: with gaps, short, alike at other delays, or like their data."""

import unittest

import numpy as np
from gnuradio import sparsetap

from qa_packets import receive
from support.scenes import decibels, white
from support.signals import Traffic, band_limited, between_taps, on_another_clock, sweep, turning

LEAD = 1000


def qpsk(rng, count):
    return 1j ** rng.integers(4, size=count)


def unknown(count):
    return np.full(count, np.nan)


def with_data(rng, frame):
    return np.where(np.isnan(frame), qpsk(rng, len(frame)), frame)


def heard(rng, sent, taps, carrier=0.0, noise=0.05):
    """It begins at sample LEAD."""
    echo = np.convolve(sent, taps)
    echo = np.pad(echo * turning(carrier, len(echo)), LEAD)
    return echo + noise * white(rng, len(echo))


def three_paths(rng):
    taps = np.zeros(15, complex)
    lags = np.r_[0, rng.choice(np.arange(4, 15), 2, replace=False)]
    taps[lags] = np.array([1, 0.6, 0.3]) * np.exp(2j * np.pi * rng.random(3))
    return taps


def tap_error_db(packet, taps):
    """Against taps that begin at sample LEAD."""
    size, late = 4 * LEAD, packet["offset"] - LEAD
    found = packet["taps"] * np.exp(-2j * np.pi * packet["carrier_offset"] * late)
    true = np.pad(taps, (LEAD, size - LEAD - len(taps)))
    return decibels(np.pad(found, (packet["offset"], size))[:size] - true, true)


def arrival(packet):
    return packet["offset"] + abs(packet["taps"]).argmax()


class UnknownSamples(unittest.TestCase):
    def test_the_data_between_known_stretches_is_not_taken_for_noise(self):
        rng = np.random.default_rng(1)
        frames = dict(
            two=np.r_[qpsk(rng, 100), unknown(150), qpsk(rng, 100), unknown(50)],
            middle=np.r_[unknown(200), qpsk(rng, 128), unknown(200)],
            many=np.c_[qpsk(rng, (10, 40)), np.full((10, 60), np.nan)].ravel())
        for name, frame in frames.items():
            for _ in range(5):
                taps, carrier = three_paths(rng), rng.uniform(-0.01, 0.01)
                sent = with_data(rng, frame)
                equalised, (packet,), _ = receive(heard(rng, sent, taps, carrier, 0.01), frame, 32)
                with self.subTest(name):
                    self.assertAlmostEqual(packet["carrier_offset"], carrier, delta=2e-5)
                    self.assertLess(tap_error_db(packet, taps), -30)
                    self.assertAlmostEqual(packet["snr_db"], 41.6, delta=2.5)
                    got = equalised[packet["offset"]:][:len(sent)]
                    self.assertLess(decibels(got - sent), -18)

    def test_the_paths_count_from_the_packet_s_first_sample(self):
        rng = np.random.default_rng(16)
        frame = np.c_[np.full((10, 60), np.nan), qpsk(rng, (10, 40))].ravel()
        taps = three_paths(rng)
        packet, = receive(heard(rng, with_data(rng, frame), taps, 0.003), frame, 32)[1]
        np.testing.assert_allclose(
            sorted(packet["offset"] + path["delay"] for path in packet["paths"]),
            LEAD + np.flatnonzero(taps), atol=0.1, rtol=0)

    def test_stretches_that_are_too_weak_alone_are_found_together(self):
        rng = np.random.default_rng(2)
        frame = np.c_[qpsk(rng, (8, 64)), np.full((8, 64), np.nan)].ravel()
        received = heard(rng, with_data(rng, np.tile(frame, 6)), [1], 0.004, noise=2.2)
        self.assertEqual(receive(received, frame[:64], 8)[1], [])
        np.testing.assert_array_equal([arrival(each) for each in receive(received, frame, 8)[1]],
                                      LEAD + len(frame) * np.arange(6))

    def test_a_second_stretch_tells_the_carrier_more_finely(self):
        rng, errors = np.random.default_rng(3), []
        frame = np.r_[qpsk(rng, 100), unknown(800), qpsk(rng, 100)]
        for _ in range(10):
            received = heard(rng, with_data(rng, frame), three_paths(rng), 0.0063, 0.1)
            errors.append([receive(received, known, 32)[1][0]["carrier_offset"] - 0.0063
                           for known in (frame, frame[:100])])
        both, first = np.sqrt(np.mean(np.square(errors), axis=0))
        self.assertLess(both, first / 8)

    def test_one_stretch_alone_is_no_packet(self):
        rng = np.random.default_rng(4)
        frame = np.r_[qpsk(rng, 200), unknown(100), qpsk(rng, 200)]
        self.assertEqual(receive(heard(rng, frame[:200], three_paths(rng)), frame, 32)[1], [])

    def test_a_burst_that_began_before_the_stream_is_left_out(self):
        rng = np.random.default_rng(5)
        frame = np.r_[unknown(200), qpsk(rng, 128), unknown(200)]
        received = heard(rng, with_data(rng, np.tile(frame, 3)), [1])[LEAD + 100:]
        self.assertEqual([arrival(each) for each in receive(received, frame, 16)[1]], [428, 956])

    def test_only_known_samples_count_for_the_taps(self):
        known = qpsk(np.random.default_rng(6), 60)
        gapped = np.r_[known[:30], unknown(99), known[30:]]
        for cause, frame in {"all NaN": unknown(100), "60 known samples": gapped}.items():
            with self.assertRaisesRegex(ValueError, cause):
                sparsetap.kernel.packet_estimator_cc(frame, 32)


class Rivals(unittest.TestCase):
    def test_zadoff_chu_sequences_give_the_true_delay_and_carrier(self):
        rng = np.random.default_rng(7)
        for size, root in (63, 25), (139, 7), (353, 100), (839, 129):
            preamble = sparsetap.reference(f"zc:{size}:{root}", 1)
            for num_taps in [30, size // 2] * 4:
                taps, carrier = three_paths(rng), rng.uniform(-0.04, 0.04)
                received = heard(rng, np.r_[preamble, qpsk(rng, 500)], taps, carrier)
                packet, = receive(received, preamble, num_taps, max_offset=0.04)[1]
                with self.subTest(size=size, num_taps=num_taps):
                    self.assertAlmostEqual(packet["carrier_offset"], carrier, delta=0.1 / size)
                    self.assertLess(tap_error_db(packet, taps), -15)

    def test_a_chirp_s_ends_tell_its_carrier_from_its_delay(self):
        rng, preamble, errors = np.random.default_rng(8), sweep(256, 256), []
        for carrier in rng.uniform(-0.03, 0.03, 40):
            received = heard(rng, np.r_[preamble, qpsk(rng, 500)], three_paths(rng), carrier)
            packet, = receive(received, preamble, 32, max_offset=0.03)[1]
            errors.append(256 * abs(packet["carrier_offset"] - carrier))
        # A sample of delay is 0.7 cycles, and the data's first may continue the chirp by chance.
        self.assertLess(np.percentile(errors, 90), 0.2)
        self.assertLess(max(errors), 1)

    def test_a_chirp_between_two_samples_gets_no_false_carrier(self):
        rng, preamble, carriers = np.random.default_rng(9), sweep(256, 256), []
        for delay in rng.uniform(20, 21, 40):
            taps = between_taps(40, np.array([delay]))[0]
            received = heard(rng, np.r_[preamble, qpsk(rng, 500)], taps, noise=0.3)
            carriers.append(receive(received, preamble, 32)[1][0]["carrier_offset"])
        self.assertLess(np.percentile(np.abs(carriers), 90), 0.1 / 256)

    def test_a_preamble_that_repeats_within_the_taps_gives_the_least_delay(self):
        rng = np.random.default_rng(10)
        period = qpsk(rng, 24)
        for more in [0, 1, 2] * 4:
            taps = three_paths(rng)
            sent = np.r_[np.tile(period, 10 + more), qpsk(rng, 500)]
            packet, = receive(heard(rng, sent, taps), np.tile(period, 10), 100)[1]
            with self.subTest(more_periods=more):
                self.assertLess(tap_error_db(packet, taps), -20)


class Ghosts(unittest.TestCase):
    def test_lora_s_payload_holds_no_preamble(self):
        rng, preamble = np.random.default_rng(11), sparsetap.reference("lora:7:125000", 250e3)
        symbols = [np.roll(preamble[:256], -2 * value) for value in rng.integers(128, size=1000)]
        received = heard(rng, np.concatenate(symbols), [1, 0, 0, 0, 0, 0, 0.5j], 0.002)
        self.assertEqual(receive(received, preamble, 512, false_alarm=1e-7)[1], [])

    def test_lora_beyond_the_search_is_not_found_at_a_false_carrier(self):
        rng, preamble = np.random.default_rng(20), sparsetap.reference("lora:7:125000", 250e3)
        for carrier in 0.02, -0.03, 0.044:
            received = heard(rng, np.nan_to_num(preamble), [1], carrier)
            self.assertEqual(receive(received, preamble, 512, max_offset=0.01)[1], [])

    def test_a_faint_copy_in_the_payload_is_no_packet_but_a_faint_packet_is(self):
        rng = np.random.default_rng(12)
        preamble = qpsk(rng, 2000)
        # Differential modulation, by data in which a third of the symbols are the same.
        copy = preamble * np.where(rng.random(2000) < 0.33, 1, qpsk(rng, 2000))
        frame = np.r_[preamble, qpsk(rng, 2000), copy, qpsk(rng, 4000)]
        other = np.pad(0.4 * preamble * turning(0.003, 2000), (7000, 1000))
        sent = np.r_[frame, frame + other, np.zeros(2000), 0.02 * preamble]
        found = receive(heard(rng, sent, [1]), preamble, 32)[1]
        self.assertEqual([arrival(each) - LEAD for each in found], [0, 10000, 17000, 22000])

    def test_a_window_that_holds_an_end_of_a_preamble_is_no_second_packet(self):
        rng, preamble = np.random.default_rng(19), sparsetap.reference("zc:839:129", 1)
        for _ in range(40):
            received = heard(rng, np.r_[preamble, qpsk(rng, 500)], three_paths(rng),
                             rng.uniform(-0.01, 0.01), 0.3)
            self.assertEqual(len(receive(received, preamble, 419)[1]), 1)

    def test_narrow_traffic_stays_below_the_stated_rate(self):
        rng, count = np.random.default_rng(13), 1000000
        steps = np.convolve(rng.choice([-1, 1], count // 4).repeat(4), np.hanning(9) / 4, "same")
        gmsk = np.exp(1j * np.pi / 8 * np.cumsum(steps))
        found = receive(gmsk, Traffic(8, known=64).preamble, 32, false_alarm=1e-6)[1]
        self.assertLessEqual(len(found), 1)


class MovingChannels(unittest.TestCase):
    def test_a_channel_that_moves_within_the_preamble_loses_no_packet(self):
        rng = np.random.default_rng(18)
        sent = np.pad(band_limited(rng, 4000, 0.75), LEAD)
        preamble, time = sent[LEAD:][:2000], np.arange(len(sent))
        for name, received in dict(
                doppler=sent + 0.9 * np.roll(sent, 20) * turning(0.7 / 2000, len(sent)),
                clock=on_another_clock(sent, 1.5 / 2000),
                gain_control=sent * np.where(time < LEAD + 500, 4, 1)).items():
            with self.subTest(name):
                found = receive(received + 0.05 * white(rng, len(received)), preamble, 64)[1]
                self.assertEqual(len(found), 1)


class Names(unittest.TestCase):
    def test_each_standard_s_settings_reach_its_worst_crystal_and_its_last_echo(self):
        rng = np.random.default_rng(17)
        for name, rate in {"dab": 2.048e6, "lte:277": 1.92e6, "nr:500": 3.84e6, "wifi": 20e6,
                           "gsm:2": 1e6, "lora:7:125k": 250e3, "zc:139:1": 1, "mseq:9": 1}.items():
            settings, limits = sparsetap.packet_settings(name, rate), sparsetap.limits_of(name)
            carrier, late = -limits.max_offset / rate, round(limits.max_delay * rate) or 40
            taps = np.r_[1, np.zeros(late - 1), 0.5j]
            received = heard(rng, np.nan_to_num(settings["preamble"]), taps, carrier, 0.02)
            with self.subTest(name):
                _, (packet,), kernel = receive(received, **settings)
                self.assertAlmostEqual(packet["carrier_offset"], carrier, delta=1e-4)
                self.assertAlmostEqual(arrival(packet), LEAD, delta=1)
                self.assertGreater(packet["cancellation_db"], 30)
                self.assertEqual(kernel.warnings(), [])


class ShortPreambles(unittest.TestCase):
    def test_five_equal_paths_do_not_hide_each_other(self):
        rng, traffic = np.random.default_rng(14), Traffic(14, known=64)
        sent = np.convolve(np.kron(traffic.symbols[0], [1, 0]), traffic.pulse)
        counts = []
        for _ in range(200):
            gains = np.exp(2j * np.pi * rng.random(5)) / np.sqrt(5)
            taps = gains @ between_taps(64, 12 + 8 * np.arange(5) + rng.uniform(0, 4, 5))
            received = heard(rng, sent, taps, rng.uniform(-0.01, 0.01), 0.2)
            counts.append(len(receive(received, traffic.preamble, 64)[1]))
        self.assertEqual(max(counts), 1)
        self.assertGreaterEqual(sum(counts), 190)

    def test_a_gsm_burst_is_found_by_its_middle(self):
        rng, frame = np.random.default_rng(15), sparsetap.reference("gsm:7", 13e6 / 12)
        phases = np.cumsum(rng.choice([-1, 1], len(frame) // 4 + 1).repeat(4))[:len(frame)]
        sent = np.where(np.isnan(frame), np.exp(1j * np.pi / 8 * phases), frame)
        for _ in range(20):
            packet, = receive(heard(rng, sent, [1], 1e-3, 0.25), frame, 16)[1]
            self.assertAlmostEqual(arrival(packet), LEAD, delta=1)


if __name__ == "__main__":
    unittest.main()
