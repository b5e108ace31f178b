# SPDX-License-Identifier: GPL-3.0-or-later
"""Frequency responses in Touchstone files, tables and arrays."""

import contextlib
import io
import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..recordings import RecordingError, limits
from ..recordings.encoding import decode_text
from ..recordings.errors import excerpt
from ..recordings.files import checked_size, leading_bytes
from ..recordings.formats import TOUCHSTONE_SUFFIX
from ..recordings.options import Options
from ..recordings.text import FREQUENCY_NAME, IMAGINARY_NAME, REAL_NAME
from ..recordings.text_table import Table, read_table

Values = NDArray[Any]

UNITS = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
FORMS = ("ri", "ma", "db")
LARGEST_ARRAY = 1 << 29
# No sweep is given in a larger unit with numbers this high.
SURELY_HERTZ = 1e7
_UNIT = re.compile(r"(?<![a-z])[kmgt]?hz(?![a-z])")
_PHASE = re.compile(r"phase|ang|arg|deg|rad|°")
_LINEAR = re.compile(r"mag|abs|ampl|lin|\|")


@dataclass(frozen=True)
class Choices:
    """What a file may leave open."""

    parameter: str | None = None
    unit: str | None = None
    form: str | None = None
    decimal: str | None = None
    member: str | None = None
    carriers: str | None = None
    spacing: float | None = None
    antenna: int | None = None


@dataclass(frozen=True)
class Measurement:
    frequencies: Values
    """In hertz. Those of CSI count from the carrier."""
    rows: Values
    """One for each sweep or packet."""
    is_csi: bool = False
    """Then the receiver's timing is in every delay."""
    warnings: list[str] = field(default_factory=list)


def read(path: Path, choices: Choices) -> Measurement:
    try:
        if path.suffix.lower() in (".npy", ".npz", ".mat"):
            return _read_array(path, choices)
        return (_read_touchstone if TOUCHSTONE_SUFFIX.fullmatch(path.suffix) else _read_table)(
            path, choices)
    except (RecordingError, ImportError, MemoryError):
        raise
    except Exception as error:
        # The libraries do not list what a damaged file makes them raise.
        raise RecordingError(path, f"cannot be read ({excerpt(error)})") from error


def _read_touchstone(path: Path, choices: Choices) -> Measurement:
    size = checked_size(path)
    limits.check_bytes(path, "the text", size, limits.TEXT_BYTES, "save fewer frequencies")
    text = io.StringIO(decode_text(leading_bytes(path, size)), newline=None)
    text.name = path.name
    # scikit-rf prints its complaints, and some when it is imported.
    with contextlib.redirect_stdout(io.StringIO()):
        from skrf.io.touchstone import Touchstone
        network = Touchstone(text)
    if network.parameter != "s" or network.format not in FORMS or (
            network.frequency_unit not in UNITS):
        raise RecordingError(path, "needs an option line for S-parameters, such as "
                                   "'# Hz S RI R 50'")
    frequencies, values = network.get_sparameter_arrays()
    ports = values.shape[1]
    name = choices.parameter or ("S21" if ports > 1 else "S11")
    found = re.fullmatch(r"s?(\d+),(\d+)|s?(\d)(\d)", name.lower())
    numbers = [int(each) - 1 for each in found.groups() if each] if found else [-1]
    if not all(0 <= each < ports for each in numbers):
        raise RecordingError(path, f"has no parameter {excerpt(name)}; choose from S11 to "
                                   f"S{ports}{ports} with --parameter")
    return Measurement(frequencies, values[None, :, numbers[0], numbers[1]])


def _read_table(path: Path, choices: Choices) -> Measurement:
    table = read_table(path, Options(decimal=choices.decimal, keep_rows=True))
    name_of = {at: table.names.get(at, "") for at in table.columns}
    axis = next((at for at, name in name_of.items() if FREQUENCY_NAME.match(name)), min(name_of))
    # pandas leaves its index column unnamed, and puts it first.
    others = [at for at, name in name_of.items() if at != axis and (name or at > axis)
              and not FREQUENCY_NAME.match(name) and (choices.parameter or "").lower() in name]
    frequencies = table.columns[axis].real
    named = _UNIT.search(name_of[axis])
    unit = choices.unit or (named[0] if named else np.nanmax(frequencies) > SURELY_HERTZ and "hz")
    if not unit:
        raise RecordingError(path, f"the frequencies in column {axis} have no unit; give --unit")
    is_listed = np.isfinite(frequencies)
    return Measurement(frequencies[is_listed] * UNITS[unit],
                       _values_of(path, table, others, choices.form)[None, is_listed],
                       warnings=table.doubts)


