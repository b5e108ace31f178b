# SPDX-License-Identifier: GPL-3.0-or-later
"""What a whole log says of its channel: the spreads, and each path's life."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import tracks
from .course import Course
from .reading import Values

MOST_LOOKS = 1000
# Times the usual power of the error. Such taps are learning, or the signal is jammed.
UPSET = 10
SKIRT = 24
LEAST_SNAPSHOTS = 8
MOST_PIECES = 8
MOST_DOPPLERS = 1024
MOST_CELLS = 1 << 22
# Weaker cells of the scattering function, against its peak, are the noise of the taps.
FLOOR = 1e-4
# Times its median, which noise passes in one cell of a thousand.
CLEAR = 10
# Of the Doppler shifts that the snapshots can show. Power beyond this hints at more outside.
NEAR_THE_EDGE = 0.7
ALIASED = 0.05


@dataclass(frozen=True)
class Scattering:
    dopplers: Values
    """In cycles per sample."""
    powers: Values
    """A row for each of those, and a column for each lag."""

    @cached_property
    def spectrum(self) -> Values:
        """Each tap's noise shows at the far shifts, unless the channel reaches there."""
        noise = 0 if self.is_aliased else np.median(self.powers[self._is_far], axis=0)
        least = np.maximum(FLOOR * self.powers.max(), CLEAR * noise)
        kept = np.where(self.powers >= np.minimum(least, self.powers.max()), self.powers, 0)
        return np.asarray(kept.sum(axis=1) / kept.sum())

    @property
    def spread(self) -> float:
        """RMS, less the third of a squared bin that the window gives a still channel."""
        variance = self.spectrum @ (self.dopplers - self.spectrum @ self.dopplers) ** 2
        return float(np.sqrt(max(variance - np.diff(self.dopplers)[0] ** 2 / 3, 0)))

    @property
    def is_aliased(self) -> bool:
        kept = np.where(self.powers > FLOOR * self.powers.max(), self.powers, 0)
        return bool(kept[self._is_far].sum() > ALIASED * kept.sum())

    @property
    def _is_far(self) -> Values:
        return np.asarray(abs(self.dopplers) > NEAR_THE_EDGE * abs(self.dopplers[0]))


