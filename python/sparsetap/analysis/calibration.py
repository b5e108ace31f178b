# SPDX-License-Identifier: GPL-3.0-or-later
"""The response of the radios themselves, from a run of estimate over a cable."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..logs.reading import LOG_NAME, ChannelLog
from ..recordings.options import Options
from ..recordings.text_table import read_table
from .pair import LARGEST_GOOD_SAMPLE, Pair
from .span import MOST_TAPS

_COLUMNS = "delay", "real", "imag"


def calibrated(pair: Pair, folder: Path) -> Pair:
    """Its input passes through the radios first, so that only the air is left to find."""
    path = folder / "taps.csv"
    if not path.is_file():
        raise ValueError(f"{path}: not found; --calibration takes a folder from estimate --out")
    table = read_table(path, Options())
    named = {table.names.get(at, "").split(" ")[0]: cells for at, cells in table.columns.items()}
    if not named.keys() >= set(_COLUMNS):
        raise ValueError(f"{path}: is not a table of delay, real and imag from estimate")
    lags, real, imag = (named[name].real for name in _COLUMNS)
    if not (abs(np.r_[lags, real, imag]) < LARGEST_GOOD_SAMPLE).all():
        raise ValueError(f"{path}: has a value that is huge or not a number")
    if len(lags) > MOST_TAPS or (np.diff(lags) != 1).any():
        raise ValueError(f"{path}: the delays must rise in steps of 1, {MOST_TAPS} at most")
    taps = (real + 1j * imag).astype(np.complex64)
    if not taps.any():
        raise ValueError(f"{path}: all taps are zero, so that run found no channel")
    if imag.any() and not pair.is_complex:
        raise ValueError(f"{path}: is from complex recordings, and these are real")
    _check_log(pair, folder / LOG_NAME, len(taps))

    peak = int(abs(taps).argmax())
    centred = np.pad(taps, (max(len(taps) - 1 - 2 * peak, 0), max(2 * peak + 1 - len(taps), 0)))
    return replace(pair, radios=centred if pair.is_complex else centred.real,
                   latency=int(lags[peak]))


def _check_log(pair: Pair, path: Path, num_taps: int) -> None:
    """The first release wrote no log."""
    if not path.is_file():
        return
    log = ChannelLog(path)
    if log.header.get("num_taps", num_taps) != num_taps:
        raise ValueError(f"{path.parent}: taps.csv is cut, or from another run than the log")
    rates = log.sample_rate, pair.sample_rate
    if rates[0] and rates[1] and abs(rates[0] / rates[1] - 1) > 1e-3:
        raise ValueError(f"{path.parent}: was measured at a sample rate of {rates[0]:.10g}, and "
                         f"these recordings have {rates[1]:.10g}")
