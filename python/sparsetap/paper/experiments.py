# SPDX-License-Identifier: GPL-3.0-or-later
"""Which methods meet in which scenario: one experiment per panel of a figure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from . import methods
from .lms_tuning import LmsTask
from .methods import Method
from .scenarios import HIGH_NOISE, LOW_NOISE, AbruptChange, Reconstruction, Scenario

LmsOptions = Mapping[LmsTask, dict[str, Any]]

NOISE_LEVELS = {"high": HIGH_NOISE, "low": LOW_NOISE}
ATTRACTORS = {"ZA-LMS": "za", "RZA-LMS": "rza"}
WINDOWS = (5, 15, 30, 60)
DEVIATIONS = (-75, -50, -25, -10, 0, 10, 25, 50, 75, 100)
LMS_TASKS = [LmsTask(kind(noise_power), attractor)
             for kind in (Reconstruction, Scenario)
             for noise_power in NOISE_LEVELS.values()
             for attractor in ATTRACTORS.values()]


@dataclass(frozen=True)
class Experiment:
    figure: str
    panel: str
    title: str
    scenario: Scenario
    methods: dict[str, Method]
    axis: str = "sample"

    @property
    def name(self) -> str:
        return f"{self.figure}_{self.panel}" if self.panel else self.figure


def against_lms(figure: str, panel: str, scenario: Scenario, windows: tuple[int, int],
                tuned: LmsOptions) -> Experiment:
    return Experiment(figure, panel, f"L={scenario.num_taps}, S={scenario.paths}", scenario, {
        **{f"APWL1 q={q}": methods.apwl1(scenario, q) for q in windows},
        f"APL1 q={windows[1]}": methods.apl1(scenario, windows[1]),
        **{label: methods.lms(scenario.checkpoints, tuned[LmsTask(scenario, attractor)])
           for label, attractor in ATTRACTORS.items()},
        "auto": methods.auto(scenario),
    })


def identification(level: str, tuned: LmsOptions) -> Experiment:
    return against_lms("lms", level, Scenario(NOISE_LEVELS[level]), (5, 25), tuned)


def reconstruction(level: str, tuned: LmsOptions) -> Experiment:
    return against_lms("reconstruction", level, Reconstruction(NOISE_LEVELS[level]), (50, 250),
                       tuned)


def window_sizes(level: str) -> Experiment:
    scenario = Scenario(NOISE_LEVELS[level])
    return Experiment("window", level, "The effect of q", scenario, {
        **{f"APWL1 q={q}": methods.apwl1(scenario, q) for q in WINDOWS},
        "RLASSO": methods.rlasso(scenario),
        "LASSO": methods.lasso(scenario),
        "auto": methods.auto(scenario),
    })


def abrupt_change(tuned: LmsOptions) -> Experiment:
    scenario = AbruptChange(HIGH_NOISE)
    rza_options = tuned[LmsTask(Scenario(HIGH_NOISE), "rza")]
    return Experiment("change", "", "Abrupt change at sample 501", scenario, {
        "APWL1 q=15": methods.apwl1(scenario, 15, radius=9, change_detection=True),
        "APWL1 q=15, no detection": methods.apwl1(scenario, 15, radius=9),
        **{f"RLASSO beta={beta}": methods.rlasso(scenario, beta) for beta in (1, 0.9, 0.8)},
        "RZA-LMS": methods.lms(scenario.checkpoints, rza_options),
        "auto": methods.auto(scenario),
    })


def wrong_radius() -> Experiment:
    scenario = Scenario(HIGH_NOISE)
    return Experiment("radius", "", "A wrong radius, q=30", scenario, {
        **{f"APWL1 {percent:+}%": methods.apwl1(scenario, 30,
                                                radius=scenario.paths * (1 + percent / 100))
           for percent in (0, 50, 100, -10)},
        **{f"LASSO {percent:+}%": methods.lasso(scenario, 1 + percent / 100)
           for percent in (0, 25, 100, -10)},
        "auto": methods.auto(scenario),
    })


def sensitivity(tuned: LmsOptions) -> Experiment:
    scenario = Scenario(LOW_NOISE)
    options = methods.apwl1_options(scenario, 25)
    return Experiment("sensitivity", "", f"Error at sample {scenario.tuned_at}, q=25", scenario, {
        **{f"APWL1 {argument}": methods.detuned("apwl1", scenario, options, argument, DEVIATIONS)
           for argument in ("radius", "slab_width", "step")},
        **{f"{label} {argument}": methods.detuned(
            "sparse_lms", scenario, tuned[LmsTask(scenario, attractor)], argument, DEVIATIONS)
           for label, attractor in ATTRACTORS.items() for argument in ("step", "attraction")},
        "auto": methods.detuned("apwl1", scenario, {}, None, DEVIATIONS),
    }, axis="deviation_percent")


def weight_floors() -> Experiment:
    scenario = Scenario(HIGH_NOISE)
    return Experiment("weight_floor", "", "The weights' floor, q=25", scenario, {
        **{f"APWL1 floor={floor}": methods.apwl1(scenario, 25, weight_floor=floor)
           for floor in (0.001, 0.01, 0.1, 1)},
        "auto": methods.auto(scenario),
    })


def all_experiments(tuned: LmsOptions) -> list[Experiment]:
    return [
        *(identification(level, tuned) for level in NOISE_LEVELS),
        *(window_sizes(level) for level in NOISE_LEVELS),
        *(reconstruction(level, tuned) for level in NOISE_LEVELS),
        abrupt_change(tuned),
        wrong_radius(),
        sensitivity(tuned),
        weight_floors(),
    ]
