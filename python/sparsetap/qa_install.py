# SPDX-License-Identifier: GPL-3.0-or-later
"""Installing to a private prefix, `sparsetap doctor`, and uninstalling."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

BUILD = Path(shutil.which("sparsetap")).parent.parent


class PrivatePrefix(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.home = Path(folder.name)
        self.prefix = self.home / "my prefix"

        # Installing rewrites the build's manifest, which a real installation may need.
        manifest = BUILD / "install_manifest.txt"
        if manifest.exists():
            self.addCleanup(manifest.write_bytes, manifest.read_bytes())
        else:
            self.addCleanup(manifest.unlink)
        output = subprocess.run(["cmake", "--install", BUILD, "--prefix", self.prefix],
                                capture_output=True, text=True, check=True)
        self.exports = "\n".join(re.findall(r"export .*", output.stdout + output.stderr))

    def shell(self, *lines):
        """Runs commands knowing nothing of the build tree. Gives (status, output)."""
        environment = {"HOME": str(self.home), "PATH": f"{Path(sys.executable).parent}:/usr/bin"}
        result = subprocess.run(["sh", "-ec", "\n".join(lines)], env=environment, cwd=self.home,
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        return result.returncode, result.stdout

    def test_the_printed_variables_make_everything_work(self):
        status, output = self.shell(self.exports, "sparsetap doctor")
        self.assertEqual(status, 0, output)
        self.assertRegex(output, rf"gr-sparsetap +[\d.]+ in {self.prefix}")
        self.assertRegex(output, rf"Companion +blocks in {self.prefix}")
        self.assertRegex(output, r"Back end +(fused on \w+|volk)")

    def test_the_doctors_fixes_work(self):
        library = next(self.prefix.glob("lib*/**/libgnuradio-sparsetap.so")).parent
        doctor = f"'{self.prefix}/bin/sparsetap' doctor"
        if self.shell("python3 -c 'from gnuradio import sparsetap'")[0] == 0:
            self.skipTest("another installation would be found instead")
        (self.prefix / "lib64").mkdir(exist_ok=True)
        for path in library.glob("libgnuradio-sparsetap.so*"):
            path.rename(self.prefix / "lib64" / path.name)

        fixes = []
        for wanted in ({"PYTHONPATH", "GRC_BLOCKS_PATH"}, {"LD_LIBRARY_PATH"}):
            status, output = self.shell(*fixes, doctor)
            suggested = set(re.findall(r"export (\w+)", output))
            self.assertEqual((status, suggested), (1, wanted), output)
            fixes += re.findall(r"export .*", output)
        self.assertIn("ldconfig", output)
        self.assertEqual(self.shell(*fixes, doctor)[0], 0)

    def test_the_doctor_notices_the_wrong_python(self):
        other = self.home / "python3"
        other.write_text(f'#!/bin/sh\nexec "{sys.executable}" -I -S "$@"\n')
        other.chmod(0o755)
        status, output = self.shell(self.exports, f"PATH={self.home}:$PATH", "sparsetap doctor")
        self.assertEqual(status, 1)
        self.assertRegex(output, f"FAIL python3 on PATH +{other} is not GNU Radio's")

    def test_uninstall_leaves_no_trace(self):
        self.assertEqual(self.shell(self.exports, "sparsetap --version")[0], 0)
        subprocess.run(["cmake", "--build", BUILD, "--target", "uninstall"], check=True,
                       stdout=subprocess.DEVNULL)
        left = [os.path.relpath(path, self.prefix) for path in self.prefix.rglob("*")
                if not path.is_dir() or "sparsetap" in path.name]
        self.assertEqual(left, [])


if __name__ == "__main__":
    unittest.main()
