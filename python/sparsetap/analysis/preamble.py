# SPDX-License-Identifier: GPL-3.0-or-later
"""The known samples of a packet, and the packet receiver run over a recording with them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import scipy

from .. import sparsetap_python as native
from .band import Band
from .history import Look
from .pair import CHUNK, Samples, chunks, cleaned, turn
from .progress import with_progress

# The chance of a false packet in a whole recording.
FALSE_PACKET = 1e-3
# Taps beyond the first and the last path, on both sides together, in symbols.
SPARE_SYMBOLS = 16
# Fewer taps are too few if they leave this much more noise in most packets.
AS_GOOD = 1.1
TRIAL_PACKETS = 16
# In cycles per sample of the band: the most that the receiver searches.
WIDEST_OFFSET = 0.25
# A side lobe holds less than half of a packet's power, and the packet itself twice as much.
SIDE_LOBE_DB = 3
WIDENING = 4


class Place(NamedTuple):
    """Where to look for one packet."""

    samples: range
    """Of the band."""
    carrier_offset: float


@dataclass(frozen=True)
class Preamble:
    band: Band
    start: int
    """Where in the input `frame` begins."""
    frame: Samples
    """At the recording's rate, with NaN where it is unknown."""
    num_taps: int
    """Of the band's samples."""
    max_offset: float
    """From the band's centre, in cycles per sample of the recording."""

    @cached_property
    def kernel(self) -> Any:
        band = self.band
        return native.kernel.packet_estimator_cc(self.frame[::band.step], self.num_taps,
                                                 self.max_offset * band.step,
                                                 FALSE_PACKET / len(band.part))

    def echo(self, packet: Look) -> Samples:
        echo = scipy.signal.oaconvolve(cleaned(self.frame), packet["taps"])
        return np.asarray(echo * turn(packet["carrier_offset"], range(len(echo))))

    def packets(self) -> Iterator[Look]:
        """All in the recording."""
        parts = [*chunks(self.band.part, max(CHUNK // self.band.step, 1024))]
        yield from self._receive(self.band, with_progress(parts, "looking for packets"),
                                 self.band.part.start)

    def packets_at(self, places: Iterable[Place]) -> Iterator[Look | None]:
        """The best in each place, within `max_offset` of its carrier."""
        fresh, done = replace(self), 0
        for samples, carrier_offset in places:
            part = range(max(samples.start, self.band.part.start), samples.stop)
            band = replace(self.band, centre=carrier_offset if self.band.pair.is_complex else 0)
            found = [*fresh._receive(band, [part], part.start - done)]
            done += len(part)
            yield max(found, key=_snr) if found else None

    def _receive(self, band: Band, parts: Iterable[range], origin: int) -> Iterator[Look]:
        """`origin` is the band's sample at the kernel's offset 0."""
        for part in chain(parts, [range(0)]):
            _, packets = self.kernel.process(band.read(part)) if part else self.kernel.finish()
            # The warning is about the latest, and so stands for its neighbours too.
            overflows = bool(packets and self.kernel.warnings())
            for packet in packets:
                yield band.in_recording(packet | dict(offset=packet["offset"] + origin,
                                                      overflows=overflows))

    def widened(self, packets: list[Look]) -> "Preamble | None":
        """One that searches further, if these are side lobes of packets beyond its offsets."""
        best = max(packets, key=_snr)
        wider = replace(self, max_offset=min(WIDENING * self.max_offset,
                                             WIDEST_OFFSET / self.band.step))
        if best["cancellation_db"] > SIDE_LOBE_DB or wider.max_offset <= self.max_offset:
            return None
        around = self._around(best, len(self.frame) // self.band.step)
        (other,) = wider.packets_at([Place(around, self.band.centre)])
        return wider if other and _snr(other) > _snr(best) + SIDE_LOBE_DB else None

    def _around(self, packet: Look, spare: int) -> range:
        """The band's samples that hold a packet's preamble, and so many on each side."""
        first, step = packet["offset"] // self.band.step, self.band.step
        return range(first - spare, first + len(self.frame) // step + self.num_taps + spare)

    def with_fewest_taps(self, packets: list[Look]) -> list[Look]:
        """Fits the packets again, with taps enough for the longest of their channels."""
        spans = [np.ptp([path["delay"] for path in each["paths"]])
                 + SPARE_SYMBOLS * each["delay_resolution"] for each in packets if each["paths"]]
        num_taps = math.ceil(max(spans) / self.band.step) if spans else self.num_taps
        trial = packets[::-(-len(packets) // TRIAL_PACKETS)]
        while num_taps < self.num_taps:
            # A diffuse tail has no paths to show it.
            noise = [again["noise_power"] / each["noise_power"] if again else math.inf
                     for each, again in zip(trial, self._refitted(trial, num_taps))]
            if np.median(noise) < AS_GOOD:
                return [again or _cut(each, num_taps * self.band.step)
                        for each, again in zip(packets, self._refitted(packets, num_taps))]
            num_taps *= 2
        return packets

    def _refitted(self, packets: list[Look], num_taps: int) -> Iterator[Look | None]:
        """Each from its own samples, at the carrier that it is known to have."""
        return replace(self, num_taps=num_taps, max_offset=0).packets_at(
            Place(self._around(each, self.num_taps), each["carrier_offset"]) for each in packets)


def _snr(packet: Look) -> float:
    return float(packet["snr_db"])


def _cut(packet: Look, num_taps: int) -> Look:
    """With only the run of taps that holds the most energy."""
    first = int(np.convolve(abs(packet["taps"]) ** 2, np.ones(num_taps), "valid").argmax())
    turned = np.exp(2j * np.pi * packet["carrier_offset"] * first)
    taps = packet["taps"][first:first + num_taps]
    paths = [path | dict(delay=path["delay"] - first,
                         phase=float(np.angle(turned * np.exp(1j * path["phase"]))))
             for path in packet["paths"]]
    return packet | dict(offset=packet["offset"] + first, paths=paths,
                         mean_delay=packet["mean_delay"] - first,
                         taps=(taps * turned).astype(taps.dtype) if np.iscomplexobj(taps) else taps)
