# SPDX-License-Identifier: GPL-3.0-or-later
"""Trials that tell a user what is odd about a pair, or what would do better."""

from dataclasses import replace
from typing import Any

import numpy as np

from .alignment import Alignment
from .pair import Pair, Samples

TRIAL_SAMPLES = 1 << 15
WORTH_SUGGESTING_DB = 3
# Even a hard limiter leaves a linear part this strong.
LEAST_LINEAR_DB = 3
# An inverse filter has many echoes for each of the channel's.
LEAST_INVERSE_PATHS = 4
# In more noise, few paths only show that the others are hidden.
LEAST_REVERSE_DB = 10


def has_same_samples(pair: Pair) -> bool:
    common = range(pair.part.start, min(pair.part.stop, pair.input.length))
    pieces = [common[at:][:4096] for at in range(0, len(common), len(common) // 8 + 1)]
    pairs = [(pair.read_input(piece), pair.read_desired(piece)) for piece in pieces]
    return any(x.any() for x, _ in pairs) and all(
        np.array_equal(x, d, equal_nan=True) for x, d in pairs)


def looks_exchanged(alignment: Alignment, paths: int) -> bool:
    """Whether far fewer paths lead from the desired stream to the input, and do as well."""
    if paths < LEAST_INVERSE_PATHS:
        return False
    pair, taps = alignment.pair, alignment.num_taps
    x, d = alignment.read_cleaned(*alignment.excerpt(TRIAL_SAMPLES))
    options = dict(track_dc=True, track_carrier=pair.is_complex)
    forward = pair.make_kernel(taps, **options)
    backward = pair.make_kernel(taps, delay=-alignment.lead - taps // 2, **options)
    needed_db = max(_cancellation_db(forward, x, d) - 1, LEAST_REVERSE_DB)
    return _cancellation_db(backward, d, x) > needed_db and (
        0 < 2 * len(backward.paths()) <= len(forward.paths()))


def distortion_gain_db(alignment: Alignment, options: dict[str, Any],
                       cancellation_db: float) -> float:
    """How much more track_distortion cancels."""
    if cancellation_db < LEAST_LINEAR_DB:
        return 0.0
    unturned = replace(alignment, carrier_offset=0)
    x, d = unturned.read_cleaned(*alignment.excerpt(TRIAL_SAMPLES))
    plain, tracking = (
        _cancellation_db(alignment.pair.make_kernel(
            alignment.num_taps, **options | {"track_distortion": tracks}), x, d)
        for tracks in (False, True))
    return tracking - max(plain, min(cancellation_db, tracking))


def _cancellation_db(kernel: Any, x: Samples, d: Samples) -> float:
    half = len(d) // 2
    error = kernel.process(x, d)[half:].astype(complex)
    return float(10 * np.log10((d[half:].astype(complex).var() + 1e-40)
                               / (np.mean(np.abs(error) ** 2) + 1e-40)))
