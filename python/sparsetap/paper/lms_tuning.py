# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the step and attraction with which a sparse LMS does best at one sample."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from . import methods
from .scenarios import TUNING, Scenario, Values

# The search starts from the best of this grid. Steps are shares of 1 / num_taps, at which
# plain LMS converges fastest, and attractions are shares of the step.
STEPS = (0.25, 0.5, 1, 1.5, 2, 3)
ATTRACTIONS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1)


@dataclass(frozen=True)
class LmsTask:
    scenario: Scenario
    attractor: str


def optimise(task: LmsTask, runs: int) -> dict[str, Any]:
    """The arguments of sparse_lms with the least mean error over `runs` tuning runs."""
    scenario = task.scenario
    drawn = [scenario.draw(number, TUNING) for number in range(runs)]

    def options(logarithms: Sequence[float] | Values) -> dict[str, Any]:
        step = float(np.exp(logarithms[0])) / scenario.num_taps
        return dict(normalized=False, attractor=task.attractor, step=step,
                    attraction=step * float(np.exp(logarithms[1])))

    def error_db(logarithms: Sequence[float] | Values) -> float:
        method = methods.lms([scenario.tuned_at], options(logarithms))
        return float(10 * np.log10(np.mean([method.errors(run) for run in drawn])))

    start = np.array(min(itertools.product(np.log(STEPS), np.log(ATTRACTIONS)), key=error_db))
    simplex = start + np.array([[0, 0], [-0.2, 0], [0, -0.5]])
    best = optimize.minimize(error_db, start, method="Nelder-Mead",
                             options=dict(initial_simplex=simplex, xatol=0.02, fatol=0.02))
    return options(best.x)
