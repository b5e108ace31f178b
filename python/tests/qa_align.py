# SPDX-License-Identifier: GPL-3.0-or-later
"""Bulk-delay acquisition: find_lag and the align blocks."""

import unittest

import numpy as np
import pmt
from gnuradio import blocks, gr, sparsetap
from support.scenes import Flowgraph, decibels, filtered, make_scene, suffix, white
from scipy import signal

TAPS = np.zeros(64)
TAPS[[0, 9, 40]] = 0.5, 1, -0.4


def late(values, lag):
    return np.roll(values, lag)


class FindLag(unittest.TestCase):
    def check(self, x, d, lag):
        found = sparsetap.find_lag(x, d, 64)
        self.assertEqual(found["lag"], lag + 9)
        self.assertIn(lag - found["delay"], range(0, 64 - 40))

    def test_either_sign_up_to_the_limit(self):
        for real in (True, False):
            scene = make_scene(taps=TAPS, length=131072, real=real, snr_db=-10)
            for lag in (0, 1, -5000, 65536 - 40, -65536):
                self.check(scene.x, late(scene.desired, lag), lag)

    def test_scale_offsets_interference_and_bad_samples(self):
        scene = make_scene(taps=TAPS, length=30000)
        d = late(scene.desired, 777)
        self.check(scene.x * 1e-12, d * 1e12, 777)
        self.check(scene.x + 3, d + 100j, 777)
        self.check(scene.x, d + 30 * np.exp(1j * scene.time), 777)
        self.check(scene.x, np.where(scene.time % 1000, d, np.nan), 777)
        for cycles in (2e-5, 1e-3, -0.1):
            found = sparsetap.find_lag(scene.x, d * np.exp(2j * np.pi * cycles * scene.time), 64)
            self.assertEqual(found["lag"], 777 + 9)

    def test_coloured_input(self):
        x = signal.lfilter([1], [1, -0.95], white(np.random.default_rng(1), 30000, True))
        self.check(x, late(filtered(x, TAPS), -300), -300)

    def test_unrelated_streams_have_no_lag(self):
        rng = np.random.default_rng(2)
        for real in (True, False):
            for length in (0, 50, 300, 5000, 100000):
                x, d = white(rng, (2, length), real)
                bursts = np.arange(length) % 7000 < 900
                smooth = signal.lfilter([1], [1, -0.99], [x, d]) if length else (x, d)
                spike, tone = 300 * (np.arange(length) == 40), 9 * np.cos(np.arange(length))
                for pair in ((x, d), (x + 5, d + 5), (x * bursts, d * bursts), smooth, (x, 0 * d),
                             (x + spike, d + late(spike, 9)), (x + tone, d + tone)):
                    self.assertIsNone(sparsetap.find_lag(*pair, 64))

    def test_bad_arguments(self):
        for make in (sparsetap.align_cc, lambda *args: sparsetap.find_lag([1], [1], *args)):
            for arguments, name in (((0,), "num_taps"), ((8, 0), "max_lag"),
                                    ((8, 2**30), "max_lag")):
                with self.assertRaisesRegex(ValueError, name):
                    make(*arguments)


