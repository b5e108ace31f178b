# SPDX-License-Identifier: GPL-3.0-or-later
"""The unknown systems of the experiments, and seeded measurements of them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Values = NDArray[np.float64]
Samples = NDArray[np.float32]

HIGH_NOISE = 0.1
LOW_NOISE = 0.001
LAST_BEFORE_CHANGE = 500

# Tuning and scoring draw from different streams of seeds, so that they share no run.
SCORING, TUNING = 0, 1


@dataclass(frozen=True)
class Run:
    """Measurement n is desired[n] = rows[n] @ taps + noise."""

    rows: Samples
    desired: Samples
    taps: Values
    changed_taps: Values
    stream: Samples | None
    """What the rows were cut from, if they are those of a delay line."""

    def squared_error(self, estimate: Values | Samples, samples_seen: int) -> float:
        taps = self.taps if samples_seen <= LAST_BEFORE_CHANGE else self.changed_taps
        return float(np.sum((estimate - taps) ** 2))


@dataclass(frozen=True)
class Scenario:
    """Identifies a filter whose non-zero taps are 1, from white Gaussian input."""

    noise_power: float
    num_taps: int = 100
    paths: int = 5
    length: int = 1000
    spacing: int = 10
    """Samples between the points of a curve."""
    tuned_at: int = 450
    """The sample for which the LMS parameters are optimised."""

    @property
    def noise_rms(self) -> float:
        return float(np.sqrt(self.noise_power))

    @property
    def checkpoints(self) -> list[int]:
        return list(range(0, self.length + 1, self.spacing))

    def draw(self, number: int, purpose: int = SCORING) -> Run:
        rng = np.random.default_rng([purpose, number])
        taps, changed_taps = self.draw_taps(rng)
        rows, stream = self.draw_input(rng)
        desired = self.noise_rms * rng.standard_normal(self.length)
        for part, response in ((slice(LAST_BEFORE_CHANGE), taps),
                               (slice(LAST_BEFORE_CHANGE, None), changed_taps)):
            support = np.flatnonzero(response)
            desired[part] += np.sum(rows[part, support] * response[support], axis=1)
        return Run(rows, desired.astype(np.float32), taps, changed_taps, stream)

    def draw_taps(self, rng: np.random.Generator) -> tuple[Values, Values]:
        taps = np.zeros(self.num_taps)
        taps[rng.permutation(self.num_taps)[:self.paths]] = 1
        return taps, taps

    def draw_input(self, rng: np.random.Generator) -> tuple[Samples, Samples | None]:
        stream = rng.standard_normal(self.length + self.num_taps - 1, dtype=np.float32)
        return sliding_window_view(stream, self.num_taps)[:, ::-1], stream


@dataclass(frozen=True)
class AbruptChange(Scenario):
    """Five leading taps give way to eight on every other position."""

    length: int = 1500

    def draw_taps(self, rng: np.random.Generator) -> tuple[Values, Values]:
        before, after = np.zeros((2, self.num_taps))
        before[:5] = 1
        after[:15:2] = 1
        return before, after


@dataclass(frozen=True)
class Reconstruction(Scenario):
    """Recovers a long vector with Gaussian non-zeros from independent Gaussian rows."""

    num_taps: int = 2000
    paths: int = 20
    length: int = 8000
    spacing: int = 40
    tuned_at: int = 6000

    def draw_taps(self, rng: np.random.Generator) -> tuple[Values, Values]:
        taps = super().draw_taps(rng)[0] * rng.standard_normal(self.num_taps)
        return taps, taps

    def draw_input(self, rng: np.random.Generator) -> tuple[Samples, None]:
        return rng.standard_normal((self.length, self.num_taps), dtype=np.float32), None
