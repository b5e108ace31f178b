# SPDX-License-Identifier: GPL-3.0-or-later
"""The lag of a pair over time, as Align Streams follows it."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from .. import sparsetap_python as native
from .pair import CHUNK, Pair, Samples, chunks, cleaned, turn
from .progress import with_progress
from .search import NEAR, Anchor

# The aligner's block has four times its taps, and shows a path with a share of 1 / taps amply.
LEAST_TAPS, MOST_TAPS, AMPLE = 256, 16384, 16
LEAST_BLOCK = 4096
LONGEST_SLIP = 1 << 24
# The aligner finds a near slip within so many samples, which may be silence.
LATENCY = 2 * NEAR
# Below this, it pulls in a carrier offset at the lag that it is given.
SMALL_OFFSET = 1e-4
# In samples. An estimator follows less by itself, and fading never mimics more.
LEAST_DRIFT, SURE_DRIFT = 0.5, 8
LEAST_CLOCK_OFFSET = 1e-6
SAME_PATH = 2
# In between, a drift is a clock's if the lags keep to a line within this share of it.
STRAIGHT = 0.1
# Blocks in which the clock loop locks, and over which a wandering clock is smoothed.
LOCKING, SMOOTHED = 3, 9


class Stretch(NamedTuple):
    """Desired samples in which the input is heard, with no slip."""

    samples: range
    lag: float
    """Of one point of the channel, without the drift."""
    slip: int = 0
    """Since the stretch before."""


@dataclass(frozen=True)
class Link:
    stretches: list[Stretch]
    clock_offset: float = 0
    wander: Samples = field(default_factory=lambda: np.zeros((2, 1)))
    """Samples, and how far the drift is off its line there."""
    block: int = LEAST_BLOCK
    """The ends of the stretches are known to within so many samples, until they are placed."""

    def lag_at(self, stretch: Stretch, sample: float) -> float:
        """A whole number, unless the clocks differ."""
        return stretch.lag + self.clock_offset * sample + float(np.interp(sample, *self.wander))

    @property
    def slips(self) -> list[dict[str, int]]:
        return [dict(sample=before.samples.stop, size=after.slip)
                for before, after in zip(self.stretches, self.stretches[1:]) if after.slip]

    @property
    def events(self) -> list[dict[str, Any]]:
        """As the aligner's, but placed."""
        return [dict(cause=cause, sample=sample, size=after.slip, offset=sample, unaligned=0)
                for before, after in zip(self.stretches, self.stretches[1:])
                for cause, sample in ([("slip", before.samples.stop)] if after.slip else
                                      [("loss", before.samples.stop),
                                       ("return", after.samples.start)])]


def unbroken(pair: Pair, lag: float, clock_offset: float = 0) -> Link:
    return Link([Stretch(pair.part, lag)], clock_offset)


def follow(pair: Pair, anchor: Anchor) -> Link:
    """With the stretches in whose blocks the aligner has heard the input."""
    samples = range(pair.overlap(anchor.lag).start, pair.part.stop)
    num_taps = int(np.clip(AMPLE / max(anchor.share, 1e-9), LEAST_TAPS, MOST_TAPS))
    block = max(LEAST_BLOCK, 4 << (num_taps - 1).bit_length())
    longest = (pair.period // 2 + num_taps if pair.period
               else max(pair.input.length, pair.part.stop))
    notes, events = _run_aligner(pair, anchor, samples, num_taps, min(longest, NEAR))
    # To look for far slips, it has to hold far more of both files.
    if longest > NEAR and _is_lost(notes[notes["sample"] <= len(samples)], events):
        notes, events = _run_aligner(pair, anchor, samples, num_taps, min(longest, LONGEST_SLIP))
    # In its short blocks, another copy of a probe that partly repeats fits as well as the anchor's.
    off = (notes["lag"] + pair.period / 2) % pair.period - pair.period / 2 if pair.period else (
        notes["lag"])
    if not (notes["is_heard"] & (abs(off) < block / 4)).any():
        again = _run_aligner(pair, anchor, samples, num_taps, min(longest, num_taps))
        notes, events = again if again[0]["is_heard"].any() else (notes, events)
    lock = next((each for each in events if each["cause"] == "lock"), None)
    if lock is None:
        return unbroken(pair, anchor.lag)

    # The state after each block, and what slips and recentrings have added to its delay.
    notes = notes[(notes["sample"] >= lock["offset"]) & (notes["sample"] % block == 0)]
    ends, delays = notes["sample"] + samples.start, notes["delay"].copy()
    slips = [each for each in events if each["cause"] == "slip"]
    for event in (*slips, *(each for each in events if each["cause"] == "recentring")):
        at = np.searchsorted(notes["sample"], event["offset"])
        delays[at:] -= _lag_change(event["size"], notes["clock_offset"][at]
                                   if event["cause"] == "slip" else 0)
    # Of a probe's periods, the anchor has chosen one.
    delays += (anchor.lag + math.remainder(notes["lag"][0], pair.period or math.inf)
               - notes["delay"][0])
    # A move past all of its taps was to a better copy of the probe, and holds from the start.
    delays += sum(each["size"] for each in events
                  if each["cause"] == "recentring" and abs(each["size"]) > 4 * num_taps)
    is_heard = notes["is_heard"] & (ends < samples.stop + block)
    is_heard[0] = True
    clock_offset, lag, wander = _drift(ends[is_heard], delays[is_heard],
                                       bool(notes["clock_offset"].any()))

    stretches: list[Stretch] = []
    size, stop = 0, samples.start
    for found, slip in zip((lock, *slips), (*slips, None)):
        first = max(min(samples.start + found["offset"], samples.stop) - block, stop)
        stop = max(samples.start + slip["sample"], first) if slip else samples.stop
        for run in _heard_runs(range(first, min(stop, samples.stop)), ends[is_heard], block):
            stretches.append(Stretch(run, lag, size * bool(stretches)))
            size = 0
        if slip:
            size += slip["size"]
            lag += _lag_change(slip["size"], clock_offset)
    # On a sweep, the anchor has seen more of the band than a block has.
    error = min((each.lag - anchor.lag for each in stretches), key=abs, default=0)
    if not clock_offset and abs(error) <= SAME_PATH:
        stretches = [each._replace(lag=each.lag - error) for each in stretches]
    return Link(stretches, clock_offset, wander, block) if stretches else unbroken(pair, anchor.lag)


