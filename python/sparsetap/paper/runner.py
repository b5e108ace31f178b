# SPDX-License-Identifier: GPL-3.0-or-later
"""Spreads tuning and runs over all cores. The kernels release the GIL, so threads do."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from .curves import Curve, Curves
from .experiments import Experiment, LmsOptions
from .lms_tuning import LmsTask, optimise
from .scenarios import Reconstruction

Job = TypeVar("Job")
Result = TypeVar("Result")

# A reconstruction run holds 64 MB of rows, and the search keeps all its runs at hand.
RECONSTRUCTION_TUNING_SHARE = 0.05


def in_parallel(work: Callable[[Job], Result], jobs: Sequence[Job], name: str,
                progress: bool) -> list[Result]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(cores)
    try:
        return list(tqdm(pool.map(work, jobs), f"{name:20}", len(jobs), disable=not progress))
    finally:
        pool.shutdown(cancel_futures=True)


def tune_lms(tasks: Sequence[LmsTask], runs: int, progress: bool = False) -> LmsOptions:
    def runs_for(task: LmsTask) -> int:
        is_large = isinstance(task.scenario, Reconstruction)
        return math.ceil(runs * RECONSTRUCTION_TUNING_SHARE) if is_large else runs

    found = in_parallel(lambda task: optimise(task, runs_for(task)), tasks, "tuning LMS", progress)
    return dict(zip(tasks, found))


def average(experiment: Experiment, runs: int, progress: bool = False) -> Curves:
    """Every method sees the same runs, and the result does not depend on the core count."""
    def score(number: int) -> dict[str, list[float]]:
        run = experiment.scenario.draw(number)
        return {label: method.errors(run) for label, method in experiment.methods.items()}

    scores = in_parallel(score, range(runs), experiment.name, progress)
    return {label: Curve(np.array(method.positions, float),
                         10 * np.log10(np.mean([each[label] for each in scores], axis=0)))
            for label, method in experiment.methods.items()}
