# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers on the command line, also as 1e6 or 20M."""

import argparse
import math
from decimal import Decimal

_PREFIXES = {"n": -9, "u": -6, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9}


def real(text: str) -> float:
    digits, exponent = (text[:-1], _PREFIXES[text[-1]]) if text[-1:] in _PREFIXES else (text, 0)
    try:
        value = float(Decimal(digits).scaleb(exponent))
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 2400000, 2.4e6 or 2.4M")
    return value


def whole(text: str) -> int:
    value = real(text)
    if not value.is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(value)


def wholes(text: str) -> list[int]:
    return [whole(number) for number in text.split(",")]
