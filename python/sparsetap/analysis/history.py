# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks at the channel now and then while a pair streams through an estimator."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from ..logs import tracks
from .spectra import Spectrum

Look = dict[str, Any]
"""The fields of a log's snapshot."""

# At least so many, with a log and without.
LOGGED_LOOKS = 200
BRIEF_LOOKS = 16
LEAST_INTERVAL = 128
DENSE, DENSE_REST = 32, 8
# A line between two looks may be off by this share of the signal, or by half of the noise.
TOLERATED = 1e-4
# Of the looks: a path that is gone for longer has come or gone.
ABSENT = 0.15
# A path this far above the error does not come and go by chance.
LEAST_DEPTH_DB = 3


class History:
    """With a log, the looks come as often as the motion needs."""

    def __init__(self, total: int, num_taps: int, log: Callable[[Look], None] | None) -> None:
        self._log = log
        self._least = max(LEAST_INTERVAL, num_taps // 2)
        self._most = max(total // (LOGGED_LOOKS if log else BRIEF_LOOKS), self._least)
        self._interval = self._least if log else self._most
        # The taps have converged by then.
        self.room = max(4 * num_taps, self._interval)
        self._recent: deque[Look] = deque(maxlen=3)
        self._looks: list[Look] = []

    def add(self, look: Look, sent: Spectrum) -> None:
        if self._recent and self._recent[-1]["offset"] == look["offset"]:
            return
        if not self._looks or look["offset"] - self._looks[-1]["offset"] >= self._most // 2:
            self._looks.append(look)
        self._recent.append(look)
        if self._log:
            self._log(look)
            if len(self._recent) == 3:
                # The error of a line grows with the square of the interval.
                tolerated = max(TOLERATED, 10 ** (-look["cancellation_db"] / 10) / 2)
                change = np.clip((tolerated / self._line_error(sent)) ** 0.25, 0.25, 1.5)
                self._interval = int(np.clip(self._interval * change, self._least, self._most))
        # The paths of a dense channel take seconds to find, and say little.
        is_dense = len(look["paths"]) >= DENSE
        self.room = self._interval * (DENSE_REST if self._log else BRIEF_LOOKS) ** is_dense

    def _line_error(self, sent: Spectrum) -> float:
        """As a share of the signal's power, from how far the middle look is off the line."""
        first, middle, last = (look["offset"] for look in self._recent)
        taps = np.array([look["taps"] for look in self._recent], complex)
        # The carrier's turn is the player's to follow.
        taps *= np.exp(-1j * np.array([[look["carrier_phase"]] for look in self._recent]))
        line = taps[0] + (taps[2] - taps[0]) * (middle - first) / (last - first)
        off, whole = sent.power_through(np.array([line - taps[1], taps[1]]))
        return float(off / whole / 16) + 1e-30 if whole > 0 else TOLERATED

    def passing_paths(self, start: int, origin: float) -> list[dict[str, float]]:
        """Those that came or went, and were too strong to hide in the noise."""
        looks = self._looks
        taps = np.array([look["taps"] * np.exp(-1j * look["carrier_phase"]) for look in looks])
        band = tracks.Band(looks[0]["band_low"], looks[0]["band_high"],
                           np.iscomplexobj(looks[0]["taps"]))
        depths = np.array([look["cancellation_db"] for look in looks])
        found = tracks.find(taps, band, band.noise(taps, depths))
        least_db = (max((each.gain_db for each in found), default=0)
                    - min(float(np.median(depths)) - LEAST_DEPTH_DB, 20))
        return [dict(delay=origin + track.delay, gain_db=track.gain_db,
                     first_sample=looks[spell[0]]["offset"] if spell[0] else start,
                     last_sample=looks[spell[-1]]["offset"])
                for track in found for spell in [max(track.spells, key=len)]
                if (1 - track.presence) * len(looks) > max(tracks.BLINK, ABSENT * len(looks))
                and track.gain_db > least_db]