class Survey:
    def __init__(self, course: Course) -> None:
        self.course, log = course, course.log
        errors = course.column("noise_power") / course.gains ** 2
        most = min(MOST_LOOKS, max(MOST_CELLS // (len(course.lags) * course.inputs), 1))
        usual = abs(np.median(np.nan_to_num(errors)))
        rows = course.spread_rows(most, np.flatnonzero(~(errors > UPSET * usual)))
        self.look_samples = course.samples[rows]
        self.tracks: list[tracks.Track] = []
        self.delay_spreads: Values = np.zeros(0)
        taps, band = np.array([course.taps(row) for row in rows], complex), _band(course)
        self.band = band
        self.total_powers: Values = np.sum(
            [np.mean(abs(responses) ** 2, axis=1) if responses.size else np.zeros(len(rows))
             for _, responses in map(band.responses, taps.swapaxes(0, 1))], axis=0)
        noise = sum(band.noise(taps[:, source], course.column("cancellation_db")[rows])
                    for source in range(course.inputs))
        if course.per_packet:
            self._follow_packets(taps, band, noise)
        else:
            slides = np.nan_to_num(course.column("path_slide")[rows])
            self._follow_stream(_advanced(taps, slides), band, noise)
        self.scattering = _scattering(course)

        self.warnings: list[str] = list(log.warnings)
        for bit, cause in enumerate(log.header["causes"]):
            share = np.mean(course.column("warnings")[rows] >> bit & 1)
            if share > 0.1:
                self.warnings.append(f"the estimator warned of '{cause}' in {share:.0%} of the "
                                     "snapshots, so the paths may be wrong")
        if self.scattering and self.scattering.is_aliased:
            self.warnings.append("the taps change too much between snapshots, so the Doppler "
                                 "spread is not to be trusted; log more often")

    @property
    def delay_spread_percentiles(self) -> list[float] | None:
        return (np.percentile(self.delay_spreads, [10, 50, 90]).tolist()
                if len(self.delay_spreads) else None)

    def _follow_stream(self, taps: Values, band: tracks.Band, noise: float) -> None:
        self._find_tracks(taps, band, noise, self.course.lags[0])
        if not self.tracks:
            return
        delays = np.array([each.delay for each in self.tracks])
        powers = np.array([each.powers for each in self.tracks])
        powers = powers[:, powers.any(axis=0)]
        shares = powers / powers.sum(axis=0)
        self.delay_spreads = np.sqrt(np.sum((delays[:, None] - delays @ shares) ** 2 * shares, 0))

    def _follow_packets(self, taps: Values, band: tracks.Band, noise: float) -> None:
        """Each may have other paths, and its strongest may lie between two taps."""
        lists = [band.paths(each, tracks.TRACKING_NOISE * noise / 10) for each in taps]
        self.delay_spreads = np.array([tracks.delay_spread(each) for each in lists if each])
        origin = -self.course.lags[0]
        late = [each[0]["delay"] - origin if each else 0 for each in lists]
        self._find_tracks(_advanced(taps, np.array(late)), band, noise, -origin)

    def _find_tracks(self, taps: Values, band: tracks.Band, noise: float, first_lag: int) -> None:
        within = slice(2 * SKIRT, -2 * SKIRT)
        self.profile: Values = np.sum(
            [band.profile(each)[within] for each in taps.swapaxes(0, 1)], axis=0)
        self.profile_delays: Values = first_lag + np.arange(len(self.profile)) / 2
        found = [replace(track, delay=float(track.delay + first_lag - SKIRT))
                 for source in range(self.course.inputs)
                 for track in tracks.find(taps[:, source], band, noise, source)]
        self.tracks = sorted(found, key=lambda each: -each.gain_db)


def _advanced(taps: Values, samples: Values) -> Values:
    """Each look by its own number of them, with SKIRT more taps on each side."""
    frequencies = np.fft.fftfreq(taps.shape[2] + 2 * SKIRT, 1.0)
    # Half a sample has no meaning at the edge of the spectrum, and would ring.
    fade = np.interp(abs(frequencies), [tracks.BAND_EDGE, 0.5], [np.pi / 2, 0])
    turns = np.sin(fade) ** 2 * np.exp(2j * np.pi * np.outer(samples - SKIRT, frequencies))
    return np.fft.ifft(np.fft.fft(taps, len(frequencies)) * turns[:, None])


def _band(course: Course) -> tracks.Band:
    """A log that does not have it has the resolution, which gives its width."""
    is_complex = course.log.header["complex"]
    edge = 0.5 / max(course.usual("delay_resolution", 1), 1)
    low = course.usual("band_low", -edge * is_complex)
    high = course.usual("band_high", edge)
    # It was measured with a window, which leaks into the next bins.
    leak = min(1.5 / max(course.length, 64), (high - low) / 4)
    return tracks.Band(low + leak * (is_complex or low > 0), high - leak, is_complex)


def _scattering(course: Course) -> Scattering | None:
    """The mean spectrum of each tap over a few pieces of the log, none of which has a slip."""
    runs = course.unbroken_runs
    longest = max(map(len, runs))
    span = min(len(run) for run in runs if 2 * len(run) >= longest) - 1
    cells = len(course.lags) * course.inputs
    count = min(int(span / course.interval) + 1, MOST_DOPPLERS, MOST_CELLS // cells)
    if course.per_packet or count < LEAST_SNAPSHOTS:
        return None
    times = course.interval * np.arange(count)
    window = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2
    starts = np.concatenate([
        np.linspace(run[0], run[-1] - times[-1],
                    min(round(2 * len(run) / times[-1] - 1), MOST_PIECES))
        for run in runs if len(run) > times[-1]])
    pieces = min(len(starts), MOST_PIECES)
    powers = np.zeros((count, len(course.lags)))
    for first in starts[np.linspace(0, len(starts) - 1, pieces).round().astype(int)]:
        taps = np.array([course.taps_at(first + time) for time in times])
        spectra = np.fft.fft(taps * (window / window.sum())[:, None, None], axis=0)
        powers += np.sum(abs(spectra) ** 2, axis=1) / pieces
    return Scattering(np.fft.fftshift(np.fft.fftfreq(count, course.interval)),
                      np.fft.fftshift(powers, axes=0)) if powers.any() else None
