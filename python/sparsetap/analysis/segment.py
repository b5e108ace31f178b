# SPDX-License-Identifier: GPL-3.0-or-later
"""A stretch in which the input is present without a slip, grown from one place in it."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass

import numpy as np

from . import matching
from .activity import Activity
from .matching import Match
from .pair import Pair, shared, standardised
from .search import NEAR, Anchor, find_in

MOST_WINDOWS = 256
# Per sample: the most that two clocks differ by, and that their difference wanders by.
LARGEST_CLOCK_OFFSET = 3e-4
CLOCK_WANDER = 3e-6
# Profiles this much alike are of the same channel.
SAME_CHANNEL = 0.5
# In windows: active runs that are closer together are walked as one.
LEAST_GAP = 0.5
LEAST_REST = 32


@dataclass(frozen=True)
class Segment:
    samples: range
    places: list[float]
    lags: list[float]
    """Of one point of the channel, at those places."""
    match: Match | None = None
    """A window of it, in which that point lies `fraction` beyond the window's lag."""
    fraction: float = 0


def shift_between(reference: Match, later: Match) -> float | None:
    """How far the same channel lies beyond the later window's lag, if it is the same."""
    shifts, alike = matching.likeness(reference, later)
    at = int(alike.argmax())
    return matching.summit(shifts, alike, at) if alike[at] > SAME_CHANNEL else None


def grow(pair: Pair, activity: Activity, anchor: Anchor, within: range,
         fraction: float = 0) -> Segment:
    """The lags are of the point that lies `fraction` beyond the anchor's."""
    walks = [_Walk(pair, activity, anchor, within, fraction, direction) for direction in (-1, 1)]
    start, stop = (walk.run() for walk in walks)
    knots = sorted({*walks[0].knots, *walks[1].knots})
    return Segment(range(within.start if start is None else start,
                         within.stop if stop is None else stop),
                   [place for place, _ in knots], [lag for _, lag in knots], anchor.match, fraction)


class _Walk:
    """Goes from window to window in one direction, with longer steps while all is well."""

    def __init__(self, pair: Pair, activity: Activity, anchor: Anchor, within: range,
                 fraction: float, direction: int) -> None:
        self._pair, self._within, self._direction = pair, within, direction
        self._reference, self._fraction = anchor.match, fraction
        self._last = anchor.match
        self._offset = anchor.carrier_offset
        self._size = len(anchor.match.window)
        self._first_lag = anchor.match.lag
        self._is_in_doubt = False
        # In the input's own time, since the lag may drift far.
        lag = anchor.match.lag
        drift = int(LARGEST_CLOCK_OFFSET * len(within)) + matching.REACH
        wide = range(within.start - drift, within.stop + drift)
        if not pair.period:
            wide = shared(wide, range(lag, lag + pair.input.length))
        self._runs = activity.runs(wide, lag, int(LEAST_GAP * self._size), pair.period)
        self.knots = [(anchor.match.window.start + self._size / 2, lag + fraction)]

    def run(self) -> int | None:
        """Returns where the match ends, or None if it lasts as long as the input does."""
        longest = max(sum(map(len, self._runs)) // MOST_WINDOWS, self._size)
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

        shifts, alike = matching.likeness(self._reference, match)
        near = np.flatnonzero(np.abs(lag + self._fraction + shifts - expected) <= tolerance)
        at = int(near[alike[near].argmax()])
        is_sharp = min(match.strength, self._reference.strength) > matching.SIGNIFICANT
        fits_better_elsewhere = 1 - alike[at] > 2.5 * (1 - alike.max()) + 0.02
        if is_sharp and alike.max() > SAME_CHANNEL and fits_better_elsewhere:
            return False
        if is_sharp and alike[at] > SAME_CHANNEL:
            expected = lag + self._fraction + matching.summit(shifts, alike, at)
        elif match.strength * 4 < self._reference.strength and self._has_slipped_far(match):
            return False
        elif self._is_in_doubt:
            self._reference, self._fraction = match, expected - lag
        # One odd window may hold a slip, which the next shows against the old reference.
        self._is_in_doubt = self._reference is not match and not alike[at] > SAME_CHANNEL
        self.knots.append((place, expected))
        self._last, self._offset = match, offset
        return True

    def _should_show(self, match: Match) -> bool:
        """Whether the input is strong and long enough there that its absence means something."""
        reference = self._reference
        weaker = min(match.input_power / (reference.input_power or 1), 1)
        share = len(match.window) / len(reference.window)
        return weaker * share * reference.strength > min(4 * matching.SIGNIFICANT,
                                                         reference.strength / 2)

    def _has_slipped_far(self, match: Match) -> bool:
        """A slip can move a weak path to where the strongest was."""
        found = find_in(self._pair, match.window, match.lag, NEAR)
        return (found is not None and abs(found.match.lag - match.lag) > matching.REACH // 2
                and shift_between(self._reference, found.match) is not None)

    def _strongest_lag(self) -> int:
        """By the reference, since the last window may already hold a slip."""
        beyond = self._reference.peak - self._reference.lag
        return round(self.knots[-1][1] - self._fraction) + beyond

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

        gain, _ = max((fit(slice(first, first + size // 2))
                       for first in range(0, min(len(x), 2 * size), size // 2)),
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
            return abs(match.peak - self._strongest_lag()) > 1 and shift_between(
                self._reference, match) is not None
        return self._should_show(match)
