# SPDX-License-Identifier: GPL-3.0-or-later
"""The four plots of report.png."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .estimation import Estimate, decibels
from .pair import Samples

RANGE_DB = 60
MOST_COLUMNS = 512


def write_report(estimate: Estimate, sample_rate: float | None, path: Path) -> None:
    figure = Figure(figsize=(11, 7), layout="constrained")
    impulse, frequency, learning, waterfall = figure.subplots(2, 2).flat
    verdict = f"Paths: {len(estimate.paths)}" if estimate.related else "Unrelated recordings"
    figure.suptitle(f"{verdict}. Cancellation: {estimate.cancellation_db:.1f} dB")
    _impulse_response(impulse, estimate)
    _frequency_response(frequency, estimate, sample_rate)
    _learning_curve(learning, estimate)
    figure.colorbar(_taps_over_time(waterfall, estimate), label="gain (dB)")
    for panel in (impulse, frequency, learning):
        panel.grid(alpha=0.3)
    figure.savefig(path, dpi=100)


def _gains_db(values: Samples) -> Samples:
    """Limited to RANGE_DB below the largest."""
    sizes = np.abs(values).astype(float)
    return np.asarray(20 * np.log10(np.maximum(sizes, (sizes.max() or 1) * 10 ** (-RANGE_DB / 20))))


def _impulse_response(panel: Any, estimate: Estimate) -> None:
    gains = _gains_db(estimate.taps)
    floor = gains.max() - RANGE_DB if estimate.taps.any() else gains.max()
    panel.vlines(estimate.delay + np.arange(len(gains)), floor, gains, label="taps")
    panel.plot([path["delay"] for path in estimate.paths],
               [path["gain_db"] for path in estimate.paths], "o", color="C1", label="paths")
    panel.set(title="Impulse response", xlabel="delay (samples)", ylabel="gain (dB)",
              ylim=(floor, floor + RANGE_DB + 6))
    panel.legend()


def _frequency_response(panel: Any, estimate: Estimate, sample_rate: float | None) -> None:
    size = max(1024, 2 * len(estimate.taps))
    frequencies = np.fft.fftshift(np.fft.fftfreq(size, 1 / (sample_rate or 1)))
    gains = _gains_db(np.fft.fftshift(np.fft.fft(estimate.taps, size)))
    shown = frequencies >= (-np.inf if np.iscomplexobj(estimate.taps) else 0)
    panel.plot(frequencies[shown], gains[shown], linewidth=1)
    panel.set(title="Frequency response, where the input has power", ylabel="gain (dB)",
              xlabel="frequency (Hz)" if sample_rate else "frequency (cycles per sample)")


def _learning_curve(panel: Any, estimate: Estimate) -> None:
    start = estimate.history[-1].position - estimate.samples
    # Stretches of a sample or two would only add spikes.
    ends = [start, *(snapshot.position for snapshot in estimate.history)]
    shown = [snapshot for snapshot, first in zip(estimate.history, ends)
             if snapshot.position - first >= 4 and snapshot.desired_power > 0]
    elapsed = [snapshot.position - start for snapshot in shown]
    panel.plot(elapsed, [decibels(snapshot.desired_power) for snapshot in shown], label="desired")
    panel.plot(elapsed, [decibels(snapshot.error_power) for snapshot in shown], label="error")
    panel.set(title="Learning curve", xlabel="samples learnt from", ylabel="power (dB)",
              xscale="log" if shown else "linear")
    panel.legend()


def _taps_over_time(panel: Any, estimate: Estimate) -> Any:
    length = len(estimate.taps)
    # The largest of each group of taps, so that no path falls between pixels.
    columns = np.arange(0, length, -(-length // MOST_COLUMNS))
    sizes = np.array([np.maximum.reduceat(row.tap_sizes, columns) for row in estimate.history])
    ends = [snapshot.position for snapshot in estimate.history]
    panel.set(title="Taps over time", xlabel="delay (samples)", ylabel="sample")
    return panel.pcolormesh(estimate.delay + np.r_[columns, length] - 0.5,
                            [ends[-1] - estimate.samples, *ends], _gains_db(sizes))
