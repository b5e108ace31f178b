# SPDX-License-Identifier: GPL-3.0-or-later
"""CSV and other text tables: which columns are the signal."""

import csv
import re
from pathlib import Path

import numpy as np

from .errors import RecordingError
from .options import Options
from .recording import Recording, Samples, choose_channel
from .text_table import Table, read_table

IS_RESPONSE = "holds a frequency response, and no samples; give it to sparsetap response"
FREQUENCY_NAME = re.compile(r"\W*(f|freq\w*|stimulus|[kmgt]?hz)(?![a-z])")
REAL_NAME = re.compile(r"(?<![a-z])(i|re|real|in.?phase)(?![a-z])")
IMAGINARY_NAME = re.compile(r"(?<![a-z])(q|im|imag|imaginary|quadrature)(?![a-z])")
_TIME_NAME = re.compile(r"\W*(t|time|timestamp|seconds?|sec|[mµμun]?s|x-axis)(?![a-z])")
_INDEX_NAME = re.compile(r"(n|index|idx|sample|sequence)(?![a-z])")
_TIME_UNIT = re.compile(r"(?<![a-z])([mµμunp])s(ec)?(?![a-z])")
_NOT_SECONDS = re.compile(r"[(\[](?!\s*s(ec|econds?)?\s*[)\]])")
# Amperes only in brackets, since a column may be called "ma".
_SIGNAL_UNIT = re.compile(r"(?<![a-z])([kmµμunp]?)(v(olts?)?\W*|a[)\]])$")
_PREFIXES = {"k": 1e3, "m": 1e-3, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_POLAR_NAME = re.compile(r"(phase|angle|arg)(?![a-z])")
# Fewer rows than this rise evenly by chance too often.
_LEAST_AXIS_ROWS = 8


class _LoadedRecording(Recording):
    """Samples held in memory, because lines of text allow no random access."""

    def __init__(self, path: Path, values: Samples) -> None:
        super().__init__(path, len(values), np.iscomplexobj(values))
        with np.errstate(over="ignore"):
            self._samples = values.astype(self.dtype)
        unusable = np.flatnonzero(~np.isfinite(self._samples))
        if unusable.size:
            self.warn(f"sample {unusable[0]} is NaN, infinite or too large for float32 "
                      f"({unusable.size} in all)")

    def _fill(self, start: int, samples: Samples) -> None:
        samples[:] = self._samples[start:start + len(samples)]


def open_text(path: Path, options: Options) -> Recording:
    """Load one column of real or complex numbers, or two columns as I and Q."""
    if options.decimal not in (None, ".", ","):
        raise RecordingError(path, f"--decimal takes '.' or ',', not {options.decimal!r}")
    if options.skip_lines < 0:
        raise RecordingError(path, f"--skip-lines must not be negative, not {options.skip_lines}")
    choose_channel(path, 1, options.channel)
    try:
        table = read_table(path, options)
    except csv.Error as error:
        raise RecordingError(path, f"broken quoting: {error}") from error
    if not options.columns and any(FREQUENCY_NAME.match(table.names.get(at, "")) and (
            np.diff(_filled(table, at)[1].real) > 0).all() for at in table.columns):
        raise RecordingError(path, IS_RESPONSE)
    columns = list(table.columns.values())
    rate = unit = None
    if not options.columns and len(columns) > 2 and len(columns[0]) == 1:
        values = np.concatenate(columns)
    else:
        positions = list(options.columns or (
            _signal_columns(path, table) if options.stream is None
            else _stream_columns(path, table, options.stream)))
        values, unit = _combine(path, table, positions), _unit_of(table, positions[0])
        times = next((at for at in table.columns if _TIME_NAME.match(table.names.get(at, ""))),
                     min(table.columns))
        rate = None if times in positions else _rate_of(table, times)
    if table.time_step:
        rate = float(f"{1 / table.time_step:.6g}")
    recording = _LoadedRecording(path, values)
    recording.suggest_rate(rate)
    recording.unit = unit
    for doubt in table.doubts:
        recording.warn(doubt)
    return recording


def _signal_columns(path: Path, table: Table) -> list[int]:
    positions = list(table.columns)

    def named(pattern: re.Pattern[str]) -> list[int]:
        return [at for at in positions if pattern.search(table.names.get(at, ""))]

    real, imaginary = named(REAL_NAME), named(IMAGINARY_NAME)
    if len(real) == len(imaginary) == 1 and real != imaginary:
        return real + imaginary
    while len(positions) > 1 and _is_axis(table, positions[0]):
        table.doubts.append(f"column {positions.pop(0)} is taken for an index or time and left "
                            "out; choose columns with --columns")
    if len(positions) == 2 and _POLAR_NAME.match(table.names.get(positions[1], "")):
        raise RecordingError(path, f"column {positions[1]} is a phase, not Q; convert the table "
                                   "to I and Q, or choose columns with --columns")
    return positions


def _stream_columns(path: Path, table: Table, stream: int) -> list[int]:
    positions = [at for at in table.columns if not _TIME_NAME.match(table.names.get(at, ""))]
    while len(positions) > 1 and _is_axis(table, positions[0]):
        positions.pop(0)
    if len(positions) not in (2, 4):
        raise RecordingError(path, f"has {len(positions)} signal columns, not two streams; give "
                                   "DESIRED too, or use --input-columns and --desired-columns")
    width = len(positions) // 2
    return positions[stream * width:][:width]


def _rate_of(table: Table, position: int) -> float | None:
    """From a column of times. Whole numbers without a name or a unit are an index."""
    if not _is_axis(table, position):
        return None
    (rows, times), name = _filled(table, position), table.names.get(position, "")
    unit = _TIME_UNIT.search(name)
    step = float(times[-1] - times[0]) / int(rows[-1] - rows[0])
    if not step > 0 or _INDEX_NAME.match(name) or (not unit and np.all(times == np.round(times))):
        return None
    if not unit and _NOT_SECONDS.search(name):
        table.doubts.append(f"the unit of column {position} is not known, so its times give no "
                            "sample rate; use --sample-rate")
        return None
    off_line = np.abs(times - times[0] - step * (rows - rows[0]))
    # Times that are printed with few digits repeat, and are no sign of a gap.
    if off_line.max() > step / 2 and np.all(np.diff(times) > 0):
        table.doubts.append(f"the times in column {position} are not evenly spaced, so they give "
                            "no sample rate; samples may be missing")
        return None
    return float(f"{1 / (step * (_PREFIXES[unit[1]] if unit else 1)):.6g}")


def _filled(table: Table, position: int) -> tuple[Samples, Samples]:
    """The rows in which a column has a finite value, and those values."""
    rows = np.flatnonzero(np.isfinite(table.columns[position]))
    return rows, table.columns[position][rows]


def _is_axis(table: Table, position: int) -> bool:
    rows, values = _filled(table, position)
    if np.iscomplexobj(values) or len(values) < 2:
        return False
    steps = np.diff(values) / np.diff(rows)
    name = table.names.get(position)
    # pandas leaves its index column unnamed.
    if name == "" or _TIME_NAME.match(name or "") or _INDEX_NAME.match(name or ""):
        return bool(np.all(steps >= 0))
    # Loose, because printed times are rounded.
    return len(values) >= _LEAST_AXIS_ROWS and bool(steps.max() < 2.5 * steps.min())


def _unit_of(table: Table, position: int) -> float | None:
    unit = _SIGNAL_UNIT.search(table.names.get(position, ""))
    return _PREFIXES.get(unit[1], 1) if unit else None


def _combine(path: Path, table: Table, positions: list[int]) -> Samples:
    columns = [table.columns[position] for position in positions]
    if len({_unit_of(table, position) for position in positions} - {None}) > 1:
        table.doubts.append("I and Q have different units, and are read as they stand")
    if len(columns) == 1:
        return columns[0]
    if len(columns) > 2 or any(map(np.iscomplexobj, columns)):
        raise RecordingError(path, f"has {len(columns)} columns that are not one I/Q pair; choose "
                                   "one column, or two real ones, with --columns (such as 1,2)")
    return np.column_stack(columns).view(np.complex128).ravel()
