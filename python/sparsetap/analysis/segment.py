# SPDX-License-Identifier: GPL-3.0-or-later
"""A stretch in which the input is present without a slip, grown from one place in it."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from . import matching
from .activity import Activity
from .matching import Match
from .pair import Pair, Samples, shared, standardised
from .search import Anchor

USUAL_WINDOWS = 256
# Per sample: the most that two clocks differ by, and that their difference wanders by.
LARGEST_CLOCK_OFFSET = 3e-4
CLOCK_WANDER = 3e-6
# Profiles this much alike are of the same channel.
SAME_CHANNEL = 0.5
# Profiles of sizes have some paths in common if they are this much alike.
OVERLAPPING = 0.2
# A reference has aged once it is this many times less like a window than a newer one is.
AGED = 1.5
LEAST_CHANGE = 0.02
# In windows: active runs that are closer together are walked as one.
LEAST_GAP = 0.5
LEAST_REST = 32


class Landmark(NamedTuple):
    """A window in which one point of the channel lies `fraction` beyond the window's lag."""

    match: Match
    fraction: float


@dataclass(frozen=True)
class Segment:
    samples: range
    places: list[float]
    lags: list[float]
    """Of one point of the channel, at those places."""
    powers: Samples = field(default_factory=lambda: np.zeros(0))
    """The profiles' powers around that point, summed. Fading leaves their shape alone."""


class _Fit(NamedTuple):
    lag: float
    alike: float
    best: float
    """The likeness at any lag."""
    best_lag: float

    @property
    def is_better_elsewhere(self) -> bool:
        return self.best > SAME_CHANNEL and 1 - self.alike > 2.5 * (1 - self.best) + LEAST_CHANGE


def _fit(known: Samples, profile: Samples, lag: float, expected: float, tolerance: float) -> _Fit:
    """Where the middle of a known profile lies in another one, whose middle is at `lag`."""
    shifts, alike = matching.likeness(known, profile)
    lags = lag + shifts
    near = np.where(np.abs(lags - expected) <= tolerance, alike, 0)
    return _Fit(matching.summit(lags, alike, int(near.argmax())), float(near.max()),
                float(alike.max()), matching.summit(lags, alike, int(alike.argmax())))


def placed(segment: Segment, neighbour: Segment, period: int | None) -> Segment:
    """With the lags of the point that its neighbour follows.

    One path that fades while another rises ends a segment as a slip does. But only a slip
    moves the weaker paths too.
    """
    own, other = (0, -1) if segment.places[0] > neighbour.places[0] else (-1, 0)
    lag, unslipped = segment.lags[own], neighbour.lags[other]
    if period:
        lag = unslipped + math.remainder(lag - unslipped, period)
    gap = abs(segment.places[own] - neighbour.places[other])
    fit = _fit(np.sqrt(neighbour.powers), np.sqrt(segment.powers), lag, unslipped,
               1 + gap * LARGEST_CLOCK_OFFSET)
    if fit.alike > OVERLAPPING and not fit.is_better_elsewhere:
        shift = fit.lag - lag
    elif fit.best > SAME_CHANNEL:
        shift = fit.best_lag - lag
    else:
        # It is another channel, which has only slipped if it is far away.
        shift = unslipped - lag if abs(unslipped - lag) < matching.REACH // 2 else 0
    return replace(segment, lags=[each + shift for each in segment.lags],
                   powers=neighbour.powers + ndimage.shift(segment.powers, -shift, order=1))


def grow(pair: Pair, activity: Activity, anchor: Anchor, within: range) -> Segment:
    walks = [_Walk(pair, activity, anchor, within, direction) for direction in (-1, 1)]
    start, stop = (walk.run() for walk in walks)
    knots = sorted({*walks[0].knots, *walks[1].knots})
    return Segment(range(within.start if start is None else start,
                         within.stop if stop is None else stop),
                   [place for place, _ in knots], [lag for _, lag in knots],
                   walks[0].powers + walks[1].powers)


