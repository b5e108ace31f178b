# SPDX-License-Identifier: GPL-3.0-or-later
"""The paths that many looks at a channel's taps have in common, each with its gain over time."""

import math
from dataclasses import dataclass

import numpy as np

from .. import sparsetap_python as native
from .reading import Paths, Values

# Delays are measured within this many cycles per sample.
BAND_EDGE = 0.4
MOST_COMPONENTS = 64
# Against the error's power: what noise and lag add to a moving path's gain, and to a still one's.
TRACKING_NOISE, STILL_NOISE = 0.03, 1 / 8192
# Of the channel's power. Resampling and single precision leave this much.
FAINTEST = 1e-6
# A path is absent below this share of its mean power, as Rayleigh fading is for 1 % of the time.
ABSENT = 0.01
# A fade, or a mere transient, lasts for no more looks than this, or this share of them.
BLINK, BLINK_SHARE = 2, 0.02


@dataclass(frozen=True)
class Track:
    input: int
    delay: float
    powers: Values
    """In each look."""
    spells: list[range]
    """Of looks, in which it was there."""

    @property
    def powers_while_present(self) -> Values:
        return np.concatenate([self.powers[each] for each in self.spells])

    @property
    def gain_db(self) -> float:
        return float(10 * np.log10(self.powers_while_present.mean()))

    @property
    def presence(self) -> float:
        return sum(map(len, self.spells)) / len(self.powers)


@dataclass(frozen=True)
class Band:
    """In which taps are right. That of a real signal has its mirror image too."""

    low: float
    high: float
    is_complex: bool

    @property
    def width(self) -> float:
        return self.high - self.low

    def profile(self, taps: Values) -> Values:
        """The mean power at each half of a tap, through a Hann window over the band."""
        frequencies, responses = self.responses(taps)
        size = max(taps.shape[1], 64)
        is_used = self.is_complex | (frequencies >= 0) | (self.low == 0)
        window = np.hanning(is_used.sum() + 2)[1:-1][np.argsort(np.argsort(frequencies[is_used]))]
        spectra = np.zeros((len(taps), 2 * size), np.complex64)
        spectra[:, np.round(size * frequencies[is_used]).astype(int)] = (
            responses[:, is_used] * window / (window.sum() or 1))
        gains = np.fft.ifft(spectra, norm="forward")[:, :2 * taps.shape[1]]
        return np.asarray(np.mean(abs(gains) ** 2, axis=0))

    def paths(self, parts: Values, noise: float) -> Paths:
        scale = float(abs(parts).max()) or 1
        found = native._paths_in_taps(list(parts / scale), self.low, self.high,
                                      math.sqrt(noise) / scale, self.is_complex)
        return [path | {"gain_db": path["gain_db"] + 20 * math.log10(scale)} for path in found]

    def responses(self, taps: Values) -> tuple[Values, Values]:
        """Returns its frequencies, and for each row of taps the gains there."""
        frequencies = np.fft.fftfreq(max(taps.shape[1], 64), 1.0)
        signed = frequencies if self.is_complex else abs(frequencies)
        within = (self.low <= signed) & (signed <= self.high) & (abs(frequencies) <= BAND_EDGE)
        return frequencies[within], np.fft.fft(taps, len(frequencies))[:, within]

    def noise(self, taps: Values, cancellations_db: Values) -> float:
        """The usual power of the error, on the scale of the gains."""
        responses = self.responses(taps)[1]
        powers = np.sum(abs(responses) ** 2, axis=1) / max(responses.shape[1], 1)
        ratios = 10 ** (np.nan_to_num(cancellations_db, nan=60).clip(0.01, 60) / 10) - 1
        return float(np.median(powers / ratios))


def find(taps: Values, band: Band, noise: float, source: int = 0) -> list[Track]:
    """`taps` has a row for each look. Delays count from its first column."""
    frequencies, responses = band.responses(taps)
    if not responses.any():
        return []
    power = float(np.mean(abs(responses) ** 2))
    changes = responses - responses.mean(axis=0)
    overlaps = changes @ changes.conj().T / changes.size
    strengths, mixes = np.linalg.eigh(overlaps if band.is_complex else overlaps.real)
    mixes = mixes[:, strengths > max(TRACKING_NOISE * noise, FAINTEST * power)]
    components = mixes[:, -MOST_COMPONENTS:].conj().T @ taps / math.sqrt(len(taps))
    paths = band.paths(np.vstack([taps.mean(axis=0), components]),
                       max(STILL_NOISE * noise, FAINTEST * power / 10))
    if not paths:
        return []

    delays = [path["delay"] for path in paths]
    taper = np.sqrt(np.hanning(len(frequencies) + 2)[1:-1])[np.argsort(np.argsort(frequencies))]
    rays = np.exp(-2j * np.pi * np.outer(frequencies, delays))
    gains = np.linalg.lstsq(taper[:, None] * rays, (taper * responses).T, rcond=1e-3)[0]
    tracks = []
    for path, powers in zip(paths, abs(gains) ** 2):
        # A cluster has more power than one ray at its peak.
        powers *= 10 ** (path["gain_db"] / 10) / powers.mean()
        if spells := _spells(powers):
            tracks.append(Track(source, path["delay"], powers, spells))
    return tracks


def _spells(powers: Values) -> list[range]:
    blink = max(BLINK, BLINK_SHARE * len(powers))
    looks = np.flatnonzero(powers > ABSENT * powers.mean())
    # A transient has most of its energy in a moment.
    if len(powers) > 4 * BLINK and np.sort(powers)[-int(blink):].sum() > powers.sum() / 2:
        return []
    parts = np.split(looks, np.flatnonzero(np.diff(looks) > blink + 1) + 1)
    return [range(part[0], part[-1] + 1) for part in parts
            if len(part) > min(blink, len(powers) // 2)]


def mean_delay(paths: Paths) -> float:
    """By power. NaN if there are no paths."""
    return _mean_by_power(paths, [path["delay"] for path in paths])


def delay_spread(paths: Paths) -> float:
    """The RMS distance from that."""
    mean = mean_delay(paths)
    return math.sqrt(_mean_by_power(paths, [(path["delay"] - mean) ** 2 for path in paths]))


def _mean_by_power(paths: Paths, values: list[float]) -> float:
    gains = np.array([path["gain_db"] for path in paths])
    return float(np.average(values, weights=10 ** ((gains - gains.max()) / 10))
                 if paths else np.nan)
