# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the input so that the channel stands still within a filter's taps."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import sparsetap_python as native
from .activity import Activity
from .pair import Pair, Samples, cleaned, shared, turn
from .segment import Segment
from .timeline import Timeline

INTERPOLATION_REACH = 32
# Beside the taps, this many samples allow for a break that is not placed exactly.
BREAK_MARGIN = 64
LEAST_PAUSE = 256


@dataclass(frozen=True)
class Alignment:
    pair: Pair
    activity: Activity
    timeline: Timeline
    num_taps: int
    lead: int
    """The taps ahead of the point of the channel that the timeline follows."""
    carrier_offset: float = 0
    """Cycles per sample, to be taken out ahead of the tracker."""

    def delay_at(self, segment: Segment, sample: float) -> float:
        """The lag of tap 0."""
        return self.timeline.lag_at(segment, sample) - self.lead

    @cached_property
    def usable(self) -> list[tuple[Segment, range]]:
        """The desired samples to learn from: the input is on, and present in them."""
        found = []
        for segment in self.timeline.segments:
            samples = segment.samples
            first, last = (round(self.delay_at(segment, at))
                           for at in (samples.start, samples.stop))
            margins = [min(self.num_taps + BREAK_MARGIN, len(samples) // 4) * is_cut
                       for is_cut in (samples.start > self.pair.part.start,
                                      samples.stop < self.pair.part.stop)]
            limits = self.pair.overlap(first).start, self.pair.overlap(last).stop
            if self.timeline.clock_offset and not self.pair.period:
                end = self.pair.input.length + round(self.delay_at(segment, limits[1]))
                limits = limits[0], min(limits[1], end - INTERPOLATION_REACH)
            within = shared(samples[margins[0]:len(samples) - margins[1]], range(*limits))
            lag = (first + last) // 2 + self.lead
            pause = max(2 * self.num_taps, LEAST_PAUSE, abs(last - first), abs(self.lead))
            found += [(segment, run)
                      for run in self.activity.runs(within, lag, pause, self.pair.period)]
        return found

    def read(self, segment: Segment, samples: range) -> tuple[Samples, Samples]:
        """The input for tap 0, and the desired samples."""
        delay = self.delay_at(segment, samples.start)
        if self.timeline.clock_offset:
            step = 1 - (self.delay_at(segment, samples.stop) - delay) / len(samples)
            first = samples.start - delay
            needed = range(math.floor(first) - INTERPOLATION_REACH,
                           math.ceil(first + step * len(samples)) + INTERPOLATION_REACH)
            x = native.resample(self.pair.read_input(needed), first - needed.start, step,
                                len(samples))
        else:
            x = self.pair.read_input(samples, int(delay))
        # Turning the input with the carrier leaves the DC offset and the error as they are.
        if self.carrier_offset:
            with np.errstate(all="ignore"):
                x = x * turn(self.carrier_offset, samples)
        return x, self.pair.read_desired(samples)

    def excerpt(self, count: int) -> tuple[Segment, range]:
        """Up to `count` samples for trials, from where there are the most to learn from."""
        segment, run = max(self.usable, key=lambda each: len(each[1]))
        runs = [other for of, other in self.usable if of is segment]
        span = range(runs[0].start, runs[-1].stop)
        return segment, run[:count] if len(run) >= count // 8 else shared(
            range(run.start - count // 2, run.start + count // 2), span)

    def read_cleaned(self, segment: Segment, samples: range) -> tuple[Samples, Samples]:
        x, d = self.read(segment, samples)
        return cleaned(x), cleaned(d)
