# SPDX-License-Identifier: GPL-3.0-or-later
"""Drives Companion's core and CMake, for the tests of the blocks and the examples."""

import functools
import importlib.util
import inspect
import os
import shutil
import subprocess
import sys
import tempfile
import unittest

from gnuradio import gr
from gnuradio.grc.core.Config import Config
from gnuradio.grc.core.platform import Platform

TIMEOUT = 240


def main(with_display=False):
    """Runs the calling test file again with an empty home, and if wanted a display of its own.

    Companion and Qt would otherwise read and write the user's caches and settings.
    """
    if "SPARSETAP_TEST_HOME" in os.environ:
        unittest.main()
    with tempfile.TemporaryDirectory() as home:
        inherited = {name: value for name, value in os.environ.items()
                     if not name.startswith(("XDG_", "QT_", "WAYLAND_"))}
        private = dict(inherited, HOME=home, XDG_RUNTIME_DIR=home, SPARSETAP_TEST_HOME=home)
        launcher = []
        if with_display and shutil.which("xvfb-run"):
            launcher = ["xvfb-run", "--auto-servernum"]
        elif with_display:
            private["QT_QPA_PLATFORM"] = "offscreen"
        sys.exit(subprocess.call([*launcher, sys.executable, "-B", *sys.argv], env=private))


@functools.cache
def platform():
    needs_prefix = "install_prefix" in inspect.signature(Config).parameters
    companion = Platform(
        name="test", prefs=gr.prefs(), version=gr.version(),
        **dict(install_prefix=gr.prefix()) if needs_prefix else {},
        version_parts=(gr.major_version(), gr.api_version(), gr.minor_version()))
    companion.build_library()
    return companion


def editor_errors(flowgraph):
    flowgraph.rewrite()
    flowgraph.validate()
    return [f"{element}: {message}" for element, message in flowgraph.iter_error_messages()]


def generate(flowgraph, folder):
    """Returns the path of the Python file or of the C++ project."""
    errors = editor_errors(flowgraph)
    if errors:
        raise AssertionError("\n".join(errors))
    generator = platform().Generator(flowgraph, str(folder))
    generator.write()
    return generator.file_path


def import_file(path):
    spec = importlib.util.spec_from_file_location("generated", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def output_of(*command):
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                            text=True, timeout=TIMEOUT)
    if result.returncode:
        raise AssertionError(f"{command} ended with {result.returncode}:\n{result.stdout}")
    return result.stdout


def cmake_build(source, build):
    output_of("cmake", "-S", source, "-B", build)
    output_of("cmake", "--build", build)
