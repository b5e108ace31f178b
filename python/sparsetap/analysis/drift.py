# SPDX-License-Identifier: GPL-3.0-or-later
"""The clock offset of a real pair whose windows are too unlike to be followed one by one.

Each stretch of speech or of a sweep has another band. With the right offset, their
correlations add up to the highest peak.
"""

import numpy as np
from scipy import fft

from .matching import flattening, summit
from .pair import Pair, chunks, standardised
from .segment import LARGEST_CLOCK_OFFSET

MOST_SAMPLES = 1 << 20
BLOCK = 2048
FINE_STEPS = 4
# Lags on each side of the line in which the peak may be.
NEAR = 32
# Against the peak with no offset. A loudspeaker's own dispersion gains less on a sweep.
CLEARLY_HIGHER = 1.1


def find(pair: Pair, samples: range, lag: int) -> tuple[float, float, float] | None:
    """Returns the offset, and a sample with the strongest path's lag there."""
    if not samples:
        return None
    samples = samples[max(len(samples) - MOST_SAMPLES, 0) // 2:][:MOST_SAMPLES]
    most = int(LARGEST_CLOCK_OFFSET * len(samples)) + 1
    reach = 2 * most + NEAR
    x = standardised(pair.read_input(range(samples.start - reach, samples.stop + reach), lag))
    d = np.pad(standardised(pair.read_desired(samples)), reach)
    x, d = (fft.ifft((bins := fft.fft(each)) * flattening(bins)).real for each in (x, d))

    # A row per block. Column i is for a lag of `reach` - i / FINE_STEPS more.
    size, blocks = fft.next_fast_len(BLOCK + 2 * reach), [*chunks(range(len(samples)), BLOCK)]
    rows = np.array([fft.irfft(fft.rfft(x[block.start:block.stop + 2 * reach], size)
                               * fft.rfft(d[reach:][block.start:block.stop], size).conj(),
                               FINE_STEPS * size)[:2 * FINE_STEPS * reach + 1] for block in blocks])
    times = np.array([(block.start + block.stop) / 2 / len(samples) - 0.5 for block in blocks])
    width = FINE_STEPS * (most + NEAR)
    columns = np.lib.stride_tricks.sliding_window_view(rows, 2 * width + 1, axis=1)

    def peak(drift: float) -> tuple[float, float]:
        firsts = np.round(FINE_STEPS * (most - drift * times)).astype(int)
        sizes = abs(columns[np.arange(len(rows)), firsts].sum(axis=0))
        return sizes.max(), (width - sizes.argmax()) / FINE_STEPS

    drifts = np.arange(-2 * most, 2 * most + 1) / 2
    heights, lags = np.array([peak(drift) for drift in drifts]).T
    best = int(heights.argmax())
    if heights[best] < CLEARLY_HIGHER * heights[2 * most]:
        return None
    return (summit(drifts, heights, best) / len(samples), (samples.start + samples.stop) / 2,
            lag + lags[best])
