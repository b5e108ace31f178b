# SPDX-License-Identifier: GPL-3.0-or-later
"""Works out, from a first reading of a pair, how to estimate its channel."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from . import diagnosis, edges, link, repeats, search, span, still
from .activity import Activity
from .alignment import Alignment
from .link import Link
from .pair import Pair, shared
from .search import Anchor

# In cycles per filter length: a fifth of what the tracker pulls in by itself.
SMALL_CARRIER_OFFSET = 0.1
# In cycles over a whole recording: the first is no turn, and real taps cannot follow the second.
SMALL_TURN, LARGE_TURN = 0.01, 0.25
# Below this share, an estimator's own tracker does not hold a carrier.
FAINT = 0.02
# On one slow sweep, a smaller slip looks like the dispersion of a room or a loudspeaker.
LEAST_SWEEP_SLIP = 256
RIDGE_TAPS, RIDGE_SAMPLES, FIRST_RIDGE_STEP = 512, 1 << 15, 16
# Noise and fading change the error by less than this from one offset to the next.
RIDGE_GAIN = 0.01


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
    is_fixed: bool
    """Whether one channel is fitted first. Taps that adapt would know only the last band."""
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
    if anchor is None:
        return Plan(_without_a_lag(pair, activity, request), False, False, warnings)
    rough = _followed(pair, activity, anchor, request)
    if not rough.usable:
        return Plan(_without_a_lag(pair, activity, request), False, False, warnings)
    pair, offset = rough.pair, rough.carrier_offset
    warnings += edges.warnings(rough)

    lead = None if request.delay is None else anchor.lag - request.delay
    (num_taps, lead), is_outside = _choose_span(rough, request.num_taps, lead)
    is_fixed, alignment = rough.end_lacks_band, replace(rough, num_taps=num_taps, lead=lead)
    # On a sweep, the other paths pull at the turn of the strongest.
    if rough.input_sweeps and offset and abs(offset) * len(pair.part) > SMALL_TURN / 10:
        stretch = rough.excerpt(1)[0]
        most = None if is_fixed else search.STRETCH
        taps = still.fit(alignment, stretch, most=most).taps
        offset = still.carrier_offset(alignment, stretch, taps, most)
    is_still = abs(offset) * len(pair.part) < SMALL_TURN
    is_trackable = not is_fixed and (abs(offset) * num_taps < SMALL_CARRIER_OFFSET
                                     and anchor.share > FAINT and not rough.input_sweeps)
    alignment = replace(alignment, carrier_offset=(
        0 if is_still or is_trackable or not request.may_turn else offset))
    warnings += [diagnosis.outside(alignment)] * (is_outside and is_fixed)
    is_chirp = pair.is_complex and bool(diagnosis.coupling(rough))
    # If its sweeps follow each other in phase, the radios most likely share an oscillator.
    if is_chirp and (not is_still or request.may_turn and _sweeps_once(rough)):
        warnings.append("the probe is a linear chirp, on which a carrier offset looks like a "
                        "delay, so the offset and all delays may be off together; send noise to "
                        "tell them apart")
    return Plan(alignment, True, is_fixed, warnings, not (is_still and (is_fixed or is_chirp)))


def _sweeps_once(rough: Alignment) -> bool:
    return (rough.end_lacks_band and not rough.pair.period
            and not repeats.periods_of(rough.pair, rough.activity)[1])


def _followed(pair: Pair, activity: Activity, anchor: Anchor, request: Request) -> Alignment:
    """With the link's stretches and both offsets, and a single tap on the strongest path."""
    # A carrier offset makes a tone of the input's mean, which the taps have to cancel.
    if abs(anchor.carrier_offset) * len(anchor.stretch) > 1:
        pair = replace(pair, means=(0, 0))
    rough = Alignment(pair, activity, link.unbroken(pair, anchor.lag), 1, 0, anchor.carrier_offset)
    if request.delay is not None or not rough.usable:
        return rough
    is_single = _sweeps_once(rough)
    # One sweep cannot tell a mistuned radio from a delay.
    if is_single and pair.analytic:
        real = replace(pair, analytic=False)
        anchor = search.anchor_at(real, anchor.stretch, anchor.lag)
        return _followed(real, activity, anchor, request)
    followed = link.follow(pair, anchor)
    if is_single:
        followed = _for_one_sweep(rough, followed)
    rough = replace(rough, link=edges.placed(replace(rough, link=followed)))
    if not pair.is_complex or not rough.usable:
        return rough
    if is_single and diagnosis.coupling(rough):
        return replace(rough, carrier_offset=0)
    offset = still.carrier_offset(rough, rough.excerpt(1)[0], np.ones(1), search.STRETCH)
    # What was taken for a mistuned radio may have been two clocks.
    if pair.analytic and abs(offset) * len(anchor.stretch) < LARGE_TURN:
        return replace(rough, pair=replace(pair, analytic=False), carrier_offset=0)
    return _on_true_ridge(replace(rough, carrier_offset=offset)) if request.may_turn else replace(
        rough, carrier_offset=offset)


