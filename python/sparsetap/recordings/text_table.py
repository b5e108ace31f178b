# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding the block of numbers in a text file, between its titles and its footer."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .errors import RecordingError, excerpt
from .options import Options
from .recording import Samples
from .text_dialect import find_decimal_mark, find_separator, probe
from .text_lines import Line, read_lines, split_cells
from .text_numbers import is_number, parse_number

# A line like this just above the numbers may be a damaged first sample rather than a title.
_LIKE_SAMPLE = re.compile(r"""^[\s"']*(?:[+-]?[.,]?\d|#|(?:n/?a|null|none|-+)\W*$)|"""
                          r"""[\s,;|~"][+-]?\d[\d.,e+-]*"?\s*(?:[,;|\t]|$)""", re.IGNORECASE)
_UNIT = re.compile(r"|[(\[]?([-–]|[kmµμunp]?[vas]|volts?|seconds?|sequence|db\w*)[)\]]?")
_STEP_NAME = re.compile(r"x?increment|sample interval")
_TWO_NAMES = re.compile(r'"?\w+"?[,;\t|] ?"?\w+"?')

_Row = tuple[int, list[str]]


@dataclass
class Table:
    """The numeric columns and their lower-case names, both by position counted from 1."""

    columns: dict[int, Samples]
    names: dict[int, str]
    doubts: list[str]
    time_step: float | None
    """In seconds, if a scope has stated it above the numbers."""


def read_table(path: Path, options: Options) -> Table:
    """Read the columns that `options` names and the first, or else all that hold numbers."""
    doubts: list[str] = []
    lines, comments = read_lines(path, options.skip_lines)
    separator = find_separator(path, lines, comments, options.decimal, doubts)
    width, numeric = _shape(path, [split_cells(line.text, separator) for line in probe(lines)])
    wanted = list(options.columns or numeric)
    for position in wanted:
        if position not in numeric:
            raise RecordingError(path, f"column {position} holds no numbers; choose from "
                                       f"{excerpt(numeric)} with --columns")

    def is_data(line: Line) -> bool:
        cells = split_cells(line.text, separator)
        return len(cells) >= numeric[-1] and all(is_number(cells[at - 1]) for at in numeric)

    def lacks_a_value(line: Line) -> bool:
        cells = split_cells(line.text, separator)
        # The separators tell it from a title that is a number, unless pandas has written that.
        return (options.keep_rows and separator != " "
                and line.text.count(separator) >= width - 1 > 0
                and len(cells) <= width and all(is_number(cell) for cell in cells if cell)
                and cells != ["", *map(str, range(width - 1))])

    first = next((at for at in range(len(lines)) if is_data(lines[at])), None)
    if first is None:
        raise RecordingError(path, f"no line has numbers in all of columns {excerpt(numeric)}")
    # To leave such a row out would shift this stream against the other.
    while first > 0 and lacks_a_value(lines[first - 1]):
        first -= 1
    end = next(at for at in range(len(lines), first, -1) if is_data(lines[at - 1]))
    above = sorted(line for line in (*lines[:first], *comments)
                   if line.number < lines[first].number)
    titles = [split_cells(line.text.lower(), separator) for line in above]
    # A column that has a title may hold only a value or two, such as the sample rate.
    widest = max(width, *map(len, titles[-2:]), 0)
    rows = [(line.number, split_cells(line.text, separator)) for line in lines[first:end]]
    for line, (number, cells) in zip(lines[first:end], rows):
        if len(cells) < numeric[-1] and lacks_a_value(line):
            cells += [""] * (width - len(cells))
        if len(cells) < numeric[-1] or (len(cells) > widest and not options.columns):
            raise RecordingError(path, f"line {number}: expected {width} values, found "
                                       f"{excerpt(cells)}; correct the line, or skip a header "
                                       "with --skip-lines")
    decimal = options.decimal or find_decimal_mark(path, rows, doubts)
    if options.keep_rows:
        rows = [(number, [cell or "nan" for cell in cells]) for number, cells in rows]
    columns = {position: _parse_column(path, rows, position, decimal) for position in wanted}
    # It may hold the times, and so the sample rate.
    if numeric[0] not in columns:
        with suppress(RecordingError):
            columns = {numeric[0]: _parse_column(path, rows, numeric[0], decimal), **columns}

    if not options.columns:
        doubts += [f"column {position} is left out: "
                   + ("it has too few values" if is_number(cell)
                      else f"{excerpt(cell)} is not a number")
                   for position, cell in enumerate(rows[0][1], 1)
                   if cell not in ("", "nan") and position not in numeric]
    time_step = _stated_step(titles, decimal)
    doubts += _doubts_about_skipped([] if time_step else lines[:first], lines[end:])
    doubts += _doubts_about_rows(rows, comments, options.skip_lines)
    names = _column_names(titles, width, widest)
    if width == 1 and first:
        doubts += _doubts_about_single_header(lines[first - 1], rows[0][0], comments)
    if width == 2 and not (names or options.columns or options.decimal) and all(
            is_number(line.text.strip()) for line in lines[first:end]):
        doubts.append(f"line {rows[0][0]}: {excerpt(lines[first].text)} is read as two numbers; "
                      "if it is one, save the file without thousands separators")
    return Table(columns, names, doubts, time_step)


