# SPDX-License-Identifier: GPL-3.0-or-later
"""A command replaces its own earlier results, and nothing else."""

import os
import resource
import shutil
import subprocess
import unittest
from pathlib import Path
from unittest import mock

import numpy as np
import soundfile
from matplotlib.figure import Figure
from scipy.io import savemat

from support.command import SCENE, Case
from support.scenes import pdu, write_log


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


class OwnFiles(Case):
    def setUp(self):
        super().setUp()
        self.save(SCENE.x[:3000], SCENE.desired[:3000])
        write_log([pdu(np.ones(64, "c8"), 100 * k) for k in range(200)], sample_rate=1, frequency=1)

    def check_refusal(self, name, command, *arguments):
        """Without --force nothing changes. With it the file becomes the command's own."""
        before = contents()
        status, _, errors = self.call(*arguments, command=command)
        self.assertEqual((status, contents()), (1, before))
        self.assertRegex(errors, f"{name}: exists.*--force")
        for flags in ["--force"], []:
            self.assertEqual(self.call(*arguments, *flags, command=command)[0], 0)
        self.assertNotEqual(Path(name).read_bytes(), before[Path(name)])

    def test_estimate_spares_each_file_that_is_not_its_own(self):
        self.estimate("--out", "out")
        table, meta = Path("out/taps.csv"), Path("out/error.sigmf-meta")
        for name, replace in (
                ("out/taps.csv", lambda: table.write_text("my own filter\n")),
                ("out/taps.csv", lambda: table.write_text(table.read_text() + "999,0.50,0\n")),
                ("out/channel", lambda: shutil.copy("log", "out/channel")),
                ("out/report.png", lambda: Figure().savefig("out/report.png")),
                ("out/error.sigmf-meta", lambda: meta.write_text('{"global": {}}'))):
            replace()
            self.check_refusal(name, "estimate", "x.cf32", "d.cf32", "--out", "out")

    def test_a_table_alone_is_not_a_result(self):
        Path("taps.csv").write_text("delay,real,imag\n0,1,0\n")
        self.check_refusal("taps.csv", "estimate", "x.cf32", "d.cf32", "--out", ".")

    def test_a_file_that_appears_meanwhile_is_spared(self):
        def draw(_, path, **__):
            path.touch()
            Path("taps.csv").write_text("mine")

        with mock.patch("matplotlib.figure.Figure.savefig", draw):
            self.assertEqual(self.call("x.cf32", "d.cf32", "--out", ".")[0], 1)
        self.assertEqual(Path("taps.csv").read_text(), "mine")

    def test_no_earlier_result_stays_among_the_new(self):
        soundfile.write("both.wav", np.c_[SCENE.x.real, SCENE.x.real / 2][:3000] / 8, 8000)
        for _ in range(2):
            self.estimate("--out", "out", files=["both.wav"])
        os.remove("out/error.sigmf-meta")
        os.remove("out/error.sigmf-data")
        self.estimate("--out", "out")
        self.assertFalse(Path("out/response.wav").exists())
        shutil.copy("both.wav", "out/response.wav")
        self.estimate("--out", "out")
        self.assertTrue(Path("out/response.wav").exists())

    def test_export(self):
        savemat("walk.mat", {"tx": SCENE.x})
        self.check_refusal("walk.mat", "export", "log", "walk.mat")

    def test_report(self):
        for name in "a.png", "a.pdf", "a.svg":
            Figure().savefig(name)
            self.check_refusal(name, "report", "log", "--out", name)

    def test_paper(self):
        Path("summary.csv").write_text("mine")
        status, _, errors = self.call("--out", ".", command="paper")
        self.assertEqual((status, Path("summary.csv").read_text()), (1, "mine"))
        self.assertIn("--force", errors)

    def test_an_export_to_a_full_disk_is_one_line_and_keeps_the_old_file(self):
        self.call("log", "walk.mat", command="export")
        before = contents()
        for room in 100, 5000, 50000:
            done = subprocess.run(
                ["sparsetap", "export", "log", "walk.mat"], capture_output=True, text=True,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
            self.assertEqual((done.returncode, done.stderr, contents()), (
                1, "sparsetap: .: cannot write the results there: file too large\n", before))


if __name__ == "__main__":
    unittest.main()
