# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a place at which the input is present in the desired stream, and its lag there."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .. import sparsetap_python as native
from .activity import Activity
from .pair import Pair, Samples, chunks, shared, standardised, turn
from .progress import with_progress
from .spectra import strongest_tone

NEAR = 1 << 16
STRETCH = 1 << 17
MOST_STRETCHES = 8
# A peak may be the skirt of a higher one up to this far away.
SKIRT = 1 << 12
EXCERPT, BRIEF = 1 << 16, 1 << 12
# In a piece this long, chance gives no correlation this many times its mean power.
PIECE, CLEAR = 2048, 40
# A path that explains less of the power may not be the one that matters.
WEAK = 0.1
# With these, a path 20 dB below the noise is found within 24,576 samples either way.
COHERENT_SAMPLES = 1 << 15
LARGEST_OFFSET = 0.25

Reader = Callable[[range], Samples]


@dataclass(frozen=True)
class Anchor:
    lag: int
    carrier_offset: float
    share: float
    """Of the desired stream's power, how much the path at that lag explains where it is clear."""
    strength: float
    """The power of its correlation over the whole stretch, against what chance gives."""
    stretch: range
    """The samples in which it was found."""


def anchor_at(pair: Pair, stretch: range, lag: int) -> Anchor:
    x, d = standardised(pair.read_input(stretch, lag)), standardised(pair.read_desired(stretch))
    offset, size = strongest_tone(d * x.conj())
    # Bursts and a drift leave only some pieces in which it shows.
    sums, sent, heard = (
        np.add.reduceat(each, range(0, len(x), PIECE)).astype(complex)
        for each in (d * x.conj() * turn(-offset, stretch), abs(x) ** 2, abs(d) ** 2))
    whole = size ** 2 / (abs(sent.sum() * heard.sum()) or 1)
    best = (abs(sums) ** 2 / abs(sent * heard).clip(1e-30))[:len(x) // PIECE].max(initial=0)
    return Anchor(lag, offset, max(whole, best * (best * PIECE > CLEAR)), whole * len(x), stretch)


def find_near(pair: Pair, activity: Activity, centre: int, reach: int) -> Anchor | None:
    """Looks within `reach` of a lag, at a few places where the input is on."""
    starts = [run.start for run in activity.runs(pair.part, centre, STRETCH, pair.period)
              for run in chunks(run, STRETCH)] or [pair.part.start]
    firsts = [max(min(starts[int(at)], pair.part.stop - STRETCH), pair.part.start)
              for at in np.unique(np.linspace(0, len(starts) - 1, MOST_STRETCHES).round())]
    for first in firsts:
        if found := find_in(pair, shared(range(first, first + STRETCH), pair.part), centre, reach):
            return found
    # A fast drift blurs a long stretch, and the fine structure that shows the carrier.
    middle = starts[len(starts) // 2]
    brief = shared(range(middle, middle + STRETCH // 4), pair.part)[-BRIEF:]
    for here, there in _scan(pair, [brief], pair.read_desired, pair.read_input, BRIEF,
                             range(brief.start - centre - reach, brief.start - centre + reach)):
        if found := find_in(pair, here, here.start - there, BRIEF // 16):
            return found
    return None


def find_far(pair: Pair, activity: Activity, reach: int) -> Anchor | None:
    """Looks at every lag up to `reach`.

    However two recordings overlap, the start or the end of one lies within the other.
    """
    if reach <= NEAR or max(pair.input.length, pair.part.stop) <= NEAR:
        return None
    sent = range(pair.input.length)
    for there, here in _scan(pair, _excerpts(activity, sent), pair.read_input, pair.read_desired,
                             EXCERPT, shared(pair.part, range(-reach, sent.stop + reach))):
        stretch = shared(range(here, here + len(there)), pair.part)
        if found := stretch and find_in(pair, stretch, here - there.start, 2 * SKIRT):
            return found
    for heard, at in _scan(pair, _excerpts(Activity(pair.read_desired, pair.part), pair.part),
                           pair.read_desired, pair.read_input, EXCERPT,
                           shared(sent, range(pair.part.start - reach, pair.part.stop + reach))):
        if found := find_in(pair, heard, heard.start - at, 2 * SKIRT):
            return found
    return None


def _excerpts(activity: Activity, samples: range) -> list[range]:
    runs = activity.runs(samples)
    starts = [runs[0].start, runs[-1].stop - EXCERPT,
              activity.strongest - EXCERPT // 2] if runs else []
    chosen: list[range] = []
    for start in starts:
        excerpt = shared(range(start, start + EXCERPT), samples)
        if all(len(shared(excerpt, other)) < 0.75 * len(excerpt) for other in chosen):
            chosen.append(excerpt)
    return chosen


def _scan(pair: Pair, excerpts: list[range], read_own: Reader, read_other: Reader, length: int,
          places: range) -> Iterator[tuple[range, int]]:
    """Yields an excerpt of one stream, of up to `length`, and where in the other it may begin."""
    make = native._excerpt_finder_c if pair.is_complex else native._excerpt_finder_f
    finders = {excerpt: make(length) for excerpt in excerpts if len(excerpt) > 1}
    for excerpt, finder in finders.items():
        finder.hold(standardised(read_own(excerpt)))
    parts = [*chunks(range(places.start - length, places.stop), finder.places())] if finders else []
    for part in with_progress(parts, "searching"):
        stretch = standardised(read_other(range(part.start, part.start + finder.stretch_length())))
        for excerpt, each in finders.items():
            if (place := each.find(stretch)) is not None:
                yield excerpt, part.start + place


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
    if not found or not (stretch := shared(samples, pair.overlap(found["lag"]))):
        return None
    return anchor_at(pair, stretch, found["lag"])


def find_in(pair: Pair, stretch: range, centre: int, reach: int) -> Anchor | None:
    lag = _lag_in(pair, stretch, centre, min(reach, pair.period or reach))
    if lag is None:
        return None
    if pair.period:
        lag = centre + (lag - centre + pair.period // 2) % pair.period - pair.period // 2
    elif abs(lag - centre) > reach - SKIRT:
        lag = _lag_in(pair, stretch, lag, 2 * SKIRT) or lag
    stretch = shared(stretch, pair.overlap(lag))
    return anchor_at(pair, stretch, lag) if stretch else None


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
