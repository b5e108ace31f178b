# SPDX-License-Identifier: GPL-3.0-or-later
"""How well one window of the desired stream matches the input, near a known lag."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from .pair import Pair, Samples, cleaned, standardised, turn

REACH = 256
"""The lags to each side that a profile covers."""
BANDS = 64
# Bands this far below the mean are not lifted further: they hold only noise.
BAND_FLOOR = 0.02
# In units of the chance variance. Noise passes the first in one profile of a million.
SIGNIFICANT = 20
NOISE_GATE = 8
# A signal too narrow for a sharp peak counts if it explains this share of the power.
COHERENT = 0.3
FINE_STEPS = 8


@dataclass(frozen=True)
class Match:
    window: range
    lag: int
    profile: Samples
    """The correlation from `lag` - REACH to `lag` + REACH, with the noise set to zero."""
    strength: float
    is_present: bool
    input_power: float

    @property
    def peak(self) -> int:
        is_sharp = self.strength > SIGNIFICANT
        return self.lag + int(np.abs(self.profile).argmax()) - REACH if is_sharp else self.lag


def flattening(spectrum: Samples) -> Samples:
    """The gains that make its power even, as far as it has any."""
    power = ndimage.uniform_filter1d(np.abs(spectrum) ** 2, max(len(spectrum) // BANDS, 8),
                                     mode="wrap")
    return np.asarray(1 / np.sqrt(np.abs(power) + (BAND_FLOOR * power.mean() or 1)))


def derotated(pair: Pair, window: range, carrier_offset: float) -> Samples:
    desired = standardised(pair.read_desired(window))
    return desired * turn(-carrier_offset, window) if carrier_offset else desired


def measure(pair: Pair, window: range, lag: int, carrier_offset: float) -> Match:
    sent = cleaned(pair.read_input(range(window.start - REACH, window.stop + REACH), lag))
    x = standardised(sent)
    d = derotated(pair, window, carrier_offset)
    size = fft.next_fast_len(len(x))
    x_bins, d_bins = fft.fft(x, size), fft.fft(d, size)
    cross = d_bins * x_bins.conj()
    if not pair.is_complex:
        # The analytic signal has an envelope, as a complex one does.
        cross = cross * np.where(np.arange(size) < size // 2, np.float32(2), np.float32(0))
    places = np.arange(-2 * REACH, 1)
    correlation = fft.ifft(cross * flattening(x_bins) * flattening(d_bins))
    profile = correlation[places] / (np.sqrt(np.mean(np.abs(correlation) ** 2)) or 1)
    # A short probe matches again a period away.
    profile[abs(places + REACH) > (pair.period or 2 * REACH) // 2] = 0
    powers = np.abs(profile) ** 2
    strength = float(powers.max())
    is_present = strength > SIGNIFICANT or bool(
        np.abs(fft.ifft(cross)[places]).max() ** 2
        > COHERENT * np.vdot(x, x).real * np.vdot(d, d).real)
    return Match(window, lag, np.where(powers > NOISE_GATE, profile, 0), strength, is_present,
                 float(np.var(sent[REACH:-REACH].astype(complex))))


def likeness(reference: Samples, later: Samples) -> tuple[Samples, Samples]:
    """Returns shifts, and for each the squared cosine between `later` and the shifted profile."""
    size = 4 * REACH
    cross = fft.fft(later, size) * fft.fft(reference, size).conj()
    padded = np.insert(cross, size // 2, np.zeros((FINE_STEPS - 1) * size))
    energies = [np.vdot(each, each).real for each in (reference, later)]
    cosines = np.abs(FINE_STEPS * fft.ifft(padded)) ** 2 / (energies[0] * energies[1] or 1)
    return np.arange(-len(padded) // 2, len(padded) // 2) / FINE_STEPS, fft.fftshift(cosines)


def summit(places: Samples, heights: Samples, at: int) -> float:
    """The top of the parabola through a peak and its neighbours."""
    if not 0 < at < len(heights) - 1:
        return float(places[at])
    before, top, after = heights[at - 1:at + 2].astype(float)
    if not top > max(before, after):
        return float(places[at])
    return float(places[at] + (places[1] - places[0]) * (after - before)
                 / (2 * (2 * top - before - after)))


def carrier_offset_at(pair: Pair, window: range, lag: int) -> float:
    """The frequency at which the path at this lag turns."""
    if not pair.is_complex:
        return 0.0
    product = derotated(pair, window, 0) * standardised(pair.read_input(window, lag)).conj()
    size = fft.next_fast_len(2 * len(product))
    sizes = fft.fftshift(np.abs(fft.fft(product, size)))
    return summit(fft.fftshift(fft.fftfreq(size)), sizes, int(sizes.argmax()))
