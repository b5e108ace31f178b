# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams a pair of recordings through an estimator and collects what it found."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .alignment import Alignment
from .clock import ClockFollower
from .pair import Pair, Samples, is_good

CHUNK = 1 << 16
SNAPSHOTS = 200
# Without a correlation peak, only this much cancellation shows that the files are related.
LEAST_CANCELLATION_DB = 10


@dataclass(frozen=True)
class Snapshot:
    """The stretch of desired samples that ends at `position`, and the taps after it."""

    position: int
    desired_power: float
    error_power: float
    tap_sizes: Samples


@dataclass(frozen=True)
class Estimate:
    related: bool
    delay: int
    taps: Samples
    paths: list[dict[str, float]]
    cancellation_db: float
    noise_power: float
    dc_offset: complex
    carrier_offset: float
    clock_offset: float
    bad_samples: int
    samples: int
    history: list[Snapshot]


def decibels(power: float) -> float:
    """Finite even for zero, since JSON has no infinity."""
    return 10 * math.log10(max(power, 1e-40))


class _Meter:
    """Mean power of the error, and of the desired stream about its mean."""

    def __init__(self) -> None:
        self._count = 0
        self._centre: complex | None = None
        self._sum = 0j
        self._desired_energy = 0.0
        self._error_energy = 0.0

    def add(self, desired: Samples, error: Samples) -> None:
        if not len(desired):
            return
        # About a first mean, so that a large DC offset does not swamp single precision.
        if self._centre is None:
            self._centre = desired.mean()
        centred = desired - self._centre
        self._count += len(desired)
        self._sum += complex(centred.sum())
        self._desired_energy += float(np.vdot(centred, centred).real)
        self._error_energy += float(np.vdot(error, error).real)

    def powers(self) -> tuple[float, float]:
        count = max(self._count, 1)
        return (max(self._desired_energy / count - abs(self._sum / count) ** 2, 0),
                self._error_energy / count)


class Estimation:
    """Building one checks the options; `run` does the work."""

    def __init__(self, pair: Pair, alignment: Alignment, options: dict[str, Any]) -> None:
        self._kernel = pair.make_kernel(alignment.num_taps, **options)
        self._pair = pair
        self._alignment = alignment
        self._overlap = pair.overlap(alignment.delay)
        self._follower = None
        if alignment.clock_offset:
            self._follower = ClockFollower(pair, alignment.num_taps, alignment.delay,
                                           -alignment.num_taps)
            # The input may end sooner. Twice the drift, since its rate is only an estimate.
            drift = math.ceil(2 * abs(alignment.clock_offset) * self._overlap.stop)
            self._overlap = self._overlap[:-drift - alignment.num_taps]
        if not self._overlap:
            raise ValueError(f"{pair.desired.path}: at a delay of {alignment.delay} it shares no "
                             f"sample with {pair.input.path}")
        self._turns = alignment.turn(np.arange(CHUNK)).astype(np.complex64)

    def run(self, take_error: Callable[[Samples], None]) -> Estimate:
        """`take_error` gets one error for each desired sample, in order."""
        overlap = self._overlap
        self._kernel.set_adapt(False)
        # Fills the delay line with the input from before the first desired sample.
        for chunk in _chunks(-self._alignment.num_taps, 0):
            self._process(chunk)
        for chunk in _chunks(0, overlap.start):
            take_error(self._process(chunk)[1])

        self._kernel.set_adapt(True)
        history, last_tenth = self._learn(take_error)
        estimate = self._conclude(history, last_tenth)

        self._kernel.set_adapt(False)
        for chunk in _chunks(overlap.stop, self._pair.desired.length):
            take_error(self._process(chunk)[1])
        return estimate

    def _process(self, chunk: range) -> tuple[Samples, Samples]:
        if self._follower:
            x, d = self._follower.read(len(chunk))
        else:
            x, d = self._pair.read(chunk.start, len(chunk), self._alignment.delay)
        # Turning the input with the carrier leaves the DC offset and the error as they are.
        if self._alignment.carrier_offset:
            with np.errstate(all="ignore"):
                x = x * self._turns[:len(x)] * complex(self._alignment.turn(chunk.start))
        return d, self._kernel.process(x, d)

    def _learn(self, take_error: Callable[[Samples], None]) -> tuple[list[Snapshot], _Meter]:
        start, length = self._overlap.start, len(self._overlap)
        tail = start + length - max(length // 10, 1)
        # Close together at first, where the filter converges.
        spacing = np.geomspace(min(32, length), length, SNAPSHOTS // 2)
        marks = np.union1d(spacing.round(), np.linspace(0, length, SNAPSHOTS // 2).round())
        marks = marks.astype(int)
        history = []
        last_tenth = _Meter()
        for first, end in zip((start + marks).tolist(), (start + marks[1:]).tolist()):
            meter = _Meter()
            for chunk in _chunks(first, end):
                bad_before = self._kernel.bad_samples()
                d, error = self._process(chunk)
                take_error(error)
                before_tail = max(tail - chunk.start, 0)
                if self._kernel.bad_samples() > bad_before:
                    good = is_good(d)
                    d, error, before_tail = d[good], error[good], int(good[:before_tail].sum())
                # The learning curve needs only a sample of a long stretch.
                if chunk.start == first:
                    meter.add(d, error)
                last_tenth.add(d[before_tail:], error[before_tail:])
            history.append(Snapshot(end, *meter.powers(), np.abs(self._kernel.taps())))
        return history, last_tenth

    def _conclude(self, history: list[Snapshot], last_tenth: _Meter) -> Estimate:
        kernel, alignment = self._kernel, self._alignment
        desired_power, error_power = last_tenth.powers()
        cancellation = decibels(desired_power) - decibels(error_power) if desired_power else 0.0
        related = alignment.lag_found or cancellation >= LEAST_CANCELLATION_DB

        delay = self._follower.delay if self._follower else alignment.delay
        taps = kernel.taps()
        paths = kernel.paths() if related else []
        if alignment.carrier_offset:
            taps = taps * alignment.turn(self._overlap.stop - np.arange(len(taps)))
        for path in paths:
            turn = alignment.turn(self._overlap.stop - path["delay"])
            path["phase"] = float(np.angle(np.exp(1j * path["phase"]) * turn))
            path["delay"] += delay
        return Estimate(related, round(delay), taps if related else 0 * taps, paths,
                        cancellation, error_power, complex(kernel.dc_offset()),
                        alignment.carrier_offset + kernel.carrier_offset(),
                        self._follower.offset if self._follower else 0.0, kernel.bad_samples(),
                        len(self._overlap), history)


def _chunks(start: int, stop: int) -> Iterator[range]:
    return (range(first, min(first + CHUNK, stop)) for first in range(start, stop, CHUNK))
