# SPDX-License-Identifier: GPL-3.0-or-later
"""The paths of one measured response, or of many packets' together."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from .. import sparsetap_python as native
from ..analysis.progress import with_progress
from ..analysis.spectra import summit
from ..logs import tracks
from ..logs.reading import Paths
from .reading import Measurement, Values

# Of the delays that a sweep tells apart, the share before zero, for a calibration's error.
EARLY = 0.1
FINER = 8
# The packets before set the timing of the next, and fade from memory at this rate.
FORGETTING = 0.1
MOST_LOOKS = 256
MOST_CARRIER_STEPS = 1 << 14


@dataclass(frozen=True)
class Channel:
    paths: Paths
    """Strongest first, with delays in seconds."""
    frequencies: Values
    measured: Values
    """A row for each packet, without its timing and phase if there are several."""
    fitted: Values
    delays: tuple[float, float]
    delay_resolution: float
    noise_power: float
    warnings: list[str]


def fit(given: Measurement, delays: tuple[float, float] | None) -> Channel:
    rows = given.rows[np.isfinite(given.rows).sum(axis=1) > 1]
    rows = rows[np.nansum(abs(rows), axis=1) > 0]
    warnings = list(given.warnings)
    if not len(rows):
        raise ValueError("there are too few values: a delay needs two that are numbers, and not 0")
    if len(rows) < len(given.rows):
        warnings.append(f"{len(given.rows) - len(rows)} rows hold no values, and are left out")
    frequencies = given.frequencies
    steps = np.diff(np.unique(frequencies))
    if not given.is_csi and not delays and len(steps):
        period = 1 / float(np.median(steps))
        delays = -EARLY * period, (1 - EARLY) * period
    if len(rows) > 1:
        grid = _Grid(frequencies)
        frequencies, rows = grid.without_gaps(_aligned(grid, rows))
    fits = [native.fit_response(frequencies, row, delays)
            for row in with_progress(list(rows), "fitting")]
    fitted = np.array([each["response"] for each in fits])
    noise = float(np.median([each["noise_power"] for each in fits]))
    return Channel(
        _common_paths(_Grid(frequencies), fitted, noise) if len(rows) > 1
        else fits[0]["paths"], frequencies, rows, fitted, fits[0]["delays"],
        fits[0]["delay_resolution"], noise,
        [*warnings, *dict.fromkeys(text for each in fits for text in each["warnings"])])


class _Grid:
    """Taps whose transform has the carriers as its bins. Delay 0 is in their middle."""

    def __init__(self, frequencies: Values) -> None:
        ordered = np.unique(frequencies)
        spacing = float(np.diff(ordered).min())
        self.middle = ordered[0] + spacing * round(np.ptp(ordered) / spacing / 2)
        self.bins = np.round((frequencies - self.middle) / spacing).astype(int)
        if np.ptp(self.bins) > MOST_CARRIER_STEPS:
            raise ValueError(f"the carriers span more than {MOST_CARRIER_STEPS} steps")
        self.size = 2 * fft.next_fast_len(int(np.ptp(self.bins)) + 1)
        self.sample_rate = spacing * self.size
        self.band = (self.bins.min() / self.size, self.bins.max() / self.size)

    def profile(self, values: Values, finer: int = 1) -> Values:
        spectrum = np.zeros(finer * self.size, complex)
        spectrum[self.bins] = np.nan_to_num(values, posinf=0, neginf=0)
        return np.asarray(fft.fftshift(fft.ifft(spectrum)))

    def without_gaps(self, rows: Values) -> tuple[Values, Values]:
        """The frequencies of all bins in the band, and the rows with NaN for the new ones."""
        bins = np.arange(self.bins.min(), self.bins.max() + 1)
        filled = np.full((len(rows), len(bins)), np.nan, complex)
        filled[:, self.bins - bins[0]] = rows
        return self.middle + bins * self.sample_rate / self.size, filled

    def taps(self, response: Values) -> Values:
        spare = self.size // 16
        bins = np.arange(self.bins.min() - spare, self.bins.max() + spare + 1)
        order = np.argsort(self.bins)
        spectrum = np.zeros(self.size, complex)
        # An edge would ring through all the taps.
        spectrum[bins] = np.interp(bins, self.bins[order], response[order]) * np.sin(
            np.pi / 2 * np.minimum(np.minimum(bins - bins[0], bins[-1] - bins) / (spare or 1), 1)
        ) ** 2
        return np.asarray(fft.fftshift(fft.ifft(spectrum)))


def _aligned(grid: _Grid, rows: Values) -> Values:
    """The first packet's strongest path gets the delay 0, and each other matches those before."""
    aligned, known = np.empty_like(rows), np.ones(rows.shape[1], complex)
    places = (np.arange(FINER * grid.size) - FINER * grid.size // 2) / FINER
    for index, row in enumerate(rows):
        sizes = abs(grid.profile(row * known.conj(), FINER))
        delay = summit(places, sizes, int(sizes.argmax()))
        row = row * np.exp(2j * np.pi * grid.bins / grid.size * delay)
        aligned[index] = row * np.exp(-1j * np.angle(np.nansum(row * known.conj())))
        newest = np.nan_to_num(aligned[index], posinf=0, neginf=0)
        known += max(FORGETTING, 1 / (index + 1)) * (newest / abs(newest).mean() - known)
    return aligned


def _common_paths(grid: _Grid, fitted: Values, noise: float) -> Paths:
    looks = np.array([grid.taps(row) for row in fitted[::math.ceil(len(fitted) / MOST_LOOKS)]])
    found = tracks.find(looks, tracks.Band(*grid.band, True), noise)
    paths = [dict(delay=(each.delay - grid.size // 2) / grid.sample_rate,
                  gain_db=float(10 * np.log10(each.powers.mean()))) for each in found]
    return sorted(paths, key=lambda path: -path["gain_db"])


def snapshots(channel: Channel, packet_rate: float) -> tuple[float, Iterator[dict[str, Any]]]:
    """For a channel log. Returns its sample rate too."""
    grid = _Grid(channel.frequencies)
    return grid.sample_rate, (
        dict(offset=round(index * max(grid.sample_rate / packet_rate, 1)), delay=-grid.size // 2,
             taps=grid.taps(row), paths=[], band_low=grid.band[0], band_high=grid.band[1],
             noise_power=channel.noise_power,
             cancellation_db=10 * math.log10(1 + np.mean(abs(row) ** 2) / channel.noise_power),
             delay_resolution=channel.delay_resolution * grid.sample_rate)
        for index, row in enumerate(channel.fitted))
