# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures by which a channel is usually described."""

import os
from typing import Any

import numpy as np

from .course import Course
from .reading import ChannelLog, Values
from .survey import Scattering, Survey

# Coherence ends where the size of the correlation has fallen to this.
COHERENT = 0.5
LARGEST_K = 1e6
# Of a piece of the log: at longer lags, the window leaves too little of it.
LONGEST_LAG = 1 / 3
FINER = 8
SHIFTS = 4096


def channel_statistics(path: str | os.PathLike[str], receiver: int = 0) -> dict[str, Any]:
    """A log's statistics, in samples and cycles per sample. None where it cannot tell."""
    return statistics_of(Survey(Course(ChannelLog(path, receiver))))


def statistics_of(survey: Survey) -> dict[str, Any]:
    scattering = survey.scattering
    delays = np.array([track.delay for track in survey.tracks])
    powers = np.array([track.powers.mean() for track in survey.tracks])
    return dict(
        profile_delays=survey.profile_delays, profile_db=_decibels(survey.profile),
        samples=survey.look_samples, total_gain_db=_decibels(survey.total_powers),
        delay_spreads=survey.delay_spreads,
        dopplers=scattering.dopplers if scattering else np.zeros(0),
        doppler_spectrum=scattering.spectrum if scattering else np.zeros(0),
        doppler_spread=scattering.spread if scattering else None,
        coherence_bandwidth=_coherence_bandwidth(delays, powers, survey.band.width),
        coherence_time=_coherence_time(scattering) if scattering else None,
        path_delays=delays, path_powers=powers,
        k_factors=np.array([k_factor(track.powers_while_present) for track in survey.tracks]))


def k_factor(powers: Values) -> float:
    """Rice's, from the mean and the variance of the power."""
    steady = np.sqrt(max(1 - powers.var() / powers.mean() ** 2, 0))
    return float(steady / max(1 - steady, 1 / LARGEST_K))


def _decibels(powers: Values) -> Values:
    return np.asarray(10 * np.log10(np.maximum(powers, (powers.max(initial=0) or 1) * 1e-12)))


def _first_fall(places: Values, sizes: Values) -> float | None:
    below = np.flatnonzero(sizes < COHERENT)
    if not len(below):
        return None
    pair = [below[0], below[0] - 1]
    return float(np.interp(COHERENT, sizes[pair], places[pair]))


def _coherence_bandwidth(delays: Values, powers: Values, band: float) -> float | None:
    if len(delays) < 2:
        return None
    shifts = np.linspace(0, band, max(SHIFTS, int(FINER * band * np.ptp(delays))))
    correlation = sum(power * np.exp(-2j * np.pi * shifts * delay)
                      for delay, power in zip(delays, powers / powers.sum()))
    return _first_fall(shifts, abs(np.asarray(correlation)))


def _coherence_time(scattering: Scattering) -> float | None:
    count = len(scattering.dopplers)
    shares = np.arange(int(LONGEST_LAG * FINER * count)) / (FINER * count)
    correlation = abs(np.fft.fft(scattering.spectrum, FINER * count))[:len(shares)]
    # That of the Hann window, with which the spectrum was measured.
    window = (2 + np.cos(2 * np.pi * shares)) / 3
    return _first_fall(shares / np.diff(scattering.dopplers)[0], correlation / window)
