# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the input of two recordings whose clocks differ, through Align Streams' kernel."""

import numpy as np

from .. import sparsetap_python as native
from .pair import Pair, Samples, read_padded

STEP = 1 << 14
# The clock loop settles within 64 of its blocks, which are 4,096 samples or more.
MEASURED_SAMPLES = 1 << 18
# An estimator follows less than this by itself, and a fading channel can mimic it.
LEAST_OFFSET = 1e-6
LEAST_DRIFT = 0.5


class ClockFollower:
    """Gives consecutive parts of the pair, from the desired sample `start` on."""

    def __init__(self, pair: Pair, num_taps: int, delay: int, start: int) -> None:
        make = native.kernel.align_cc if pair.is_complex else native.kernel.align_ff
        self._kernel = make(num_taps, track_clock=True)
        self._pair = pair
        self._first_delay = delay
        self._next_desired = start
        self._next_input = start - delay

    def read(self, count: int) -> tuple[Samples, Samples]:
        desired = read_padded(self._pair.desired, self._next_desired, count)
        self._next_desired += count
        parts = [self._kernel.process([], desired)[0]]
        while sum(map(len, parts)) < count:
            more = read_padded(self._pair.input, self._next_input, STEP)
            self._next_input += STEP
            parts.append(self._kernel.process(more, [])[0])
        return np.concatenate(parts), desired

    @property
    def delay(self) -> float:
        """The lag of tap 0 at present."""
        return self._first_delay + float(self._kernel.exact_delay())

    @property
    def offset(self) -> float:
        return float(self._kernel.clock_offset())


def measure_clock_offset(pair: Pair, num_taps: int, delay: int, start: int) -> float:
    """The growth of the lag per sample from `start` on, or 0 if it is too small to matter."""
    shared = pair.overlap(delay)
    start = max(start, shared.start)
    follower = ClockFollower(pair, num_taps, delay, start)
    follower.read(max(min(MEASURED_SAMPLES, shared.stop - start), 0))
    size = abs(follower.offset)
    return follower.offset if size > LEAST_OFFSET and size * len(shared) > LEAST_DRIFT else 0.0
