# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a command's earlier results from other files of the same names, by their content.

A test may raise an exception for a file that it cannot make sense of.
"""

import json
import re
import struct
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..logs.reading import LOG_NAME, Values
from ..presentation import FIGURE_DPI, FIGURE_INCHES

Test = Callable[[Path], bool]

_POINTS_PER_INCH = 72
_ENOUGH = 1 << 13


def is_own(test: Test, path: Path) -> bool:
    try:
        return path.is_file() and not path.is_symlink() and test(path)
    except (OSError, ValueError, LookupError, TypeError, OverflowError, struct.error):
        return False


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_ENOUGH)


def is_report_picture(path: Path) -> bool:
    """Matplotlib has drawn it, in the size of our figures."""
    start = _start_of(path)
    points = tuple(_POINTS_PER_INCH * side for side in FIGURE_INCHES)
    if start.startswith(b"%PDF"):
        whole = path.read_bytes()
        return b"Matplotlib" in whole and b"/MediaBox [ 0 0 %d %d ]" % points in whole
    pixels = struct.pack(">II", *(FIGURE_DPI * side for side in FIGURE_INCHES))
    return b"Matplotlib" in start and (b"IHDR" + pixels in start
                                       or b'viewBox="0 0 %d %d"' % points in start)


def is_export(path: Path) -> bool:
    """With no variable added since."""
    import h5py

    from ..logs.export import PHASE, SIGNATURE, VARIABLES

    if not _start_of(path).startswith(SIGNATURE):
        return False
    with h5py.File(path) as file:
        return set(file) - {PHASE} == VARIABLES


def is_delay_line(path: Path) -> bool:
    from ..logs.delay_line import WRITER

    return bool(json.loads(path.read_bytes())["writer"] == WRITER)


def is_paper_result(path: Path) -> bool:
    """The table of LMS parameters is written first."""
    if not _start_of(path.with_name("lms_parameters.csv")).startswith(b"num_taps,noise_power,tun"):
        return False
    start = _start_of(path)
    return b"Matplotlib" in start if path.suffix == ".png" else bool(
        re.match(rb"num_taps,noise_power,|method,\w+,error_db\r|experiment,(method|claim),", start))


def is_estimate_result(path: Path) -> bool:
    """Two of them say who wrote them. The others must also lie beside one of those."""
    meta, log = path.with_name("error.sigmf-meta"), path.with_name(LOG_NAME)
    if path == log:
        return _is_offline_log(log)
    if path.stem == "error":
        return _is_error_metadata(meta)
    test = {"taps.csv": _is_taps_table, "report.png": is_report_picture,
            "response.wav": _is_response}[path.name]
    return (is_own(_is_error_metadata, meta) or is_own(_is_offline_log, log)) and test(path)


def _is_offline_log(path: Path) -> bool:
    """The Channel Log notes the time of each snapshot, and the command has none to note."""
    with path.open("rb") as file:
        layout = json.loads(file.readline(_ENOUGH))["record"]
        return bool(np.isnan(np.fromfile(file, layout, 1)["time"][0]))


def _is_error_metadata(path: Path) -> bool:
    document = json.loads(_start_of(path))
    return bool(document["global"]["core:recorder"] == "gr-sparsetap"
                and " less its estimate from " in document["global"]["core:description"]
                and not document["annotations"])


def _is_taps_table(path: Path) -> bool:
    """As it was written. A table that someone has edited is theirs."""
    from ..analysis.outputs import taps_table

    lags, real, imag = _columns_of(path)
    return path.read_bytes() == taps_table(int(lags[0]), real, imag).encode()


def _is_response(path: Path) -> bool:
    from scipy.io import wavfile

    taps = _columns_of(path.with_name("taps.csv"))[1]
    return np.array_equal(wavfile.read(path, mmap=True)[1], taps.astype(np.float32))


def _columns_of(path: Path) -> list[Values]:
    if not re.match(rb"delay,real,imag\n-?\d", _start_of(path)):
        raise ValueError("another table")
    return list(np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2).T)
