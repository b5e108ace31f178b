# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses how many taps the channel needs, and where they lie."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import sparsetap_python as native
from . import still
from .alignment import Alignment
from .pair import Samples

LENGTHS = (128, 256, 512, 1024, 2048, 4096)
MOST_TAPS = 65536
# A sparse channel needs a few lengths of samples before there is anything to report.
LEAST_SAMPLES_PER_TAP = 4
TRIAL_SAMPLES = 1 << 16
# A longer filter is chosen only if it leaves this much less error: 0.15 dB.
WORTHWHILE = 1.035
# Beyond those lengths, which costs seconds, it must be 1 dB.
WELL_WORTH = 1.26
# Of the signal's power. Less error is rounding, which more taps may happen to lower.
LEAST_ERROR = 1e-7
# Taps on each side of a path between two of them.
SKIRT = 24


class Span(NamedTuple):
    num_taps: int
    lead: int
    """The taps ahead of the strongest path."""


def lengths_for(samples: int, period: int | None) -> list[int]:
    most = max(min(samples // LEAST_SAMPLES_PER_TAP, period or samples), 1)
    return [taps for taps in LENGTHS if taps <= most] or [most]


def by_trials(rough: Alignment, num_taps: int | None, lead: int | None, period: int) -> Span:
    """Adaptive filters find paths too weak to show in the correlation, and follow moving ones.

    More taps than a `period` would hold each path twice.
    """
    count = _trial_samples(num_taps or LENGTHS[-1])
    x, d = rough.read(*rough.excerpt(count))
    # Each tap ahead of the first path costs a sample at the end, which a short file misses.
    candidates = [Span(taps, min(_lead_for(x, d, taps, period), len(x) // 4)
                       if lead is None else lead)
                  for taps in ([num_taps] if num_taps else lengths_for(len(d), period))]
    if lead is None:
        # Where no longer filter can be tried, weak paths are likelier to follow than to lead.
        taps, its_lead = candidates[-1]
        candidates.append(Span(taps, min(its_lead // 4, LENGTHS[0] + its_lead // 16)))
    chosen = _best(rough, count, candidates, WORTHWHILE)
    # Only a tail that fills the taps, as a room's does, is worth the time of longer trials.
    while not num_taps and LENGTHS[-1] <= chosen.num_taps <= _most_taps(rough, period) // 2:
        longer = Span(2 * chosen.num_taps, chosen.lead)
        chosen = _best(rough, _trial_samples(longer.num_taps), [chosen, longer], WELL_WORTH,
                       max_doppler=0)
        if chosen != longer:
            break
    return chosen


def _trial_samples(num_taps: int) -> int:
    """The first half of a trial is for learning."""
    return max(TRIAL_SAMPLES, 2 * LEAST_SAMPLES_PER_TAP * num_taps)


def _most_taps(rough: Alignment, period: int) -> int:
    samples = sum(len(run) for _, run in rough.usable)
    return max(min(MOST_TAPS, samples // LEAST_SAMPLES_PER_TAP, period), 1)


def _best(rough: Alignment, count: int, candidates: list[Span], worthwhile: float,
          **options: float) -> Span:
    if len(candidates) == 1:
        return candidates[0]
    excerpt = rough.excerpt(count)
    # The input's file may end within the lead.
    count = len(excerpt[1])
    scored = slice(count // 2, max(count - max(each.lead for each in candidates), 3 * count // 4))
    errors = []
    for taps, lead in candidates:
        kernel = rough.pair.make_kernel(taps, track_dc=True, track_carrier=rough.pair.is_complex,
                                        **options)
        x, d = replace(rough, lead=lead).read_cleaned(*excerpt)
        # Not squared, so that a few impulses do not decide.
        size = np.abs(kernel.process(x, d)[scored]).mean(dtype=float)
        errors.append(size ** 2 + LEAST_ERROR * np.var(d, dtype=complex).real)
    return next(candidate for candidate, error in zip(candidates, errors)
                if error <= worthwhile * min(errors))


def _lead_for(x: Samples, d: Samples, num_taps: int, period: int) -> int:
    found = native.find_lag(x, d, num_taps, max(min(num_taps, period // 2), 1))
    lead = -found["delay"] if found and 0 <= -found["delay"] < num_taps else num_taps // 2
    # Peaks of the noise must not push the strongest path to an end.
    margin = min(SKIRT, num_taps // 8)
    return int(np.clip(lead, margin, num_taps - 1 - margin))


def by_still_fit(rough: Alignment, num_taps: int | None, lead: int | None, period: int,
                 samples: int | None) -> tuple[Span, bool]:
    """For a sweep, on which a short filter that keeps moving cancels any channel.

    It fits more taps than are needed to the last `samples`, and keeps those that matter.
    Also returns whether paths lie outside them.
    """
    most = _most_taps(rough, period)
    wide = min(max(2 * (num_taps or 0), 3 * LENGTHS[-1] // 2), max(most, num_taps or 0))
    ahead = min(wide // 8 if wide == most else wide // 3, LENGTHS[-1] // 2)
    while True:
        found = still.fit(replace(rough, num_taps=wide, lead=ahead), rough.usable[-1][0],
                          most=samples and max(samples, _trial_samples(wide)))
        powers: Samples = abs(found.taps.astype(complex)) ** 2
        # In units of what the errors may grow by.
        powers *= ((found.desired_power - found.noise_power)
                   / (found.noise_power + LEAST_ERROR * found.desired_power or 1)
                   / (powers.sum() or 1))
        if num_taps or wide >= most or powers[-wide // 4:].sum() < (WELL_WORTH - 1) / 4:
            break
        wide = min(2 * wide, most)

    # No path is left out, however little of the signal it has.
    places = [round(path["delay"]) for path in found.paths]
    powers[np.clip(places, 0, wide - 1).astype(int)] += np.clip(
        [10 ** ((path["gain_db"] - found.paths[0]["gain_db"] + 30) / 10) for path in found.paths],
        0, 1)
    lengths = [num_taps] if num_taps else [
        *(1 << bits for bits in range(7, 17) if 1 << bits < most), most]
    for length in lengths:
        sums = np.cumsum(np.pad(powers, (length + 1, length)))
        left_out = sums[-1] - (sums[length:] - sums[:-length])
        allowed = (WORTHWHILE if length < LENGTHS[-1] else WELL_WORTH) - 1
        # The middle of the places that do about equally well leaves room for the skirts.
        good = np.flatnonzero(left_out <= left_out.min() + allowed / 4)
        first = max(good[0] + good[-1] + 1 >> 1, good[-1] - length // 4) - length
        if lead is not None:
            first = int(np.clip(ahead - lead, -length, wide))
        if left_out[first + length] <= allowed and np.ptp(good) >= SKIRT:
            break
    is_outside = any(not 0 <= place - first < length for place in places)
    return Span(length, int(ahead - first) if lead is None else lead), is_outside