class AlignBlock(unittest.TestCase):
    def run_chain(self, x, d, max_lag, tags=()):
        """Returns the align block, its messages, and the estimator's sink."""
        kind = suffix(x)
        align = getattr(sparsetap, f"align_{kind}")(64, max_lag)
        estimator = getattr(sparsetap, f"apwl1_{kind}")(64)
        graph = Flowgraph(align, x, d, 0, desired_tags=tags)
        sink, store = getattr(blocks, f"vector_sink_{kind[0]}")(), blocks.message_debug()
        graph.connect((align, 0), (estimator, 0))
        graph.connect((align, 1), (estimator, 1))
        graph.connect(estimator, sink)
        graph.msg_connect(align, "lag", store, "store")
        graph.run()
        messages = [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]
        self.cancelled = estimator.cancellation_db()
        return align, messages, sink

    def test_it_places_the_taps_and_reports(self):
        for real, lag in ((False, 65000), (True, -65000), (False, 3)):
            scene = make_scene(taps=TAPS, length=220000, real=real)
            align, messages, _ = self.run_chain(scene.x, late(scene.desired, lag), 65536)
            self.assertGreater(self.cancelled, 29)
            self.assertEqual(align.lag(), lag + 9)
            self.assertEqual([(m["lag"], m["delay"]) for m in messages], [(lag + 9, align.delay())])

    def test_it_finds_the_lag_again_after_each_slip(self):
        scene = make_scene(taps=TAPS, length=120000)
        lags = (500, -2000, 3000, 3030)
        d = np.choose(scene.time // 30000, [late(scene.desired, lag) for lag in lags])
        marks = [gr.python_to_tag(dict(offset=at, key=pmt.intern("mark"), value=pmt.PMT_T))
                 for at in (20000, 110000)]
        d[[20000, 110000]] = 1000
        _, messages, sink = self.run_chain(scene.x, d, 4096, marks)

        self.assertEqual([message["lag"] - 9 for message in messages], list(lags))
        error = np.array(sink.data())
        for message in messages:
            start = message["offset"] + 300
            self.assertLess(decibels(error[start:start + 1000], scene.level), -29)
        tags = {key: [t.offset for t in sink.tags() if str(t.key) == key]
                for key in ("mark", "bulk_delay")}
        self.assertEqual(tags["mark"], list(np.flatnonzero(abs(error) > 500)))
        self.assertEqual(tags["bulk_delay"], [message["offset"] for message in messages])

    def test_a_repeating_input_does_not_make_it_jump(self):
        x = np.tile(white(np.random.default_rng(3), 511), 200)
        scene = make_scene(x=x, taps=TAPS)
        _, messages, _ = self.run_chain(x, late(scene.desired, 3000), 8192)
        self.assertEqual([(message["lag"] - 3009) % 511 for message in messages], [0])
        self.assertGreater(self.cancelled, 29)

    def test_without_a_lag_the_streams_pass_unchanged(self):
        scene = make_scene(length=20000)
        graph = Flowgraph(sparsetap.align_cc(64), scene.x, scene.noise, 2)
        graph.run()
        self.assertIsNone(graph.block.lag())
        np.testing.assert_array_equal(graph.output(0), scene.x.astype("F"))
        np.testing.assert_array_equal(graph.output(1), scene.noise.astype("F"))


class FarLags(unittest.TestCase):
    @staticmethod
    def heard(x, lag, snr_db, cycles=0):
        """Nothing wraps around, so there is only one lag."""
        time = np.arange(len(x))
        echo = late(filtered(x, TAPS), lag) * (time >= lag) * (time < len(x) + lag)
        if cycles:
            echo = echo * np.exp(2j * np.pi * cycles * time)
        noise = white(np.random.default_rng(9), len(x), np.isrealobj(x))
        return echo + noise * np.linalg.norm(TAPS) * 10 ** (-snr_db / 20)

    def check(self, x, d, lag):
        kernel = getattr(sparsetap.kernel, f"align_{suffix(x)}")(64)
        kernel.process(x, d)
        self.assertEqual(kernel.lag(), lag + 9)
        self.assertIn(kernel.lag() - kernel.delay(), range(64))

    def test_either_sign_is_found_soon_after_the_streams_first_overlap(self):
        rng = np.random.default_rng(1)
        for lag, real in ((70000, True), (-333333, True), (-100000, False), (4990000, False)):
            x = white(rng, abs(lag) + 120000, real)
            self.check(x, self.heard(x, lag, 5, 0 if real else 0.03), lag)

    def test_bursts(self):
        x = white(np.random.default_rng(2), 600000)
        x *= np.arange(len(x)) % 90000 > 70000
        for lag in (250000, -250000):
            self.check(x, self.heard(x, lag, 10, -0.1), lag)

    def test_a_signal_too_weak_for_the_scouts(self):
        x = white(np.random.default_rng(3), 800000)
        self.check(x, self.heard(x, 280000, -28), 280000)

    def test_a_repeating_probe_that_comes_on_late_gets_a_near_lag(self):
        x = np.resize(white(np.random.default_rng(4), 150000), 1500000)
        d = np.where(np.arange(len(x)) < 1000000, self.heard(0 * x, 0, -5), self.heard(x, 3000, -5))
        self.check(x, d, 3000)

    def test_an_overflow_of_a_whole_queue_however_the_streams_are_cut(self):
        x = white(np.random.default_rng(5), 2400000)
        d = np.delete(self.heard(x, 100000, 20, 0.01), np.s_[250000:250000 + 15 * 131072])
        d = np.r_[d, np.zeros(15 * 131072)]
        x = np.r_[x, np.zeros(100000)]
        whole, cut = sparsetap.kernel.align_cc(64), sparsetap.kernel.align_cc(64)
        pieces = zip(np.array_split(x, 97), np.array_split(d, 97))
        np.testing.assert_array_equal(whole.process(x, d),
                                      np.hstack([cut.process(*two) for two in pieces]))
        self.assertAlmostEqual(whole.delay(), 100000 - 15 * 131072, delta=24)

    def lag_after(self, slips, count, snr_db):
        """The receiver loses so many samples at each of these places."""
        x = white(np.random.default_rng(6), 600000)
        d, kernel = self.heard(x, 3000, snr_db, 0.01), sparsetap.kernel.align_cc(64)
        for at, lost in slips:
            d = np.delete(d, np.s_[at:at + lost])
        kernel.process(x, d[:count])
        return kernel.lag()

    def test_a_far_slip_is_found_below_the_noise_with_a_carrier_offset(self):
        self.assertEqual(self.lag_after([(200000, 100000)], 360000, -15), 3009 - 100000)

    def test_a_slip_during_the_search_for_another_is_noticed(self):
        self.assertEqual(self.lag_after([(200000, 20000), (228000, 2000)], 270000, 20),
                         3009 - 22000)

    def test_unrelated_bursts_have_no_lag(self):
        for real in (True, False):
            x, d = white(np.random.default_rng(6), (2, 1500000), real)
            bursts = np.arange(len(x)) % 30000 < 2000
            kernel = getattr(sparsetap.kernel, f"align_{suffix(x)}")(64)
            kernel.process(x * bursts, d * (bursts + 0.01))
            self.assertEqual((kernel.lag(), kernel.delay()), (None, 0))


class EndOfStream(unittest.TestCase):
    def test_all_of_desired_passes_and_zeros_follow_the_input(self):
        for real in (False, True):
            scene = make_scene(taps=TAPS, length=90000, real=real)
            for lag in (0, 3000, -30000):
                for track_clock in (False, True):
                    d = late(scene.desired, lag)
                    align = getattr(sparsetap, f"align_{suffix(d)}")(64, 65536, track_clock)
                    graph = Flowgraph(align, scene.x, d, 2)
                    graph.run()
                    x_out, d_out = (graph.output(port)[graph.output(1) != 0] for port in (0, 1))
                    np.testing.assert_array_equal(d_out, d.astype("f" if real else "F"))
                    if not track_clock:
                        padded = np.pad(scene.x.astype("f" if real else "F"), (0, 40000))
                        np.testing.assert_array_equal(x_out[-40000:],
                                                      padded[50000 - align.delay():][:40000])

    def test_an_endless_desired_stream_ends_with_the_last_echo(self):
        scene = make_scene(taps=TAPS, length=20000)
        graph, align, sink = gr.top_block(), sparsetap.align_cc(64), blocks.vector_sink_c()
        graph.connect(blocks.vector_source_c(scene.x), (align, 0), blocks.null_sink(8))
        graph.connect(blocks.vector_source_c(late(scene.desired, 500), True), (align, 1), sink)
        graph.run()
        self.assertEqual(len(sink.data()), 20000 + align.delay() + 64)

    def test_the_estimator_keeps_its_read_outs_and_goes_on_in_a_second_run(self):
        scene = make_scene(taps=TAPS, length=120000)
        d = late(scene.desired, -9000) * np.where(scene.time < 60000, 1, 0.5)
        graph, align, estimator = gr.top_block(), sparsetap.align_cc(64), sparsetap.apwl1_cc(64)
        sources = [blocks.vector_source_c([0]) for _ in range(2)]
        for port, source in enumerate(sources):
            graph.connect(source, (align, port), (estimator, port))
        graph.connect(estimator, blocks.null_sink(8))
        for part, gain_db in ((slice(0, 60000), 0), (slice(60000, None), -6)):
            for source, values in zip(sources, (scene.x, d)):
                source.set_data(values[part].tolist())
            graph.run()
            self.assertGreater(estimator.cancellation_db(), 29)
            paths = estimator.paths()
            self.assertEqual([round(path["delay"]) + align.delay() + 9000 for path in paths],
                             [9, 0, 40])
            self.assertAlmostEqual(paths[0]["gain_db"], gain_db, delta=0.1)


if __name__ == "__main__":
    unittest.main()
