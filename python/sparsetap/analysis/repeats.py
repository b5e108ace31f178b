# SPDX-License-Identifier: GPL-3.0-or-later
"""Probes that repeat: within the input's file, or by being sent again and again."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from . import matching
from .activity import Activity
from .pair import Pair, Samples, shared, standardised
from .search import COHERENT_SAMPLES, Anchor, settle

LONGEST_PERIOD = 1 << 21
TEMPLATE = 1 << 14
# Of the normalised correlation. A reference that was itself received has some noise.
ALIKE = 0.9
ROUGHLY_ALIKE = 0.6
# Samples whose mean power hardly varies by chance.
EDGE = 64
# A lag is given from here on, so that one just below zero does not become a whole period.
LEAST_LAG = -8
# Samples at the end of a probe's file that may already belong to its next period.
MOST_SPARE = 2
MOST_COPIES = 8


def period_of(pair: Pair, activity: Activity, roughly: bool = False) -> int | None:
    """The least shift that maps the input's first active stretch onto itself.

    That may be only `roughly` so, as for a sweep that is sent in bursts.
    """
    whole = range(pair.input.length)
    runs = activity.runs(whole)
    if not runs:
        return None
    x = standardised(pair.read_input(whole[runs[0].start:][:LONGEST_PERIOD + TEMPLATE]))
    template = x[:min(TEMPLATE, len(x) // 4)]
    if len(template) < 32:
        return None
    sums = np.cumsum(np.r_[0, np.abs(x) ** 2], dtype=float)
    energies = sums[len(template):] - sums[:-len(template)]
    alike = (signal.oaconvolve(x, template[::-1].conj(), "valid").real
             / np.sqrt(np.maximum(energies, energies[0] / 4) * energies[0] + 1e-30))
    # A slow sweep begins like a tone, which is alike again after each cycle.
    lobe = abs(signal.hilbert(alike[:4 * TEMPLATE])) if roughly else alike
    alike[:int(np.argmax(lobe < 0.5)) or len(alike)] = 0
    if not alike.max() > (ROUGHLY_ALIKE if roughly else ALIKE):
        return None
    # The first of the peaks that are as good as the best.
    first = int(np.argmax(alike > ROUGHLY_ALIKE if roughly
                          else 1 - alike <= 2 * (1 - alike.max()) + 1e-4))
    while first + 1 < len(alike) and alike[first + 1] > alike[first]:
        first += 1
    return first


def repeats_throughout(pair: Pair, period: int) -> bool:
    length = pair.input.length
    size = min(length - period, max(period, TEMPLATE), 1 << 18)
    windows = [range(start, start + size)
               for start in np.linspace(period, length - size, 8).astype(int).tolist()]
    return all(_are_alike(pair.read_input(window), pair.read_input(window, period))
               for window in windows)


def could_loop(pair: Pair) -> bool:
    return len(pair.part) > 1.5 * pair.input.length


def unlooped(pair: Pair, anchor: Anchor) -> Anchor:
    """With the lag at which the input's file itself lies where a looped input was found."""
    match, length = anchor.match, pair.input.length
    turns = (match.window[len(match.window) // 2] - match.lag) // length
    return replace(anchor, match=replace(match, lag=match.lag + turns * length))


def loop_period(pair: Pair, anchor: Anchor) -> int | None:
    """If the whole input comes again just before or after where it was found."""
    if not could_loop(pair):
        return None
    length, lag = pair.input.length, anchor.match.lag
    size = max(4 * len(anchor.match.window), TEMPLATE)
    windows = [window for each in (range(lag + length, lag + length + size), range(lag - size, lag))
               if len(window := shared(each, pair.part)) > min(2 * matching.REACH, length // 2)]

    def strength(period: int, window: range) -> float:
        looped = replace(pair, period=period)
        return matching.measure(looped, window, lag,
                                matching.carrier_offset_at(looped, window, lag)).strength

    # With a wrong period, the copies slide apart.
    best, period = max(((strength(period, window), period) for window in windows
                        for period in range(max(length - MOST_SPARE, 1), length + 1)),
                       default=(0, 0))
    # Each end of the input correlates a little with the other's echoes.
    return period if best > max(matching.SIGNIFICANT, anchor.match.strength / 8) else None


def best_copy(pair: Pair, anchor: Anchor, period: int) -> Anchor:
    """Where only parts repeat, a short window fits at several lags, but a long one best at one."""
    found, start = anchor.match.lag, anchor.match.window.start
    window = shared(range(start - COHERENT_SAMPLES // 2, start + COHERENT_SAMPLES // 2), pair.part)
    lags = range(least_lag(found, period), max(found, 0) + 2 * period, period)[:MOST_COPIES]
    best = max((matching.measure(pair, window, lag, anchor.carrier_offset)
                for lag in (found, *lags)), key=lambda match: match.strength)
    is_same = abs(best.peak - found) < period / 2
    return anchor if is_same else settle(pair, anchor.stretch, best.peak) or anchor


def least_lag(lag: int, period: int) -> int:
    return (lag - LEAST_LAG) % period + LEAST_LAG


def _are_alike(first: Samples, second: Samples) -> bool:
    """Noise differs a little everywhere, and bursts out of step differ wholly at their edges."""
    first, second = (values / (np.linalg.norm(values) or 1)
                     for values in map(standardised, (first, second)))

    def peak_power(values: Samples) -> float:
        return float(ndimage.uniform_filter1d(abs(values) ** 2, EDGE).max())

    return bool(np.vdot(first, second).real > ALIKE
                and peak_power(first - second) < peak_power(first) / 2)
