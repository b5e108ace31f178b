# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of a wide recording that holds a signal, at a lower rate."""

from dataclasses import dataclass

import numpy as np
import scipy

from .history import Look
from .pair import Pair, Samples, cleaned, turn

# Of the lower rate: the band that comes through unchanged, and without aliases.
FLAT = 0.8
REJECTION_DB = 80


@dataclass(frozen=True)
class Band:
    """Its sample m is sample m * step of the desired stream."""

    pair: Pair
    centre: float = 0
    """In cycles per sample of the recording."""
    step: int = 1

    @property
    def part(self) -> range:
        return range(-(-self.pair.part.start // self.step), -(-self.pair.part.stop // self.step))

    def read(self, samples: range) -> Samples:
        if self.step == 1:
            return self._read_turned(samples)
        length, beta = scipy.signal.kaiserord(REJECTION_DB, 2 * (1 - FLAT) / self.step)
        spare = -(-length // (2 * self.step))
        low_pass = scipy.signal.firwin(2 * spare * self.step + 1, 1 / self.step,
                                       window=("kaiser", beta))
        wide = self._read_turned(range((samples.start - spare) * self.step,
                                       (samples.stop + spare) * self.step))
        narrow = scipy.signal.upfirdn(low_pass.astype(np.float32), cleaned(wide), down=self.step)
        return np.asarray(narrow[2 * spare:][:len(samples)])

    def _read_turned(self, samples: range) -> Samples:
        values = self.pair.read_desired(samples)
        with np.errstate(invalid="ignore", over="ignore"):
            return values * turn(-self.centre, samples) if self.centre else values

    def in_recording(self, packet: Look) -> Look:
        """A packet that was found here, in the recording's samples and with its whole carrier."""
        step, offset = self.step, packet["offset"] * self.step
        phase = 2 * np.pi * (self.centre * offset % 1)
        taps = np.zeros(len(packet["taps"]) * step, np.complex64)
        taps[::step] = packet["taps"] * np.exp(1j * phase)
        paths = [path | dict(delay=path["delay"] * step, doppler=path["doppler"] / step,
                             phase=float(np.angle(np.exp(1j * (path["phase"] + phase)))))
                 for path in packet["paths"]]
        return (packet
                | {key: packet[key] * step
                   for key in ("mean_delay", "delay_spread", "delay_resolution")}
                | dict(offset=offset, carrier_offset=self.centre + packet["carrier_offset"] / step,
                       taps=taps if self.pair.is_complex else taps.real, paths=paths))
