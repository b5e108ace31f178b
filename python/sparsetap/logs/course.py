# SPDX-License-Identifier: GPL-3.0-or-later
"""A logged channel on one grid of lags, without what the radios added to it."""

import numpy as np

from .reading import ChannelLog, Paths, Values

# In filter lengths: the grid follows the taps this far.
WIDEST = 4
MOST_LOOKS = 1000
# Of their later power. Paths may fade this much, and taps that fit only noise are far weaker.
SAME_PATHS = 0.1


class Course:
    """Packets have no common clock, so the lags of each count from its strongest path."""

    def __init__(self, log: ChannelLog) -> None:
        if not len(log.moments):
            raise ValueError(log.warnings[-1])
        self.log, self.samples = log, log.moments["sample"]
        self.length, self.inputs = log.header["num_taps"], log.header["num_inputs"]
        self.per_packet: bool = log.header["per_packet"]
        self._first_aligned = int(np.argmax(log["bulk_delay"] != 0))
        steps = np.diff(log.moments["lag"])
        stretches = np.split(np.arange(len(self.samples)), np.flatnonzero(steps) + 1)
        for before, after in zip(stretches, stretches[1:]):
            steps[before[-1]] *= self._is_slip(before, after, steps[before[-1]])
        slipped = np.r_[0, np.cumsum(steps)]
        self.has_slips = bool(slipped.any())
        self._lags = log.moments["lag"] - slipped
        if self.per_packet:
            self._lags = -np.array([abs(taps).argmax() for taps in log["taps"]])
        aligned = self._lags[self._first_aligned:]
        usual, reach = int(np.median(aligned)), (WIDEST - 1) * self.length // 2
        self.lags = np.arange(max(aligned.min(), usual - reach),
                              min(aligned.max(), usual + reach) + self.length)

    def _is_slip(self, earlier: Values, later: Values, step: int) -> bool:
        """Whether the paths jumped with tap 0 between two runs of rows, and so kept their taps."""
        is_far = bool(abs(step) > self.length / 2)
        if self.per_packet:
            return is_far
        if later[0] == self._first_aligned:
            before, after = self._peaks(earlier), self._peaks(later)
            if before @ after <= SAME_PATHS * after @ after:
                return False  # Align Streams has found its first lag.
        if abs(step) >= self.length:
            return True
        if is_far:
            before, after = self._peaks(earlier), self._peaks(later)
            return bool(before @ np.roll(after, step) <= 2 * before @ after)
        # Drifting paths cross the same taps in each run, so only the nearest rows can tell.
        before, after = self._peaks(earlier[-1:]), self._peaks(later[:1])
        return bool(before @ after > 2 * before @ np.roll(after, step))

    def _peaks(self, rows: Values) -> Values:
        """Each tap's mean power in these rows, above that of all, which holds their noise."""
        rows = self.spread_rows(MOST_LOOKS, rows)
        powers = np.asarray(sum(abs(self.log["taps"][row]).astype(float) ** 2 for row in rows))
        return np.asarray((powers - powers.mean()).clip(0) / len(rows))

    @property
    def interval(self) -> float:
        """The usual samples between snapshots, within stretches that have many."""
        return float(np.median(np.diff(self.samples))) if len(self.samples) > 1 else 1.0

    def spread_rows(self, most: int, among: Values | None = None) -> Values:
        rows = np.arange(len(self.samples)) if among is None else among
        places = np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)
        return np.asarray(rows[np.unique(places)])

    def taps(self, row: int) -> Values:
        """For each input, on the grid."""
        places = self.lags - self._lags[row]
        own = np.reshape(self.log["taps"][row], (self.inputs, self.length))
        held = own[:, places.clip(0, self.length - 1)] * ((places >= 0) & (places < self.length))
        return np.asarray(held * np.exp(-1j * self.log.moments["phase"][row]), np.complex64)

    def taps_at(self, sample: float) -> Values:
        """On a straight line between the snapshots."""
        after = min(int(np.searchsorted(self.samples, int(sample), "right")), len(self.samples) - 1)
        before = max(after - 1, 0)
        share = (sample - self.samples[before]) / max(self.samples[after] - self.samples[before], 1)
        return np.asarray(self.taps(before) * (1 - share) + self.taps(after) * share, np.complex64)

    def paths(self, row: int) -> Paths:
        paths = self.log["paths"][row]
        moved = -paths[0]["delay"] if self.per_packet and paths else int(
            self._lags[row] - self.log["delay"][row])
        return [{**path, "delay": path["delay"] + moved} for path in paths]
