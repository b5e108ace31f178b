# SPDX-License-Identifier: GPL-3.0-or-later
"""Links the path lists of many moments into paths that each have a lifetime."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .reading import Paths

# A path may be missed in so many lists in a row, and counts once it has been in more.
BLINK = 2
LEAST_TOLERANCE = 0.5


@dataclass
class Track:
    input: int
    looks: list[int] = field(default_factory=list)
    """The places of the lists that it is in."""
    delays: list[float] = field(default_factory=list)
    gains_db: list[float] = field(default_factory=list)

    @property
    def delay(self) -> float:
        return float(np.median(self.delays))

    @property
    def gain_db(self) -> float:
        return float(10 * np.log10(np.mean(10 ** (np.array(self.gains_db) / 10))))

    @property
    def spells(self) -> list[range]:
        """Of looks, in which it was there."""
        parts = np.split(self.looks, np.flatnonzero(np.diff(self.looks) > BLINK + 1) + 1)
        return [range(part[0], part[-1] + 1) for part in parts]


def link(lists: Sequence[Paths], resolution: float) -> list[Track]:
    """Strongest first. Paths are the same if they are closer than half the resolution."""
    tolerance = max(LEAST_TOLERANCE, resolution / 2) if np.isfinite(resolution) else LEAST_TOLERANCE
    tracks: list[Track] = []
    for look, paths in enumerate(lists):
        # A dense channel would otherwise gather tracks without end.
        tracks = [each for each in tracks
                  if len(each.looks) > BLINK or look - each.looks[-1] <= BLINK + 1]
        free = np.array([(each.delays[-1], each.input) for each in tracks]).reshape(-1, 2)
        for path in paths:
            distances = abs(free[:, 0] - path["delay"])
            distances[free[:, 1] != path["input"]] = np.inf
            if distances.min(initial=np.inf) <= tolerance:
                track = tracks[distances.argmin()]
                free[distances.argmin(), 0] = np.inf
            else:
                tracks.append(track := Track(int(path["input"])))
            track.looks.append(look)
            track.delays.append(path["delay"])
            track.gains_db.append(path["gain_db"])
    lasting = [each for each in tracks if len(each.looks) > min(BLINK, len(lists) // 2)]
    return sorted(lasting, key=lambda each: -each.gain_db)


def mean_delay(paths: Paths) -> float:
    """By power. NaN if there are no paths."""
    return _mean_by_power(paths, [path["delay"] for path in paths])


def delay_spread(paths: Paths) -> float:
    """The RMS distance from that."""
    mean = mean_delay(paths)
    return math.sqrt(_mean_by_power(paths, [(path["delay"] - mean) ** 2 for path in paths]))


def _mean_by_power(paths: Paths, values: list[float]) -> float:
    gains = np.array([path["gain_db"] for path in paths])
    return float(np.average(values, weights=10 ** ((gains - gains.max()) / 10))
                 if paths else np.nan)
