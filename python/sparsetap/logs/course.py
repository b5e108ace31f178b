# SPDX-License-Identifier: GPL-3.0-or-later
"""A logged channel on one grid of lags, without what the radios added to it."""

import numpy as np

from .reading import ChannelLog, Values

# In filter lengths: the grid follows the taps this far.
WIDEST = 4


class Course:
    """Its rows are the snapshots in which the streams were aligned.

    Packets have no common clock, so the lags of each count from its strongest tap.
    """

    def __init__(self, log: ChannelLog) -> None:
        if not len(log.moments):
            raise ValueError(log.warnings[-1])
        self.log, self._snapshots = log, np.flatnonzero(log.moments["is_aligned"])
        moments = log.moments[self._snapshots]
        self.samples, self._lags, self.phases, self.gains = (
            moments[key] for key in ("sample", "lag", "phase", "gain"))
        self.length, self.inputs = log.header["num_taps"], log.header["num_inputs"]
        self.per_packet: bool = log.header["per_packet"]
        if self.per_packet:
            self._lags = -np.array([abs(taps).argmax() for taps in log["taps"]])
        usual, reach = int(np.median(self._lags)), (WIDEST - 1) * self.length // 2
        self.lags = np.arange(max(self._lags.min(), usual - reach),
                              min(self._lags.max(), usual + reach) + self.length)

    @property
    def slips(self) -> list[dict[str, int]]:
        return [dict(sample=event["sample"], size=event["size"])
                for event in self.log.events if event["cause"] == "slip"]

    @property
    def unbroken_runs(self) -> list[range]:
        """Of samples, between the slips. Across one, the paths' phases are not known."""
        slips = [event["offset"] for event in self.log.events if event["cause"] == "slip"]
        parts = np.split(self.samples, np.sort(np.searchsorted(self.samples, slips)).astype(int))
        return [range(part[0], part[-1] + 1) for part in parts if len(part)]

    @property
    def interval(self) -> float:
        """The usual samples between snapshots, within stretches that have many."""
        return float(np.median(np.diff(self.samples))) if len(self.samples) > 1 else 1.0

    def column(self, key: str) -> Values:
        """NaN if the log's version lacks it."""
        return (np.asarray(self.log[key][self._snapshots]) if key in self.log
                else np.full(len(self.samples), np.nan))

    def usual(self, key: str, otherwise: float = np.nan) -> float:
        values = self.column(key)
        known = values[np.isfinite(values)]
        return float(np.median(known)) if len(known) else otherwise

    def phases_at(self, samples: Values) -> Values:
        """The carrier's. Beyond the first and the last snapshot, their offsets hold."""
        before, after = 2 * np.pi * self.column("carrier_offset")[[0, -1]]
        return np.asarray(np.interp(samples, self.samples, self.phases)
                          + before * np.minimum(samples - self.samples[0], 0)
                          + after * np.maximum(samples - self.samples[-1], 0))

    def spread_rows(self, most: int, among: Values | None = None) -> Values:
        """Evenly over the time that they stand for, so a row may come twice. A gap is no time."""
        rows = np.arange(len(self.samples)) if among is None else among
        steps = np.r_[np.inf, np.diff(self.samples), np.inf]
        ends = np.cumsum(np.ones(len(rows)) if self.per_packet or len(self.samples) < 2
                         else np.minimum(steps[:-1], steps[1:])[rows])
        count = min(most, len(rows))
        return np.asarray(rows[np.searchsorted(ends, (np.arange(count) + 0.5) * ends[-1] / count)])

    def taps(self, row: int) -> Values:
        """For each input, on the grid."""
        places = self.lags - self._lags[row]
        own = np.reshape(self.log["taps"][self._snapshots[row]], (self.inputs, self.length))
        held = own[:, places.clip(0, self.length - 1)] * ((places >= 0) & (places < self.length))
        return np.asarray(held * (np.exp(-1j * self.phases[row]) / self.gains[row]), np.complex64)

    def taps_at(self, sample: float) -> Values:
        """On a straight line between the snapshots. The first and the last hold beyond."""
        after = min(int(np.searchsorted(self.samples, int(sample), "right")), len(self.samples) - 1)
        before = max(after - 1, 0)
        share = (sample - self.samples[before]) / max(self.samples[after] - self.samples[before], 1)
        share = min(max(share, 0), 1)
        return np.asarray(self.taps(before) * (1 - share) + self.taps(after) * share, np.complex64)
