# SPDX-License-Identifier: GPL-3.0-or-later
"""Averaged power spectra, and the peaks of spectra."""

import numpy as np
from scipy import fft

from .pair import Samples

BINS = 256
# Against the strongest bin.
OCCUPIED = 1e-3


class Spectrum:
    """Bin i is at i / BINS - 0.5 cycles per sample. The mean of the bins is the power."""

    def __init__(self) -> None:
        self._sum = np.zeros(BINS)
        self._frames = 0
        self._rest = np.zeros(0, np.float32)
        self._window = np.hanning(BINS) / np.sqrt(np.sum(np.hanning(BINS) ** 2))

    def add(self, samples: Samples) -> None:
        """What does not fill a frame waits for the next samples."""
        samples = np.r_[self._rest, samples]
        whole = len(samples) // BINS * BINS
        self._rest = samples[whole:]
        if whole:
            frames = (samples[:whole] - samples[:whole].mean()).reshape(-1, BINS)
            self._sum += np.sum(np.abs(fft.fft(frames * self._window)) ** 2, axis=0)
            self._frames += len(frames)

    @property
    def powers(self) -> Samples:
        return np.asarray(fft.fftshift(self._sum) / max(self._frames, 1))

    @property
    def occupied(self) -> Samples:
        """All bins, if there were too few samples to tell."""
        return np.asarray(self.powers >= OCCUPIED * self.powers.max())

    def power_through(self, filters: Samples) -> Samples:
        """For each row of taps, in any one unit."""
        size = BINS * -(-filters.shape[1] // BINS)
        weights = fft.ifftshift(self.powers).repeat(size // BINS)
        # The bin at zero also covers what lies below a sweep's start, where taps are arbitrary.
        weights[abs(fft.fftfreq(size)) < 0.5 / BINS] = 0
        return np.asarray(abs(fft.fft(filters.astype(complex), size)) ** 2 @ weights)


def summit(places: Samples, heights: Samples, at: int) -> float:
    """The top of the parabola through a peak and its neighbours."""
    before, top, after = heights[at - 1:at + 2].tolist() if 0 < at < len(heights) - 1 else [0] * 3
    if not top > max(before, after):
        return float(places[at])
    return float(places[at] + (places[1] - places[0]) * (after - before)
                 / (2 * (2 * top - before - after)))


def strongest_tone(samples: Samples, fineness: int = 2) -> tuple[float, float]:
    """Its cycles per sample, and the size of its sum. Real samples only have their mean."""
    if np.isrealobj(samples):
        return 0.0, abs(float(samples.sum()))
    size = fft.next_fast_len(fineness * len(samples))
    sizes = fft.fftshift(abs(fft.fft(samples, size)))
    return summit(fft.fftshift(fft.fftfreq(size)), sizes, int(sizes.argmax())), float(sizes.max())
