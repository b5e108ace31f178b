# SPDX-License-Identifier: GPL-3.0-or-later
"""The lines of a text table, and their division into cells."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import limits
from .encoding import decode_text
from .errors import RecordingError
from .files import checked_size, leading_bytes

# Full-width forms, typographic minus signs, fixed-width spaces and invisible marks.
_PLAIN_CHARACTERS = {
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},
    **dict.fromkeys((0x2212, 0x2013), "-"),
    **dict.fromkeys((0x00A0, 0x2009, 0x202F, 0x3000), " "),
    **dict.fromkeys((0x200B, 0x200E, 0x200F), ""),
}
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[\u00a0\u2009\u202f](?=\d{3}(?!\d))")
_LINE_END = re.compile("\r*\n|[\r\x85\u2028]")
# Spreadsheet errors such as #N/A stand for a sample, so they must not pass as comments.
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|NV\b|###+$)|%|//)")
_SPACED_IMAGINARY = re.compile(r"(?<=\d) +([+-]) *(?=[\d.,]+(?:[eE][+-]?\d+)?\*?[ij]\b)")
_BRACKETED_LIST = re.compile(r"\s*[(\[]([^(),]+,[^()]+)[)\]],?\s*")
_IS_SEPARATOR = np.isin(np.arange(256), list(b" \t\r\n,;|"))
_TOO_LARGE = "keep only its first lines, or save it as .npy, WAV or raw samples, which are streamed"


class Line(NamedTuple):
    """A line of text and its number in the file, counted from 1."""

    number: int
    text: str


def read_lines(path: Path, skip: int) -> tuple[list[Line], list[Line]]:
    """Return the content lines and the comment lines, the latter without their marker."""
    if "\0" in decode_text(leading_bytes(path, 4096)):
        raise RecordingError(path, "is binary, not text; give its sample type with --format")
    text = _load(path)
    if not text.isascii():
        text = _THOUSANDS_SPACE.sub("", text).translate(_PLAIN_CHARACTERS)
    content, comments = [], []
    for number, line in enumerate(_LINE_END.split(text)[skip:], skip + 1):
        if marker := _COMMENT.match(line):
            comments.append(Line(number, line[marker.end():]))
        elif line.strip(' \t,;|"'):
            if "i" in line or "j" in line:
                line = _SPACED_IMAGINARY.sub(r"\1", line)
            elif listed := _BRACKETED_LIST.fullmatch(line):
                line = listed[1]
            # MATLAB ends the rows of a matrix with a semicolon, whatever separates the cells.
            content.append(Line(number, line.rstrip("; ")))
    return content, comments


def _load(path: Path) -> str:
    size = checked_size(path)
    limits.check_bytes(path, "the text", size, limits.TEXT_BYTES, _TOO_LARGE)
    content = leading_bytes(path, size)
    lines = max(content.count(b"\n"), content.count(b"\r"))
    limits.check_count(path, "lines", lines, limits.TEXT_LINES, _TOO_LARGE)
    separates = _IS_SEPARATOR[np.frombuffer(content, np.uint8)]
    limits.check_count(path, "values", int(np.count_nonzero(separates[1:] > separates[:-1])),
                       limits.TEXT_VALUES, _TOO_LARGE)
    return decode_text(content)


def split_cells(text: str, separator: str) -> list[str]:
    """Split a line, dropping quotes, padding and empty cells at its end."""
    if '"' in text:
        padded = text.strip() if separator == " " else text
        cells = next(csv.reader([padded], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(None if separator == " " else separator)
    cells = [cell.strip(" \t'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
