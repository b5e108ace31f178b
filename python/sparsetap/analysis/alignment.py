# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds where the channel lies: its bulk delay, its length and a large carrier offset."""

from dataclasses import dataclass

import numpy as np

from .. import sparsetap_python as native
from .pair import Pair, Samples, is_good

DEFAULT_TAPS = 256
MOST_CHOSEN_TAPS = 4096
# A filter needs a few lengths of samples before it has anything to report.
LEAST_SAMPLES_PER_TAP = 16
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


def align(pair: Pair, num_taps: int | None, delay: int | None, max_lag: int,
          track_carrier: bool) -> Alignment:
    """Choose whichever of `num_taps` and `delay` is None."""
    most_taps = max(pair.common_length // LEAST_SAMPLES_PER_TAP, min(pair.common_length // 4, 16), 1)
    taps = min(DEFAULT_TAPS, most_taps) if num_taps is None else num_taps
    origin, reach = (0, max_lag) if delay is None else (delay, taps)
    longest = max(pair.input.length + origin, pair.desired.length)
    stretch = min(max(2 * reach, 1 << 17), longest)

    for start in _stretch_starts(pair.overlap(origin), stretch):
        x, d = pair.read(start, stretch, origin)
        found = native.find_lag(x, d, taps, reach)
        if found is None:
            continue
        if num_taps is None and delay is None:
            taps = _taps_for(x, d, reach, taps, min(MOST_CHOSEN_TAPS, most_taps))
            found = native.find_lag(x, d, taps, reach)
        offset = 0.0
        if track_carrier:
            offset = _carrier_offset(*pair.read(start, stretch, origin + found["lag"]))
        return Alignment(taps, found["delay"] if delay is None else delay, True,
                         offset if abs(offset) * taps > SMALL_CARRIER_OFFSET else 0)
    return Alignment(taps, origin)


def _stretch_starts(overlap: range, stretch: int) -> list[int]:
    count = min(-(-len(overlap) // stretch), MOST_STRETCHES)
    last = max(overlap.stop - stretch, overlap.start)
    return [int(start) for start in np.linspace(overlap.start, last, count)]


def _taps_for(x: Samples, d: Samples, max_lag: int, least: int, most: int) -> int:
    """Twice the spread of the strong paths, unless a repeating input makes copies of them."""
    echoes_of_input = native.find_lag(x, x, most, max_lag)
    if echoes_of_input is None or echoes_of_input["spread"] > least:
        return least
    spread = native.find_lag(x, d, most, max_lag)["spread"]
    return min(max(1 << int(2 * spread).bit_length(), least), most)


def _carrier_offset(x: Samples, d: Samples) -> float:
    """The frequency at which the strongest path turns; x is aligned with that path."""
    x, d = (np.where(is_good(values), values, 0).astype(complex) for values in (x, d))
    size = 2 << (len(x) - 1).bit_length()
    spectrum = np.abs(np.fft.fft((d - d.mean()) * np.conj(x - x.mean()), size))
    return float(np.fft.fftfreq(size)[spectrum.argmax()])
