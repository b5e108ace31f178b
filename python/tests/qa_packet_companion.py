# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet block in Companion, with a signal's name or a frame with unknown samples."""

import tempfile
import unittest
from pathlib import Path

import numpy as np
from gnuradio import sparsetap

from support import companion
from qa_grc import Editor

BLOCK = "sparsetap_packet_estimator_cc"
SIGNAL, RATE = "lte:277", 1920000


class Generated(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def assert_like_the_kernel(self, editor, run):
        settings = sparsetap.packet_settings(SIGNAL, RATE)
        received = np.tile(np.pad(settings["preamble"], 500), 2)
        known = settings["preamble"][8:].tolist()
        by_name = dict(known_by="name", signal=SIGNAL, sample_rate=RATE)
        cases = [(editor.add(BLOCK, **given), arguments) for given, arguments in [
            (by_name, settings),
            (dict(by_name, signal_taps=20, signal_offset=4800, large_buffers=False),
             dict(settings, num_taps=20, max_offset=0.0025)),
            (dict(preamble=f"[float('nan')] * 8 + {known}"),
             dict(preamble=[np.nan] * 8 + known, num_taps=32))]]
        for block, _ in cases:
            editor.wire(block, received)
        run()
        for block, arguments in cases:
            kernel = sparsetap.kernel.packet_estimator_cc(**arguments)
            expected = np.r_[kernel.process(received)[0], kernel.finish()[0]]
            self.assertEqual(kernel.packets(), 2)
            np.testing.assert_array_equal(np.fromfile(editor.file(block, 0), "c8"), expected)

    def test_python(self):
        editor = Editor(self.folder)
        self.assert_like_the_kernel(editor, editor.run_python)

    def test_the_dab_example_is_ready_for_a_dongle(self):
        example = Path(__file__).resolve().parents[2] / "examples" / "dab_channel.grc"
        flowgraph = companion.platform().make_flow_graph(str(example))
        for block in flowgraph.blocks:
            if block.name.startswith("simulated_") or block.name == "ppm":
                block.state = "disabled"
        flowgraph.get_block("dongle").state = "enabled"
        program = Path(companion.generate(flowgraph, self.folder)).read_text()
        self.assertIn("self.connect((self.dongle, 0), (self.estimator, 0))", program)

    def test_cpp(self):
        editor = Editor(self.folder, "cpp")

        def run():
            project = Path(companion.generate(editor.flowgraph, editor.folder))
            companion.cmake_build(project, project / "build")
            companion.output_of(project / "build" / "drawn")
        self.assert_like_the_kernel(editor, run)


if __name__ == "__main__":
    companion.main()
