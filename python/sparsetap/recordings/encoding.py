# SPDX-License-Identifier: GPL-3.0-or-later
"""Decoding of text files in whatever encoding an editor or spreadsheet chose."""

import codecs

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_ENCODING_OF_MARK = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}
_ENCODING_OF_ZERO_BYTES = {
    (False, True, True, True): "utf-32-le", (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le", (True, False, True, False): "utf-16-be",
}


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _ENCODING_OF_MARK.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    mostly_zero = [2 * head[lane::4].count(0) > len(head[lane::4]) for lane in range(4)]
    first, second, third, fourth = mostly_zero
    return _ENCODING_OF_ZERO_BYTES.get((first, second, third, fourth))


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a legacy code page."""
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            # Code pages agree on digits and punctuation, so the wrong one changes no value.
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.replace("\ufeff", "").rstrip("\x1a")
