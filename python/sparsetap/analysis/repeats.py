# SPDX-License-Identifier: GPL-3.0-or-later
"""Probes that repeat: within the input's file, or by being sent again and again."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..sparsetap_python import _probe
from .activity import Activity
from .pair import Pair, Samples, shared, standardised, turn
from .search import COHERENT_SAMPLES, Anchor, anchor_at, find_in

LONGEST_PERIOD = 1 << 21
WINDOW = 1 << 14
# Of the normalised correlation. A reference that was itself received has some noise.
ALIKE = 0.9
# Samples whose mean power hardly varies by chance.
EDGE = 64
# A lag is given from here on, so that one just below zero does not become a whole period.
LEAST_LAG = -8
# Samples at the end of a probe's file that may already belong to its next period.
MOST_SPARE = 2
MOST_COPIES = 8
# Two clocks move a path by less than this from one period to the next.
REACH = 256
# Noise gives no path this many times the share of one sample, at any carrier offset.
SIGNIFICANT = 25


def periods_of(pair: Pair, activity: Activity) -> tuple[int, int]:
    """The least shifts that map the input's first active stretch onto itself, or 0.

    The second may do so only roughly, as for a sweep that is sent in bursts.
    """
    whole = range(pair.input.length)
    runs = activity.runs(whole)
    samples = whole[runs[0].start:][:LONGEST_PERIOD + WINDOW] if runs else None
    exact, rough = _probe.period(standardised(pair.read_input(samples))) if samples else (0, 0)
    return exact, rough


def repeats_throughout(pair: Pair, period: int) -> bool:
    length = pair.input.length
    size = min(length - period, max(period, WINDOW), 1 << 18)
    windows = [range(start, start + size)
               for start in np.linspace(period, length - size, 8).astype(int).tolist()]
    return all(_are_alike(pair.read_input(window), pair.read_input(window, period))
               for window in windows)


def could_loop(pair: Pair) -> bool:
    return len(pair.part) > 1.5 * pair.input.length


def unlooped(pair: Pair, anchor: Anchor) -> Anchor:
    """With the lag at which the input's file itself lies where a looped input was found."""
    length, samples = pair.input.length, anchor.stretch
    x, d = map(standardised, (replace(pair, period=length).read_input(samples, anchor.lag),
                              pair.read_desired(samples)))
    starts = np.arange(samples.start - (samples.start - anchor.lag) % length, samples.stop, length)
    sums = np.add.reduceat(d * x.conj() * turn(-anchor.carrier_offset, samples),
                           (starts - samples.start).clip(0))
    return replace(anchor, lag=int(starts[abs(sums).argmax()]))


def loop_period(pair: Pair, anchor: Anchor) -> int | None:
    """If the whole input comes again just before or after where it was found."""
    if not could_loop(pair):
        return None
    length, lag, size = pair.input.length, anchor.lag, max(len(anchor.stretch), WINDOW)
    windows = [window for each in (range(lag + length, lag + length + size), range(lag - size, lag))
               if len(window := shared(each, pair.part)) > min(2 * REACH, length // 2)]
    ends = [pair.read_input(range(at, at + MOST_SPARE)) for at in (0, length - MOST_SPARE)]
    spares = [spare for spare in range(1, min(MOST_SPARE + 1, length))
              if ends[0][:spare].any() and np.allclose(ends[0][:spare], ends[1][-spare:], 0.1, 0)]

    def strength(period: int, window: range) -> float:
        """With a wrong period the copies slide apart, and with another clock they all move."""
        looped = replace(pair, period=period)
        found = anchor_at(looped, window, lag)
        if not spares and found.share < anchor.share / 2:
            found = find_in(looped, window, lag, REACH) or found
        return found.strength

    best, period = max(((strength(length - spare, window), length - spare)
                        for window in windows for spare in (0, *spares)), default=(0, 0))
    # Each end of the input correlates a little with the other's echoes.
    once = anchor_at(pair, shared(range(lag, lag + min(length, size)), pair.part) or anchor.stretch,
                     lag)
    return period if best > max(SIGNIFICANT, once.strength / 8) else None


def best_copy(pair: Pair, anchor: Anchor, period: int) -> Anchor:
    """Where only parts repeat, several lags fit, but one of them best."""
    window = anchor.stretch[max(len(anchor.stretch) - COHERENT_SAMPLES, 0) // 2:][:COHERENT_SAMPLES]
    lags = range(least_lag(anchor.lag, period), max(anchor.lag, 0) + 2 * period, period)
    best = max((anchor_at(pair, window, lag) for lag in (anchor.lag, *lags[:MOST_COPIES])),
               key=lambda each: each.strength)
    return replace(anchor, lag=best.lag)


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
