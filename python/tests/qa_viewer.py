# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel viewer: what it shows of known channels, and what it makes of bad messages."""

import csv
import gc
import os
import resource
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path
from unittest import mock

import numpy as np
import pmt
from gnuradio import blocks, gr, sparsetap
from PyQt5 import Qt

from support import companion
from support.scenes import Flowgraph, delay_rows, filtered, white
from support.signals import band_limited, on_another_clock

APPLICATION = None
TAPS = np.zeros(41)
TAPS[[10, 25, 40]] = 1, -0.5, 0.01
PATHS = [(10, 0), (25, -6.02), (40, -40)]


def setUpModule():
    global APPLICATION
    APPLICATION = Qt.QApplication([])


def messages_of(block, x, d, count, **keywords):
    graph, store = Flowgraph(block, x, d, **keywords), blocks.message_debug()
    graph.msg_connect(block, "taps", store, "store")
    graph.start()
    wait_until(lambda: store.num_messages() >= count)
    graph.stop()
    graph.wait()
    return [store.get_message(index) for index in range(count)]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def drawn(curve):
    """Before any downsampling."""
    return curve.xData, curve.yData


def with_field(message, name, value):
    return pmt.cons(pmt.dict_add(pmt.car(message), pmt.intern(name), value), pmt.cdr(message))


