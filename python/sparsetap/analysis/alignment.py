# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the input so that the channel stands still within a filter's taps."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import sparsetap_python as native
from ..sparsetap_python import _probe
from .activity import Activity
from .link import Link, Stretch
from .pair import Pair, Samples, chunks, cleaned, shared, turn

INTERPOLATION_REACH = 32
# Beside the taps, this many samples allow for a break that is not placed exactly.
BREAK_MARGIN = 64
LEAST_PAUSE = 256
PIECES, PIECE = 128, 256
# An estimator reads its paths from so many samples, unless the noise is strong or the filter long.
PATH_SAMPLES = 8192
# Shares of the whole band.
NARROW, MOST = 0.2, 0.8


@dataclass(frozen=True)
class Alignment:
    pair: Pair
    activity: Activity
    link: Link
    num_taps: int
    lead: int
    """The taps ahead of the point of the channel that the link follows."""
    carrier_offset: float = 0
    """Cycles per sample, to be taken out ahead of the tracker."""

    def delay_at(self, stretch: Stretch, sample: float) -> float:
        """The lag of tap 0."""
        return self.link.lag_at(stretch, sample) - self.lead

    @cached_property
    def usable(self) -> list[tuple[Stretch, range]]:
        """The desired samples to learn from: the input is on, and present in them."""
        found = []
        for stretch in self.link.stretches:
            samples = stretch.samples
            first, last = (round(self.delay_at(stretch, at))
                           for at in (samples.start, samples.stop))
            margins = [min(self.num_taps + BREAK_MARGIN, len(samples) // 4) * is_cut
                       for is_cut in (samples.start > self.pair.part.start,
                                      samples.stop < self.pair.part.stop)]
            limits = self.pair.overlap(first).start, self.pair.overlap(last).stop
            if self.link.clock_offset and not self.pair.period:
                end = self.pair.input.length + round(self.delay_at(stretch, limits[1]))
                limits = limits[0], min(limits[1], end - INTERPOLATION_REACH)
            within = shared(samples[margins[0]:len(samples) - margins[1]], range(*limits))
            lag = (first + last) // 2 + self.lead
            pause = max(2 * self.num_taps, LEAST_PAUSE, abs(last - first), abs(self.lead))
            found += [(stretch, run)
                      for run in self.activity.runs(within, lag, pause, self.pair.period)]
        return found

    def read(self, stretch: Stretch, samples: range) -> tuple[Samples, Samples]:
        """The input for tap 0, and the desired samples."""
        delay = self.delay_at(stretch, samples.start)
        if self.link.clock_offset:
            step = 1 - (self.delay_at(stretch, samples.stop) - delay) / len(samples)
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

    def excerpt(self, count: int) -> tuple[Stretch, range]:
        """Up to `count` samples for trials, from where there are the most to learn from."""
        stretch, run = max(self.usable, key=lambda each: len(each[1]))
        runs = [other for of, other in self.usable if of is stretch]
        span = range(runs[0].start, runs[-1].stop)
        return stretch, run[:count] if len(run) >= count // 8 else shared(
            range(run.start - count // 2, run.start + count // 2), span)

    @cached_property
    def _input_spectrum(self) -> tuple[Samples, float]:
        """Of pieces from all over the last stretch, and the share of it that each covers."""
        stretch, last = self.usable[-1]
        first = next(run for of, run in self.usable if of is stretch)
        step = max((last.stop - first.start) // PIECES, PIECE)
        starts = range(first.start, last.stop - PIECE, step)
        found = self._spectrum_of(stretch, [range(start, start + PIECE) for start in starts])
        return found if len(starts) >= 8 else (np.ones(PIECE), 1)

    def _spectrum_of(self, stretch: Stretch, pieces: list[range]) -> tuple[Samples, float]:
        x = np.ravel([self.pair.read_input(piece, round(self.link.lag_at(stretch, piece.start)))
                      for piece in pieces])
        found: tuple[Samples, float] = _probe.spectrum(cleaned(x) - self.activity.centre)
        return found

    @property
    def input_sweeps(self) -> bool:
        return self._input_spectrum[1] < NARROW

    @property
    def input_band(self) -> tuple[float, float]:
        band: tuple[float, float] = _probe.band(self._input_spectrum[0], self.pair.is_complex)
        return band

    @cached_property
    def end_lacks_band(self) -> bool:
        """Whether the input sweeps so slowly that an adaptive filter knows only a part of it."""
        if not self.input_sweeps:
            return False
        stretch, whole = self.usable[-1][0], self._input_spectrum[0]
        pieces = [piece for of, run in self.usable[-PIECES:] if of is stretch
                  for piece in chunks(run[-PATH_SAMPLES:], PIECE) if len(piece) == PIECE]
        total = sum(len(run) for of, run in self.usable if of is stretch)
        last = pieces[-min(PATH_SAMPLES, total // 2) // PIECE:]
        held = _probe.occupied(self._spectrum_of(stretch, last)[0], 0)
        return bool(min(held.sum() / max(_probe.occupied(whole, 0).sum(), 1),
                        whole[held].sum() / whole.sum()) < MOST)

    def read_cleaned(self, stretch: Stretch, samples: range) -> tuple[Samples, Samples]:
        x, d = self.read(stretch, samples)
        return cleaned(x), cleaned(d)
