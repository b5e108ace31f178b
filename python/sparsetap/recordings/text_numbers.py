# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers as programs and spreadsheets spell them."""

import re
from collections.abc import Sequence

_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {
    decimal: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other} '’]\d{{2,3}})*[{other} '’]\d{{3}}"
                        rf"(?:[{decimal}]\d*)?")
    for decimal, other in _OTHER_MARK.items()
}
_THOUSANDS_OR_FRACTION = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_IMAGINARY_END = re.compile(r"\*?[ijIJ]\)?$")


def parse_number(cell: str, decimal: str) -> float | complex | None:
    """Return the value of a cell, or None if it is no number with this decimal mark."""
    other = _OTHER_MARK[decimal]
    if other not in cell:
        try:
            return float(cell.replace(decimal, "."))
        except ValueError:
            pass
    if _GROUPED[decimal].fullmatch(cell):
        return float(re.sub(f"[{other} '’]", "", cell).replace(decimal, "."))
    # A bare "i" or "j" is a column name, though Python would read it as the imaginary unit.
    if other in cell or len(cell) < 2 or not _IMAGINARY_END.search(cell):
        return None
    literal = _IMAGINARY_END.sub("j", cell.removeprefix("(")).replace("+-", "-")
    try:
        return complex(literal.replace(decimal, "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def certain_decimal_mark(cells: Sequence[str]) -> str | None:
    """Return the decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def may_be_thousands(cell: str) -> bool:
    """Tell whether a cell is like 1,234 or 1.234, whose mark has two meanings."""
    return _THOUSANDS_OR_FRACTION.fullmatch(cell) is not None
