# SPDX-License-Identifier: GPL-3.0-or-later
"""report.png."""

from pathlib import Path
from typing import Any

import numpy as np

from ..presentation import (Scale, decibel_range, delay_scale, file_label, frequency_scale,
                            new_figure, save_figure)
from .estimation import Estimate
from .meters import Observer, decibels
from .pair import Pair, Samples
from .spectra import BINS
from .summary import path_table

RANGE_DB = 60
MOST_COLUMNS = 256
MOST_ROWS = 12


def write_report(estimate: Estimate, observed: Observer, pair: Pair, path: Path) -> None:
    rate = pair.sample_rate
    delays, frequencies = delay_scale(rate), frequency_scale(rate, 1)
    verdict = f"Paths: {len(estimate.paths)}" if estimate.related else "Unrelated recordings"
    figure = new_figure(f"{file_label(pair.input.path)}  →  {file_label(pair.desired.path)}\n"
                        f"{verdict}. Cancellation: {estimate.cancellation_db:.1f} dB")
    panels = figure.subplot_mosaic([["impulse", "gain", "spectra"], ["impulse", "phase", "spectra"],
                                    ["waterfall", "learning", "table"],
                                    ["waterfall", "learning", "table"]])
    _impulse_response(panels["impulse"], estimate, delays)
    _frequency_response(panels["gain"], panels["phase"], estimate, observed, frequencies)
    _spectra(panels["spectra"], estimate, observed, frequencies)
    _learning_curve(panels["learning"], observed)
    figure.colorbar(_taps_over_time(panels["waterfall"], estimate, observed, delays),
                    label="gain (dB)", location="bottom", aspect=40)
    _table(panels["table"], estimate, rate)
    for name in ("impulse", "gain", "phase", "spectra", "learning"):
        panels[name].grid(alpha=0.3)
    for name in ("impulse", "waterfall"):
        panels[name].ticklabel_format(useOffset=False, style="plain")
        panels[name].locator_params(axis="x", nbins=4)
    save_figure(figure, path)


def _gains_db(values: Samples, top: float) -> Samples:
    return decibel_range(np.abs(values).astype(float) ** 2, RANGE_DB, top ** 2)


def _top(estimate: Estimate) -> float:
    """The final taps set every scale, so that a start-up transient sets none."""
    return float(np.abs(estimate.taps).max()) or 1.0


def _impulse_response(panel: Any, estimate: Estimate, axis: Scale) -> None:
    gains = _gains_db(estimate.taps, _top(estimate))
    floor = 2 * decibels(_top(estimate)) - RANGE_DB
    panel.vlines(axis.factor * (estimate.delay + np.arange(len(gains))), floor, gains, label="taps")
    panel.plot([axis.factor * path["delay"] for path in estimate.paths],
               [path["gain_db"] for path in estimate.paths], "o", color="C1", label="paths")
    highest = max([floor + RANGE_DB, *(path["gain_db"] for path in estimate.paths)])
    panel.set(title="Impulse response", xlabel=axis.title("delay"), ylabel="gain (dB)",
              ylim=(floor, highest + 6))
    panel.legend()


def _shown_band(estimate: Estimate, axis: Scale) -> tuple[float, float]:
    return -0.5 * axis.factor if np.iscomplexobj(estimate.taps) else 0, 0.5 * axis.factor


