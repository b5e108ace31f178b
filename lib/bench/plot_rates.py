# SPDX-License-Identifier: GPL-3.0-or-later
"""Plots the rates that `./run bench rates --csv FILE` wrote: plot_rates.py FILE PICTURE."""

import csv
import sys
from collections import defaultdict

from matplotlib.figure import Figure

LTE_RATE = 61.44


def main(table: str, picture: str) -> None:
    curves: dict[tuple[str, str], list[tuple[int, float]]] = defaultdict(list)
    with open(table, newline="") as rows:
        for row in csv.DictReader(rows):
            curves[row["type"], row["estimator"]].append((int(row["num_taps"]), float(row["rate"])))

    figure = Figure(figsize=(10, 4.2), layout="constrained")
    panels = figure.subplot_mosaic([["complex", "real"]], sharey=True)
    colours: dict[str, str] = {}
    backends: list[str] = []
    for (kind, estimator), points in curves.items():
        method, _, backend = estimator.partition(", ")
        if backend and backend not in backends:
            backends.append(backend)
        style = ("-", "--", ":")[backends.index(backend) if backend else 0]
        panels[kind].loglog(*zip(*points), style, marker=".", label=estimator,
                            color=colours.setdefault(method, f"C{len(colours)}"))
    for kind, panel in panels.items():
        panel.axhline(LTE_RATE, color="black", linewidth=0.6, label=f"{LTE_RATE} MS/s")
        panel.set(title=kind, xlabel="taps")
        panel.grid(alpha=0.3)
    panels["complex"].set_ylabel("MS/s on one core")
    panels["real"].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2])
