# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap doctor: whether the module can be found, and what to do if not.

This file imports nothing from the package, so that it can run when the package cannot.
"""

import argparse
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

PACKAGE = Path(os.path.abspath(__file__)).parent.parent
PACKAGE_PARENT = PACKAGE.parent.parent
BLOCK_FILE = "sparsetap_apwl1_xx.block.yml"
LIBRARY = "libgnuradio-sparsetap." + ("dylib" if sys.platform == "darwin" else "so")
LIBRARY_PATH = "DYLD_LIBRARY_PATH" if sys.platform == "darwin" else "LD_LIBRARY_PATH"

BINDINGS_PROBE = "from gnuradio.gr import gr_python; print(gr_python.__file__)"
GNURADIO_PROBE = "from gnuradio import gr; print(gr.version())"
MODULE_PROBE = ("from gnuradio import sparsetap as s; "
                "print(s.__version__, 'in', s.__path__[0])")
BACKEND_PROBE = (f"import sys; sys.path.insert(0, {str(PACKAGE_PARENT)!r}); "
                 "from gnuradio import sparsetap as s; "
                 "print(*s.backends(), '|', s.missing_backend_reason())")
# Later releases of Companion need to be told the prefix, and earlier ones refuse it.
BLOCK_PATH_PROBE = """
import inspect, os
from gnuradio import gr
from gnuradio.grc.core.Config import Config
known = dict(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
wanted = {name: known[name] for name in inspect.signature(Config).parameters if name in known}
print(os.pathsep.join(Config(**wanted).block_paths))
"""


class Finding(NamedTuple):
    subject: str
    result: str
    fix: str = ""


def add_parser(subparsers: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        "doctor", help="check the installation",
        description="Check that Python and GNU Radio Companion can find the module.")
    return parser


def run(options: argparse.Namespace | None = None) -> int:
    findings = [Finding("Python", f"{sys.version.split()[0]} at {sys.executable}"),
                _gnuradio(), _module(), _backend(), _python_on_path(), _companion(), *_extras()]
    for subject, result, fix in findings:
        print(f"{'FAIL' if fix else 'ok':5}{subject:17}{result}")
        if fix:
            print(f"{'':22}fix: {fix}")
    return int(any(finding.fix for finding in findings))


def _ask(code: str, python: str = sys.executable) -> tuple[bool, str]:
    """Run code as a user's script would run. Gives the last line of its output or error."""
    answer = subprocess.run([python, "-c", code], capture_output=True, text=True, cwd="/")
    worked = answer.returncode == 0
    lines = (answer.stdout if worked else answer.stderr).strip().splitlines()
    return worked, lines[-1] if lines else f"exit status {answer.returncode}"


def _near_package(*patterns: str) -> Path | None:
    """The first match under the prefix or build tree that this package is in."""
    return next((match for folder in PACKAGE_PARENT.parents[:3] for pattern in patterns
                 for match in folder.glob(pattern)), None)


def _export(variable: str, folder: Path) -> str:
    return f'export {variable}="{folder}${{{variable}:+:${variable}}}"'


def _gnuradio() -> Finding:
    worked, answer = _ask(GNURADIO_PROBE)
    return Finding("GNU Radio", answer, "" if worked else "install GNU Radio 3.10")


def _module() -> Finding:
    worked, answer = _ask(MODULE_PROBE)
    return Finding("gr-sparsetap", answer, "" if worked else _import_fix(answer))


def _import_fix(error: str) -> str:
    if "libgnuradio-sparsetap" in error:
        library = _near_package(f"lib*/{LIBRARY}", f"lib/*/{LIBRARY}")
        folder = library.parent if library else Path("FOLDER_OF_THE_LIBRARY")
        return f"sudo ldconfig, or {_export(LIBRARY_PATH, folder)}"
    if "unknown base type" in error:
        ours = next(PACKAGE.glob("sparsetap_python*"), Path())
        return (f"it was built with another compiler or pybind11 ({_pybind_tag(ours)}) than GNU "
                f"Radio ({_pybind_tag(Path(_ask(BINDINGS_PROBE)[1]))}). Rebuild it in a new "
                "folder with those that gnuradio-config-info --cxx --pybind prints")
    if "cannot import name 'sparsetap'" in error or "has no attribute" in error:
        return _export("PYTHONPATH", PACKAGE_PARENT)
    return "it was built for another Python or GNU Radio: remove the build folder and reinstall"


def _pybind_tag(module: Path) -> str:
    """Names pybind11's data layout, the compiler and its ABI."""
    tag = module.is_file() and re.search(rb"__pybind11_internals_(\w+)__", module.read_bytes())
    return tag[1].decode() if tag else "unknown"


def _backend() -> Finding:
    worked, answer = _ask(BACKEND_PROBE)
    if not worked:
        return Finding("Back end", "unknown", "make the module import, as above")
    names, _, reason = answer.partition("|")
    fastest, *others = names.split()
    name, _, instructions = fastest.partition("-")
    if not others:
        return Finding("Back end", f"{name}; the faster one is not built, as{reason}" if reason
                       else name)
    return Finding("Back end", f"{name} on {instructions}; also {', '.join(others)}")


def _python_on_path() -> Finding:
    python = shutil.which("python3")
    if python and _ask(GNURADIO_PROBE, python)[0]:
        return Finding("python3 on PATH", python)
    return Finding("python3 on PATH", f"{python} is not GNU Radio's Python" if python else "none",
                   f"run scripts with {sys.executable}, or leave the conda, pyenv or virtual "
                   "environment")


def _companion() -> Finding:
    worked, answer = _ask(BLOCK_PATH_PROBE)
    if not worked:
        return Finding("Companion", answer, "install GNU Radio Companion")
    for folder in answer.split(os.pathsep):
        if Path(folder, BLOCK_FILE).exists():
            return Finding("Companion", f"blocks in {folder}")
    block = _near_package(f"share/gnuradio/grc/blocks/{BLOCK_FILE}", f"grc/blocks/{BLOCK_FILE}")
    return Finding("Companion", f"no sparsetap blocks in {answer}",
                   _export("GRC_BLOCKS_PATH", block.parent) if block else "reinstall gr-sparsetap")


def _extras() -> list[Finding]:
    uses = {"scipy": "estimate", "soundfile": "WAV and FLAC files",
            "h5py": "HDF5 files and export", "matplotlib": "plots", "tqdm": "progress bars",
            "charset_normalizer": "text files", "skrf": "Touchstone files",
            "PyQt5": "the channel viewer", "pyqtgraph": "the channel viewer"}
    packages = {"charset_normalizer": "charset-normalizer", "skrf": "scikit-rf"}
    install = "install python3-"
    if Path(sys.prefix, "conda-meta").is_dir():
        install, packages = "conda install ", packages | dict(soundfile="pysoundfile", PyQt5="pyqt")
    return [Finding(name, f"missing, but needed for {use}",
                    install + packages.get(name, name.lower()))
            for name, use in uses.items() if importlib.util.find_spec(name) is None]


if __name__ == "__main__":
    sys.exit(run())