def _lag_change(size: int, clock_offset: float) -> float:
    """Samples that the receiver has lost were counted by its clock."""
    return size * (1 - clock_offset) if size < 0 else size


def _is_lost(notes: Samples, events: list[dict[str, Any]]) -> bool:
    """At the end, or for a while."""
    return not notes["is_heard"][-1:].all() or any(
        each["cause"] == "loss" and each["offset"] <= notes["sample"].max(initial=0)
        for each in events)


def _run_aligner(pair: Pair, anchor: Anchor, samples: range, num_taps: int,
                 max_lag: int) -> tuple[Samples, list[dict[str, Any]]]:
    """Its sample 0 is the first of `samples`, and its lag 0 is the anchor's."""
    make = native.kernel.align_cc if pair.is_complex else native.kernel.align_ff
    aligner = make(num_taps, max_lag)
    notes, sent = [], samples.start

    def feed(chunk: range) -> None:
        nonlocal sent
        d = pair.read_desired(chunk)
        while len(d) or aligner._missing(0, 1) and not aligner._missing(1, 1):
            more = range(sent, sent + min(aligner._missing(0, CHUNK), CHUNK))
            x = pair.read_input(more, anchor.lag)
            if abs(anchor.carrier_offset) > SMALL_OFFSET:
                x = cleaned(x) * turn(anchor.carrier_offset, more)
            notes.append(aligner._follow(x, d))
            sent, d = more.stop, d[:0]

    def input_left() -> float:
        return np.inf if pair.period else pair.input.length + anchor.lag - sent

    for chunk in with_progress([*chunks(samples)], "aligning"):
        if input_left() > -LATENCY:
            feed(chunk)
    # After a far slip, the input that was lost has to pass before the rest matches.
    silence = min(LATENCY, 4 * len(samples)) + np.clip(input_left(), 0, max_lag) * (max_lag > NEAR)
    for chunk in chunks(range(samples.stop, samples.stop + int(silence))):
        feed(chunk)
    return np.concatenate(notes), aligner.take_events()


def _drift(samples: Samples, lags: Samples, is_steered: bool) -> tuple[float, float, Samples]:
    """Returns the clock offset, the lag at sample 0, and the wander."""
    def line_from(first: int) -> tuple[float, float, Samples]:
        slope, lag = np.polyfit(samples[first:], lags[first:], 1)
        return slope, lag, (lags - slope * samples - lag)[first:]

    if len(samples) > LOCKING:
        slope, lag, rest = line_from(min(LOCKING, len(samples) // 4))
        # On a chirp or a fast drift, the loop takes longer to lock.
        if is_steered and len(samples) > 4 * LOCKING:
            later = line_from(len(samples) // 2)
            slope, lag, rest = later if 3 * later[2].std() < rest.std() else (slope, lag, rest)
        drift = abs(slope) * np.ptp(samples)
        is_straight = rest.std() < STRAIGHT * drift * len(rest) / len(samples)
        is_evident = is_steered or abs(slope) > LEAST_CLOCK_OFFSET
        if is_evident and is_straight and drift > LEAST_DRIFT or is_steered and drift > SURE_DRIFT:
            wander = ndimage.uniform_filter1d(rest, SMOOTHED) * (np.ptp(rest) > 1)
            return float(slope), float(lag), np.array([samples[-len(rest):], wander])
    return 0.0, round(float(np.median(lags))), np.zeros((2, 1))


def _heard_runs(within: range, heard_ends: Samples, block: int) -> list[range]:
    """It begins with a block that was heard. One block alone may be missed by chance."""
    ends = heard_ends[(heard_ends > within.start) & (heard_ends <= within.stop + block)]
    ends = np.r_[min(within.start + block, within.stop), ends]
    gaps = np.flatnonzero(np.diff(ends) > 2 * block)
    runs = map(range, np.r_[within.start, ends[gaps + 1] - block], np.r_[ends[gaps], ends[-1]])
    return [run[:within.stop - run.start] for run in runs if run.start < within.stop]
