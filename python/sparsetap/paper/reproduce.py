# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole job: tune, run, write and judge."""

import itertools
from pathlib import Path

from . import plots, runner, tables
from .claims import Claim, all_claims
from .experiments import LMS_TASKS, all_experiments


def reproduce(folder: Path, runs: int, progress: bool) -> list[Claim]:
    folder.mkdir(parents=True, exist_ok=True)
    tuned = runner.tune_lms(LMS_TASKS, runs, progress)
    tables.write_lms_parameters(folder / "lms_parameters.csv", tuned)

    experiments = all_experiments(tuned)
    results = {}
    for figure, group in itertools.groupby(experiments, lambda each: each.figure):
        panels = list(group)
        for panel in panels:
            results[panel.name] = runner.average(panel, runs, progress)
            tables.write_curves(folder / f"{panel.name}.csv", panel, results[panel.name])
        plots.draw(folder / f"paper_{figure}.png", panels, results)

    claims = list(all_claims(results, tuned))
    tables.write_summary(folder / "summary.csv", experiments, results)
    tables.write_claims(folder / "claims.csv", claims)
    return claims
