# SPDX-License-Identifier: GPL-3.0-or-later
"""The Channel Log, read_log and the Channel Player."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
import unittest
import warnings
import zlib
from pathlib import Path

import numpy as np
import pmt
from gnuradio import analog, blocks, gr, pdu as pdu_blocks, sparsetap

from support.scenes import InFolder, decibels, filtered, noisy, pdu, play, white, write_log
from support.signals import Traffic, band_limited, on_another_clock, turning

RNG = np.random.default_rng(1)
PROBE, OTHER = band_limited(RNG, 100000, 0.8), band_limited(RNG, 100000, 0.6)


def moving(x, lag=20):
    return np.roll(x, lag) + 0.4 * np.roll(x, lag + 30) * turning(3e-5, len(x))


def sound(desired, *front, x=PROBE, **options):
    graph, log = gr.top_block(), sparsetap.channel_log("log", 2e6, 433e6)
    estimator = sparsetap.apwl1_cc(128, taps_interval=1000, **options)
    for port, samples in enumerate((x, desired)):
        graph.connect(blocks.vector_source_c(samples),
                      *((each, port) for each in (*front, estimator)))
    graph.connect(estimator, blocks.null_sink(8))
    graph.msg_connect(estimator, "taps", log, "taps")
    graph.run()
    return sparsetap.read_log("log")


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)


def error_db(played, wanted):
    """With any constant phase, and without the first snapshots."""
    played, wanted = played[len(played) // 3:-1000], wanted[len(played) // 3:-1000]
    return decibels(played * np.exp(1j * np.angle(np.vdot(played, wanted))) - wanted, wanted)


class Logging(InFolder):
    def test_it_keeps_every_snapshot_with_its_delay_and_paths(self):
        log = sound(noisy(RNG, moving(PROBE, 520)), delay=500)
        np.testing.assert_array_equal(log["offset"], 1000 * np.arange(1, 101))
        self.assertEqual((log["taps"].shape, set(log["delay"])), ((100, 128), {500}))
        self.assertEqual((log.sample_rate, log.frequency), (2e6, 433e6))
        self.assertLess(abs(log["time"][-1] - time.time()), 60)
        self.assertAlmostEqual(log["cancellation_db"][-1], 40, delta=2)
        np.testing.assert_allclose([(path["delay"], path["gain_db"]) for path in log["paths"][-1]],
                                   [(520, 0), (550, -7.96)], atol=0.1)

    def test_the_manual_s_layout_opens_it_without_our_code(self):
        taps = white(RNG, (3, 5)).astype("c8")
        write_log([pdu(each, 10 * k, delay=-2, bulk_delay=700) for k, each in enumerate(taps)])
        with open("log", "rb") as file:
            line = file.readline()
            rows = np.fromfile(file, json.loads(line)["record"])
        self.assertEqual(json.loads(line)["version"], 2)
        np.testing.assert_array_equal(rows["taps"], taps)
        self.assertEqual(rows[["offset", "delay"]].tolist(), [(0, 698), (10, 698), (20, 698)])
        self.assertEqual(zlib.crc32(line + rows[1].tobytes()[:-4]), rows[1]["checksum"])

    def test_repeated_paths_are_marked(self):
        write_log([pdu([1.0], 5, figures_offset=5), pdu([1.0], 9, figures_offset=5)])
        self.assertEqual(sparsetap.read_log("log")["repeated"].tolist(), [0, 1])

    def test_it_overwrites_only_if_asked(self):
        write_log([pdu([1.0], 0)])
        old = sparsetap.read_log("log")
        with self.assertRaisesRegex(ValueError, "log: exists already.*overwrite"):
            sparsetap.channel_log("log")
        write_log([pdu([2.0], 0)], overwrite=True)
        self.assertEqual((old["taps"][0, 0], sparsetap.read_log("log")["taps"][0, 0]), (1, 2))
        with self.assertRaisesRegex(ValueError, "No such file"):
            sparsetap.channel_log("no/log")
        with self.assertRaisesRegex(ValueError, "another log"):
            [sparsetap.channel_log("twice") for _ in range(2)]

    def test_overwrite_spares_a_log_that_is_being_written(self):
        graph, log = self.endless_sounder("log")
        for _ in range(2):
            graph.start()
            count = log.snapshots()
            wait_until(lambda: log.snapshots() > count)
            with self.assertRaisesRegex(ValueError, "another log"):
                sparsetap.channel_log("log", overwrite=True)
            graph.stop()
            graph.wait()
        self.assertEqual(len(sparsetap.logs.ChannelLog("log")["offset"]), log.snapshots())
        write_log([pdu([2.0], 0)], overwrite=True)
        log._post(pmt.intern("taps"), pdu(np.ones(16, "c8"), 10**12))
        log.stop()
        self.assertEqual((log.dropped(), sparsetap.read_log("log")["taps"].tolist()), (1, [[2]]))

    def test_overwrite_waits_for_the_first_good_snapshot(self):
        write_log([pdu([1.0], 0)])
        old = Path("log").read_bytes()
        sparsetap.channel_log("log", overwrite=True)
        write_log([pdu([np.nan], 0)], overwrite=True)
        self.assertEqual(Path("log").read_bytes(), old)

    def test_each_run_can_have_a_new_name(self):
        names = [write_log([pdu([float(run)], 0)], "walk.log", new_name=True).path()
                 for run in range(3)]
        self.assertEqual(names, ["walk.log", "walk-2.log", "walk-3.log"])
        self.assertEqual([sparsetap.read_log(name)["taps"][0, 0] for name in names], [0, 1, 2])
        with self.assertRaisesRegex(ValueError, "exclude each other"):
            sparsetap.channel_log("log", overwrite=True, new_name=True)

    def endless_sounder(self, path):
        graph, log = gr.top_block(), sparsetap.channel_log(path)
        estimator = sparsetap.apwl1_cc(16, taps_interval=500)
        noise = analog.fastnoise_source_c(analog.GR_GAUSSIAN, 1, 1)
        graph.connect(noise, estimator, blocks.null_sink(8))
        graph.connect(noise, (estimator, 1))
        graph.msg_connect(estimator, "taps", log, "taps")
        graph.estimator = estimator
        return graph, log

    def test_a_stop_loses_no_snapshot(self):
        for run in range(12):
            graph, log = self.endless_sounder(str(run))
            graph.start()
            wait_until(log.snapshots)
            graph.stop()
            graph.wait()
            self.assertEqual(len(sparsetap.read_log(str(run))["offset"]),
                             graph.estimator.nitems_written(0) // 500)

    def test_it_outlasts_the_first_of_two_estimators(self):
        graph, log = gr.top_block(), sparsetap.channel_log("log")
        for count in 3000, len(PROBE):
            source = blocks.vector_source_c(PROBE[:count])
            estimator = sparsetap.apwl1_cc(16, taps_interval=1000)
            graph.connect(source, estimator, blocks.null_sink(8))
            graph.connect(source, (estimator, 1))
            graph.msg_connect(estimator, "taps", log, "taps")
        graph.run()
        with self.assertWarnsRegex(UserWarning, "several estimators"):
            self.assertEqual(len(sparsetap.read_log("log")["offset"]), 103)

    def test_the_last_snapshot_counts_those_lost_after_it_until_another_comes(self):
        block = write_log([pdu([1.0], 0), pmt.PMT_T, pdu([1.0], 1), pdu([1.0, 0], 2), pmt.PMT_T])
        self.assertEqual(sparsetap.logs.ChannelLog("log")["dropped"].tolist(), [0, 3])
        block._post(pmt.intern("taps"), pdu([1.0], 3))
        block.stop()
        self.assertEqual(sparsetap.logs.ChannelLog("log")["dropped"].tolist(), [0, 1, 2])

    def test_a_bad_message_is_counted_and_stops_nothing(self):
        bad = [pmt.intern("no"), pmt.cons(pmt.PMT_T, pmt.PMT_T), pdu([np.nan, 0], 1), pdu([1.0], 1),
               pdu([1.0, 0], -1), pdu([1.0, 0], "x"), pdu([1.0, 0], 1, paths=3),
               pdu([1.0, 0], 1, num_inputs=0), pdu([1.0, 0], 1, delay=1e300)]
        block = write_log([pdu([1.0, 0], 0), *bad, pdu([2.0, 0], 2)])
        self.assertEqual((block.snapshots(), block.dropped()), (2, len(bad)))

    def test_a_disk_that_stalls_costs_snapshots_but_no_memory(self):
        os.mkfifo("log")
        reader = os.open("log", os.O_RDONLY | os.O_NONBLOCK)
        os.set_blocking(reader, True)
        block, graph = sparsetap.channel_log("log"), gr.top_block()
        sender = gr.basic_block("sender", None, None)
        sender.message_port_register_out(pmt.intern("out"))
        graph.msg_connect(sender, "out", block, "taps")
        graph.start()
        large = pdu(np.ones(65536, "c8"), 0)
        for _ in range(200):
            sender.message_port_pub(pmt.intern("out"), large)
        wait_until(lambda: block.dropped() >= 200 - 66)
        self.assertEqual(block.snapshots(), 0)
        with subprocess.Popen("cat", stdin=reader, stdout=subprocess.DEVNULL) as disk:
            graph.stop()
            graph.wait()
            disk.kill()
        os.close(reader)
        self.assertEqual(block.snapshots() + block.dropped(), 200)
        self.assertIn(block.snapshots(), range(60, 67))

    def test_a_full_disk_leaves_whole_snapshots(self):
        usual = resource.getrlimit(resource.RLIMIT_FSIZE)
        self.addCleanup(resource.setrlimit, resource.RLIMIT_FSIZE, usual)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, usual[1]))
        block = write_log([pdu(np.full(40000, k, "c8"), k) for k in range(6)])
        self.assertEqual((block.snapshots(), block.dropped()), (3, 3))
        log = sparsetap.logs.ChannelLog("log")
        self.assertEqual((log["taps"][:, 0].tolist(), log.warnings),
                         ([0, 1, 2], ["log: lacks 3 snapshots that could not be written"]))

    def test_a_killed_process_leaves_all_that_it_had_counted(self):
        script = """if True:
            import time
            from gnuradio import analog, blocks, gr, sparsetap
            graph, log = gr.top_block(), sparsetap.channel_log("log")
            estimator = sparsetap.apwl1_cc(32, taps_interval=5000)
            noise = analog.fastnoise_source_c(analog.GR_GAUSSIAN, 1)
            graph.connect(noise, estimator, blocks.null_sink(8))
            graph.connect(noise, blocks.delay(8, 7), (estimator, 1))
            graph.msg_connect(estimator, "taps", log, "taps")
            graph.start()
            while log.snapshots() < 50:
                time.sleep(0.01)
            print(log.snapshots(), flush=True)
            time.sleep(600)"""
        with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
            counted = int(process.stdout.readline())
            process.send_signal(signal.SIGKILL)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*cut within its last snapshot")
            log = sparsetap.read_log("log")
        self.assertGreaterEqual(len(log["offset"]), counted)
        self.assertEqual(set(np.diff(log["offset"])), {5000})
        self.assertAlmostEqual(log["taps"][-1][7], 1, 3)


class Damage(InFolder):
    def test_any_cut_or_damage_gives_whole_snapshots_and_a_warning_or_one_line(self):
        rng, taps = np.random.default_rng(2), white(RNG, (8, 6)).astype("c8")
        write_log([pdu(each, k) for k, each in enumerate(taps)])
        whole = Path("log").read_bytes()
        start = whole.index(b"\n") + 1
        size, outcomes = (len(whole) - start) // 8, set()
        for _ in range(400):
            at, count = int(rng.integers(len(whole))), int(2 ** rng.uniform(0, 9))
            spoilt = [whole[:at], *(whole[:at] + instead + whole[at + count:] for instead in
                                    (rng.bytes(count), bytes(count), b""))][rng.integers(4)]
            Path("spoilt").write_bytes(spoilt)
            intact = [k for k in range(8) if spoilt[:start] == whole[:start] and
                      spoilt[start + k * size:][:size] == whole[start + k * size:][:size]]
            try:
                with warnings.catch_warnings(record=True) as said:
                    warnings.simplefilter("always")
                    log = sparsetap.read_log("spoilt")
            except ValueError as error:
                self.assertRegex(str(error), r"\Aspoilt: [^\n]+\Z")
                self.assertEqual(intact, [])
                outcomes.add("error")
                continue
            rows = log["offset"].tolist()
            self.assertLessEqual(set(intact), set(rows))
            np.testing.assert_array_equal(np.reshape(np.array(log["taps"]), (-1, 6)), taps[rows])
            self.assertEqual(len(log["paths"]), len(rows))
            self.assertTrue(said or len(spoilt) == start + size * len(rows))
            outcomes.add("gap" if rows != list(range(len(rows))) else "start")
        self.assertEqual(outcomes, {"error", "gap", "start"})

    def test_a_later_version_is_named(self):
        write_log([pdu([1.0], 0)])
        Path("new").write_bytes(Path("log").read_bytes().replace(b'"version": 2', b'"version": 3'))
        with self.assertRaisesRegex(ValueError, "version 3.*later release"):
            sparsetap.read_log("new")


class Playing(InFolder):
    def test_it_is_a_straight_line_between_snapshots_at_any_lags(self):
        for real, most in (True, 10**6), (False, 10**6), (False, 33):
            x, taps = white(RNG, 3000, real), white(RNG, (3, 8), real)
            lags, offsets = (5, -40, 1200), (500, 1500, 1700)
            write_log([pdu(*each[:2], delay=each[2]) for each in zip(taps, offsets, lags)],
                      overwrite=True)
            wanted = sum(np.interp(np.arange(3000), offsets, np.arange(3) == k)
                         * np.convolve(np.pad(x, 2000), taps[k])[2000 - lags[k]:][:3000]
                         for k in range(3))
            tags = [gr.python_to_tag(dict(offset=at, key=pmt.intern("a"), value=pmt.PMT_T))
                    for at in (0, 2999)]
            np.testing.assert_allclose(play(x, tags, most), wanted, atol=1e-4)

    def test_each_burst_comes_out_whole_before_the_next_goes_in(self):
        bursts = white(np.random.default_rng(3), (2, 500))
        for delay in 0, -2:
            write_log([pdu([0.5j, 0, 1], 0, delay=delay)], overwrite=True)
            graph, store = gr.top_block(), blocks.message_debug()
            first = pdu_blocks.pdu_to_tagged_stream(gr.types.complex_t, "size")
            last = pdu_blocks.tagged_stream_to_pdu(gr.types.complex_t, "size")
            graph.connect(first, sparsetap.channel_player_cc("log"), last)
            graph.msg_connect(last, "pdus", store, "store")
            graph.start()
            for count, burst in enumerate(bursts, 1):
                first._post(pmt.intern("pdus"), pdu(burst, 0))
                wait_until(lambda: store.num_messages() == count)
            graph.stop()
            graph.wait()
            for k, burst in enumerate(bursts):
                played = pmt.c32vector_elements(pmt.cdr(store.get_message(k)))
                wanted = np.convolve(burst, [0.5j, 0, 1])[-delay:][:500]
                np.testing.assert_allclose(played[2:], wanted[2:], atol=1e-5)

    def test_loop_delay_and_input(self):
        write_log([pdu([9.0, gain], 10 * k, num_inputs=2, delay=100)
                   for k, gain in enumerate((1, 3))])
        np.testing.assert_allclose(play(np.ones(45), loop=True, delay=-100, input=1)[::5],
                                   [1, 2, 3, 2, 1, 2, 3, 2, 1], atol=1e-6)

    def test_a_measured_channel_is_right_while_the_taps_move_under_it(self):
        desired = moving(PROBE, 3000) + 0.5 * np.roll(PROBE, 3110) * (np.arange(len(PROBE)) > 5000)
        log = sound(noisy(RNG, desired), sparsetap.align_cc(128))
        self.assertGreater(len(set(log["delay"][6:])), 1)
        wanted = moving(OTHER, 3000) + 0.5 * np.roll(OTHER, 3110)
        self.assertLess(error_db(play(OTHER), wanted), -40)

    def test_the_radios_offsets_come_only_if_asked(self):
        turn = turning(0.0123, len(PROBE))
        sound(noisy(RNG, moving(PROBE) * turn) + 0.3, track_dc=True, track_carrier=True)
        self.assertLess(error_db(play(OTHER), moving(OTHER)), -33)
        self.assertLess(error_db(play(OTHER, offsets=True), moving(OTHER) * turn + 0.3), -33)

    def test_the_drift_of_two_clocks_is_left_out(self):
        log = sound(noisy(RNG, on_another_clock(np.roll(PROBE, 900), 1e-4)),
                    sparsetap.align_cc(128, track_clock=True))
        self.assertGreater(np.ptp(log["delay"][50:]), 3)
        played = play(OTHER)
        fit = sparsetap.kernel.apwl1_cc(64, delay=870, max_doppler=0)
        fit.process(OTHER[50000:], played[50000:])
        self.assertGreater(fit.cancellation_db(), 25)

    def test_each_packet_s_channel_holds_until_the_next(self):
        traffic, graph = Traffic(1, count=3), gr.top_block()
        estimator = sparsetap.packet_estimator_cc(traffic.preamble, 64)
        graph.connect(blocks.vector_source_c(traffic.received), estimator)
        graph.msg_connect(estimator, "taps", sparsetap.channel_log("log"), "taps")
        graph.run()
        log = sparsetap.read_log("log")
        np.testing.assert_allclose(log["snr_db"], traffic.snr_db, atol=2)
        second = slice(*log["offset"][1:])
        np.testing.assert_allclose(play(OTHER)[second], filtered(OTHER, log["taps"][1])[second],
                                   atol=1e-4)

    def test_what_cannot_be_played_is_named(self):
        write_log([pdu([1j], 0, delay=1 << 26)])
        Path("empty").touch()
        Path("text").write_text("hello\n")
        for cause, make in {
                "complex player": lambda: sparsetap.channel_player_ff("log"),
                "too long to play": lambda: sparsetap.channel_player_cc("log"),
                "input is 1": lambda: sparsetap.channel_player_cc("log", input=1),
                "no snapshots": lambda: sparsetap.channel_player_cc("empty"),
                "not a channel log": lambda: sparsetap.channel_player_cc(Path("text")),
                "not a file": lambda: sparsetap.channel_player_cc(".")}.items():
            with self.assertRaisesRegex(ValueError, cause):
                make()


if __name__ == "__main__":
    unittest.main()
