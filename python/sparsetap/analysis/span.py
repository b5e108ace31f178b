# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses how many taps the channel needs, and where they lie."""

from collections.abc import Callable

import numpy as np

from .. import sparsetap_python as native
from .pair import Pair, Samples

LENGTHS = (128, 256, 512, 1024, 2048, 4096)
MOST_TAPS = 65536
# A sparse channel needs a few lengths of samples before there is anything to report.
LEAST_SAMPLES_PER_TAP = 4
# A longer filter is chosen only if it leaves this much less error: 0.15 dB.
WORTHWHILE = 1.035
# Beyond those lengths, which costs seconds, it must be 1 dB.
WELL_WORTH = 1.26

Reader = Callable[[int], tuple[Samples, Samples]]
"""Gives the input and the desired samples, with so many taps ahead of the strongest path."""


def lengths_for(samples: int, period: int | None) -> list[int]:
    most = max(min(samples // LEAST_SAMPLES_PER_TAP, period or samples), 1)
    return [taps for taps in LENGTHS if taps <= most] or [most]


def choose(pair: Pair, trial: Callable[[int], Reader], num_taps: int | None, lead: int | None,
           samples: int, period: int, is_folded: bool) -> tuple[int, int]:
    """Returns a length and its lead. `trial` gives enough of the samples for a length."""
    read = trial(num_taps or LENGTHS[-1])
    x, d = read(0)
    # Each tap ahead of the first path costs a sample at the end, which a short file misses.
    most_lead = min(len(x), samples) // 4
    candidates = [(taps, min(_lead_for(x, d, taps, period), most_lead) if lead is None else lead)
                  for taps in ([num_taps] if num_taps else lengths_for(len(d), period))]
    if lead is None:
        # Where no longer filter can be tried, weak paths are likelier to follow than to lead.
        candidates += [(taps, min(its_lead // 4, LENGTHS[0] + its_lead // 16))
                       for taps, its_lead in candidates[-1:]]
    chosen = _best(pair, read, candidates, WORTHWHILE, samples if is_folded else np.inf)
    # Only a tail that fills the taps, as a room's does, is worth the time of longer trials.
    most = min(MOST_TAPS, samples // LEAST_SAMPLES_PER_TAP, period)
    while not num_taps and LENGTHS[-1] <= chosen[0] <= most // 2:
        longer = 2 * chosen[0], chosen[1]
        chosen = _best(pair, trial(longer[0]), [chosen, longer], WELL_WORTH, max_doppler=0)
        if chosen != longer:
            break
    return chosen


def _best(pair: Pair, read: Reader, candidates: list[tuple[int, int]], worthwhile: float,
          folded: float = np.inf, **options: float) -> tuple[int, int]:
    """Trials find paths too weak to show in the correlation.

    Where so many samples are `folded`, the scored ones hold the same noise as those learnt from.
    Generalised cross-validation then makes up for the share of it that the taps fit. That can
    outweigh a far echo, so there the estimator's own search for one comes first.
    """
    if len(candidates) == 1:
        return candidates[0]
    # The input's file may end within the lead.
    count = len(read(0)[1])
    scored = slice(count // 2, max(count - max(each for _, each in candidates), 3 * count // 4))
    errors, leaves_paths = [], []
    for taps, its_lead in candidates:
        kernel = pair.make_kernel(taps, track_dc=True, track_carrier=pair.is_complex, **options)
        # Not squared, so that a few impulses do not decide.
        size = np.abs(kernel.process(*read(its_lead))[scored]).mean(dtype=float)
        errors.append((size / max(1 - taps / folded, 1e-9)) ** 2)
        leaves_paths.append(folded < np.inf and "outside" in kernel.warnings_by_cause())
    if not all(leaves_paths):
        errors = list(np.where(leaves_paths, np.inf, errors))
    return next(candidate for candidate, error in zip(candidates, errors)
                if error <= worthwhile * min(errors))


def _lead_for(x: Samples, d: Samples, num_taps: int, period: int) -> int:
    found = native.find_lag(x, d, num_taps, max(min(num_taps, period // 2), 1))
    return int(-found["delay"] if found and 0 <= -found["delay"] < num_taps else num_taps // 2)
