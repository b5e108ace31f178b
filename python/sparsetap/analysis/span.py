# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses how many taps the channel needs, and where they lie."""

from collections.abc import Callable

import numpy as np

from .. import sparsetap_python as native
from .pair import Pair, Samples

LENGTHS = (128, 256, 512, 1024, 2048, 4096)
# A sparse channel needs a few lengths of samples before there is anything to report.
LEAST_SAMPLES_PER_TAP = 4
# A longer filter is chosen only if it leaves this much less error: 0.15 dB.
WORTHWHILE = 1.035

Reader = Callable[[int], tuple[Samples, Samples]]
"""Gives the input and the desired samples, with so many taps ahead of the strongest path."""


def lengths_for(samples: int, period: int | None) -> list[int]:
    """More taps than a period would hold each path twice."""
    most = max(min(samples // LEAST_SAMPLES_PER_TAP, period or samples), 1)
    return [taps for taps in LENGTHS if taps <= most] or [most]


def choose(pair: Pair, read: Reader, lengths: list[int], lead: int | None) -> tuple[int, int]:
    """Returns a length and its lead. Trials find paths too weak to show in the correlation."""
    x, d = read(0)
    candidates = [(taps, _lead_for(x, d, taps, pair.period) if lead is None else lead)
                  for taps in lengths]
    if lead is None:
        # Where no longer filter can be tried, weak paths are likelier to follow than to lead.
        candidates += [(taps, its_lead // 4) for taps, its_lead in candidates[-1:]]
    if len(candidates) == 1:
        return candidates[0]
    # The input's file may end within the lead.
    scored = slice(len(d) // 2, max(len(d) - max(each for _, each in candidates), 3 * len(d) // 4))
    errors = []
    for taps, its_lead in candidates:
        kernel = pair.make_kernel(taps, track_dc=True, track_carrier=pair.is_complex)
        # Not squared, so that a few impulses do not decide.
        errors.append(np.abs(kernel.process(*read(its_lead))[scored]).mean(dtype=float) ** 2)
    return next(candidate for candidate, error in zip(candidates, errors)
                if error <= WORTHWHILE * min(errors))


def _lead_for(x: Samples, d: Samples, num_taps: int, period: int | None) -> int:
    found = native.find_lag(x, d, num_taps, max(min(num_taps, (period or 2 * num_taps) // 2), 1))
    lead = -found["delay"] if found and 0 <= -found["delay"] < num_taps else num_taps // 2
    # Each tap ahead of the first path costs a sample at the end, which a short file misses.
    return int(min(lead, len(x) // 4))
