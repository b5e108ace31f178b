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

from gnuradio.sparsetap.cli.doctor import LIBRARY, LIBRARY_PATH

BUILD = Path(shutil.which("sparsetap")).parent.parent
ROOT = Path(__file__).resolve().parents[2]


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
        environment = {"HOME": str(self.home),
                       "PATH": f"{Path(sys.executable).parent}:{os.defpath}"}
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
        library = next(self.prefix.glob(f"lib*/**/{LIBRARY}")).parent
        doctor = f"'{self.prefix}/bin/sparsetap' doctor"
        if self.shell("python3 -c 'from gnuradio import sparsetap'")[0] == 0:
            self.skipTest("another installation would be found instead")
        (self.prefix / "lib64").mkdir(exist_ok=True)
        for path in library.glob("libgnuradio-sparsetap.*"):
            path.rename(self.prefix / "lib64" / path.name)

        fixes = []
        for wanted in ({"PYTHONPATH", "GRC_BLOCKS_PATH"}, {LIBRARY_PATH}):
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

    def test_the_doctor_explains_an_unknown_base_type(self):
        module = next(self.prefix.rglob("sparsetap_python*"))
        module.write_bytes(re.sub(rb"(__pybind11_internals_v)\d", rb"\g<1>0", module.read_bytes()))
        status, output = self.shell(self.exports, "sparsetap doctor")
        self.assertEqual(status, 1)
        self.assertRegex(output, r"unknown base type.*\n.*compiler or pybind11 \(v0\w+\) than "
                                 r"GNU Radio \(v[1-9]\w+\)")

    def test_the_man_page_has_every_flag(self):
        page = next(self.prefix.glob("share/man/man1/sparsetap.1")).read_text().replace("\\-", "-")
        helps = self.shell(self.exports, *(f"sparsetap {command} --help"
                                           for command in ("", "estimate", "paper")))[1]
        flags = {re.sub("^--(input|desired)-", "--", flag)
                 for flag in re.findall(r"--[\w-]+\w", helps)}
        self.assertIn("--max-lag", flags)
        self.assertEqual({flag for flag in flags if flag not in page}, set())

    def test_uninstall_leaves_no_trace(self):
        self.assertEqual(self.shell(self.exports, "sparsetap --version")[0], 0)
        subprocess.run(["cmake", "--build", BUILD, "--target", "uninstall"], check=True,
                       stdout=subprocess.DEVNULL)
        left = [os.path.relpath(path, self.prefix) for path in self.prefix.rglob("*")
                if not path.is_dir() or "sparsetap" in path.name]
        self.assertEqual(left, [])


class Configuring(unittest.TestCase):
    def test_another_pybind11_stops_it_and_an_old_highway_is_named(self):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "libhwy.pc").write_text("Name: hwy\nDescription: old\nVersion: 0.16.0\n")
            search = os.pathsep.join([folder, os.environ.get("PKG_CONFIG_PATH", "")])
            result = subprocess.run(
                ["cmake", "-S", ROOT, "-B", Path(folder, "build"), "-DENABLE_TESTS=OFF",
                 "-DCMAKE_CXX_FLAGS=-DPYBIND11_INTERNALS_VERSION=99"],
                env=dict(os.environ, PKG_CONFIG_PATH=search), capture_output=True, text=True)
        self.assertIn("Highway 0.16.0 was too old", result.stdout)
        self.assertNotEqual(result.returncode, 0)
        self.assertRegex(result.stderr, r"another compiler or pybind11(?s:.*)this build: \w+_v99_")


if __name__ == "__main__":
    unittest.main()
