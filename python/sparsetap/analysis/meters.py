# SPDX-License-Identifier: GPL-3.0-or-later
"""What is measured while a pair streams through an estimator."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .pair import Samples, cleaned, is_good, turn
from .spectra import Spectrum

SNAPSHOTS = 200
# Of each stretch between two snapshots, this many samples go into the spectra.
SPECTRUM_SAMPLES = 4096
# Short stretches of a weaker signal do not show whether it is there.
HEARD_DB = 3


def decibels(power: float) -> float:
    """Finite even for zero, since JSON has no infinity."""
    return 10 * math.log10(max(power, 1e-40))


@dataclass(frozen=True)
class Snapshot:
    """A stretch that ends after `learnt` samples, at `position`, and the taps after it."""

    learnt: int
    position: int
    desired_power: float
    error_power: float
    tap_sizes: Samples


class Meter:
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


class Observer:
    """Follows the `total` samples that are learnt from."""

    def __init__(self, total: int, input_turn: float) -> None:
        """The inputs that it will get have been turned by `input_turn` cycles per sample."""
        self._input_turn = input_turn
        # Close together at first, where the filter converges.
        spacing = np.geomspace(min(32, total), total, SNAPSHOTS // 2)
        marks = np.union1d(spacing.round(), np.linspace(0, total, SNAPSHOTS // 2).round())
        self._marks = marks.astype(int).tolist()[:0:-1]
        self._total = total
        self._learnt = 0
        self._stretch, self._in_stretch = Meter(), 0
        self.last_tenth = Meter()
        self.history: list[Snapshot] = []
        self.input_spectrum, self.desired_spectrum = Spectrum(), Spectrum()
        self.error_spectrum = Spectrum()

    @property
    def room(self) -> int:
        """The most samples that the next `add` may have."""
        return int(self._marks[-1] - self._learnt)

    def last_good_position(self, final_db: float) -> int | None:
        """If the end is cancelled far less than most of the rest, the sample where that begins."""
        stretches = [each for each in self.history if each.learnt > self._total // 10]
        levels = np.array([decibels(each.desired_power) - decibels(each.error_power)
                           for each in stretches])
        usual = np.median(levels)
        if not usual > max(HEARD_DB, 4 * final_db):
            return None
        return stretches[int(np.flatnonzero(levels > usual / 2)[-1])].position

    def add(self, samples: range, streams: tuple[Samples, Samples, Samples], kernel: Any) -> None:
        x, d, error = streams
        before_tail = max(self._total - max(self._total // 10, 1) - self._learnt, 0)
        is_shown = self._in_stretch < SPECTRUM_SAMPLES
        if (is_shown or before_tail < len(d)) and cleaned(d) is not d:
            good = is_good(d)
            d, error, before_tail = d[good], error[good], int(good[:before_tail].sum())
        self.last_tenth.add(d[before_tail:], error[before_tail:])
        # The plots need only a sample of a long stretch.
        if is_shown:
            self._stretch.add(d, error)
            self.input_spectrum.add(cleaned(x[:SPECTRUM_SAMPLES])
                                    * turn(-self._input_turn, samples[:SPECTRUM_SAMPLES]))
            if self._learnt >= self._total // 4:
                self.desired_spectrum.add(d[:SPECTRUM_SAMPLES])
                self.error_spectrum.add(error[:SPECTRUM_SAMPLES])
        self._learnt += len(samples)
        self._in_stretch += len(samples)
        if self.room == 0:
            self._marks.pop()
            self.history.append(Snapshot(self._learnt, samples.stop, *self._stretch.powers(),
                                         np.abs(kernel.taps())))
            self._stretch, self._in_stretch = Meter(), 0
