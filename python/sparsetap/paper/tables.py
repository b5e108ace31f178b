# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes the curves, their summary, the LMS parameters and the claims as CSV."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from .claims import Claim, time_after_change
from .curves import Curves
from .experiments import Experiment, LmsOptions
from .scenarios import AbruptChange


def write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])


def write_curves(path: Path, experiment: Experiment, curves: Curves) -> None:
    write(path, ("method", experiment.axis, "error_db"),
          ((label, f"{position:.0f}", f"{value:.3f}") for label, curve in curves.items()
           for position, value in zip(curve.positions, curve.decibels)))


def write_summary(path: Path, experiments: Sequence[Experiment],
                  results: Mapping[str, Curves]) -> None:
    write(path, ("experiment", "method", "time", "floor_db", "time_after_change"),
          ((experiment.name, label, f"{curve.time():.0f}", f"{curve.floor():.1f}",
            f"{time_after_change(curve):.0f}" if isinstance(experiment.scenario, AbruptChange)
            else "")
           for experiment in experiments if experiment.axis == "sample"
           for label, curve in results[experiment.name].items()))


def write_lms_parameters(path: Path, tuned: LmsOptions) -> None:
    write(path, ("num_taps", "noise_power", "tuned_at", "attractor", "step", "attraction"),
          ((task.scenario.num_taps, task.scenario.noise_power, task.scenario.tuned_at,
            task.attractor, f"{options['step']:.3g}", f"{options['attraction']:.3g}")
           for task, options in tuned.items()))


def write_claims(path: Path, claims: Sequence[Claim]) -> None:
    write(path, ("experiment", "claim", "figures", "held"),
          ((claim.experiment, claim.statement, claim.figures, "yes" if claim.held else "no")
           for claim in claims))
