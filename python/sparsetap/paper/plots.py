# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws one figure, with a panel for each of its experiments."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .curves import Curves
from .experiments import Experiment

AXIS_LABELS = {"sample": "samples", "deviation_percent": "deviation of the parameter (%)"}
LINE_STYLES = {"APWL1": "-", "APL1": ":", "LASSO": "--", "RLASSO": "--"}
# A diverged LMS would otherwise flatten every other curve.
HIGHEST_DB = 15


def line_style(label: str) -> dict[str, Any]:
    if label == "auto":
        return dict(label='tuning="auto"', color="black", linewidth=2)
    return dict(label=label, linestyle=LINE_STYLES.get(label.split()[0], "-."), linewidth=1.4)


def draw(path: Path, panels: Sequence[Experiment], results: Mapping[str, Curves]) -> None:
    figure = Figure(figsize=(3.4 + 4 * len(panels), 3.8), layout="constrained")
    for axes, experiment in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels):
        curves = results[experiment.name]
        for label, curve in curves.items():
            axes.plot(curve.positions, curve.decibels, **line_style(label))
        shown = [value for curve in curves.values() for value in curve.decibels
                 if value <= HIGHEST_DB]
        axes.set(title=f"{experiment.title}, noise power {experiment.scenario.noise_power}",
                 xlabel=AXIS_LABELS[experiment.axis], ylabel="mean squared tap error (dB)",
                 ylim=(min(shown) - 2, max(shown) + 2))
        axes.margins(x=0)
        axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize="small", frameon=False)
    figure.savefig(path, dpi=90)