def _shape(path: Path, rows: Sequence[list[str]]) -> tuple[int, list[int]]:
    """Return the usual number of cells and the positions that mostly hold numbers."""
    rows = [row for row in rows if any(map(is_number, row))]
    if not rows:
        raise RecordingError(path, "holds no samples: there are no rows of numbers")
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda candidate: (widths[candidate], candidate))
    usual = [row for row in rows if len(row) == width]
    numeric = [position for position, cells in enumerate(zip(*usual), 1)
               if 2 * sum(map(is_number, cells)) >= len(usual)]
    if not numeric:
        raise RecordingError(path, "holds no samples: there is no column of numbers")
    return width, numeric


def _parse_column(path: Path, rows: Sequence[_Row], position: int, decimal: str) -> Samples:
    values = [parse_number(cells[position - 1], decimal) for _, cells in rows]
    if None in values:
        number, cells = rows[values.index(None)]
        cell = cells[position - 1]
        problem = (f"does not have the decimal mark '{decimal}'" if is_number(cell)
                   else "is not a number")
        raise RecordingError(path, f"line {number}: {excerpt(cell)} {problem}; correct the line, "
                                   "or skip a header with --skip-lines")
    return np.array(values)


def _doubts_about_skipped(above: Sequence[Line], below: Sequence[Line]) -> list[str]:
    doubts = [f"line {line.number}: {excerpt(line.text)} is taken for a title and left out"
              for line in above[-1:] if _LIKE_SAMPLE.search(line.text)]
    if below:
        doubts.append(f"line {below[0].number}: {excerpt(below[0].text)} is cut off or is not a "
                      "sample; reading stops there")
    return doubts


def _doubts_about_rows(rows: Sequence[_Row], comments: Sequence[Line], skipped: int) -> list[str]:
    doubts = []
    used = {number for number, _ in rows} | {line.number for line in comments}
    empty = [number for number in range(rows[0][0], rows[-1][0]) if number not in used]
    if empty and len(empty) != len(rows) - 1:
        doubts.append(f"line {empty[0]} is empty ({len(empty)} in all); if samples are missing "
                      "there, the later ones come too early")
    # pandas names unnamed columns 0, 1, ... and writes whole floats as 1.0.
    number, cells = rows[0]
    if (number == 1 + skipped and cells == [str(at) for at in range(len(cells))]
            and len(rows) > 1 and not any(row[-1].lstrip("-").isdigit() for _, row in rows[1:])):
        doubts.append(f"line {number}: {excerpt(','.join(cells))} is read as a sample; "
                      f"use --skip-lines {number} if it is a header")
    return doubts


def _doubts_about_single_header(header: Line, first_row: int,
                                comments: Sequence[Line]) -> list[str]:
    if _TWO_NAMES.fullmatch(header.text.strip()):
        return [f"line {header.number} names two columns, but only one has values; read as one"]
    if header.number + 1 not in (first_row, *(line.number for line in comments)):
        return [f"line {header.number + 1} is empty; if the first sample is missing there, "
                "the others come too early"]
    return []


def _column_names(titles: Sequence[list[str]], width: int, widest: int) -> dict[int, str]:
    """A row of units is joined to the names above it."""
    rows = [cells[:width] for cells in titles if width <= len(cells) <= widest]
    # A damaged first row of numbers is no title.
    if len(rows) > 1 and 2 * sum(map(is_number, rows[-1])) >= width:
        rows.pop()
    if len(rows) > 1 and all(map(_UNIT.fullmatch, rows[-1])):
        rows[-1] = [f"{name} {unit}".strip() for name, unit in zip(*rows[-2:])]
    return dict(enumerate(rows[-1], 1)) if rows else {}


def _stated_step(titles: Sequence[list[str]], decimal: str) -> float | None:
    """The number beside its name, or below it."""
    for row, cells in enumerate(titles):
        below = titles[row + 1] if row + 1 < len(titles) else []
        for at in (at for at, cell in enumerate(cells) if _STEP_NAME.fullmatch(cell)):
            for cell in (*cells[at + 1:at + 2], *below[at:at + 1]):
                step = parse_number(cell, decimal)
                if isinstance(step, float) and 1e-12 <= step < 1e6:
                    return step
    return None
