# SPDX-License-Identifier: GPL-3.0-or-later
"""An estimate as data for programs, as text for people, and as a table of taps."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from .estimation import Estimate
from .meters import decibels


def as_data(estimate: Estimate, sample_rate: float | None, warnings: list[str]) -> dict[str, Any]:
    paths = estimate.paths
    if sample_rate:
        paths = [{**path, "delay_seconds": path["delay"] / sample_rate} for path in paths]
    return {
        "related": estimate.related,
        "cancellation_db": estimate.cancellation_db,
        "noise_floor_db": decibels(estimate.noise_power),
        "paths": paths,
        "delay": estimate.delay,
        "num_taps": len(estimate.taps),
        "dc_offset": [estimate.dc_offset.real, estimate.dc_offset.imag],
        "carrier_offset": estimate.carrier_offset,
        "clock_offset": estimate.clock_offset,
        "distortion_db": estimate.distortion_db,
        "sample_rate": sample_rate,
        "samples": estimate.samples,
        "bad_samples": estimate.bad_samples,
        "warnings": warnings,
    }


def as_text(estimate: Estimate, sample_rate: float | None) -> str:
    last_lag = estimate.delay + len(estimate.taps) - 1
    lines = [f"Cancellation    {estimate.cancellation_db:.1f} dB",
             f"Noise floor     {decibels(estimate.noise_power):.1f} dB against a power of 1",
             f"Taps            {len(estimate.taps)}, for lags {estimate.delay} to {last_lag}"]
    if estimate.dc_offset:
        dc_offset = estimate.dc_offset if estimate.dc_offset.imag else estimate.dc_offset.real
        lines.append(f"DC offset       {dc_offset:.4g}")
    # Less than a hundredth of a cycle over the whole recording is no offset.
    if abs(estimate.carrier_offset) * estimate.samples > 0.01:
        hertz = f" ({estimate.carrier_offset * sample_rate:.4g} Hz)" if sample_rate else ""
        lines.append(f"Carrier offset  {estimate.carrier_offset:.4g} cycles per sample{hertz}")
    if estimate.clock_offset:
        lines.append(f"Clock offset    {1e6 * estimate.clock_offset:.2f} ppm")
    if estimate.distortion_db is not None:
        lines.append(f"Distortion      {estimate.distortion_db:.1f} dB against the linear part")
    lines.append("")

    if not estimate.related:
        lines.append("No paths: the two recordings look unrelated.")
    elif not estimate.paths:
        lines.append("No path stands out of the noise.")
    else:
        table = path_table(estimate, sample_rate, "s")
        widths = [max(map(len, column)) for column in zip(*table)]
        lines += ["  ".join(map(str.rjust, row, widths)) for row in table]
    return "\n".join(lines)


def path_table(estimate: Estimate, sample_rate: float | None, unit: str) -> list[list[str]]:
    """A row of titles, and one per path. Times are in "s" or "µs", to a hundredth of a sample."""
    columns = {"delay (samples)": [_fixed(path["delay"], 2) for path in estimate.paths]}
    if sample_rate:
        per_unit = sample_rate * {"s": 1, "µs": 1e-6}[unit]
        decimals = max(math.ceil(math.log10(100 * per_unit)), 0)
        columns[f"delay ({unit})"] = [_fixed(path["delay"] / per_unit, decimals)
                                      for path in estimate.paths]
    columns["gain (dB)"] = [_fixed(path["gain_db"], 1) for path in estimate.paths]
    columns["phase (rad)"] = [_fixed(path["phase"], 2) for path in estimate.paths]
    if any(path["doppler"] for path in estimate.paths):
        columns["Doppler (Hz)" if sample_rate else "Doppler (cycles)"] = [
            f"{path['doppler'] * (sample_rate or 1):.3g}" for path in estimate.paths]
    return [list(columns), *(list(row) for row in zip(*columns.values()))]


def _fixed(value: float, decimals: int) -> str:
    """Never "-0.00"."""
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def write_taps(estimate: Estimate, path: Path) -> None:
    lags = estimate.delay + np.arange(len(estimate.taps))
    np.savetxt(path, np.column_stack([lags, estimate.taps.real, estimate.taps.imag]),
               fmt=("%d", "%.9g", "%.9g"), delimiter=",", header="delay,real,imag", comments="")
