# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a place at which the input is present in the desired stream, and its lag there."""

from dataclasses import dataclass

import numpy as np

from .. import sparsetap_python as native
from . import matching, wide_search
from .activity import Activity
from .matching import Match
from .pair import Pair, Samples, chunks, shared, standardised

NEAR = 1 << 16
STRETCH = 1 << 17
MOST_STRETCHES = 8
# A peak may be the skirt of a higher one up to this far away.
SKIRT = 1 << 12
LEAST_WINDOW = 1 << 11
# A window this strong still shows a path that fades by 10 dB.
AMPLE = 10 * matching.SIGNIFICANT
ALIKE = 0.7
# A path that explains less of the power may not be the one that matters.
WEAK = 0.1
# Below this share, an estimator's own tracker does not hold a carrier.
FAINT = 0.02
# With these, a path 20 dB below the noise is found within 24,576 samples either way.
COHERENT_SAMPLES = 1 << 15
LARGEST_OFFSET = 0.25


@dataclass(frozen=True)
class Anchor:
    match: Match
    carrier_offset: float
    stretch: range
    """The samples in which it was found."""

    @property
    def share(self) -> float:
        """Of the desired stream's power, about how much the strongest path explains."""
        return self.match.strength / len(self.match.window)


def find_near(pair: Pair, activity: Activity, centre: int, reach: int) -> Anchor | None:
    """Looks within `reach` of a lag, at a few places where the input is on."""
    starts = [run.start for run in activity.runs(pair.part, centre, STRETCH, pair.period)
              for run in chunks(run, STRETCH)] or [pair.part.start]
    for at in np.unique(np.linspace(0, len(starts) - 1, MOST_STRETCHES).round()):
        start = max(min(starts[int(at)], pair.part.stop - STRETCH), pair.part.start)
        if found := find_in(pair, shared(range(start, start + STRETCH), pair.part), centre, reach):
            return found
    return None


def find_far(pair: Pair, activity: Activity, reach: int) -> Anchor | None:
    """Looks at every lag up to `reach`."""
    if reach > NEAR and max(pair.input.length, pair.part.stop) > NEAR:
        for stretch, guess in wide_search.anywhere(pair, activity, reach):
            if found := find_in(pair, stretch, guess, 2 * SKIRT):
                return found
    return None


def find_weak(pair: Pair, activity: Activity) -> Anchor | None:
    """Tries each carrier offset in turn, on the middle of the input's longest run."""
    runs = activity.runs(pair.overlap(0), 0, COHERENT_SAMPLES, pair.period)
    if not runs or not pair.is_complex:
        return None
    run = max(runs, key=len)
    start = max((run.start + run.stop - COHERENT_SAMPLES) // 2, pair.part.start)
    samples = shared(range(start, start + COHERENT_SAMPLES), pair.part)
    found = native.find_lag(standardised(pair.read_input(samples)),
                            standardised(pair.read_desired(samples)), 1,
                            min(3 * COHERENT_SAMPLES // 4, (pair.period or STRETCH) // 2 + 1),
                            LARGEST_OFFSET)
    lag = found and found["lag"]
    runs = activity.runs(pair.overlap(lag), lag, STRETCH, pair.period) if found else []
    # A code's data may turn its sign, so the samples that it was found in are tried too.
    for stretch in (max(runs, key=len)[:STRETCH], samples) if runs else ():
        anchor = settle(pair, stretch, lag)
        if anchor and anchor.match.strength > 2 * matching.SIGNIFICANT:
            return anchor
    return None


def find_in(pair: Pair, stretch: range, centre: int, reach: int) -> Anchor | None:
    lag = _lag_in(pair, stretch, centre, min(reach, pair.period or reach))
    if lag is None:
        return None
    if pair.period:
        lag = centre + (lag - centre + pair.period // 2) % pair.period - pair.period // 2
    elif abs(lag - centre) > reach - SKIRT:
        lag = _lag_in(pair, stretch, lag, 2 * SKIRT) or lag
    stretch = shared(stretch, pair.overlap(lag))
    return settle(pair, stretch, lag) if stretch else None


def _lag_in(pair: Pair, stretch: range, centre: int, reach: int) -> int | None:
    around = range(stretch.start - reach, stretch.stop + reach)
    if not pair.period:
        there = shared(around, range(centre, centre + pair.input.length))
        if not there:
            return None
        around = range(min(there.start, stretch.start), max(there.stop, stretch.stop))
    else:
        there = around
    x = np.pad(_tapered(pair.read_input(there, centre)),
               (there.start - around.start, around.stop - there.stop))
    d = np.pad(_tapered(pair.read_desired(stretch)),
               (stretch.start - around.start, around.stop - stretch.stop))
    found = native.find_lag(x, d, 1, min(reach, len(around)))
    return None if found is None else centre + int(found["lag"])


def _tapered(samples: Samples) -> Samples:
    """The steps at the ends of two pieces would match each other."""
    values = standardised(samples)
    ramp = np.linspace(0, 1, min(len(values) // 8, 256), endpoint=False, dtype=np.float32)
    values[:len(ramp)] *= ramp
    values[len(values) - len(ramp):] *= ramp[::-1]
    return values


def settle(pair: Pair, stretch: range, lag: int) -> Anchor | None:
    """Takes the best of the shortest windows that show the channel amply and alike."""
    offset = matching.carrier_offset_at(pair, stretch, lag)
    size = LEAST_WINDOW
    while True:
        size = min(size, len(stretch))
        starts = np.linspace(stretch.start, stretch.stop - size, -(-len(stretch) // size))
        matches = [matching.measure(pair, range(start, start + size), lag, offset)
                   for start in starts.astype(int).tolist()]
        best = max(matches, key=lambda match: match.strength)
        if size == len(stretch) or _are_reliable(best, matches):
            break
        size *= 2
    # A tone matches at any lag.
    if best.strength < matching.SIGNIFICANT:
        return None
    return Anchor(matching.measure(pair, best.window, best.peak, offset), offset, stretch)


def _are_reliable(best: Match, matches: list[Match]) -> bool:
    """Windows of speech or of a sweep each see another band, and must be long."""
    present = [match for match in matches if match.is_present]
    if best.strength < AMPLE or np.median([match.strength for match in present]) < AMPLE / 2:
        return False
    # Neighbours, so that a channel that fades slowly does not count against them.
    neighbours = list(zip(present, present[1:]))[::len(present) // 16 + 1]
    alike = [matching.likeness(early.profile, late.profile)[1].max() for early, late in neighbours]
    return not alike or bool(np.quantile(alike, 0.25, method="higher") > ALIKE)