class _Walk:
    """Goes from window to window in one direction, with longer steps while all is well."""

    def __init__(self, pair: Pair, activity: Activity, anchor: Anchor, within: range,
                 direction: int) -> None:
        self._pair, self._within, self._direction = pair, within, direction
        self._reference = Landmark(anchor.match, 0)
        self._recent = deque([self._reference], maxlen=2)
        self._last = anchor.match
        self._offset = anchor.carrier_offset
        self._size = len(anchor.match.window)
        self._first_lag = anchor.match.lag
        # In the input's own time, since the lag may drift far.
        lag = anchor.match.lag
        drift = int(LARGEST_CLOCK_OFFSET * len(within)) + matching.REACH
        wide = range(within.start - drift, within.stop + drift)
        if not pair.period:
            wide = shared(wide, range(lag, lag + pair.input.length))
        self._runs = activity.runs(wide, lag, int(LEAST_GAP * self._size), pair.period)
        self.knots = [(anchor.match.window.start + self._size / 2, float(lag))]
        self.powers = np.abs(anchor.match.profile) ** 2

    @property
    def landmark(self) -> Landmark:
        """The last but one, since the last may hold half of a slip."""
        return self._recent[0]

    def run(self) -> int | None:
        """Returns where the match ends, or None if it lasts as long as the input does."""
        longest = max(sum(map(len, self._runs)) // USUAL_WINDOWS, self._size)
        step, trouble = self._size, None
        while (window := self._window_after(step)) is not None:
            if self._follow(window) or (step == self._size and self._follow(window, retune=True)):
                if trouble is None or self._direction * (window.start - trouble) >= 0:
                    step, trouble = min(2 * step, longest), None
            elif step > self._size:
                step, trouble = max(step // 2, self._size), window.start
            else:
                return self._edge(is_certain=True)
        return self._edge(is_certain=False)

    def _window_after(self, step: int) -> range | None:
        """The next window in which the input is on; the last one ends where the input does."""
        if not self._runs:
            return None
        drift = round(self.knots[-1][1]) - self._first_lag
        present = self._last.window.start
        wanted = present + self._direction * step - drift
        if self._direction > 0:
            at = bisect_right(self._runs, wanted + self._size // 2, key=lambda run: run.stop)
            start = max(wanted, self._runs[at].start) if at < len(self._runs) else wanted
            start = min(start + drift, min(self._runs[-1].stop + drift, self._within.stop)
                        - self._size)
        else:
            at = bisect_left(self._runs, wanted + self._size // 2, key=lambda run: run.start) - 1
            start = min(wanted, self._runs[at].stop - self._size) if at >= 0 else wanted
            start = max(start + drift, self._runs[0].start + drift, self._within.start)
        # A last step of a few samples, as a drift leaves, would show nothing new.
        is_new = self._direction * (start - present) > 16
        return range(start, start + self._size) if is_new else None

    def _follow(self, window: range, retune: bool = False) -> bool:
        (first_place, first_lag), (last_place, last_lag) = self.knots[0], self.knots[-1]
        place = window.start + self._size / 2
        gap, baseline = abs(place - last_place), abs(last_place - first_place)
        slope = (last_lag - first_lag) / (last_place - first_place) if baseline else 0.0
        expected = last_lag + float(np.clip(slope, -LARGEST_CLOCK_OFFSET, LARGEST_CLOCK_OFFSET)) \
            * (place - last_place)
        tolerance = 0.5 + gap * min(LARGEST_CLOCK_OFFSET, CLOCK_WANDER + 0.3 / (baseline or 1))
        lag = round(expected)
        offset = matching.carrier_offset_at(self._pair, window, lag) if retune else self._offset
        match = matching.measure(self._pair, window, lag, offset)
        if not match.is_present:
            if not self._should_show(match):
                self._last = match
            return self._last is match

        recent = self.landmark.match
        if min(match.strength, recent.strength) > matching.SIGNIFICANT:
            fit, old_fit = (_fit(known.profile, match.profile, lag + fraction, expected, tolerance)
                            for known, fraction in (self.landmark, self._reference))
            if fit.is_better_elsewhere:
                return False
            # Errors add up with each new reference, so the old one stays until it has aged.
            if 1 - old_fit.alike > AGED * (1 - fit.alike) + LEAST_CHANGE:
                self._reference = self.landmark
            else:
                fit = old_fit
            # Paths that have faded since are still where they were.
            if fit.alike < SAME_CHANNEL:
                fit = _fit(np.sqrt(self.powers), np.abs(match.profile), lag, expected, tolerance)
                if fit.alike < OVERLAPPING or 4 * match.strength < recent.strength:
                    return False
            expected = fit.lag
        if match.strength > matching.SIGNIFICANT:
            self._recent.append(Landmark(match, expected - lag))
        self.powers += ndimage.shift(np.abs(match.profile) ** 2, lag - expected, order=1)
        self.knots.append((place, expected))
        self._last, self._offset = match, offset
        return True

    def _should_show(self, match: Match) -> bool:
        """Whether the input is strong and long enough there that its absence means something."""
        reference = self._reference.match
        weaker = min(match.input_power / (reference.input_power or 1), 1)
        share = len(match.window) / len(reference.window)
        return weaker * share * reference.strength > min(4 * matching.SIGNIFICANT,
                                                         reference.strength / 2)

    def _strongest_lag(self) -> int:
        reference, fraction = self.landmark
        return round(self.knots[-1][1] - fraction) + reference.peak - reference.lag

    def _edge(self, is_certain: bool) -> int | None:
        """The sample up to which the strongest path explains the most."""
        last, size, lag = self._last.window, self._size, self._strongest_lag()
        around = shared(range(last.start - size, last.stop + size), self._within,
                        self._pair.overlap(lag))
        if not around:
            return None
        x = standardised(self._pair.read_input(around, lag))[::self._direction]
        behind = around[:2 * size] if self._direction > 0 else around[-2 * size:]
        offset = matching.carrier_offset_at(self._pair, behind, lag)
        offset = offset if abs(offset - self._offset) * size < 1 else self._offset
        d = matching.derotated(self._pair, around, offset)[::self._direction]
        products, x_powers, d_powers = d * x.conj(), np.abs(x) ** 2, np.abs(d) ** 2

        def fit(part: slice) -> tuple[complex, float]:
            overlap, energy = complex(products[part].sum()), float(x_powers[part].sum()) or 1.0
            return overlap / energy, abs(overlap) ** 2 / (energy * float(d_powers[part].sum()) or 1)

        # A scrap of a few samples would fit best by chance.
        firsts = range(0, max(min(len(x), 2 * size) - size // 4, 1), size // 2)
        gain, _ = max((fit(slice(first, first + size // 2)) for first in firsts),
                      key=lambda found: found[1])
        scores = (products * np.conj(gain)).real - abs(gain) ** 2 / 2 * x_powers
        # Of equal sums the last, so that an idle input counts as present.
        count = len(x) - int(np.cumsum(np.r_[0, scores])[::-1].argmax())
        if not is_certain:
            # Echoes go on for a while after the strongest path has stopped.
            rest = slice(count + min(matching.REACH, (len(x) - count) // 2), None)
            expected = abs(gain) ** 2 * x_powers[rest].sum()
            has_collapsed = (d_powers[rest].sum() < expected / 10
                             and x_powers[rest].sum() > LEAST_REST * x_powers.mean())
            if not has_collapsed and not self._is_missing(around[::self._direction][rest]):
                return None
        return around.start + count if self._direction > 0 else around.stop - count

    def _is_missing(self, samples: range) -> bool:
        if len(samples) < LEAST_REST:
            return False
        match = matching.measure(self._pair, range(min(samples), max(samples) + 1), self._last.lag,
                                 self._offset)
        if match.is_present:
            return abs(match.peak - self._strongest_lag()) > 1 and _fit(
                self.landmark.match.profile, match.profile, 0, 0, 0).best > SAME_CHANNEL
        return self._should_show(match)
