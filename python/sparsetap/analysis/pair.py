# SPDX-License-Identifier: GPL-3.0-or-later
"""An input and a desired recording, read as one pair of streams."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import sparsetap_python as native
from ..recordings import Recording

Samples = NDArray[Any]

LARGEST_GOOD_SAMPLE = 1e15


def read_padded(recording: Recording, start: int, count: int) -> Samples:
    """Read `count` samples from `start`, with zeros where the recording has none."""
    before = min(max(-start, 0), count)
    samples = recording.read(max(start, 0), count - before)
    if len(samples) == count:
        return samples
    return np.pad(samples, (before, count - before - len(samples)))


def is_good(samples: Samples) -> NDArray[np.bool_]:
    """Which samples an estimator would not count as bad."""
    return np.asarray(np.maximum(abs(samples.real), abs(samples.imag)) <= LARGEST_GOOD_SAMPLE)


@dataclass(frozen=True)
class Pair:
    input: Recording
    desired: Recording
    given_rate: float | None = None

    def __post_init__(self) -> None:
        if self.given_rate is not None and not 0 < self.given_rate <= 1e12:
            raise ValueError(f"--sample-rate is {self.given_rate:g} but must be in (0, 1e12]")
        for recording in (self.input, self.desired):
            own, common = recording.sample_rate, self.sample_rate
            if own and common and abs(own - common) > 1e-9 * common:
                source = "--sample-rate" if self.given_rate else str(self.input.path)
                raise ValueError(f"{recording.path}: the sample rate is {own:.10g}, but that of "
                                 f"{source} is {common:.10g}; they must be the same")

    @property
    def sample_rate(self) -> float | None:
        return self.given_rate or self.input.sample_rate or self.desired.sample_rate

    @property
    def is_complex(self) -> bool:
        return self.input.is_complex or self.desired.is_complex

    @property
    def common_length(self) -> int:
        return min(self.input.length, self.desired.length)

    @property
    def files(self) -> list[Path]:
        return [*self.input.files, *self.desired.files]

    def warnings(self) -> list[str]:
        found = [*self.input.warnings, *self.desired.warnings]
        if self.input.length != self.desired.length:
            found.append(f"the lengths differ: {self.input.path} has {self.input.length} samples "
                         f"and {self.desired.path} has {self.desired.length}; "
                         "the estimate is from the part that they share")
        if self.input.is_complex != self.desired.is_complex:
            real = self.desired if self.input.is_complex else self.input
            found.append(f"{real.path} is real, and is taken as complex like the other file")
        return found

    def make_kernel(self, num_taps: int, **options: Any) -> Any:
        make = native.kernel.apwl1_cc if self.is_complex else native.kernel.apwl1_ff
        return make(num_taps, **options)

    def read(self, start: int, count: int, delay: int = 0) -> tuple[Samples, Samples]:
        """The desired samples from `start`, and the input from `delay` samples earlier."""
        return (read_padded(self.input, start - delay, count),
                read_padded(self.desired, start, count))

    def overlap(self, delay: int) -> range:
        """The desired samples for which there is an input at this delay."""
        return range(max(delay, 0), min(self.desired.length, self.input.length + delay))
