# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds where the channel lies: its bulk delay, its length, and carrier and clock offsets."""

from dataclasses import dataclass, replace

import numpy as np

from .. import sparsetap_python as native
from .clock import measure_clock_offset
from .pair import Pair, Samples, is_good

LENGTHS = (128, 256, 512, 1024, 2048, 4096)
# A filter needs a few lengths of samples before it has anything to report.
LEAST_SAMPLES_PER_TAP = 8
# A longer filter is chosen only if it leaves this much less error: 0.15 dB.
WORTHWHILE = 1.035
STRETCH = 1 << 17
# A recording may start with silence, so the search moves on if a stretch has no lag.
MOST_STRETCHES = 16
# In cycles per filter length: a fifth of what the tracker pulls in by itself.
SMALL_CARRIER_OFFSET = 0.1


@dataclass(frozen=True)
class Alignment:
    num_taps: int
    delay: int
    lag_found: bool = False
    carrier_offset: float = 0
    """Cycles per sample, to be taken out ahead of the tracker."""
    clock_offset: float = 0
    """The growth of the lag per sample. `delay` is then that at sample 0."""

    def turn(self, samples: Samples | float) -> Samples:
        """What the carrier offset multiplies the desired stream by at these samples."""
        return np.asarray(np.exp(2j * np.pi * (self.carrier_offset * samples % 1)))


def align(pair: Pair, num_taps: int | None, delay: int | None, max_lag: int,
          track_carrier: bool) -> Alignment:
    """Choose whichever of `num_taps` and `delay` is None."""
    lengths = _lengths_for(pair.common_length) if num_taps is None else [num_taps]
    origin, reach = (0, max_lag) if delay is None else (delay, lengths[-1])
    longest = max(pair.input.length + origin, pair.desired.length)
    stretch = min(max(2 * reach, STRETCH), longest)

    for start in _stretch_starts(longest, stretch):
        x, d = pair.read(start, stretch, origin)
        found = native.find_lag(x, d, lengths[0], reach)
        if found is None:
            continue
        offset = 0.0
        if track_carrier:
            offset = _carrier_offset(*pair.read(start, stretch, origin + found["lag"]))
        candidates = [
            Alignment(taps, _delay_for(x, d, taps, reach) if delay is None else delay, True,
                      offset if abs(offset) * taps > SMALL_CARRIER_OFFSET else 0)
            for taps in lengths]
        chosen = _shortest_adequate(pair, candidates, range(start, start + stretch))
        if delay is not None:
            return chosen
        clock = measure_clock_offset(pair, chosen.num_taps, chosen.delay, start)
        drift = round(clock * (start + stretch / 2))
        return replace(chosen, delay=chosen.delay - drift, clock_offset=clock)
    return Alignment(lengths[0], origin)


def _delay_for(x: Samples, d: Samples, num_taps: int, max_lag: int) -> int:
    found = native.find_lag(x, d, num_taps, max_lag)
    # Each tap before the first path costs a sample at the end, which a short file misses.
    return int(max(found["delay"], found["lag"] - len(x) // 4))


def _lengths_for(samples: int) -> list[int]:
    most = max(samples // LEAST_SAMPLES_PER_TAP, 1)
    return [taps for taps in LENGTHS if taps <= most] or [most]


def _stretch_starts(length: int, stretch: int) -> list[int]:
    count = min(-(-length // stretch), MOST_STRETCHES)
    return [int(start) for start in np.linspace(0, length - stretch, count)]


def _shortest_adequate(pair: Pair, candidates: list[Alignment], stretch: range) -> Alignment:
    """Try each on the same samples. This finds paths too weak to show in the correlation."""
    overlaps = [stretch, *(pair.overlap(candidate.delay) for candidate in candidates)]
    shared = range(max(part.start for part in overlaps), min(part.stop for part in overlaps))
    if len(candidates) == 1 or not shared:
        return candidates[0]
    errors = [_settled_error(pair, candidate, shared) for candidate in candidates]
    return next(candidate for candidate, error in zip(candidates, errors)
                if error <= WORTHWHILE * min(errors))


def _settled_error(pair: Pair, candidate: Alignment, samples: range) -> float:
    x, d = pair.read(samples.start, len(samples), candidate.delay)
    if candidate.carrier_offset:
        x = np.where(is_good(x), x, 0) * candidate.turn(np.arange(len(x)))
    kernel = pair.make_kernel(candidate.num_taps, track_dc=True, track_carrier=pair.is_complex)
    sizes = np.abs(kernel.process(x, d)[len(x) // 2:])
    # Not squared, so that a few impulses do not decide.
    return float(sizes.mean(dtype=float)) ** 2


def _carrier_offset(x: Samples, d: Samples) -> float:
    """The frequency at which the strongest path turns; x is aligned with that path."""
    x, d = (np.where(is_good(values), values, 0).astype(complex) for values in (x, d))
    size = 2 << (len(x) - 1).bit_length()
    spectrum = np.abs(np.fft.fft((d - d.mean()) * np.conj(x - x.mean()), size))
    return float(np.fft.fftfreq(size, 1.0)[spectrum.argmax()])
