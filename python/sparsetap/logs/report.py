# SPDX-License-Identifier: GPL-3.0-or-later
"""A survey of a log as text and as a picture."""

from pathlib import Path
from typing import Any

import numpy as np

from ..presentation import (aligned, decibel_range, delay_scale, file_label, fixed,
                            frequency_scale, new_figure, save_figure, time_scale)
from .reading import Values
from .statistics import statistics_of
from .survey import Scattering, Survey
from .tracks import Track

MOST_PATHS = 16
MOST_CURVES = 10
MOST_SPELLS = 3
MOST_SLIPS = 4
PIXELS = 500
RANGE_DB = 50
LEAST_K = 0.1


def _near_the_power(scattering: Scattering) -> Values:
    """The Doppler shifts up to three times as far as any power reaches."""
    shifts = abs(scattering.dopplers)
    reach = max(shifts[scattering.spectrum > 1e-3].max(initial=0), *np.sort(shifts)[:8])
    return np.asarray(shifts <= 3 * reach)


class Report:
    def __init__(self, survey: Survey, sample_rate: float | None) -> None:
        self._survey, self._course = survey, survey.course
        self._sample_rate, self._figures = sample_rate, statistics_of(survey)
        self._delay = delay_scale(sample_rate)
        self._time = time_scale(sample_rate, float(self._course.samples[-1]))
        self._doppler = frequency_scale(sample_rate, 0.5 / self._course.interval)

    def as_data(self) -> dict[str, Any]:
        """In samples, and in cycles per sample."""
        survey, samples = self._survey, self._survey.look_samples.tolist()
        figures = {name: np.asarray(value).tolist() for name, value in self._figures.items()
                   if name not in ("path_delays", "path_powers", "k_factors")}
        return dict(
            paths=[dict(delay=track.delay, gain_db=track.gain_db, input=track.input, k_factor=k,
                        spells=[[samples[spell[0]], samples[spell[-1]]] for spell in track.spells])
                   for track, k in zip(survey.tracks, self._figures["k_factors"].tolist())],
            slips=self._course.slips, delay_spread_percentiles=survey.delay_spread_percentiles,
            sample_rate=self._sample_rate, warnings=survey.warnings, **figures)

    def as_text(self) -> str:
        survey, samples = self._survey, self._course.samples
        kind = "Packets" if self._course.per_packet else "Snapshots"
        lines = [f"{kind:16}{len(samples)}, from {self._time.number(samples[0])} to "
                 f"{self._time.text(samples[-1])}",
                 f"Delay spread    {self._delay_spread()}",
                 f"Doppler spread  {self._doppler_spread()}",
                 f"Coherence       {self._coherence()}",
                 f"Total gain      {self._total_gain()}", *self._slips(), ""]
        if not survey.tracks:
            return "\n".join([*lines, "No path lasts for more than a moment."])
        several = self._course.inputs > 1
        table = [["input"] * several + [self._delay.title("delay"), "gain (dB)", "present",
                                        self._time.title("lifetime"), "K (dB)"]]
        table += [[str(track.input)] * several
                  + [self._delay.number(track.delay), fixed(track.gain_db, 1),
                     f"{track.presence:.0%}", self._lifetime(track),
                     "none" if k < LEAST_K else fixed(10 * np.log10(k), 0)]
                  for track, k in zip(survey.tracks[:MOST_PATHS], self._figures["k_factors"])]
        lines += aligned(table)
        if len(survey.tracks) > MOST_PATHS:
            lines.append(f"{len(survey.tracks) - MOST_PATHS} weaker paths are not shown.")
        if self._course.per_packet:
            lines.append("Delays count from the strongest path of each packet.")
        return "\n".join(lines)

    def _slips(self) -> list[str]:
        slips = [f"{each['size']:+} samples at {self._time.text(each['sample'])}"
                 for each in self._course.slips]
        if len(slips) > MOST_SLIPS:
            slips[MOST_SLIPS - 1:] = [f"and {len(slips) - MOST_SLIPS + 1} more"]
        return [f"Slips           {', '.join(slips)}; they are taken out"] if slips else []

    def _delay_spread(self) -> str:
        if not (percentiles := self._survey.delay_spread_percentiles):
            return "unknown, since there are no paths"
        low, usual, high = percentiles
        return (f"{self._delay.text(usual)} RMS; {self._delay.number(low)} to "
                f"{self._delay.number(high)} for 80% of the time")

    def _doppler_spread(self) -> str:
        if scattering := self._survey.scattering:
            least = np.diff(scattering.dopplers)[0] / 4
            return (f"{self._doppler.text(scattering.spread)} RMS" if scattering.spread > least
                    else f"below {self._doppler.text(least)}")
        return "unknown, since " + ("packets have no common phase" if self._course.per_packet
                                    else "there are too few snapshots with taps")

    def _coherence(self) -> str:
        band, time = self._figures["coherence_bandwidth"], self._figures["coherence_time"]
        if not self._survey.tracks:
            return "unknown, since there are no paths"
        return ", and ".join((
            frequency_scale(self._sample_rate, 2 * band).text(band) if band
            else "wider than the band",
            time_scale(self._sample_rate, 10 * time).text(time) if time
            else "longer than the log shows" if self._survey.scattering else "of unknown time"))

    def _total_gain(self) -> str:
        low, usual, high = (fixed(each, 1) for each in
                            np.percentile(self._figures["total_gain_db"], [10, 50, 90]))
        return f"{usual} dB; {low} to {high} for 80% of the time"

    def _lifetime(self, track: Track) -> str:
        spells = track.spells
        if len(spells) > MOST_SPELLS:
            return f"{self._span(spells[0].start, spells[-1][-1])} in {len(spells)} spells"
        return ", ".join(self._span(spell.start, spell[-1]) for spell in spells)

    def _span(self, *looks: int) -> str:
        return " to ".join(self._time.number(self._survey.look_samples[look]) for look in looks)

    def draw(self, path: Path, name: Path) -> None:
        figure = new_figure(f"{file_label(name)}\nDelay spread: {self._delay_spread()}. "
                            f"Doppler spread: {self._doppler_spread()}\n"
                            f"Coherence: {self._coherence()}")
        panels = figure.subplot_mosaic(
            [["profile"] * 3 + ["scattering"] * 3,
             ["mean"] * 2 + ["spreads"] * 2 + ["spectrum"] * 2, ["gains"] * 6],
            height_ratios=(3, 2, 2))
        self._draw_statistics(panels)
        self._draw_profile(panels["profile"])
        self._draw_scattering(panels["scattering"])
        self._draw_gains(panels["gains"])
        save_figure(figure, path)

    def _draw_statistics(self, panels: dict[str, Any]) -> None:
        figures = self._figures
        panels["mean"].plot(self._delay.of(figures["profile_delays"]),
                            decibel_range(self._survey.profile, RANGE_DB))
        panels["mean"].set(title="Mean power delay profile", xlabel=self._delay.title("delay"),
                           ylabel="gain (dB)")
        spreads = np.sort(figures["delay_spreads"])
        panels["spreads"].plot(self._delay.of(spreads), np.linspace(0, 100, len(spreads)))
        panels["spreads"].set(title="Distribution of the delay spread", ylabel="time below (%)",
                              xlabel=self._delay.title("delay spread"))
        if scattering := self._survey.scattering:
            shown = _near_the_power(scattering)
            panels["spectrum"].plot(self._doppler.of(scattering.dopplers[shown]),
                                    decibel_range(scattering.spectrum[shown], RANGE_DB))
        panels["spectrum"].set(title="Doppler spectrum", ylabel="share of the power (dB)",
                               xlabel=self._doppler.title("Doppler shift"))
        for name in "mean", "spreads", "spectrum":
            panels[name].grid(alpha=0.3)
            panels[name].ticklabel_format(axis="x", useOffset=False)
            panels[name].locator_params(axis="x", nbins=5)

    def _draw_map(self, panel: Any, across: Values, powers: Values) -> None:
        """`powers` has a row for each value `across`. No path falls between two pixels."""
        lags = self._course.lags
        groups = np.arange(0, len(lags), -(-len(lags) // PIXELS))
        levels = decibel_range(np.maximum.reduceat(powers, groups, axis=1), RANGE_DB)
        inner = (across[1:] + across[:-1]) / 2
        edges = np.r_[across[0], inner, across[-1] if len(inner) else across[0] + 1]
        shown = panel.pcolormesh(edges, self._delay.of(np.r_[lags[groups], lags[-1] + 1] - 0.5),
                                 levels.T)
        panel.set_ylabel(self._delay.title("delay"))
        panel.ticklabel_format(axis="y", useOffset=False, style="plain")
        panel.figure.colorbar(shown, cax=panel.inset_axes((1.02, 0, 0.03, 1)), label="gain (dB)")

    def _draw_profile(self, panel: Any) -> None:
        most = min(PIXELS, (1 << 23) // len(self._course.lags))
        rows = np.unique(self._course.spread_rows(most))
        powers = [np.sum(abs(self._course.taps(row).astype(complex)) ** 2, axis=0) for row in rows]
        self._draw_map(panel, self._time.of(self._course.samples[rows]), np.array(powers))
        panel.set(title="Delay profile", xlabel=self._time.title("time"))

    def _draw_scattering(self, panel: Any) -> None:
        scattering = self._survey.scattering
        if not scattering:
            panel.set_axis_off()
            panel.text(0.5, 0.5, "No scattering function", ha="center")
            return
        shown = _near_the_power(scattering)
        self._draw_map(panel, self._doppler.of(scattering.dopplers[shown]),
                       scattering.powers[shown])
        panel.set(title="Scattering function", xlabel=self._doppler.title("Doppler shift"))
        panel.locator_params(axis="x", nbins=5)

    def _draw_gains(self, panel: Any) -> None:
        times = self._time.of(self._survey.look_samples)
        for track in self._survey.tracks[:MOST_CURVES]:
            gains = np.full(len(times), np.nan)
            for spell in track.spells:
                gains[spell] = 10 * np.log10(track.powers[spell].clip(track.powers.max() * 1e-5))
            source = f", input {track.input}" if self._course.inputs > 1 else ""
            panel.plot(times, gains, ".-", markersize=2, linewidth=1,
                       label=self._delay.text(track.delay) + source)
        panel.plot(times, self._figures["total_gain_db"], "k", linewidth=1, label="total")
        panel.set(title="Paths", xlabel=self._time.title("time"), ylabel="gain (dB)")
        panel.grid(alpha=0.3)
        if self._survey.tracks:
            panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.3),
                         ncol=MOST_CURVES // 2 + 1, frameon=False)
