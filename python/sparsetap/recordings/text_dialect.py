# SPDX-License-Identifier: GPL-3.0-or-later
"""Detection of the separator and the decimal mark of a text table."""

import re
from collections.abc import Sequence
from pathlib import Path

from .errors import RecordingError, excerpt
from .text_lines import Line, split_cells
from .text_numbers import certain_decimal_mark, may_be_thousands, parse_number

_PROBE_LINES = 200
_QUOTED = re.compile(r'"[^"]*"')
_NUMBERS_ONLY = re.compile(r"""[-+.,eEij()*'"\s]*\d[-+.,eEij()*'"\s\d]*""")
_DECIMAL_COMMA = re.compile(r"\d,\d")
_PADDED_AFTER_COMMA = re.compile(r",0\d")
_FIX = "--decimal , for a decimal comma or --decimal . for a decimal point"


def probe(lines: Sequence[Line]) -> Sequence[Line]:
    """Return lines from all over the table, favouring its end because titles come first."""
    with_digits = [line for line in lines[::max(1, len(lines) // _PROBE_LINES)]
                   if any(char.isdigit() for char in line.text)]
    return with_digits[len(with_digits) // 3:]


def find_separator(path: Path, lines: Sequence[Line], comments: Sequence[Line],
                   decimal: str | None, doubts: list[str]) -> str:
    """Return the separator; a space stands for any run of blanks."""
    unquoted = [_QUOTED.sub("", line.text).strip() for line in probe(lines)]
    for separator in ";\t|":
        if 2 * sum(separator in text for text in unquoted) > len(unquoted):
            padding_after_comma = separator == "\t" and all(",\t" in text for text in unquoted)
            return "," if padding_after_comma else separator
    if decimal == "," or not any("," in text for text in unquoted):
        return " "
    if decimal == ".":
        return ","
    numeric = [line for line in lines if _NUMBERS_ONLY.fullmatch(line.text)]
    if not numeric:
        return ","
    with_comma = [line for line in numeric if "," in line.text]
    if not with_comma:
        return " " if 2 * len(numeric) > len(lines) else ","
    if not all(_has_decimal_commas(line.text) for line in with_comma):
        return ","
    above = [line for line in (*comments, *lines) if line.number < numeric[0].number]
    header = max(above).text if above else ""
    if any(len(line.text.split()) > 1 or _PADDED_AFTER_COMMA.search(line.text)
           for line in with_comma):
        return " "
    if len(split_cells(header, ",")) == 2:
        return ","
    example = f"line {with_comma[0].number}: {excerpt(with_comma[0].text)}"
    if len(split_cells(header, " ")) == 1 or any("," not in line.text for line in numeric[1:-1]):
        doubts.append(f"{example} is read as one number; use --decimal . if it is two")
        return " "
    raise RecordingError(path, f"{example} is either one number or an I/Q pair; use --decimal , "
                               "for one number or --decimal . for a pair")


def find_decimal_mark(path: Path, rows: Sequence[tuple[int, Sequence[str]]],
                      doubts: list[str]) -> str:
    """Return the decimal mark, given each row's line number and cells."""
    cells = [cell for _, row in rows for cell in row]
    if mark := certain_decimal_mark(cells):
        return mark
    unclear = next(((number, cell) for number, row in rows for cell in row
                    if may_be_thousands(cell)), None)
    if unclear is None:
        return "."
    example = f"line {unclear[0]}: the mark in {excerpt(unclear[1])}"
    if any(cell.lstrip("+-").isdigit() and len(cell.lstrip("+-")) == 3 for cell in cells):
        raise RecordingError(path, f"{example} may be decimal or group thousands; use {_FIX}")
    if "." in unclear[1]:
        return "."
    doubts.append(f"{example} is read as decimal; use --decimal . if it groups thousands")
    return ","


def _has_decimal_commas(text: str) -> bool:
    """Tell whether every comma in a line can be a decimal mark."""
    return (text.count(",") == len(_DECIMAL_COMMA.findall(text))
            and all(parse_number(cell, ",") is not None for cell in text.split()))
