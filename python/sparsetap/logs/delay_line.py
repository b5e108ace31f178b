# SPDX-License-Identifier: GPL-3.0-or-later
"""A logged channel as a tapped delay line for GNU Radio's Frequency Selective Fading Model."""

import math
from typing import Any

from .statistics import statistics_of
from .survey import Survey

WRITER = "gr-sparsetap"
# Taps on each side of the paths, for the tails of the model's interpolation.
MARGIN = 16
SINUSOIDS = 16
# Below this K, a path is hard to tell from one that fades as Rayleigh's.
LEAST_K = 2


def delay_line(survey: Survey, sample_rate: float | None) -> tuple[dict[str, Any], list[str]]:
    """Also returns what the model cannot reproduce."""
    found = statistics_of(survey)
    name = survey.course.log.path
    if survey.course.inputs > 1:
        raise ValueError(f"{name}: has several inputs, and a delay line has only one")
    if not survey.tracks or found["doppler_spread"] is None:
        raise ValueError(f"{name}: shows no " + ("Doppler spread" if survey.tracks else "paths")
                         + ", which a delay line needs; sparsetap report says why")
    powers, factors = found["path_powers"], found["k_factors"]
    delays = found["path_delays"] - found["path_delays"].min()
    # The model gives a line of sight to its first path alone, which here is the strongest.
    factor = float(factors[0]) if factors[0] > LEAST_K else 0.0
    direct = powers[0] / powers.sum() * factor / (factor + 1)
    # Jakes's spectrum has an RMS width of its edge over the root of 2. The line of sight has one
    # shift from that spectrum, which narrows it by so much on average.
    edge = found["doppler_spread"] * math.sqrt(2 / (1 - direct ** 2))
    steady = int((factors[1:] > LEAST_K).sum())
    return dict(
        writer=WRITER, version=1, sample_rate=sample_rate, delays=delays.tolist(),
        powers_db=[10 * math.log10(each) for each in powers], k_factors=factors.tolist(),
        doppler_spread=found["doppler_spread"],
        selective_fading_model=dict(
            N=SINUSOIDS, fDTs=edge, LOS=factor > 0, K=factor, seed=0,
            delays=(delays + MARGIN).tolist(), mags=[math.sqrt(each) for each in powers],
            ntaps=math.ceil(delays.max()) + 2 * MARGIN + 1),
    ), ["GNU Radio's model lets all but the strongest path fade fully, which is too much for "
        f"{steady} of them"] * (steady > 0)
