# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's events, from Align Streams through the log to the report and the player."""

import json
import unittest
import zlib
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, sparsetap
from scipy import signal
from support.command import Case
from support.scenes import Flowgraph, decibels, filtered, noisy, pdu, white, write_log
from support.signals import band_limited, between_taps, fading, on_another_clock, turning

DELAYS, GAINS_DB = (30, 47.4, 81.7), (0, -6, -12)


def through_paths(rng, x, speed=0):
    """Also returns each path's power over time."""
    gains = [10 ** (gain_db / 20) * (fading(rng, speed, len(x)) if speed else np.ones(len(x)))
             for gain_db in GAINS_DB]
    return (sum(gain * filtered(x, between_taps(128, [delay])[0])
                for gain, delay in zip(gains, DELAYS)), abs(np.array(gains)) ** 2)


def lose(samples, *slips):
    return np.delete(samples, np.concatenate([at + np.arange(count) for at, count in slips]))


def events_of(x, d, num_taps=128):
    aligner = getattr(sparsetap.kernel, "align_cc" if np.iscomplexobj(x) else "align_ff")(
        num_taps, 30000)
    aligner.process(x, d)
    return aligner.take_events()


def slips_of(events):
    return [each["size"] for each in events if each["cause"] == "slip"]


class Events(unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(1)

    def test_a_slip_of_any_size_and_sign_is_exact(self):
        for band, real in (0.8, False), (0.3, False), (0.6, True):
            x = band_limited(self.rng, 180000, band, real)
            d = noisy(self.rng, np.roll(filtered(x, np.r_[1, np.zeros(16), 0.5]), 900), 20)
            for count in 1, 2, 17, 70, 300, 9000:
                for size, pair in ((-count, (x, lose(d, (60000, count)))),
                                   (count, (lose(x, (59100, count)), d))):
                    with self.subTest(band=band, real=real, size=size):
                        lock, slip = events_of(*pair)
                        self.assertEqual((lock["cause"], slip["cause"], slip["size"]),
                                         ("lock", "slip", size))
                        self.assertIn(60000, range(slip["sample"], slip["offset"]))
                        self.assertLess(slip["unaligned"], 45000)

    def test_a_fading_cluster_does_not_lead_the_clock_away(self):
        drifts = []
        for _ in range(20):
            x = band_limited(self.rng, 1 << 19, 0.5)
            d = sum(fading(self.rng, 2e-5, len(x)) * filtered(x, taps)
                    for taps in between_taps(64, [30, 31.2]))
            aligner = sparsetap.kernel.align_cc(128)
            aligner.process(x, noisy(self.rng, d, 30))
            drifts.append(aligner.exact_delay() - aligner.take_events()[0]["size"])
        self.assertLess(np.sqrt(np.mean(np.square(drifts))), 3.5)

    def test_the_band_s_edges_give_a_zadoff_chu_sequence_its_true_lag(self):
        # Each line of its spectrum fits too, at another lag.
        right = []
        for lines in np.tile([0, 2.3, -7.6, 15.1], 6):
            root = self.rng.integers(20, 330)
            x = np.resize(signal.resample(sparsetap.reference(f"zc:353:{root}", 1), 706), 30000)
            d = np.roll(through_paths(self.rng, x)[0], 200) * turning(lines / 706, len(x))
            aligner = sparsetap.kernel.align_cc(128)
            aligner.process(x, noisy(self.rng, d, 25))
            right.append(aligner.lag() % 706 == 230)
        self.assertTrue(all(right[::4]))
        self.assertGreater(np.mean(right), 0.8)

    def test_a_tone_beside_the_band_does_not_move_its_edges(self):
        for frequency, size in (0.255, 1), (-0.3, 1), (0.255, 0.1), (-0.26, 3):
            root = self.rng.integers(20, 330)
            x = np.resize(signal.resample(sparsetap.reference(f"zc:353:{root}", 1), 706), 30000)
            d = np.roll(through_paths(self.rng, x)[0], 200) + size * turning(frequency, len(x))
            aligner = sparsetap.kernel.align_cc(128)
            aligner.process(x, noisy(self.rng, d, 25))
            self.assertEqual(aligner.lag() % 706, 230)

    def test_slips_among_fading_paths_on_another_clock(self):
        right = 0
        for size in np.geomspace(5, 20000, 12).astype(int):
            x = band_limited(self.rng, 250000, 0.7)
            d = on_another_clock(through_paths(self.rng, x, 2e-5)[0], self.rng.uniform(-3e-5, 3e-5))
            d = noisy(self.rng, d * turning(3e-3, len(d)), 20)
            found = slips_of(events_of(x, lose(d, (150000, size))))
            right += len(found) == 1 and abs(found[0] + size) <= 1
        self.assertGreaterEqual(right, 11)

    def test_fading_and_a_drift_that_is_not_followed_are_no_slips(self):
        x = band_limited(self.rng, 400000, 0.7)
        for speed in 5e-6, 5e-5:
            self.assertEqual(slips_of(events_of(x, noisy(
                self.rng, through_paths(self.rng, x, speed)[0], 10))), [])
        aligner = sparsetap.kernel.align_cc(128, 8192, track_clock=False)
        aligner.process(x, noisy(self.rng, on_another_clock(np.roll(x, 500), 2e-4)))
        self.assertEqual({each["cause"] for each in aligner.take_events()}, {"lock", "recentring"})

    def test_a_new_path_recentres_the_taps(self):
        x = white(self.rng, 150000)
        d = np.roll(x, 500) + 0.7 * np.roll(x, 600) * (np.arange(len(x)) > 40000)
        lock, moved = events_of(x, noisy(self.rng, d))
        self.assertEqual(moved["cause"], "recentring")
        self.assertIn(lock["size"] + moved["size"], range(473, 501))

    def test_loss_and_return(self):
        x = white(self.rng, 300000)
        d = noisy(self.rng, np.roll(x, 500) * (abs(np.arange(len(x)) - 120000) > 70000))
        _, loss, back = events_of(x, d)
        self.assertEqual((loss["cause"], back["cause"]), ("loss", "return"))
        self.assertIn(loss["sample"], range(50000 - 8192, 50000))
        self.assertIn(190000, range(back["sample"], back["offset"]))

    def test_the_block_tags_them_and_sends_those_that_move_the_taps(self):
        x = white(self.rng, 80000)
        align, store = sparsetap.align_cc(64), blocks.message_debug()
        graph = Flowgraph(align, x, lose(noisy(self.rng, np.roll(x, 100)), (40000, 180)), 2)
        graph.msg_connect(align, "lag", store, "store")
        graph.run()
        tags = [(tag.offset, pmt.to_python(tag.value)) for tag in graph.sinks[1].tags()
                if str(tag.key) == "link_event"]
        self.assertEqual([(event["cause"], event["size"]) for _, event in tags],
                         [("lock", align.delay() + 180), ("slip", -180)])
        for row, (offset, event) in enumerate(tags):
            self.assertEqual(event["offset"], offset)
            self.assertLessEqual(event.items(), pmt.to_python(store.get_message(row)).items())


class Logged(Case):
    def sound(self, x, d):
        sounder = sparsetap.sounder_cc(128, 1000)
        graph = Flowgraph(sounder, x, d, 0)
        graph.msg_connect(sounder, "taps", sparsetap.channel_log("log", overwrite=True), "taps")
        graph.run()

    def report(self, log="log"):
        status, text, errors = self.call(log, "--json", command="report")
        self.assertEqual(status, 0, errors)
        return json.loads(text, parse_constant=self.fail)

    def play(self, x):
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        graph.connect(blocks.vector_source_c(x), sparsetap.channel_player_cc("log"), sink)
        graph.run()
        return np.array(sink.data())

    def test_a_fading_path_is_one_path_whatever_the_radios_do(self):
        for seed, ppm in enumerate((0, 6, -25)):
            rng = np.random.default_rng(seed)
            x = band_limited(rng, 400000, 0.7)
            clean, powers = through_paths(rng, x, 2e-5)
            d = on_another_clock(np.roll(clean, 2000), ppm * 1e-6) * turning(ppm * 1e-4, len(x))
            d = lose(noisy(rng, d, 25) + 0.1, (130000, 40), (260000, 3000))
            self.sound(x, d)
            self.save(x, d)
            slips = self.estimate("--out", "out")["slips"]
            self.assertEqual([each["size"] for each in slips], [-40, -3000])
            np.testing.assert_allclose([each["sample"] for each in slips], [130000, 259960],
                                       atol=20)
            for log in "log", "out":
                with self.subTest(ppm=ppm, log=log):
                    report = self.report(log)
                    self.assertEqual([each["size"] for each in report["slips"]], [-40, -3000])
                    delays, gains = np.transpose(sorted(
                        (path["delay"], path["gain_db"]) for path in report["paths"]))
                    np.testing.assert_allclose(delays - 2000, DELAYS, atol=1)
                    np.testing.assert_allclose(np.diff(delays), np.diff(DELAYS), atol=0.2)
                    np.testing.assert_allclose(gains, 10 * np.log10(powers.mean(axis=1)), atol=1)
                    shares = powers / powers.sum(axis=0)
                    spreads = np.sqrt(np.square(DELAYS) @ shares - (DELAYS @ shares) ** 2)
                    np.testing.assert_allclose(report["delay_spread_percentiles"],
                                               np.percentile(spreads, [10, 50, 90]), rtol=0.15)

    def test_the_report_needs_no_lists_of_paths(self):
        rng = np.random.default_rng(4)
        taps = np.transpose([fading(rng, 0.02, 300) for _ in DELAYS]) @ between_taps(128, DELAYS)
        write_log([pdu(each, 100 * row, delay=500) for row, each in enumerate(taps)])
        np.testing.assert_allclose(sorted(path["delay"] - 500 for path in self.report()["paths"]),
                                   DELAYS, atol=0.02)
        self.assertFalse(Path("log.png").exists())

    def test_the_player_keeps_the_phase_that_a_tracker_gains_as_it_pulls_in(self):
        pdus = [pdu(np.array([0, 1j]), 100 * row, carrier_phase=0.05 * (row > 0))
                for row in range(200)]
        write_log(pdus)
        np.testing.assert_allclose(self.play(np.ones(10000))[200:], 1j, atol=0.003)

    def test_the_player_leaves_out_slips_and_the_time_before_the_lock(self):
        rng = np.random.default_rng(5)
        x, other = band_limited(rng, 200000, 0.8), band_limited(rng, 150000, 0.6)
        d = np.roll(through_paths(rng, x)[0], 700) * turning(0.01, len(x))
        self.sound(x, lose(noisy(rng, d), (50000, 25), (100000, 1234)))
        log = sparsetap.read_log("log")
        self.assertEqual(slips_of(log.events), [-25, -1234])
        self.assertEqual((log["radio_delay"][-1], log.header["version"]), (-1259, 2))
        np.testing.assert_allclose([log["band_low"][-1], log["band_high"][-1]], [-0.4, 0.4],
                                   atol=0.03)
        played, wanted = self.play(other)[1000:], np.roll(through_paths(rng, other)[0], 700)[1000:]
        error = played * np.exp(1j * np.angle(np.vdot(played, wanted))) - wanted
        self.assertLess(max(decibels(each, wanted) for each in np.array_split(error, 100)), -30)

    def test_version_1_opens_whole_and_replays_without_the_radios_offsets(self):
        names = ("offset figures_offset delay bulk_delay time carrier_offset clock_offset "
                 "cancellation_db noise_power snr_db mean_delay delay_spread delay_resolution "
                 "noise_floor_db distortion_db dc_offset num_paths repeated warnings dropped")
        layout = dict(names=["taps", *names.split(), "paths", "checksum"],
                      formats=["(64,)<c8", *["<u8"] * 2, *["<i8"] * 2, *["<f8"] * 11, "<c8",
                               *["<u4"] * 4, "(64,5)<f4", "<u4"])
        line = json.dumps(dict(
            format="sparsetap channel log", version=1, num_taps=64, num_inputs=1, complex=True,
            per_packet=False, sample_rate=0, frequency=0, causes=[],
            record=layout)).encode() + b"\n"
        rows = np.zeros(40, layout)
        rows["offset"] = 1000 * np.arange(1, 41)
        rows["delay"] = 100 + rows["offset"] // 10000
        rows["carrier_offset"], rows["clock_offset"], rows["cancellation_db"] = 0.0123, 1e-4, 40
        rows["taps"][:, [10, 30]] = np.outer(turning(12.3, 40), [1, 0.5j])
        rows["checksum"] = [zlib.crc32(line + row.tobytes()[:-4]) for row in rows]
        Path("log").write_bytes(line + rows.tobytes())

        log = sparsetap.read_log("log")
        self.assertEqual((log.events, log.warnings), ([], []))
        for key in "taps", "offset", "delay":
            np.testing.assert_array_equal(log[key], rows[key])
        x = white(np.random.default_rng(6), 40000)
        np.testing.assert_allclose(self.play(x)[200:],
                                   (np.roll(x, 110) + 0.5j * np.roll(x, 130))[200:],
                                   atol=1e-4)
        np.testing.assert_allclose([(path["delay"], path["gain_db"])
                                    for path in self.report()["paths"]],
                                   [(110, 0), (130, -6.02)], atol=0.02)

    def test_a_bad_event_costs_one_snapshot(self):
        block = write_log([pdu([1j], 0, events=[dict(cause="slip", sample=1, offset=2)]),
                           pdu([1j], 1, events=[dict(cause="other", sample=1, offset=2)]),
                           pdu([1j], 2, events=7)])
        self.assertEqual((block.snapshots(), block.dropped()), (1, 2))


if __name__ == "__main__":
    unittest.main()
