# SPDX-License-Identifier: GPL-3.0-or-later
"""A measured response's paths as text, as data and as a picture."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from ..logs import tracks
from ..presentation import (HERTZ, Scale, aligned, decibel_range, delay_scale, file_label, fixed,
                            new_figure, save_figure)
from .channel import Channel

RANGE_DB = 70
POINTS = 1500
MOST_ROWS = 64
# Delay resolutions that are drawn on each side of the paths.
MARGIN = 12


class Report:
    def __init__(self, channel: Channel, velocity_factor: float, is_round_trip: bool) -> None:
        self._channel, self._is_round_trip = channel, is_round_trip
        self._speed = speed_of_light * velocity_factor / (1 + is_round_trip)
        self._width = 1 / float(np.ptp(channel.frequencies))
        per_width = delay_scale(1 / self._width)
        self._delay = replace(per_width, factor=per_width.factor / self._width)

    def as_data(self) -> dict[str, Any]:
        channel = self._channel
        figures = dict(delay_spread_seconds=tracks.delay_spread(channel.paths),
                       delay_resolution_seconds=channel.delay_resolution,
                       noise_db=10 * math.log10(channel.noise_power))
        return dict(
            paths=[dict(delay_seconds=path["delay"], distance_metres=path["delay"] * self._speed,
                        gain_db=path["gain_db"], phase=path.get("phase"))
                   for path in channel.paths],
            **{name: value if math.isfinite(value) else None for name, value in figures.items()},
            delays_seconds=channel.delays, rows=len(channel.measured), warnings=channel.warnings)

    def as_text(self) -> str:
        channel, delay = self._channel, self._delay
        decimals = max(2 - math.floor(math.log10(self._width * self._speed)), 0)
        metres = Scale("m", self._speed, decimals)
        way = "to the reflection" if self._is_round_trip else "travelled"
        table = [[delay.title("delay"), metres.title(f"distance {way}"), "gain (dB)"]] + [
            [delay.number(path["delay"]), metres.number(path["delay"]), fixed(path["gain_db"], 1)]
            for path in sorted(channel.paths, key=lambda path: path["delay"])]
        count = len(channel.measured)
        return "\n".join([
            *(aligned(table) if channel.paths else ["No path stands out of the noise."]), "",
            f"Paths closer than {delay.text(self._width)} may show as one. They were sought from "
            f"{delay.number(channel.delays[0])} to {delay.text(channel.delays[1])}.",
            *[f"Delays count from the strongest path of the first of {count} packets."]
            * (count > 1)])

    def draw(self, path: Path, name: Path) -> None:
        figure = new_figure(file_label(name))
        profile, response = figure.subplots(2, height_ratios=(3, 2))
        self._draw_profile(profile)
        self._draw_response(response)
        save_figure(figure, path)

    def _draw_profile(self, panel: Any) -> None:
        channel = self._channel
        found = [path["delay"] for path in channel.paths] or list(channel.delays)
        delays = np.linspace(max(min(found) - MARGIN * self._width, channel.delays[0]),
                             min(max(found) + MARGIN * self._width, channel.delays[1]), POINTS)
        # With many narrow paths, the even points would miss their peaks.
        delays = np.union1d(delays, found)
        offsets = channel.frequencies - channel.frequencies.min()
        window = np.sin(np.pi * (0.001 + 0.998 * offsets * self._width)) ** 2
        rows = channel.fitted[::math.ceil(len(channel.fitted) / MOST_ROWS)] * window / window.sum()
        powers = np.array([np.mean(abs(rows @ np.exp(2j * np.pi * offsets * each)) ** 2)
                           for each in delays])
        panel.plot(self._delay.of(delays), decibel_range(powers, RANGE_DB), label="delay profile")
        panel.plot(self._delay.of([path["delay"] for path in channel.paths]),
                   [path["gain_db"] for path in channel.paths], "o", label="paths")
        panel.set(xlabel=self._delay.title("delay"), ylabel="gain (dB)")
        per_unit = self._speed / self._delay.factor
        panel.secondary_xaxis("top", functions=(lambda x: x * per_unit, lambda x: x / per_unit),
                              xlabel="distance (m)")
        panel.legend()
        panel.grid(alpha=0.3)

    def _draw_response(self, panel: Any) -> None:
        channel = self._channel
        size, unit = next((each for each in ((1e9, "GHz"), *HERTZ)
                           if abs(channel.frequencies).max() >= each[0]), HERTZ[-1])
        order = np.argsort(channel.frequencies)
        for rows, style, label in ((channel.measured, ".", "measured"),
                                   (channel.fitted, "-", "fitted")):
            with np.errstate(divide="ignore"):
                panel.plot(channel.frequencies[order] / size, 20 * np.log10(abs(rows[0, order])),
                           style, label=label)
        panel.set(xlabel=f"frequency ({unit})", ylabel="gain (dB)",
                  title="The first packet" * (len(channel.measured) > 1))
        panel.legend()
        panel.grid(alpha=0.3)
