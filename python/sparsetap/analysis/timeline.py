# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the input is present in the desired stream, at what lag, and how that drifts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import wide_search
from .activity import Activity
from .pair import Pair, Samples, shared
from .search import NEAR, SKIRT, Anchor, find_in
from .segment import Segment, grow, placed

MOST_SEGMENTS = 500
MOST_WARNINGS = 5
LEAST_SEARCHED = 128
# An estimator follows less than this by itself, and a fading channel can mimic it.
LEAST_CLOCK_OFFSET = 1e-6
LEAST_DRIFT = 0.5
# A drift is a clock's if the lags keep to a line within this share of it.
STRAIGHT = 0.1
SMOOTHED_KNOTS = 9


@dataclass(frozen=True)
class Timeline:
    segments: list[Segment]
    clock_offset: float = 0

    @classmethod
    def unbroken(cls, pair: Pair, lag: int) -> "Timeline":
        return cls([Segment(pair.part, [0], [lag])])

    def lag_at(self, segment: Segment, sample: float) -> float:
        """A whole number, unless the clocks differ."""
        if not self.clock_offset:
            return round(float(np.median(segment.lags)))
        rest = np.array(segment.lags) - self.clock_offset * np.array(segment.places)
        if np.ptp(rest) < 1 or len(rest) < SMOOTHED_KNOTS:
            return float(self.clock_offset * sample + rest.mean())
        return float(self.clock_offset * sample
                     + np.interp(sample, _smoothed(segment.places), _smoothed(rest)))


def chart(pair: Pair, activity: Activity, anchor: Anchor) -> Timeline:
    segments = [grow(pair, activity, anchor, pair.part)]
    if len(segments[0].samples) < min(LEAST_SEARCHED, len(anchor.match.window) // 2):
        return Timeline.unbroken(pair, anchor.match.lag)
    open_ranges = _beside(segments[0], pair.part)
    while open_ranges and len(segments) < MOST_SEGMENTS:
        within, neighbour, direction = open_ranges.pop()
        lag, size = round(neighbour.lags[-1 if direction > 0 else 0]), len(anchor.match.window)
        for found in _seek(pair, activity, within, lag, size, direction):
            segment = placed(grow(pair, activity, found, within), neighbour, pair.period)
            if _samples_beyond(segment, neighbour, direction, pair.period) >= LEAST_SEARCHED:
                segments.append(segment)
                open_ranges += _beside(segment, within)
                break
    segments.sort(key=lambda each: each.samples.start)
    return Timeline(segments, _clock_offset(segments))


def events(pair: Pair, activity: Activity, timeline: Timeline) -> list[str]:
    """What a user should know about the breaks."""
    def missing(gap: range, segment: Segment) -> int:
        lag = round(timeline.lag_at(segment, gap.start))
        return sum(map(len, activity.runs(shared(gap, pair.overlap(lag)), lag, 0, pair.period)))

    first, last = timeline.segments[0], timeline.segments[-1]
    name, found = pair.desired.path, []
    if missing(range(pair.part.start, first.samples.start), first) > LEAST_SEARCHED:
        found.append(f"the input is not heard in {name} before sample {first.samples.start}")
    for before, after in zip(timeline.segments, timeline.segments[1:]):
        gap = range(before.samples.stop, after.samples.start)
        slip = round(after.lags[0] - before.lags[-1]
                     - timeline.clock_offset * (after.places[0] - before.places[-1]))
        if pair.period:
            slip = (slip + pair.period // 2) % pair.period - pair.period // 2
        if missing(gap, before) > max(slip, 0) + 4 * LEAST_SEARCHED:
            found.append(f"the transmitter stops at sample {gap.start} of {name}, and is back at "
                         f"sample {gap.stop}")
        if slip:
            found.append(f"the streams slip by {slip:+} samples at sample {gap.start} of {name}, "
                         "as after an overflow; delays are those after the last slip")
    if len(found) > MOST_WARNINGS:
        found[MOST_WARNINGS - 1:] = [f"{len(found) - MOST_WARNINGS + 1} more stops or slips follow"]
    if missing(range(last.samples.stop, pair.part.stop), last) > 16:
        found.append(f"the transmitter stops at sample {last.samples.stop} of {name}, or is lost "
                     "there, though the input goes on; the rest is left out")
    return found


def _beside(segment: Segment, within: range) -> list[tuple[range, Segment, int]]:
    sides = ((range(within.start, segment.samples.start), -1),
             (range(segment.samples.stop, within.stop), 1))
    return [(side, segment, direction) for side, direction in sides if len(side) >= LEAST_SEARCHED]


def _samples_beyond(segment: Segment, neighbour: Segment, direction: int,
                    period: int | None) -> float:
    """Of the input. An echo that outlasts the transmitter has none that its neighbour lacks."""
    if not segment.samples:
        return 0
    own, other = (0, -1) if direction > 0 else (-1, 0)
    slip = math.remainder(segment.lags[own] - neighbour.lags[other], period or math.inf)
    return min(len(segment.samples),
               direction * (segment.samples[other] - neighbour.samples[other] - slip))


def _seek(pair: Pair, activity: Activity, within: range, lag: int, size: int,
          direction: int) -> Iterator[Anchor]:
    """Looks ever further from the break, and last at any lag."""
    def stretch_at(start: int, length: int) -> range:
        return shared(range(start, start + length) if direction > 0
                      else range(start - length, start), within)

    runs = activity.runs(within, lag, size, pair.period)[::direction] or [within]
    ends = np.cumsum([len(run) for run in runs])
    longest_step = max(int(ends[-1]) // 16, 4 * size)
    done = 0
    while done < ends[-1]:
        at = int(np.searchsorted(ends, done, "right"))
        left = int(ends[at]) - done
        start = runs[at].stop - left if direction > 0 else runs[at].start + left
        if found := find_in(pair, stretch_at(start, 4 * size), lag, NEAR):
            yield found
        done += min(max(done, 4 * size), longest_step)
    if not pair.period and pair.input.length > NEAR:
        size = wide_search.TEMPLATE
        starts = {0, max(len(within) - size, 0) // 2, max(len(within) - size, 0)}
        for stretch, far_lag in wide_search.within_input(
                pair, [within[start:][:size] for start in sorted(starts)[::direction]],
                max(pair.input.length, pair.part.stop)):
            if found := find_in(pair, stretch, far_lag, 2 * SKIRT):
                yield found


def _clock_offset(segments: list[Segment]) -> float:
    """The slope of parallel lines through each segment's lags, if it matters."""
    places = np.concatenate([np.array(each.places) - np.mean(each.places) for each in segments])
    lags = np.concatenate([np.array(each.lags) - np.mean(each.lags) for each in segments])
    if len(places) < len(segments) + 2:
        return 0.0
    slope = float(places @ lags / (places @ places))
    drift = abs(slope) * np.ptp(places)
    is_straight = np.std(lags - slope * places) < STRAIGHT * drift
    return slope if abs(slope) > LEAST_CLOCK_OFFSET and drift > LEAST_DRIFT and is_straight else 0.0


def _smoothed(values: Samples | list[float]) -> Samples:
    return np.convolve(values, np.full(SMOOTHED_KNOTS, 1 / SMOOTHED_KNOTS), "valid")
