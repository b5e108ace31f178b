# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's code samples run and print what they say, and its links lead somewhere."""

import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np
from gnuradio import sparsetap
from support.scenes import make_scene, white

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def samples(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


class Manual(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def output_of(self, *command):
        result = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        self.assertEqual(result.returncode, 0, result.stderr)
        return result.stdout

    def test_python_samples(self):
        scripts = {page.name: code for page in PAGES if (code := samples(page, "python"))}
        self.assertIn("README.md", scripts)
        for name, code in scripts.items():
            with self.subTest(name):
                printed = self.output_of(sys.executable, "-c", code).splitlines()
                for promised in re.findall(r"^print\(.*\)  # (.*)", code, re.M):
                    self.assertIn(promised, printed)

    def test_estimate_commands(self):
        scene = make_scene(num_taps=64)
        scene.x.astype("F").tofile(self.folder / "tx.cf32")
        scene.desired.astype("F").tofile(self.folder / "rx.cf32")
        frame = sparsetap.reference("dab", 2.048e6)
        heard = np.r_[np.zeros(5000), np.nan_to_num(frame), np.zeros(5000)]
        heard = heard + 0.05 * white(np.random.default_rng(1), len(heard))
        (127.5 + 25 * heard.view(float)).clip(0, 255).round().astype("B").tofile(
            self.folder / "capture.cu8")
        commands = [command for page in PAGES for command in re.findall(
            r"^(?:\./run env )?(sparsetap (?:estimate|report|export) [^#\n]*)",
            samples(page, "sh"), re.M)]
        self.assertTrue(commands)
        for command in commands:
            self.assertRegex(self.output_of(*command.split()), "gain|taps at")

    def test_links(self):
        for page in PAGES:
            for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
                target = page.parent / path if path else page
                self.assertTrue(target.exists(), f"{page.name}: {path}")
                # The package holds only the manual.
                self.assertTrue(target == PAGES[0] or ROOT / "docs" in target.resolve().parents,
                                f"{page.name}: {path}")
                if anchor:
                    self.assertIn(anchor, anchors(target), page.name)


if __name__ == "__main__":
    unittest.main()
