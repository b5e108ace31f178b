# SPDX-License-Identifier: GPL-3.0-or-later
"""Works out, from a first reading of a pair, how to estimate its channel."""

from dataclasses import dataclass, replace

import numpy as np

from . import diagnosis, drift, folding, matching, repeats, search, span, timeline
from .activity import Activity
from .alignment import Alignment
from .pair import Pair, shared
from .search import Anchor
from .segment import Segment
from .timeline import Timeline

TRIAL_SAMPLES = 1 << 16
# In cycles per filter length: a fifth of what the tracker pulls in by itself.
SMALL_CARRIER_OFFSET = 0.1
SMALL_TURN = 0.01


@dataclass(frozen=True)
class Request:
    """What the user has fixed. None is to be found."""

    num_taps: int | None = None
    delay: int | None = None
    max_lag: int | None = None
    may_turn: bool = True
    may_centre: bool = True


@dataclass(frozen=True)
class Plan:
    alignment: Alignment
    lag_found: bool
    is_sweep: bool
    warnings: list[str]
    needs_tracker: bool = True
    """For the carrier. On a sweep or a chirp, one can mistake a delay for an offset."""


def make_plan(pair: Pair, request: Request) -> Plan:
    warnings = []
    if diagnosis.has_same_samples(pair):
        warnings.append("INPUT and DESIRED are the same samples")
    pair = pair.centred() if request.may_centre else pair
    activity = Activity(pair.read_input, range(pair.input.length))
    pair, anchor = _find(pair, activity, request, warnings)
    # A carrier offset makes a tone of the input's mean, which the taps have to cancel.
    if anchor and abs(anchor.carrier_offset) * len(anchor.stretch) > 1:
        pair = replace(pair, means=(0, 0))
    if anchor is None:
        return Plan(_without_a_lag(pair, activity, request), False, False, warnings)

    if request.delay is None:
        course = timeline.chart(pair, activity, anchor)
        course = _with_drift(pair, _straightened(pair, activity, anchor, course))
        warnings += timeline.events(pair, activity, course)
    else:
        course = Timeline.unbroken(pair, anchor.match.lag)
    lead = None if request.delay is None else anchor.match.lag - request.delay
    offset = anchor.carrier_offset if request.may_turn else 0
    rough = Alignment(pair, activity, course, 1, 0, anchor.carrier_offset)
    if not rough.usable:
        return Plan(_without_a_lag(pair, activity, request), False, False, warnings)
    is_sweep = folding.is_sweeping(rough)
    num_taps, lead = _choose_span(rough, request.num_taps, lead, is_sweep)
    # A sweep's taps are fixed, so there only a turn too small to matter may stay.
    is_trackable = (abs(offset) * len(pair.part) < SMALL_TURN if is_sweep else
                    abs(offset) * num_taps < SMALL_CARRIER_OFFSET and anchor.share > search.FAINT)
    alignment = Alignment(pair, activity, course, num_taps, lead, 0 if is_trackable else offset)
    is_still = abs(anchor.carrier_offset) * len(pair.part) < SMALL_TURN
    needs_tracker = not (is_trackable if is_sweep else
                         is_still and diagnosis.is_linear_chirp(rough))
    return Plan(alignment, True, is_sweep, warnings, needs_tracker)


def _straightened(pair: Pair, activity: Activity, anchor: Anchor, course: Timeline) -> Timeline:
    """Each window of one slow sweep sees another band, so their lags wander and seem to slip."""
    segments = course.segments
    whole = range(pair.part.start, segments[-1].samples.stop)
    line = Alignment(pair, activity, Timeline([Segment(whole, [0], [anchor.match.lag])]), 1, 0)
    if (len(whole) <= search.STRETCH or pair.period or not line.usable
            or any(abs(after.lags[0] - before.lags[-1]) > matching.REACH
                   for before, after in zip(segments, segments[1:]))
            or not folding.is_sweeping(line) or repeats.period_of(pair, activity, roughly=True)):
        return course
    return line.timeline


def _with_drift(pair: Pair, course: Timeline) -> Timeline:
    if pair.is_complex or course.clock_offset:
        return course
    segments = course.segments
    whole = range(segments[0].samples.start, segments[-1].samples.stop)
    lags = [round(course.lag_at(segment, 0)) for segment in segments]
    has_gaps = sum(len(segment.samples) for segment in segments) < 0.9 * len(whole)
    found = not has_gaps and drift.find(pair, shared(whole, pair.overlap(lags[0])), lags[0])
    if not found:
        return course
    offset, place, lag = found
    # A drift may have passed for small slips, but larger ones are true.
    is_one = np.ptp(lags) <= 1 + abs(offset) * len(whole)
    return Timeline([Segment(whole, [place], [lag])], offset) if is_one else course


