# SPDX-License-Identifier: GPL-3.0-or-later
"""Compresses a sweep to a pulse, and its echoes with it. All arrays here are circular."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from .matching import flattening
from .pair import Samples

# Of the strongest tap: down to -60 dB, in steps of 2 dB.
THRESHOLDS = np.geomspace(1, 1e-3, 31)[1:]
# Times the median size of the noise: four standard deviations, if it is real.
SIGNIFICANT = 6


class Ends(NamedTuple):
    """Where a recording is cut, and a filter's length of the input before each cut."""

    samples: range
    before_start: Samples
    before_stop: Samples

    def lost_echoes(self, taps: Samples, size: int) -> Samples:
        early, late = signal.fftconvolve([self.before_start, self.before_stop], taps[None], axes=1)
        return np.asarray(wrapped(early[:len(taps)], self.samples.start - len(taps), size)
                          + wrapped(late[len(taps):], self.samples.stop, size))


def wrapped(values: Samples, start: int, size: int) -> Samples:
    padded = np.pad(values, (start % size, -(start + len(values)) % size))
    return np.asarray(padded.reshape(-1, size).sum(axis=0))


def compressed(x: Samples, d: Samples, ends: Ends, size: int) -> tuple[Samples, Samples]:
    """Keeps `size` lags around the taps. The others hold only noise and harmonics."""
    length = len(ends.before_start)
    x = x + wrapped(ends.before_start, ends.samples.start - length, len(x))
    taps = _sparse_taps(wrapped(x, 0, size), wrapped(d, 0, size), ends)
    # Cutting the pulse's skirts would spoil the relation, so only what the taps leave is cut.
    spectrum = fft.fft(x)
    left = _unexplained(spectrum, d, ends, taps)
    first = (length - size) // 2
    pulse, rest = (
        np.roll(fft.ifft(bins).take(range(first, first + size), mode="wrap"), first)
        for bins in (abs(spectrum), left * np.exp(-1j * np.angle(spectrum))))
    return pulse, rest + fft.ifft(fft.fft(pulse) * fft.fft(taps, size))


def _unexplained(spectrum: Samples, d: Samples, ends: Ends, taps: Samples) -> Samples:
    """The spectrum of what the taps leave of `d`, given that of the input."""
    size = len(spectrum)
    return np.asarray(fft.fft(d + ends.lost_echoes(taps, size)) - spectrum * fft.fft(taps, size))


def _sparse_taps(x: Samples, d: Samples, ends: Ends) -> Samples:
    """Many channels fit where echoes are lost. Iterative hard thresholding finds a sparse one."""
    spectrum, taps = fft.fft(x), np.zeros(len(ends.before_start), x.dtype)
    inverse = spectrum.conj() / np.maximum(abs(spectrum), 1 / flattening(spectrum)) ** 2
    for threshold in THRESHOLDS:
        step = fft.ifft(_unexplained(spectrum, d, ends, taps) * inverse)
        taps += (step if np.iscomplexobj(x) else step.real)[:len(taps)]
        noise = np.median(abs(step[len(taps):2 * len(taps)]))
        taps[abs(taps) < max(threshold * abs(taps).max(), SIGNIFICANT * noise)] = 0
    return taps