def _values_of(path: Path, table: Table, positions: list[int], form: str | None) -> Values:
    if len(positions) == 1 and np.iscomplexobj(table.columns[positions[0]]):
        return table.columns[positions[0]]
    if len(positions) != 2:
        raise RecordingError(path, f"has {len(positions)} columns of values, and needs two: real "
                                   "and imaginary parts, or level and phase. --parameter picks "
                                   "columns by a word of their titles")

    def comes_second(at: int) -> bool:
        name = table.names.get(at, "")
        return bool(IMAGINARY_NAME.search(name) or _PHASE.search(name) and not _LINEAR.search(name))

    first, second = (table.columns[at] for at in sorted(positions, key=comes_second))
    title, phase_title = (table.names.get(at, "") for at in sorted(positions, key=comes_second))
    form = form or ("db" if "db" in title else "ri" if REAL_NAME.search(title) else
                    "ma" if _LINEAR.search(title) and not (first < 0).any() else None)
    if not form:
        raise RecordingError(path, "its titles do not say what the values are; give --form ri for "
                                   "real and imaginary parts, or ma or db for level and phase")
    if form == "ri":
        return np.asarray(first + 1j * second)
    # Degrees that never pass pi would be a channel with no delay to speak of.
    in_degrees = "rad" not in phase_title and bool(
        re.search("deg|°", phase_title) or np.nanmax(abs(second)) > 2 * np.pi)
    if in_degrees and not re.search("deg|°", phase_title) and np.nanmax(abs(second)) > 360:
        raise RecordingError(path, "the phases may be degrees or radians; put (deg) or (rad) into "
                                   "their title")
    return np.asarray((10 ** (first / 20) if form == "db" else first)
                      * np.exp(1j * (np.radians(second) if in_degrees else second)))


def _arrays_in(path: Path) -> dict[str, Any]:
    size = checked_size(path)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(each.file_size for each in archive.infolist())
    limits.check_bytes(path, "the arrays", size, LARGEST_ARRAY, "save fewer packets")
    if path.suffix.lower() == ".mat":
        from scipy.io import loadmat
        return dict(loadmat(path))
    loaded = np.load(path)
    return {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)


def _read_array(path: Path, choices: Choices) -> Measurement:
    arrays = _arrays_in(path)
    names = [name for name, each in arrays.items() if np.iscomplexobj(each)]
    if choices.member not in names and (choices.member or len(names) != 1):
        raise RecordingError(path, f"choose one of the complex arrays {excerpt(names)} with "
                                   "--member" if names else "holds no complex array")
    if not choices.carriers or not choices.spacing or choices.spacing < 0:
        raise RecordingError(path, "needs the carriers' numbers and their spacing in hertz, as in "
                                   "--carriers=-28:-1,1:28 --spacing 312.5k")
    carriers = (np.ravel(arrays[choices.carriers]) if choices.carriers in arrays
                else _listed_carriers(choices.carriers))
    rows = arrays[choices.member or names[0]]
    rows = rows.reshape(1, -1) if rows.size == len(carriers) else rows
    if rows.ndim < 2 or rows.shape[1] != len(carriers) or not rows.size:
        raise RecordingError(path, f"has the shape {rows.shape}, but needs a row for each packet "
                                   f"and a column for each of the {len(carriers)} carriers")
    rows = rows.reshape(*rows.shape[:2], -1)
    antenna = 0 if choices.antenna is None and rows.shape[2] == 1 else choices.antenna
    if antenna not in range(rows.shape[2]):
        raise RecordingError(path, f"has {rows.shape[2]} antennas; choose one with --antenna, "
                                   "counted from 0")
    rows = rows[:, :, antenna].astype(complex)
    # Receivers give zeros for the carriers that they do not measure.
    rows[:, ~rows.any(axis=0)] = np.nan
    return Measurement(carriers.astype(float) * choices.spacing, rows, is_csi=True)


def _listed_carriers(text: str) -> Values:
    parts = [re.fullmatch(r"(-?\d{1,5})(?::(-?\d{1,5})(?::([1-9]\d*))?)?", each.strip())
             for each in text.split(",")]
    if not all(parts):
        raise ValueError("--carriers must name an array of the file, or list numbers and ranges, "
                         "as in -28:-1,1:28")
    return np.concatenate([np.arange(int(each[1]), int(each[2] or each[1]) + 1, int(each[3] or 1))
                           for each in parts if each])
