# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators as the paper sets them up. Each turns a run into squared tap errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import sparsetap

from .scenarios import Run, Scenario

Options = Callable[[Run], dict[str, Any]]

SLAB_WIDTH_PER_NOISE_RMS = 1.3
STEP = 0.5
RLASSO_BLOCK = 5
RLASSO_SWEEPS = 1000


@dataclass(frozen=True)
class Method:
    """`errors(run)` has one value for each of `positions`."""

    positions: Sequence[int]
    errors: Callable[[Run], list[float]]


def online(estimator: str, checkpoints: Sequence[int], options: Options) -> Method:
    def errors(run: Run) -> list[float]:
        num_taps = len(run.taps)
        form = "vff" if run.stream is None else "ff"
        kernel = getattr(sparsetap.kernel, f"{estimator}_{form}")(num_taps, **options(run))
        items = run.rows
        if run.stream is not None:
            # Fill the delay line first, so that the first measurement sees every tap.
            lead_in, items = run.stream[:num_taps - 1], run.stream[num_taps - 1:]
            kernel.set_adapt(False)
            kernel.process(lead_in, np.zeros_like(lead_in))
            kernel.set_adapt(True)
        found = []
        for start, stop in zip([0, *checkpoints], checkpoints):
            kernel.process(items[start:stop], run.desired[start:stop])
            found.append(run.squared_error(kernel.taps(), stop))
        return found

    return Method(checkpoints, errors)


def apwl1_options(scenario: Scenario, window: int) -> dict[str, Any]:
    return dict(tuning="manual", window=window, step=STEP, radius=scenario.paths,
                slab_width=SLAB_WIDTH_PER_NOISE_RMS * scenario.noise_rms)


def apwl1(scenario: Scenario, window: int, **changes: Any) -> Method:
    options = apwl1_options(scenario, window) | changes
    return online("apwl1", scenario.checkpoints, lambda run: options)


def apl1(scenario: Scenario, window: int) -> Method:
    options = apwl1_options(scenario, window) | dict(weighted=False)
    return online("apwl1", scenario.checkpoints,
                  lambda run: options | dict(radius=np.abs(run.taps).sum()))


def auto(scenario: Scenario) -> Method:
    return online("apwl1", scenario.checkpoints, lambda run: {})


def lms(checkpoints: Sequence[int], options: dict[str, Any]) -> Method:
    return online("sparse_lms", checkpoints, lambda run: options)


def rlasso(scenario: Scenario, block_forgetting: float = 1) -> Method:
    options = dict(forgetting=block_forgetting ** (1 / RLASSO_BLOCK), sweeps=RLASSO_SWEEPS,
                   noise_rms=scenario.noise_rms, update_interval=RLASSO_BLOCK)
    return online("rlasso", scenario.checkpoints, lambda run: options)


def lasso(scenario: Scenario, radius_factor: float = 1) -> Method:
    # Each point is a whole solution, so they thin out where the curve flattens.
    checkpoints = [n for n in scenario.checkpoints if n <= 60 or n == 80 or n % 100 == 0]

    def errors(run: Run) -> list[float]:
        radius = radius_factor * np.abs(run.taps).sum()
        return [run.squared_error(sparsetap.lasso(run.rows[:n], run.desired[:n], radius), n)
                for n in checkpoints]

    return Method(checkpoints, errors)


def detuned(estimator: str, scenario: Scenario, options: dict[str, Any], argument: str | None,
            percentages: Sequence[int]) -> Method:
    """The error at one sample as `argument` strays from its value. None varies nothing."""
    def variant(percent: int) -> Method:
        changes = {argument: options[argument] * (1 + percent / 100)} if argument else {}
        return online(estimator, [scenario.tuned_at], lambda run: options | changes)

    variants = [variant(percent) for percent in percentages]
    return Method(percentages, lambda run: [each.errors(run)[0] for each in variants])