def _frequency_response(gain: Any, phase: Any, estimate: Estimate, observed: Observer,
                        axis: Scale) -> None:
    size = BINS * -(-max(1024, 2 * len(estimate.taps)) // BINS)
    cycles = np.fft.fftshift(np.fft.fftfreq(size, 1))
    response = np.fft.fftshift(np.fft.fft(estimate.taps, size))
    strongest = estimate.paths[0] if estimate.paths else {"delay": estimate.delay, "phase": 0}
    own = strongest["phase"] - 2 * np.pi * cycles * (strongest["delay"] - estimate.delay)
    angles = np.degrees(np.angle(response * np.exp(-1j * own)))
    occupied = observed.input_spectrum.occupied
    shown = occupied[np.round((cycles + 0.5) * BINS).astype(int) % BINS] & estimate.related
    gains = _gains_db(response, float(np.abs(response[shown]).max(initial=0)) or 1)
    gain.plot(axis.factor * cycles, np.where(shown, gains, np.nan), linewidth=1)
    phase.plot(axis.factor * cycles, np.where(shown, angles, np.nan), ".", markersize=1.5)
    gain.set(title="Response, where the input has power", ylabel="gain (dB)",
             xlim=_shown_band(estimate, axis))
    if shown.any() and np.ptp(gains[shown]) < 2:
        gain.set_ylim(gains[shown].mean() + np.array([-2, 2]))
    phase.set(title="Phase, against the strongest path", xlabel=axis.title("frequency"),
              ylabel="degrees", xlim=_shown_band(estimate, axis), ylim=(-190, 190),
              yticks=(-180, -90, 0, 90, 180))


def _spectra(panel: Any, estimate: Estimate, observed: Observer, axis: Scale) -> None:
    for label, spectrum in (("desired", observed.desired_spectrum),
                            ("error", observed.error_spectrum)):
        levels = [decibels(power) if power else np.nan for power in spectrum.powers]
        panel.plot(axis.factor * (np.arange(BINS) / BINS - 0.5), levels, linewidth=1, label=label)
    panel.set(title="Spectra before and after", xlabel=axis.title("frequency"),
              ylabel="power (dB)", xlim=_shown_band(estimate, axis))
    panel.legend()


def _learning_curve(panel: Any, observed: Observer) -> None:
    history = observed.history
    # Stretches of a sample or two would only add spikes.
    shown = [snapshot for snapshot, first in zip(history, [0, *(each.learnt for each in history)])
             if snapshot.learnt - first >= 4 and snapshot.desired_power > 0]
    learnt = [snapshot.learnt for snapshot in shown]
    panel.plot(learnt, [decibels(snapshot.desired_power) for snapshot in shown], label="desired")
    panel.plot(learnt, [decibels(snapshot.error_power) for snapshot in shown], label="error")
    panel.set(title="Learning curve", xlabel="samples learnt from", ylabel="power (dB)",
              xscale="log" if shown else "linear")
    panel.legend()


def _taps_over_time(panel: Any, estimate: Estimate, observed: Observer, axis: Scale) -> Any:
    length, history = len(estimate.taps), observed.history
    # The largest of each group of taps, so that no path falls between pixels.
    columns = np.arange(0, length, -(-length // MOST_COLUMNS))
    sizes = np.array([np.maximum.reduceat(row.tap_sizes, columns) for row in history])
    panel.set(title="Taps over time", xlabel=axis.title("delay"), ylabel="sample of DESIRED")
    top_db = 2 * decibels(_top(estimate))
    return panel.pcolormesh(axis.factor * (estimate.delay + np.r_[columns, length] - 0.5),
                            [history[0].position - history[0].learnt,
                             *(snapshot.position for snapshot in history)],
                            _gains_db(sizes, _top(estimate)), vmin=top_db - RANGE_DB, vmax=top_db)


def _table(panel: Any, estimate: Estimate, sample_rate: float | None) -> None:
    panel.set_axis_off()
    if not estimate.paths:
        return
    titles, *rows = path_table(estimate, sample_rate)
    panel.set_title("Paths" if len(rows) <= MOST_ROWS else f"The {MOST_ROWS} strongest paths")
    height = 1 / (MOST_ROWS + 2)
    filled = height * (len(rows[:MOST_ROWS]) + 2)
    table = panel.table(rows[:MOST_ROWS], colLabels=[title.replace(" ", "\n") for title in titles],
                        bbox=(0, 1 - filled, 1, filled), cellLoc="right", edges="horizontal")
    table.auto_set_font_size(False)
    table.set_fontsize(10)
    for column in range(len(titles)):
        table[0, column].set_height(2 * table[1, column].get_height())
