# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiles and runs every example, GUIs under Xvfb, and checks the estimate it reaches."""

import gc
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

import numpy as np
from gnuradio import blocks
from matplotlib import image
from PyQt5 import Qt

from support import companion

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PATIENCE = 60
HAS_SIMULATED_RADIO = "SOAPY_SDR_PLUGIN_PATH" in os.environ


def close_to(values, expected, tolerance):
    return np.shape(values) == np.shape(expected) and np.allclose(values, expected, 0, tolerance)


def delays_and_gains(estimator):
    return sorted((path["delay"], path["gain_db"]) for path in estimator.paths())


def shown_paths(top):
    """The delays in samples, and the gains, of the viewer's table."""
    table = top.viewer.qwidget().table
    return [(float(table.item(row, 1).text()) * top.samp_rate / 1e6,
             float(table.item(row, 2).text())) for row in range(table.rowCount())]


def shown_figure(top, name):
    text = top.viewer.qwidget().figures.text().replace("&nbsp;", " ")
    found = re.search(rf"{name}: <b>(-?[\d.]+)", text)
    return float(found[1]) if found else np.nan


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


class Flowgraphs(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        folder = tempfile.TemporaryDirectory()
        cls.addClassCleanup(folder.cleanup)
        cls.folder = Path(folder.name)
        companion.output_of("grcc", "-o", cls.folder, *EXAMPLES.glob("*.grc"))
        cls.application = Qt.QApplication([])

    def setUp(self):
        # Qt crashes if the last test's window is collected while another is being painted.
        gc.collect()

    def start(self, name, prepare=lambda top: None, **parameters):
        """Does what the generated main() does, but keeps hold of the flowgraph."""
        module = companion.import_file(self.folder / f"{name}.py")
        top = getattr(module, name)(**parameters)
        if hasattr(module, "snippets_main_after_init"):
            module.snippets_main_after_init(top)
        prepare(top)
        top.start()
        if hasattr(module, "snippets_main_after_start"):
            module.snippets_main_after_start(top)
            self.addCleanup(top.refresh_timer.stop)
        top.show()
        self.addCleanup(top.close)
        return top

    def wait_for(self, measure, expected, tolerance):
        deadline = time.monotonic() + PATIENCE
        while not close_to(value := measure(), expected, tolerance):
            self.assertLess(time.monotonic(), deadline, f"{value} never came to {expected}")
            self.application.processEvents()
            time.sleep(0.02)

    def wait_for_trace(self, plot, colour):
        """Until the plot has a trace of some height, which a legend or a flat line lacks."""
        def has_trace():
            picture = plot.grab().toImage().convertToFormat(Qt.QImage.Format_RGB32)
            pixels = np.frombuffer(picture.bits().asstring(picture.byteCount()), np.uint32)
            rows = pixels.reshape(picture.height(), -1) == Qt.QColor(colour).rgb()
            return rows.any(axis=1).sum() > 40
        self.wait_for(has_trace, True, 0)

    def test_first_channel_shows_its_paths(self):
        top = self.start("first_channel")
        self.wait_for(lambda: shown_paths(top), [(10, 0), (35, -8), (80, -20)], 0.15)
        self.wait_for(lambda: shown_figure(top, "Cancellation"), 34.7, 0.5)
        self.wait_for_trace(top.viewer.qwidget().profile, "#1f77b4")
        self.assertTrue(top.viewer.qwidget().save_button.visibleRegion().rects())

    def test_live_multipath_follows_its_sliders(self):
        level = blocks.probe_signal_f()
        top = self.start("live_multipath", lambda top: top.connect(top.apwl1_db, level))
        fixed = [(16, 0), (70, -7.96), (200, -13.98)]
        self.wait_for(lambda: shown_paths(top), sorted(fixed + [(128, -4.44)]), 0.2)
        self.wait_for(level.level, -30, 2)
        self.wait_for_trace(top._learning_curve_win, "red")

        top.set_echo_ms(3.2)
        top.set_echo_gain(0.3)
        top.set_noise_db(-45)
        self.wait_for(lambda: shown_paths(top), sorted(fixed + [(102.4, -10.46)]), 0.2)
        self.wait_for(level.level, -45, 2)

    def test_packet_receiver_decodes_its_packets_with_the_cleaner_constellation(self):
        ours, theirs = blocks.vector_sink_c(), blocks.vector_sink_c()

        def listen(top):
            top.connect(top.costas, ours)
            top.connect(top.their_costas, theirs)

        def payloads(sink, key):
            starts = [tag.offset for tag in sink.tags() if str(tag.key) == key][5:55]
            return np.array(sink.data())[np.add.outer(starts, np.arange(128, 512))]

        def error_db(symbols):
            nearest = (np.sign(symbols.real) + 1j * np.sign(symbols.imag)) / np.sqrt(2)
            return 20 * np.log10(np.median(abs(symbols - nearest)))

        top = self.start("packet_receiver", listen)
        self.wait_for(lambda: np.diff([delay for delay, _ in shown_paths(top)]), (7.5, 14.5), 0.3)
        self.wait_for(lambda: min(ours.nitems_read(0), theirs.nitems_read(0)) > 50000, True, 0)
        top.stop()
        top.wait()
        decoded, rival = payloads(ours, "packet"), payloads(theirs, "start")
        self.assertEqual(len(decoded), 50)
        self.assertLess(abs(np.angle(decoded / top.symbols[128:])).max(), np.pi / 4)
        self.assertLess(error_db(rival), -8)
        self.assertLess(error_db(decoded), error_db(rival) - 5)

    def test_hf_modem_makes_fewer_errors_than_the_stock_equaliser(self):
        ours, theirs = blocks.vector_sink_f(), blocks.vector_sink_f()

        def listen(top):
            top.connect(top.our_wrong, ours)
            top.connect(top.their_wrong, theirs)
            top.throttle.set_sample_rate(1e5)

        top = self.start("hf_modem", listen)
        self.wait_for(lambda: np.diff([delay for delay, _ in shown_paths(top)]), [10], 0.3)
        self.wait_for(lambda: min(ours.nitems_read(0), theirs.nitems_read(0)) > 100000, True, 0)
        top.stop()
        top.wait()
        rates = [np.mean(sink.data()[:100000]) for sink in (ours, theirs)]
        self.assertLess(rates[0], 0.02)
        self.assertTrue(3 * rates[0] < rates[1] < 0.4, rates)

    def test_ofdm_link_has_the_cleaner_constellation(self):
        ours, theirs = blocks.vector_sink_c(), blocks.vector_sink_c()

        def listen(top):
            top.connect(top.our_data, ours)
            top.connect(top.their_data, theirs)

        top = self.start("ofdm_link", listen)
        self.wait_for(lambda: np.diff([delay for delay, _ in shown_paths(top)]), (3.5, 5.5), 0.3)
        self.wait_for(lambda: min(ours.nitems_read(0), theirs.nitems_read(0)) > 100000, True, 0)
        top.stop()
        top.wait()
        sent = np.resize(top.data, 100000)
        errors = [np.median(abs(sink.data()[:100000] - sent)) for sink in (ours, theirs)]
        self.assertTrue(1.2 * errors[0] < errors[1] < 0.5, errors)

    def test_dab_channel_shows_its_echoes_at_any_crystal_error(self):
        top = self.start("dab_channel")
        for ppm in 50, -50:
            top.set_ppm(ppm)
            self.wait_for(lambda: shown_figure(top, "Carrier offset"), -1e-6 * ppm * top.freq, 20)
            self.wait_for(lambda: np.diff(shown_paths(top), axis=0), [(60, -8), (150, -6)], 0.4)

    def test_a_recorded_channel_is_replayed(self):
        path = str(self.folder / "recorded")
        recorder = self.start("record_channel", log_file=path)
        self.wait_for(lambda: recorder.log.snapshots() > 20, True, 0)
        recorder.close()
        player = self.start("replay_channel", log_file=path)
        self.wait_for(lambda: [delay for delay, _ in shown_paths(player)], (20, 33, 61), 0.3)

    def test_self_interference_is_cancelled_unless_frozen(self):
        top = self.start("self_interference")
        # What remains is the distant station and the noise.
        floor_db = 10 * np.log10(0.002**2 + 0.001**2)

        def residual_db():
            return 10 * np.log10(top.canceller.noise_power() + 1e-30)

        self.wait_for(residual_db, floor_db, 1)
        self.wait_for(top.canceller.dc_offset, 0.1, 0.001)
        self.wait_for(top.get_cancelled, 45, 1)
        self.wait_for_trace(top._spectra_win, "blue")
        self.wait_for(top.canceller.distortion_db, -27, 1.5)
        top.set_model_distortion(0)
        self.wait_for(top.get_cancelled, 27, 1.5)
        top.set_model_distortion(1)
        top.set_adapt(False)
        top.set_phase(60)
        self.wait_for(top.get_cancelled, 0, 2)
        top.set_adapt(True)
        self.wait_for(residual_db, floor_db, 1)

    def test_channel_sounder_finds_the_paths_again_after_a_slip(self):
        top = self.start("channel_sounder")
        for latency in 3000, 500:
            top.set_latency(latency)
            self.wait_for(lambda: top.sounder.lag() or 0, latency, 0.5)
            self.wait_for(lambda: np.nan_to_num(shown_figure(top, "Last slip")),
                          latency - 3000, 0.5)
            self.wait_for(lambda: shown_paths(top), [(3000, -6.02), (3012, -13.98), (3037, -26.02)],
                          0.2)
            self.wait_for(lambda: shown_figure(top, "Carrier offset"), 20, 1)

    @unittest.skipUnless(HAS_SIMULATED_RADIO, "SoapySDR's headers were not found")
    def test_channel_sounder_between_two_radios_that_overflow(self):
        flowgraph = companion.platform().make_flow_graph(str(EXAMPLES / "channel_sounder.grc"))
        flowgraph.options_block.params["id"].set_value("radio_sounder")
        for block in flowgraph.blocks:
            if block.name.startswith("simulated_"):
                block.state = "disabled"
            if block.key.startswith("soapy_"):
                block.state = "enabled"
        companion.generate(flowgraph, self.folder)
        moves = blocks.message_debug()
        top = self.start("radio_sounder",
                         lambda top: top.msg_connect(top.sounder, "lag", moves, "store"),
                         driver="simulated", tx_antenna="TX", rx_antenna="RX", rx_args="ppm=-35")
        # The losses then add up to more than max_lag, and the drift to more than the taps.
        self.wait_for(lambda: moves.num_messages() > 8, True, 0)
        self.wait_for(lambda: shown_figure(top, "Clock offset"), -35, 0.2)
        self.wait_for(lambda: top.sounder.carrier_offset() * top.samp_rate, -35e-6 * top.freq, 5)
        self.wait_for(lambda: np.diff(delays_and_gains(top.sounder), axis=0), [(17, -12.04)], 0.1)
        self.wait_for(lambda: 10 * np.log10(top.sounder.noise_power() + 1e-30), -54, 1)

    def test_zeromq_streams_stay_aligned_when_the_receiver_restarts(self):
        address = free_address()
        top = self.start("zeromq_estimator", address=address)
        for _ in range(2):
            top.estimator.reset()
            command = [sys.executable, self.folder / "zeromq_receiver.py", "--address", address]
            with subprocess.Popen(command) as receiver:
                try:
                    # More than can be left in the buffers from the receiver before.
                    enough = top.estimator.nitems_read(0) + 100_000
                    self.wait_for(lambda: top.estimator.nitems_read(0) > enough, True, 0)
                    self.wait_for(lambda: delays_and_gains(top.estimator),
                                  [(12, -0.92), (40, -6.02), (90, -12.04)], 0.1)
                    self.wait_for(lambda: shown_figure(top, "Cancellation"), 40.5, 1)
                finally:
                    receiver.kill()


class Programs(unittest.TestCase):
    def test_demo_prints_the_true_paths_and_writes_a_plot(self):
        with tempfile.TemporaryDirectory() as folder:
            plot = Path(folder).resolve() / "new" / "demo.png"
            text = companion.output_of(sys.executable, EXAMPLES / "demo.py", plot)
            self.assertGreater(image.imread(plot).std(), 0.05)
        self.assertIn(str(plot), text)
        table = np.array([row.split() for row in re.findall(r"(?m)^ +[-\d][-\d. ]+$", text)], float)
        self.assertEqual(table.shape, (5, 6))
        np.testing.assert_allclose(table[:, 3:], table[:, :3], atol=0.1)

    def test_demo_explains_a_plot_that_cannot_be_written(self):
        with tempfile.NamedTemporaryFile() as file:
            with self.assertRaisesRegex(AssertionError, "(?s)ended with 1.*cannot write"):
                companion.output_of(sys.executable, EXAMPLES / "demo.py", f"{file.name}/demo.png")

    def test_passive_radar_uncovers_its_target(self):
        with tempfile.TemporaryDirectory() as folder:
            plot = Path(folder, "radar.png")
            text = companion.output_of(sys.executable, EXAMPLES / "passive_radar.py", plot)
            self.assertGreater(image.imread(plot).std(), 0.05)
        before, after = np.array(re.findall(r"delay (\d+), (\S+) Hz, (\S+) dB", text), float)
        np.testing.assert_allclose(before, (2, 0, 0), atol=1)
        np.testing.assert_allclose(after, (58, 120, -65), atol=2)

    def test_scripted_test_passes(self):
        text = companion.output_of(sys.executable, EXAMPLES / "test_flowgraph.py")
        self.assertRegex(text, r"Ran 1 test.*\s+OK")

    def test_cpp_flowgraph_finds_the_paths(self):
        with tempfile.TemporaryDirectory() as build:
            companion.cmake_build(EXAMPLES / "cpp", build)
            text = companion.output_of(Path(build) / "identify_channel")
        paths = np.array(re.findall(r"delay +(\S+) samples, gain +(\S+) dB", text), float)
        np.testing.assert_allclose(paths, [(10, 0), (47, -6.02), (90, -20)], atol=0.1)


if __name__ == "__main__":
    companion.main(with_display=True)