def _on_true_ridge(rough: Alignment) -> Alignment:
    """A repeated chirp fits a row of offsets, each at its own lag. Its jumps fit only one."""
    coupling = diagnosis.coupling(rough) if rough.input_sweeps else 0
    period = repeats.periods_of(rough.pair, rough.activity)[1] if coupling else 0
    if not period:
        return rough

    def moved(lines: int) -> Alignment:
        stretches = [each._replace(lag=each.lag - round(coupling * lines / period))
                     for each in rough.link.stretches]
        return replace(rough, link=replace(rough.link, stretches=stretches),
                       carrier_offset=rough.carrier_offset + lines / period)

    @cache
    def error(lines: int) -> float:
        taps, most = min(RIDGE_TAPS, period), max(RIDGE_SAMPLES, 2 * period)
        trial = replace(moved(lines), num_taps=taps, lead=taps // 2)
        return still.fit(trial, trial.excerpt(1)[0], most=most).noise_power

    best, step = 0, FIRST_RIDGE_STEP
    while step:
        other = min(best - step, best + step, key=error)
        is_better = error(other) < error(best) / (1 + RIDGE_GAIN) and abs(other) < period / 8
        best, step = (other, step) if is_better else (best, step // 2)
    return moved(best)


def _for_one_sweep(whole: Alignment, followed: Link) -> Link:
    """Each of the aligner's blocks has seen another band, so their lags wander."""
    pair, (stretch,) = whole.pair, whole.link.stretches
    # It has the most to go by where the band is widest, as does the anchor.
    if any(abs(each.lag - stretch.lag) > LEAST_SWEEP_SLIP and (found := search.find_in(
            pair, each.samples[-search.STRETCH:], round(each.lag), LEAST_SWEEP_SLIP))
           and found.share > 2 * search.anchor_at(pair, found.stretch, round(stretch.lag)).share
           for each in followed.stretches if each.samples):
        return replace(followed, clock_offset=0)
    clock = None if pair.is_complex else still.clock_of_sweep(whole, stretch)
    return link.unbroken(pair, stretch.lag + clock[1], clock[0]) if clock else whole.link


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
    if not pair.is_complex and request.may_turn:
        pair, anchor = _as_sideband(pair, activity, anchor, centre, near)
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
    if request.max_lag and request.delay is None and abs(anchor.lag) > request.max_lag:
        warnings.append(f"the files match at a lag of {anchor.lag}, which is beyond "
                        "--max-lag; leave that flag out")
        return pair, None
    return pair, anchor


def _as_sideband(pair: Pair, activity: Activity, anchor: Anchor | None, centre: int,
                 reach: int) -> tuple[Pair, Anchor | None]:
    """A mistuned single-sideband radio moves all frequencies of real audio alike."""
    shifted = replace(pair, analytic=True)
    if anchor and anchor.strength > search.WEAK * len(pair.overlap(anchor.lag)[:search.STRETCH]):
        return pair, anchor
    other = search.find_near(shifted, activity, centre, reach)
    is_better = (other and other.strength > 2 * (anchor.strength if anchor else 0)
                 and abs(other.carrier_offset) * len(other.stretch) > LARGE_TURN)
    return (shifted, other) if is_better else (pair, anchor)


def _with_repeats(pair: Pair, activity: Activity, anchor: Anchor, request: Request,
                  warnings: list[str]) -> tuple[Pair, Anchor]:
    within, rough = repeats.periods_of(pair, activity)
    period = (within if within and repeats.repeats_throughout(pair, within)
              else pair.period or repeats.loop_period(pair, anchor))
    if not period:
        if within:
            warnings.append(f"part of the input repeats every {within} samples, so a delay that "
                            "differs by that much may fit too")
        for each in sorted({within, rough} - {0}) if request.delay is None else ():
            anchor = repeats.best_copy(pair, anchor, each)
        return pair, anchor
    warnings.append(f"the probe repeats every {period} samples, and all periods are used; delays "
                    "are the least that fit, and may be longer by whole periods")
    looped = replace(pair, period=period)
    start = max(anchor.stretch[len(anchor.stretch) // 2] - search.STRETCH // 2, pair.part.start)
    return looped, search.anchor_at(
        looped, shared(range(start, start + search.STRETCH), pair.part),
        repeats.least_lag(anchor.lag, period) if request.delay is None else anchor.lag)


def _without_a_lag(pair: Pair, activity: Activity, request: Request) -> Alignment:
    delay = request.delay or 0
    if not pair.overlap(delay):
        raise ValueError(f"{pair.desired.path}: at a delay of {delay} it shares no sample with "
                         f"{pair.input.path}")
    num_taps = request.num_taps or span.lengths_for(len(pair.overlap(delay)) // 2, None)[0]
    return Alignment(pair, activity, link.unbroken(pair, delay), num_taps, 0)


def _choose_span(rough: Alignment, num_taps: int | None,
                 lead: int | None) -> tuple[span.Span, bool]:
    """Also returns whether paths are known to lie outside it."""
    samples = sum(len(run) for _, run in rough.usable)
    if not rough.input_sweeps:
        return span.by_trials(rough, num_taps, lead, rough.pair.period or samples), False
    period = repeats.periods_of(rough.pair, rough.activity)[1] or rough.pair.period or 0
    chosen = span.by_still_fit(rough, num_taps, lead, period or samples,
                               2 * period or (None if rough.end_lacks_band else 1))
    if rough.end_lacks_band:
        return chosen
    # Paths that fade do not add up in a still fit.
    moving = span.by_trials(rough, num_taps, lead, period or samples)
    return chosen if chosen[0].num_taps >= moving.num_taps else (moving, False)