class Case(unittest.TestCase):
    def setUp(self):
        # Qt crashes if the last test's window is collected while another is being painted.
        gc.collect()
        self.rng = np.random.default_rng(5)
        self.open(2e6)

    def open(self, *arguments, **keywords):
        self.viewer = sparsetap.channel_viewer(*arguments, **keywords)
        self.window = self.viewer.qwidget()
        self.window.show()
        self.addCleanup(self.window.close)

    def show(self, *messages):
        for message in messages:
            with mock.patch.object(self.window, "_take", lambda: message):
                self.window.refresh()
        self.assertFalse(self.window.grab().isNull())

    def sound(self, x=None, estimator="apwl1", figures=True, count=2, noise=0.01, **options):
        x = white(self.rng, 20000) if x is None else x
        block = getattr(sparsetap, f"{estimator}_{'cc' if np.iscomplexobj(x) else 'ff'}")(
            64, taps_interval=len(x) // count, **options)
        block.set_taps_figures(figures)
        d = filtered(x, TAPS) + noise * white(self.rng, len(x), np.isrealobj(x))
        return messages_of(block, x, d, count)

    def table(self, *columns):
        table = self.window.table
        return [[float(table.item(row, column).text()) for column in columns]
                for row in range(table.rowCount())]

    def figures(self):
        return self.window.figures.text().replace("&nbsp;", " ").replace("<b>", "")

    def assert_peaks(self, paths, curve=0, tolerance=0.3):
        delays, levels = drawn(self.window.profile.curves[curve])
        for delay, gain in paths:
            near = np.flatnonzero(np.abs(delays - delay) < 1)
            self.assertAlmostEqual(levels[near].max(), gain, delta=tolerance)
            self.assertAlmostEqual(delays[near][levels[near].argmax()], delay, delta=0.15)


class Showing(Case):
    def test_every_estimator_and_type(self):
        in_us = [(delay / 2, gain) for delay, gain in PATHS]
        for estimator in "apwl1", "sparse_lms", "rlasso":
            for real in False, True:
                with self.subTest(estimator=estimator, real=real):
                    self.show(*self.sound(white(self.rng, 20000, real), estimator, noise=1e-3))
                    np.testing.assert_allclose(self.table(1, 2), in_us, atol=0.11)
                    np.testing.assert_allclose(np.transpose(self.window.profile.marks.getData()),
                                               in_us, atol=0.1)
                    self.assert_peaks(in_us, tolerance=0.5)
                    self.assertEqual(self.window.status.text(), "")

    def test_the_figures_and_the_noise_floor(self):
        self.show(*self.sound(delay=4, track_carrier=False))
        self.assertRegex(self.figures(), r"Cancellation: 4[01]\.\d dB.*spread: 3\.00\d µs.*"
                                         r"Carrier offset: –.*Clock offset: –")
        self.assert_peaks([(5, 0), (12.5, -6.02)])
        # 8,192 samples in 80 % of the band gain 38 dB on the noise.
        self.assertAlmostEqual(self.window.profile.floor.value(), -78.2, delta=1)

    def test_a_narrow_input_shows_only_its_band_and_still_the_true_gains(self):
        self.open(0)
        self.show(*self.sound(band_limited(self.rng, 40000, 0.4)))
        self.assert_peaks(PATHS[:2])
        frequencies, gains = drawn(self.window.response.curves[0])
        known = np.isfinite(gains)
        self.assertAlmostEqual(np.abs(frequencies[known]).max(), 0.21, delta=0.025)
        inner = np.abs(frequencies) < 0.19
        true = np.exp(-2j * np.pi * np.outer(frequencies[inner], np.arange(len(TAPS)))) @ TAPS
        np.testing.assert_allclose(gains[inner], 20 * np.log10(np.abs(true)), atol=0.1)

    def test_align_adds_its_delay_and_its_clock(self):
        x = band_limited(self.rng, 200000, 0.7)
        d = on_another_clock(np.roll(filtered(x, TAPS[:30]), 3000), 2e-5)
        d = d * np.exp(2j * np.pi * 1e-3 * np.arange(len(d))) + 0.01 * white(self.rng, len(d))
        align = sparsetap.align_cc(64, track_clock=True)
        estimator = sparsetap.apwl1_cc(64, track_carrier=True, taps_interval=190000)
        estimator.set_taps_figures(True)
        graph = gr.top_block()
        for port, samples in enumerate((x, d)):
            graph.connect(blocks.vector_source_c(samples), (align, port), (estimator, port))
        graph.connect(estimator, blocks.null_sink(8))
        graph.msg_connect(estimator, "taps", self.viewer, "taps")
        graph.start()
        wait_until(lambda: APPLICATION.processEvents() or self.table(1))
        graph.stop()
        graph.wait()
        np.testing.assert_allclose(self.table(1), [[3010.3 / 2], [3025.3 / 2]], atol=0.3)
        self.assertRegex(self.figures(), r"offset: (2000\.\d|1999\.\d) Hz.*: (19\.9|20\.[01]) ppm")

    def test_doppler_in_hertz_and_delay_against_time(self):
        self.open(2e6, history=3)
        x = white(self.rng, 50000)
        d = np.roll(x, 7) * np.exp(2j * np.pi * 5e-5 * np.arange(len(x)))
        block = sparsetap.apwl1_cc(16, taps_interval=10000, track_carrier=False)
        block.set_taps_figures(True)
        messages = messages_of(block, x, d + 0.01 * white(self.rng, len(x)), 5)
        self.show(*messages)
        np.testing.assert_allclose(self.table(1, 4), [(3.5, 100)], atol=0.2)
        np.testing.assert_allclose(self.window.history.shades[-1].getData(),
                                   [(0.015, 0.02, 0.025), (3.5,) * 3], atol=1e-3)
        self.show(messages[0])
        self.assertEqual(len(self.window.history.shades[-1].getData()[0]), 1)

    def test_several_inputs(self):
        x, other = white(self.rng, 8000), white(self.rng, 8000)
        block = sparsetap.apwl1_cc(32, num_inputs=2, taps_interval=8000)
        block.set_taps_figures(True)
        d = np.roll(x, 20) + 0.1 * np.roll(other, 6) + 0.01 * white(self.rng, 8000)
        self.show(*messages_of(block, x, d, 1, more_inputs=[other]))
        np.testing.assert_allclose(self.table(0, 1, 2), [(0, 10, 0), (1, 3, -20)], atol=0.11)
        self.assertFalse(self.window.table.isColumnHidden(0))
        self.assert_peaks([(3, -20)], curve=1)
        self.assertEqual([label.text for _, label in self.window.profile.legend.items],
                         ["input 0", "input 1"])
        self.show(*self.sound())
        self.assertEqual(self.window.profile.legend.items, [])

    def test_unrelated_streams_show_no_peak(self):
        block = sparsetap.apwl1_cc(64, taps_interval=20000)
        block.set_taps_figures(True)
        self.show(*self.sound(), *messages_of(block, *white(self.rng, (2, 20000)), 1))
        self.assertIsNone(drawn(self.window.profile.curves[0])[0])
        self.assertIn("unrelated", self.window.warnings.text())

    def test_only_a_pause_leaves_a_gap_in_a_path(self):
        messages = self.sound(count=8)
        self.show(messages[0], messages[1], messages[4])
        self.viewer.set_paused(True)
        self.window.refresh()
        self.viewer.set_paused(False)
        self.show(messages[7])
        np.testing.assert_allclose(self.window.history.trails[-1].getData()[0] * 2e6 / 2500,
                                   [1, 1, 1, 2, 2, 5, 8, 8])

    def test_vector_input_and_bare_messages_show_the_taps(self):
        x = white(self.rng, 2000)
        block = sparsetap.apwl1_vcc(64, taps_interval=2000)
        block.set_taps_figures(True)
        self.show(*messages_of(block, delay_rows(x, 64), filtered(x, TAPS), 1))
        self.assert_peaks([(5, 0), (12.5, -6.02)])
        self.show(*self.sound(figures=False))
        self.assert_peaks([(5, 0), (12.5, -6.02)])
        self.assertIn("set_taps_figures", self.window.status.text())
        self.assertFalse(self.window.profile.floor.isVisible())

    def test_silence_and_a_tone_have_no_paths(self):
        for x in np.zeros(4000, complex), np.exp(0.3j * np.arange(20000)):
            self.show(*self.sound(x))
            self.assertEqual(self.table(1), [])
            self.assertIn("No path", self.window.status.text())


class Using(Case):
    def test_a_warning_stands_above_the_plots_until_it_is_gone_for_good(self):
        healthy, = self.sound(count=1)
        self.show(healthy)
        self.assertFalse(self.window.warnings.isVisible())
        self.show(*self.sound(delay=15), healthy)
        self.assertTrue(self.window.warnings.isVisible())
        self.assertRegex(self.window.warnings.text(), "delay 10 .* outside")
        self.show(healthy, healthy)
        self.assertFalse(self.window.warnings.isVisible())

    def test_delays_from_the_first_path(self):
        self.open(0, relative=True)
        self.show(*self.sound(noise=1e-3))
        np.testing.assert_allclose(self.table(1), [[0], [15], [30]], atol=0.1)
        self.assert_peaks([(0, 0), (15, -6.02)])
        np.testing.assert_allclose(self.window.history.shades[-1].getData()[1], 0)
        self.window.relative_box.click()
        np.testing.assert_allclose(self.table(1), [[10], [25], [40]], atol=0.1)

    def test_the_status_line_reads_out_the_cursor(self):
        self.show(*self.sound())
        plot = self.window.profile
        plot.scene().sigMouseMoved.emit(plot.getViewBox().mapViewToScene(Qt.QPointF(12.5, -6)))
        self.assertRegex(self.window.status.text(), r"Delay \(µs\): 12.50 +Gain \(dB\): -6.0")
        plot.leaveEvent(Qt.QEvent(Qt.QEvent.Leave))
        self.assertEqual(self.window.status.text(), "")

    def test_it_shrinks_and_takes_a_dark_theme(self):
        self.addCleanup(APPLICATION.setPalette, APPLICATION.palette())
        APPLICATION.setPalette(Qt.QPalette(Qt.QColor("#303030")))
        self.open(2e6)
        self.window.resize(1, 1)
        self.show(*self.sound())
        self.assertEqual(self.window.size(), Qt.QSize(560, 400))
        self.assertLessEqual(self.window.layout().minimumSize().width(), 560)
        self.assertLess(self.window.profile.grab().toImage().pixelColor(2, 2).lightness(), 64)

    def test_the_profile_is_as_old_as_the_paths(self):
        older, = self.sound(count=1)
        newer = pmt.cons(pmt.car(older), pmt.make_c32vector(64, 1))
        self.show(with_field(newer, "figures_taps", pmt.cdr(older)))
        self.assert_peaks([(delay / 2, gain) for delay, gain in PATHS[:2]])

    def test_pause_and_a_new_sample_rate(self):
        first, second = self.sound()[0], self.sound(np.zeros(4000))[0]
        self.show(first)
        self.viewer.set_paused(True)
        self.viewer.set_sample_rate(0)
        self.show(second)
        np.testing.assert_allclose(self.table(1, 2), PATHS, atol=0.2)
        self.window.pause_button.click()
        self.show(second)
        self.assertEqual(self.table(1), [])

    def test_saving(self):
        self.show(*self.sound())
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "paths.csv")
            with (mock.patch.object(Qt.QFileDialog, "getSaveFileName",
                                    return_value=(str(file.with_suffix("")), "")),
                  mock.patch.object(Qt.QMessageBox, "question", return_value=Qt.QMessageBox.Yes)):
                for action, times in zip(self.window.save_button.menu().actions(),
                                         ([0.01], [0.005, 0.01])):
                    action.trigger()
                    rows = [[float(row[name]) for name in ("time_s", "delay_us", "gain_db")]
                            for row in csv.DictReader(file.read_text().splitlines())]
                    np.testing.assert_allclose(rows, [(at, delay / 2, gain) for at in times
                                                      for delay, gain in PATHS],
                                               rtol=0.01, atol=3e-3)
        with (mock.patch.object(Qt.QFileDialog, "getSaveFileName", return_value=(file, "")),
              mock.patch.object(Qt.QMessageBox, "warning") as warning):
            action.trigger()
        self.assertRegex(warning.call_args[0][2], "paths.csv: No such file")

    def test_a_failed_save_keeps_the_old_file(self):
        self.show(*self.sound())
        usual = resource.getrlimit(resource.RLIMIT_FSIZE)
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "paths.csv")).write_text("yesterday's")
            resource.setrlimit(resource.RLIMIT_FSIZE, (60, usual[1]))
            try:
                with self.assertRaisesRegex(OSError, "too large"):
                    self.viewer.save_paths(file)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, usual)
            self.assertEqual((file.read_text(), os.listdir(folder)), ("yesterday's", [file.name]))

    def test_only_the_newest_message_is_kept(self):
        estimator = sparsetap.apwl1_cc(4, taps_interval=1)
        x = white(self.rng, 5000)
        graph = Flowgraph(estimator, x, x)
        graph.msg_connect(estimator, "taps", self.viewer, "taps")
        graph.run()
        last = pmt.to_python(pmt.car(self.viewer.take()))["offset"]
        self.assertGreater(last, 1)
        self.assertIsNone(self.viewer.take())

    def test_bad_arguments(self):
        for name, value in (("sample_rate", -1), ("sample_rate", np.nan), ("history", 0),
                            ("update_time", 0)):
            with self.assertRaisesRegex(ValueError, name):
                sparsetap.channel_viewer(**{name: value})

    def test_without_qt_or_a_display(self):
        def complaint(prelude):
            return subprocess.run(
                [sys.executable, "-c", f"import sys; {prelude}; from gnuradio import sparsetap; "
                 "sparsetap.apwl1_cc(4); sparsetap.channel_viewer()"], text=True,
                capture_output=True, env=dict(os.environ, DISPLAY="")).stderr.splitlines()[-1]
        self.assertRegex(complaint("sys.modules['PyQt5'] = None"), "ImportError.* needs PyQt5")
        self.assertRegex(complaint("pass"), "RuntimeError.* needs a QApplication")

    def test_a_connected_port_that_sends_nothing_warns_once(self):
        def log_of(interval, connection):
            return companion.output_of(sys.executable, "-c", f"""if True:
                from gnuradio import blocks, gr, sparsetap
                graph, block = gr.top_block(), sparsetap.apwl1_ff(4, taps_interval={interval})
                for port in 0, 1:
                    graph.connect(blocks.vector_source_f([1] * 99), (block, port))
                graph.connect(block, blocks.null_sink(4))
                if {connection}:
                    graph.msg_connect(block, "taps", blocks.message_debug(), "store")
                graph.run()
                graph.run()""")
        self.assertEqual([log_of(*case).count("taps_interval")
                          for case in ((0, True), (0, False), (10, True))], [1, 0, 0])


