# SPDX-License-Identifier: GPL-3.0-or-later
"""A mean error curve, and the figures that are read from it."""

import math
from dataclasses import dataclass

import numpy as np

from .scenarios import Values

CONVERGED_DB = 10
SETTLED_SHARE = 0.2


@dataclass(frozen=True)
class Curve:
    positions: Values
    decibels: Values

    def at(self, position: float) -> float:
        return float(np.interp(position, self.positions, self.decibels))

    def between(self, first: float, last: float = math.inf) -> "Curve":
        """That part of the curve, with positions counted from `first`."""
        kept = (self.positions >= first) & (self.positions <= last)
        return Curve(self.positions[kept] - first, self.decibels[kept])

    def floor(self) -> float:
        """The mean error over the last fifth, in dB."""
        settled = self.between((1 - SETTLED_SHARE) * self.positions[-1])
        return float(10 * np.log10(np.mean(10 ** (settled.decibels / 10))))

    def time(self, start_db: float | None = None) -> float:
        """Samples until the error is 10 dB below its start; infinite if it never is."""
        goal = (self.decibels[0] if start_db is None else start_db) - CONVERGED_DB
        reached = np.flatnonzero(self.decibels <= goal)
        if len(reached) == 0:
            return math.inf
        crossing = [reached[0], max(reached[0] - 1, 0)]
        return float(np.interp(goal, self.decibels[crossing], self.positions[crossing]))


Curves = dict[str, Curve]
