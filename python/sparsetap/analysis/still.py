# SPDX-License-Identifier: GPL-3.0-or-later
"""One channel for a whole stretch. It needs no more than that the channel stands still."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import fft

from .. import sparsetap_python as native
from ..logs.reading import Paths
from .alignment import Alignment
from .link import Stretch
from .meters import decibels
from .pair import Samples, chunks, shared
from .spectra import strongest_tone, summit

# In samples, over which the echo is summed before its turn is measured.
PIECE = 256
# A sweep's clock is sought on so many samples at most, and with so many lags around the peak.
LONGEST_SWEEP, LAGS = 1 << 21, 4096
LARGEST_CLOCK_OFFSET = 3e-4
# Against the peak with no offset. A loudspeaker's own dispersion gains less.
CLEARLY_HIGHER = 1.1


@dataclass(frozen=True)
class StillChannel:
    taps: Samples
    dc_offset: complex
    desired_power: float
    noise_power: float
    paths: Paths
    delay_resolution: float

    @property
    def cancellation_db(self) -> float:
        return decibels(self.desired_power) - decibels(self.noise_power)


def heard_part(alignment: Alignment, stretch: Stretch) -> range:
    """From where the input comes on until its last echo, which may follow its file's end."""
    runs = [run for of, run in alignment.usable if of is stretch]
    if not runs:
        return range(0)
    length = alignment.num_taps
    there = alignment.pair.overlap(round(alignment.delay_at(stretch, runs[-1].stop)))
    samples = shared(range(runs[0].start - length, runs[-1].stop + length), stretch.samples,
                     range(there.start, there.stop + length))
    # Nobody knows whether a loop was being sent before that.
    return samples[min(length, len(samples) // 4):] if alignment.pair.period else samples


def fit(alignment: Alignment, stretch: Stretch, fits_dc: bool = True,
        most: int | None = None) -> StillChannel:
    """To the last samples, if they are limited to `most`."""
    samples = heard_part(alignment, stretch)[-most if most else 0:]
    sums = native._still_fit(alignment.num_taps, alignment.pair.is_complex, fits_dc)
    for chunk in chunks(range(samples.start - alignment.num_taps + 1, samples.stop), 1 << 18):
        sums.add(*alignment.read_cleaned(stretch, chunk))
    found = StillChannel(**sums.solve())
    return found if alignment.pair.is_complex else replace(found, taps=found.taps.real)


def carrier_offset(alignment: Alignment, stretch: Stretch, taps: Samples,
                   most: int | None = None) -> float:
    """So exact that those samples add up. That of `alignment` must be nearly right."""
    sums = [np.zeros(1, complex)]
    for chunk in chunks(heard_part(alignment, stretch)[-most if most else 0:], 1 << 18):
        x, d = alignment.read_cleaned(stretch, range(chunk.start - len(taps) + 1, chunk.stop))
        echo = scipy.signal.oaconvolve(x, taps, "valid") if len(taps) > 1 else x
        d = d[len(taps) - 1:]
        sums.append(np.add.reduceat((d - d.mean()) * echo.conj(), range(0, len(d), PIECE)))
    return alignment.carrier_offset + strongest_tone(np.concatenate(sums), 16)[0] / PIECE


def clock_of_sweep(alignment: Alignment, stretch: Stretch) -> tuple[float, float] | None:
    """For a real sweep that is sent once: the clock offset, and the lag's change at sample 0.

    Each band is heard at one time only, so a drift of the lag looks like dispersion. The right
    offset undoes that, and gives the highest peak.
    """
    samples = heard_part(alignment, stretch)[-LONGEST_SWEEP:]
    if len(samples) < LAGS:
        return None
    x, d = (each.astype(float) - each.mean()
            for each in replace(alignment, lead=0).read_cleaned(stretch, samples))
    size = fft.next_fast_len(len(x) + LAGS)
    sent, timed, heard = fft.rfft([x, x * np.linspace(-0.5, 0.5, len(x)), d], size)

    def coarse(bins: Samples) -> Samples:
        lags = np.roll(fft.irfft(bins * sent.conj(), size), LAGS // 2)[:LAGS]
        return np.asarray(fft.rfft(fft.ifftshift(lags * np.hanning(LAGS))))

    powers = abs(coarse(sent))
    response = coarse(heard) / (powers + 0.02 * powers.mean())
    # In cycles, for a drift of one sample over the whole sweep.
    bend = fft.rfftfreq(LAGS) * coarse(timed).real / (powers + 1e-4 * powers.mean())
    most = int(2 * LARGEST_CLOCK_OFFSET * len(samples)) + 1
    drifts = np.arange(-most, most + 1) / 2
    pulses = (abs(fft.irfft(response * np.exp(2j * np.pi * drift * bend), 4 * LAGS))
              for drift in drifts)
    heights, places = np.array([(pulse.max(), pulse.argmax()) for pulse in pulses]).T
    best = int(heights.argmax())
    if heights[best] < CLEARLY_HIGHER * heights[most]:
        return None
    offset, lag = summit(drifts, heights, best) / len(samples), places[best] / 4
    return offset, (lag + LAGS / 2) % LAGS - LAGS / 2 - offset * (samples.start + samples.stop) / 2
