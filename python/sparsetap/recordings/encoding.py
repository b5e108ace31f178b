# SPDX-License-Identifier: GPL-3.0-or-later
"""Decoding of text files in whatever encoding an editor or spreadsheet chose."""

from charset_normalizer import from_bytes

# Code pages agree on digits and punctuation, so one stands for all.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def decode_text(data: bytes) -> str:
    """Bytes that are no text give a NUL, as they may when decoded."""
    return str(from_bytes(data, cp_isolation=_ENCODINGS).best() or "\0")
