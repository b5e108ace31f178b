# SPDX-License-Identifier: GPL-3.0-or-later
"""The delay profile, from the band in which the taps mean something."""

import numpy as np

from .frame import Values

POINTS_PER_SAMPLE = 8
MOST_POINTS = 1 << 17
# Side lobes are kept this far down; a deeper taper would widen the peaks for nothing.
SIDE_LOBES_DB = (35, 75)


def decibels(values: Values) -> Values:
    with np.errstate(divide="ignore"):
        return np.asarray(20 * np.log10(np.abs(values)))


def band_of(measured: Values) -> Values:
    """The bins of the shortest arc that holds all measured ones, counted from the middle one."""
    size, known = len(measured), np.flatnonzero(measured)
    gaps = np.diff(known, prepend=known[-1] - size)
    widest = int(gaps.argmax())
    return np.asarray(known[widest] - size // 2 + np.arange(size - gaps[widest] + 1))


def delay_profile(taps: Values, response: Values, range_db: float) -> tuple[Values, Values]:
    """Returns delays from tap 0, and the levels there. A lone path peaks at its gain."""
    size = len(response)
    measured = np.isfinite(response)
    if np.isrealobj(taps):
        # One side gives the envelope, unless the band goes through zero.
        is_low_pass = measured[size // 2 - size // 32:size // 2 + size // 32 + 1].any()
        measured &= is_low_pass | (np.arange(size) > size // 2)
    if measured.sum() < 2:
        return np.zeros(0), np.zeros(0)

    # On twice as many bins, or a path at one end would show at the other too.
    band = band_of(measured)
    bins = np.arange(2 * band[0], 2 * band[-1] + 1)
    taper = np.kaiser(len(bins), _kaiser_beta(range_db))
    step = int(np.clip(MOST_POINTS // (2 * size), 1, POINTS_PER_SAMPLE))
    tapered = np.fft.fft(taps, 2 * size)[bins % (2 * size)] * taper / taper.sum()
    profile = np.fft.ifft(tapered, 2 * size * step, norm="forward")[:(len(taps) - 1) * step + 1]
    return np.arange(len(profile)) / step, decibels(profile)


def _kaiser_beta(range_db: float) -> float:
    """Kaiser and Schafer's fit, for side lobes that far down."""
    return float(0.12438 * (np.clip(range_db, *SIDE_LOBES_DB) + 6.3))