def _find(pair: Pair, activity: Activity, request: Request,
          warnings: list[str]) -> tuple[Pair, Anchor | None]:
    """Returns the pair as it has to be read: looped or conjugated, perhaps."""
    centre, reach = 0, request.max_lag or max(pair.input.length, pair.part.stop)
    if request.delay is not None:
        centre, reach = request.delay, request.num_taps or span.LENGTHS[-1]
    near = min(reach, search.NEAR)
    anchor = search.find_near(pair, activity, centre, near)
    if pair.is_complex and (anchor is None or anchor.share < search.WEAK):
        mirrored = replace(pair, conjugate=True)
        other = search.find_near(mirrored, activity, centre, near)
        if other and other.share > 2 * (anchor.share if anchor else 0):
            pair, anchor = mirrored, other
    if anchor is None and repeats.could_loop(pair):
        looped = replace(pair, period=pair.input.length)
        found = search.find_near(looped, activity, centre, near) or (
            request.delay is None and search.find_weak(looped, activity))
        if found and (period := repeats.loop_period(pair, repeats.unlooped(pair, found))):
            pair, anchor = replace(pair, period=period), found
    if anchor is None and request.delay is None:
        anchor = search.find_far(pair, activity, reach) or search.find_weak(pair, activity)
    if anchor is None and request.delay is None and pair.is_complex and reach > search.NEAR:
        mirrored = replace(pair, conjugate=True)
        if anchor := search.find_far(mirrored, activity, reach):
            pair = mirrored
    if anchor is None:
        return pair, None

    if pair.conjugate:
        warnings.append("the files match only if one is taken as its complex conjugate, as when I "
                        "and Q are swapped; the paths are from the conjugate of INPUT")
    pair, anchor = _with_repeats(pair, activity, anchor, request, warnings)
    if request.max_lag and request.delay is None and abs(anchor.match.lag) > request.max_lag:
        warnings.append(f"the files match at a lag of {anchor.match.lag}, which is beyond "
                        "--max-lag; leave that flag out")
        return pair, None
    return pair, anchor


def _with_repeats(pair: Pair, activity: Activity, anchor: Anchor, request: Request,
                  warnings: list[str]) -> tuple[Pair, Anchor]:
    within = repeats.period_of(pair, activity)
    period = (within if within and repeats.repeats_throughout(pair, within)
              else pair.period or repeats.loop_period(pair, anchor))
    if not period:
        # A slow sweep begins like a tone, which only the rough search sees through.
        if within and repeats.period_of(pair, activity, roughly=True):
            warnings.append(f"part of the input repeats every {within} samples, so a delay that "
                            "differs by that much may fit too")
            if request.delay is None:
                anchor = repeats.best_copy(pair, anchor, within)
        return pair, anchor
    looped, lag = replace(pair, period=period), anchor.match.lag
    if request.delay is None:
        lag = repeats.least_lag(lag, period)
    start = anchor.match.window.start
    stretch = pair.part[max(start - search.STRETCH // 2 - pair.part.start, 0):][:search.STRETCH]
    found = search.settle(looped, stretch, lag)
    if found is None:
        return pair, anchor
    warnings.append(f"the probe repeats every {period} samples, and all periods are used; delays "
                    "are the least that fit, and may be longer by whole periods")
    if request.delay is None:
        found = replace(found, match=replace(found.match,
                                             lag=repeats.least_lag(found.match.lag, period)))
    return looped, found


def _without_a_lag(pair: Pair, activity: Activity, request: Request) -> Alignment:
    delay = request.delay or 0
    if not pair.overlap(delay):
        raise ValueError(f"{pair.desired.path}: at a delay of {delay} it shares no sample with "
                         f"{pair.input.path}")
    num_taps = request.num_taps or span.lengths_for(len(pair.overlap(delay)) // 2, None)[0]
    return Alignment(pair, activity, Timeline.unbroken(pair, delay), num_taps, 0)


def _choose_span(rough: Alignment, num_taps: int | None, lead: int | None,
                 is_sweep: bool) -> tuple[int, int]:
    def trial(length: int) -> span.Reader:
        # The first half of a trial is for learning.
        count = max(TRIAL_SAMPLES, 2 * span.LEAST_SAMPLES_PER_TAP * length)
        if not is_sweep:
            excerpt = rough.excerpt(count)
            return lambda ahead: replace(rough, lead=ahead).read(*excerpt)
        # On a sweep, a short filter that keeps moving cancels any channel.
        wide = replace(rough, num_taps=length + length // 2, lead=min(length // 2, samples // 4))
        x, d, *_ = folding.fold(wide, count, is_sweep=True)
        return lambda ahead: (np.roll(x, wide.lead - ahead), d)

    # More taps than a period would hold each path twice.
    pair, samples = rough.pair, sum(len(run) for _, run in rough.usable)
    period = min(pair.period or samples,
                 is_sweep and repeats.period_of(pair, rough.activity, roughly=True) or samples)
    return span.choose(pair, trial, num_taps, lead, samples, period, is_sweep)
