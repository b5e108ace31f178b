# SPDX-License-Identifier: GPL-3.0-or-later
"""What a whole log says of its channel: the spreads, and each path's life."""

from dataclasses import dataclass

import numpy as np

from . import tracks
from .course import MOST_LOOKS, Course
from .reading import Values

LEAST_SNAPSHOTS = 8
MOST_PIECES = 8
MOST_DOPPLERS = 1024
MOST_CELLS = 1 << 22
# Weaker cells of the scattering function, against its peak, are the noise of the taps.
FLOOR = 1e-4
# Of the Doppler shifts that the snapshots can show. Power beyond this hints at more outside.
NEAR_THE_EDGE = 0.7
ALIASED = 0.05


@dataclass(frozen=True)
class Scattering:
    dopplers: Values
    """In cycles per sample."""
    powers: Values
    """A row for each of those, and a column for each lag."""

    @property
    def spectrum(self) -> Values:
        kept = np.where(self.powers > FLOOR * self.powers.max(), self.powers, 0).sum(axis=1)
        return np.asarray(kept / kept.sum())

    @property
    def spread(self) -> float:
        """RMS, less the third of a squared bin that the window gives a still channel."""
        variance = self.spectrum @ (self.dopplers - self.spectrum @ self.dopplers) ** 2
        return float(np.sqrt(max(variance - np.diff(self.dopplers)[0] ** 2 / 3, 0)))

    @property
    def is_aliased(self) -> bool:
        outer = abs(self.dopplers) > NEAR_THE_EDGE * abs(self.dopplers[0])
        return bool(self.spectrum[outer].sum() > ALIASED)


class Survey:
    def __init__(self, course: Course) -> None:
        self.course, log = course, course.log
        rows = course.spread_rows(MOST_LOOKS, np.flatnonzero(np.asarray(log["repeated"]) == 0))
        self.look_samples = course.samples[rows]
        lists = [course.paths(row) for row in rows]
        resolutions = [each for each in log["delay_resolution"][rows] if np.isfinite(each)]
        self.tracks = tracks.link(lists, float(np.median(resolutions or [np.nan])))
        self.delay_spreads = [tracks.delay_spread(paths) for paths in lists if paths]
        self.scattering = _scattering(course)

        self.warnings: list[str] = list(log.warnings)
        for bit, cause in enumerate(log.header["causes"]):
            share = np.mean(log["warnings"][rows] >> bit & 1) if len(rows) else 0
            if share > 0.1:
                self.warnings.append(f"the estimator warned of '{cause}' in {share:.0%} of the "
                                     "snapshots, so the paths may be wrong")
        if course.has_slips:
            self.warnings.append("the streams slip, as after an overflow; delays are those before "
                                 "the first slip")
        if self.scattering and self.scattering.is_aliased:
            self.warnings.append("the taps change too much between snapshots, so the Doppler "
                                 "spread is not to be trusted; log more often")


def _scattering(course: Course) -> Scattering | None:
    """The mean spectrum of each tap over a few pieces of the log."""
    span = int(course.samples[-1] - course.samples[0])
    cells = len(course.lags) * course.inputs
    count = min(int(span / course.interval) + 1, MOST_DOPPLERS, MOST_CELLS // cells)
    if course.per_packet or count < LEAST_SNAPSHOTS:
        return None
    times = course.interval * np.arange(count)
    window = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2
    pieces = min(round(2 * span / times[-1] - 1), MOST_PIECES)
    powers = np.zeros((count, len(course.lags)))
    for first in course.samples[0] + np.linspace(0, span - times[-1], pieces):
        taps = np.array([course.taps_at(first + time) for time in times])
        spectra = np.fft.fft(taps * (window / window.sum())[:, None, None], axis=0)
        powers += np.sum(abs(spectra) ** 2, axis=1) / pieces
    return Scattering(np.fft.fftshift(np.fft.fftfreq(count, course.interval)),
                      np.fft.fftshift(powers, axes=0)) if powers.any() else None
