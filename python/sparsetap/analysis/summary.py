# SPDX-License-Identifier: GPL-3.0-or-later
"""An estimate as data for programs, and as text for people."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..logs.tracks import delay_spread
from ..presentation import aligned, degrees, delay_scale, fixed, frequency_scale, time_scale
from .estimation import Estimate
from .meters import decibels

MOST_PASSING = 10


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
        "delay_spread": delay_spread(paths) if paths else None,
        "passing_paths": estimate.passing_paths,
        "slips": estimate.slips,
        "packets": estimate.packets,
        "typical_packet": estimate.typical_packet,
        "signal": estimate.signal,
        "other_cells": estimate.other_cells,
    }


def as_text(estimate: Estimate, sample_rate: float | None) -> str:
    last_lag = estimate.delay + len(estimate.taps) - 1
    lines = _packet_lines(estimate, sample_rate)
    lines += [f"Cancellation    {estimate.cancellation_db:.1f} dB",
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
    if estimate.paths:
        spread = delay_scale(sample_rate).text(delay_spread(estimate.paths))
        lines.append(f"Delay spread    {spread} RMS")
    lines.append("")

    if not estimate.related:
        lines.append("No paths: the two recordings look unrelated.")
    elif not estimate.paths:
        lines.append("No path stands out of the noise.")
    elif estimate.signal and estimate.packets:
        # Nobody knows when a station has sent its frame.
        origin = estimate.paths[0]["delay"]
        paths = [path | {"delay": path["delay"] - origin} for path in estimate.paths]
        lines += [*aligned(path_table(replace(estimate, paths=paths), sample_rate)),
                  "Delays count from the strongest path."]
    else:
        lines += aligned(path_table(estimate, sample_rate))
    return "\n".join(lines + _passing_lines(estimate, sample_rate))


def _packet_lines(estimate: Estimate, sample_rate: float | None) -> list[str]:
    if not estimate.packets:
        return []
    delays = delay_scale(sample_rate)
    carriers = frequency_scale(sample_rate,
                               max(abs(packet["carrier_offset"]) for packet in estimate.packets))
    table = [["sample", "SNR (dB)", carriers.title("carrier offset"), "paths", "strongest (dB)",
              delays.title("delay spread")]]
    for packet in estimate.packets:
        paths = packet["paths"]
        table.append([str(packet["offset"]), fixed(packet["snr_db"], 1),
                      carriers.number(packet["carrier_offset"]), str(len(paths)),
                      *((fixed(paths[0]["gain_db"], 1), delays.number(delay_spread(paths)))
                        if paths else "--")])
    lines = [*aligned(table), ""]
    if estimate.signal:
        lines.append(f"Signal          {estimate.signal}")
    if others := [f"{cell['signal']} ({cell['level_db']:+.1f} dB)"
                  for cell in estimate.other_cells]:
        lines.append(f"Other cells     {', '.join(others)}")
    count, snrs = len(estimate.packets), [packet["snr_db"] for packet in estimate.packets]
    if count == 1:
        return [*lines, "The input is the preamble of one packet:", ""]
    typical = estimate.packets[estimate.typical_packet or 0]
    return [*lines, f"The input is the preamble of {count} packets. Their SNR is {min(snrs):.1f} "
            f"to {max(snrs):.1f} dB, with a median of {np.median(snrs):.1f}.",
            f"The one at sample {typical['offset']} is typical:", ""]


def _passing_lines(estimate: Estimate, sample_rate: float | None) -> list[str]:
    if not estimate.passing_paths:
        return []
    delays = delay_scale(sample_rate)
    times = time_scale(sample_rate, max(path["last_sample"] for path in estimate.passing_paths))
    return ["", "These paths came or went:", *aligned(
        [[delays.title("delay"), "gain (dB)", times.title("seen from"), times.title("to")]]
        + [[delays.number(path["delay"]), fixed(path["gain_db"], 1),
            times.number(path["first_sample"]), times.number(path["last_sample"])]
           for path in estimate.passing_paths[:MOST_PASSING]])]


def path_table(estimate: Estimate, sample_rate: float | None) -> list[list[str]]:
    """A row of titles, and one per path."""
    paths = estimate.paths
    columns = {scale.title("delay"): [scale.number(path["delay"]) for path in paths]
               for scale in (delay_scale(None), delay_scale(sample_rate))}
    columns["gain (dB)"] = [fixed(path["gain_db"], 1) for path in paths]
    columns["phase (°)"] = [degrees(path["phase"]) for path in paths]
    if any(path["doppler"] for path in paths):
        columns["Doppler (Hz)" if sample_rate else "Doppler (cycles)"] = [
            f"{path['doppler'] * (sample_rate or 1):.3g}" for path in paths]
    return [list(columns), *(list(row) for row in zip(*columns.values()))]
