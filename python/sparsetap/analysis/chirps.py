# SPDX-License-Identifier: GPL-3.0-or-later
"""Where LoRa packets may be, and at which carriers.

Their frames are so long that trying every carrier would take minutes for each second. But an
offset only makes the chirps up look early, and those down as much late.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy
from scipy import ndimage

from .pair import Samples, chunks, cleaned
from .preamble import Place, Preamble
from .progress import with_progress

# Of the frame's symbols.
UP, DOWN = range(8), range(10, 12)
# The chance that noise in one symbol is worth the receiver's look.
FALSE_PLACE = 1e-3


def places(preamble: Preamble, symbol: float, chips: int) -> Iterator[Place]:
    """`symbol` is in samples of the preamble's band."""
    band, frame = preamble.band, preamble.frame[::preamble.band.step]
    # In samples of delay for each cycle per sample of the recording.
    coupling = band.step * symbol ** 2 / chips
    reach = math.ceil(preamble.max_offset * coupling) + 1
    least = scipy.stats.gamma.isf(FALSE_PLACE / chips, len(UP)) / len(UP)
    up, margin = frame[:int(symbol)], len(frame) + reach
    for part in with_progress([*chunks(band.part, 16 * len(frame))], "looking for packets"):
        first = part.start - margin
        samples = cleaned(band.read(range(first, part.stop + 2 * margin))).astype(complex)
        early, late = (_strengths(samples, chirp, [round(k * symbol) for k in symbols], len(frame))
                       for chirp, symbols in ((up, UP), (up.conj(), DOWN)))
        scores = np.minimum(*(ndimage.maximum_filter1d(each, 2 * reach + 1)
                              for each in (early, late)))
        for peak in scipy.signal.find_peaks(scores, least, distance=len(frame))[0]:
            near = slice(max(peak - reach, 0), peak + reach + 1)
            if first + peak in part or first + peak < part.start == band.part.start:
                shift = (late[near].argmax() - early[near].argmax()) / 2
                # The best score may lie a symbol off.
                spare = 2 * math.ceil(symbol)
                yield Place(range(first + peak - spare, first + peak + len(frame) + spare),
                            float(shift / coupling))


def _strengths(samples: Samples, chirp: Samples, starts: list[int], length: int) -> Samples:
    """The power of a frame's chirps against that of their neighbours, by the frame's start.

    It is their geometric mean, which one strong symbol of data hardly raises.
    """
    powers = abs(scipy.signal.oaconvolve(samples, chirp[::-1].conj(), "valid")) ** 2
    usual = ndimage.uniform_filter1d(powers, len(chirp)) + 1e-9 * powers.mean() + 1e-300
    levels = np.log(powers / usual + 1e-9)
    return np.asarray(np.exp(sum(levels[start:][:len(samples) - length] for start in starts)
                             / len(starts)))