class Malformed(Case):
    ODD = [pmt.PMT_NIL, pmt.PMT_T, pmt.intern("x"), pmt.from_complex(1j), pmt.from_long(-1),
           pmt.from_uint64(2**64 - 1), pmt.cons(pmt.PMT_T, pmt.PMT_T),
           pmt.list2(pmt.PMT_T, pmt.PMT_NIL), pmt.make_vector(2, pmt.PMT_T),
           pmt.make_vector(2, pmt.PMT_NIL), pmt.make_u8vector(4, 1),
           *map(pmt.from_double, (0, 2, np.nan, np.inf, -np.inf, 1e308, -1e308)),
           *(pmt.make_c32vector(size, value) for size in (0, 1, 3, 65)
             for value in (0, np.nan, 3e38))]

    def test_the_last_good_picture_stays_and_the_cause_is_named(self):
        good = self.sound()[-1]
        self.show(good, pmt.intern("hello"), with_field(good, "paths", pmt.PMT_T))
        self.assertRegex(self.window.status.text(), "ignored: 2; the last because paths is not")
        self.assertEqual(len(self.table(1)), 3)

    def test_any_value_in_any_place(self):
        good = self.sound()[-1]
        metadata = pmt.car(good)
        path = pmt.vector_ref(pmt.dict_ref(metadata, pmt.intern("paths"), pmt.PMT_NIL), 0)
        with mock.patch.object(sys, "excepthook") as in_painting:
            for odd in self.ODD:
                self.show(odd, pmt.cons(odd, pmt.cdr(good)), pmt.cons(metadata, odd),
                          pmt.cons(pmt.PMT_NIL, odd))
                self.show(*(with_field(good, name, odd) for name in pmt.to_python(metadata)))
                self.show(*(with_field(good, "paths", pmt.make_vector(
                    1, pmt.dict_add(path, pmt.intern(name), odd))) for name in pmt.to_python(path)))
        in_painting.assert_not_called()
        self.show(good)
        np.testing.assert_allclose(self.table(2), [[0], [-6], [-40]], atol=0.2)


if __name__ == "__main__":
    companion.main(with_display=True)
