# SPDX-License-Identifier: GPL-3.0-or-later
"""The LTE and 5G cells in a recording. Peaks of the three primary signals say where to look, and
the secondary signal there says which cell it is."""

import functools
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import fft, ndimage

from .. import sparsetap_python as native
from .pair import Pair, Samples, cleaned

# Two of 5G's bursts, which come at least every 20 ms.
SECONDS = 0.042
# Peaks that are tried: for the first cell, and for the others with each primary signal.
MOST_PEAKS = 64
# The chance that noise or traffic passes for a cell.
FALSE_CELL = 1e-4
GUARD = 9 / 128


@dataclass(frozen=True)
class System:
    kind: str
    spacing: float
    size: int
    """Samples in a symbol without its guard: twice as many as it has carriers."""
    cells: int
    forms: tuple[tuple[str, str], ...]
    """What follows the cell in each name that is tried, and in the name that is then given."""

    @property
    def rate(self) -> float:
        return self.size * self.spacing

    @property
    def symbol(self) -> int:
        return round(self.size * (1 + GUARD))

    def reference(self, cell: int, form: str) -> Samples:
        return np.asarray(native.reference(f"{self.kind}:{cell}{form}", self.rate))

    def halves(self, frame: Samples) -> tuple[Samples, Samples]:
        """The primary and the secondary symbol."""
        first, last = frame[:self.symbol], frame[-self.symbol:]
        return (last, first) if self.kind == "lte" else (first, last)

    def carriers(self, symbols: Samples) -> Samples:
        """From the middle of the guard, so that earlier and later paths both fit."""
        start = (self.symbol - self.size) // 2
        used = np.r_[-31:0, 1:32] if self.kind == "lte" else np.r_[-64:63]
        return np.asarray(fft.fft(symbols[..., start:start + self.size], norm="ortho")[..., used])


LTE = System("lte", 15e3, 128, 504,
             (("", ""), (":fdd:5", ""), (":tdd", ":tdd"), (":tdd:5", ":tdd")))


def nr(spacing: float) -> System:
    form = "" if spacing == 15e3 else f":{spacing / 1e3:g}k"
    return System("nr", spacing, 256, 1008, ((form, form),))


@dataclass(frozen=True)
class Cell:
    name: str
    number: int
    level_db: float
    """Against a level that all cells share."""
    carrier: float
    """In hertz."""
    spacing: float
    turn: complex
    """Of the secondary signal against the primary. In 5G it depends on the frequency."""


@dataclass(frozen=True)
class _Sighting:
    number: int
    name: str
    distance: int
    offset: float
    score: float
    power: float
    heard: Samples
    """The primary and the secondary symbol, and what each should be."""
    known: Samples


def find_cells(pair: Pair, systems: list[System], max_offset: float) -> list[Cell]:
    """The strongest first. Cells keep their carriers so exactly that the first gives them all."""
    searches = [_Search(pair, system) for system in systems]
    found = [(each, search) for search in searches for each in search.around(max_offset)]
    if not found:
        return []
    first, search = max(found, key=lambda each: each[0].score)
    by_name = defaultdict(list)
    for each in search.at(search.carrier_of([first])) or [first]:
        by_name[each.name].append(each)
    powers = {name: np.mean([each.power for each in seen]) for name, seen in by_name.items()}
    cells = []
    for name, seen in by_name.items():
        carrier = search.carrier_of(seen)
        cells.append(Cell(name, seen[0].number, 10 * math.log10(powers[name]), carrier,
                          search.system.spacing, search.turn_of(seen, carrier)))
    return sorted(cells, key=lambda cell: -cell.level_db)


@functools.cache
def _secondaries(system: System, sector: int, form: str) -> tuple[Samples, Samples, int]:
    """The symbols of a sector's cells, their carriers, and how far they lie after the primary."""
    frames = [system.reference(cell, form) for cell in range(sector, system.cells, 3)]
    symbols = np.array([system.halves(frame)[1] for frame in frames])
    primary, secondary = system.halves(np.arange(len(frames[0])))
    carriers = system.carriers(symbols)
    return symbols, carriers / abs(carriers), int(secondary[0] - primary[0])


class _Search:
    def __init__(self, pair: Pair, system: System) -> None:
        self.system, rate = system, pair.sample_rate or 1
        count = min(len(pair.part), round(SECONDS * rate))
        # From the middle, where a dongle's gain has settled.
        part = pair.part[(len(pair.part) - count) // 2:][:count]
        samples = cleaned(pair.read_desired(part))
        samples = samples / max(abs(samples).max(), np.float32(1e-30))
        self._size = fft.next_fast_len(max(math.ceil(count * system.rate / rate), 8 * system.size))
        self._spectrum = fft.fft(samples, round(self._size * rate / system.rate))
        self._bin = system.rate / self._size
        half = round(0.26 * self._size)
        self._band = np.arange(-half, half)
        self._primaries = [system.halves(system.reference(sector, system.forms[0][0]))[0]
                           for sector in range(3)]
        self._matched = [fft.fft(each, self._size)[self._band].conj() for each in self._primaries]
        # Keeps what paths within a guard of the peak can give.
        places = np.arange(len(system.carriers(self._primaries[0])))
        alike = np.sinc(2 * GUARD * (places[:, None] - places))
        self._smoothing = np.linalg.solve(alike + np.eye(len(places)) / 2, alike)

    def around(self, max_offset: float) -> list[_Sighting]:
        step = self.system.spacing / 2
        steps = math.ceil(max_offset / step - 0.5)
        peaks = [peak for k in range(-steps, steps + 1) for peak in self._peaks(k * step, 4)]
        return self._identify(sorted(peaks, reverse=True)[:MOST_PEAKS])

    def at(self, offset: float) -> list[_Sighting]:
        return self._identify(self._peaks(offset, MOST_PEAKS))

    def _stream(self, offset: float, weights: Samples | float = 1) -> Samples:
        """The band of the two signals."""
        bins = np.zeros(self._size, np.complex64)
        bins[self._band] = weights * self._spectrum.take(self._band + round(offset / self._bin),
                                                         mode="wrap")
        return np.asarray(fft.ifft(bins, overwrite_x=True))

    def _peaks(self, offset: float, most: int) -> list[tuple[float, float, int, int]]:
        """For each primary signal: its share of the power, the offset, its sector and the time."""
        symbol, found = self.system.symbol, []
        powers = ndimage.uniform_filter1d(abs(self._stream(offset)) ** 2, symbol, mode="wrap",
                                          origin=-(symbol // 2))
        # What rings into a silence is no signal.
        powers += 1e-3 * powers.mean() + 1e-30
        for sector, matched in enumerate(self._matched):
            shares = abs(self._stream(offset, matched)) ** 2 / powers
            for _ in range(min(most, self._size // (2 * symbol))):
                time = int(shares.argmax())
                found.append((float(shares[time]), offset, sector, time))
                shares[max(time - symbol, 0):time + symbol] = 0
        return found

    def _identify(self, peaks: list[tuple[float, float, int, int]]) -> list[_Sighting]:
        """By chance a score is exponential with a mean of 1. At best it is the carriers' number."""
        system, found = self.system, []
        least = math.log(len(peaks) * len(system.forms) * system.cells / 3 / FALSE_CELL)
        stream_at = functools.lru_cache(1)(self._stream)
        for _, offset, sector, time in sorted(peaks, key=lambda peak: peak[1]):
            stream, primary = stream_at(offset), self._primaries[sector]
            rivals = []
            for form, ending in system.forms:
                symbols, carriers, distance = _secondaries(system, sector, form)
                heard = stream.take(np.add.outer([time, time + distance], range(system.symbol)),
                                    mode="wrap")
                response = self._response(heard[0], primary)
                equalised = system.carriers(heard[1]) * response.conj()
                sums = abs(carriers.conj() @ equalised)
                group = int(sums.argmax())
                score = sums[group] ** 2 / (np.vdot(equalised, equalised).real + 1e-60)
                number = 3 * group + sector
                rivals.append(_Sighting(
                    number, f"{system.kind}:{number}{ending}", distance,
                    round(offset / self._bin) * self._bin, score, sums[group], heard,
                    np.array([primary, symbols[group]])))
            found.append(max(rivals, key=lambda each: each.score))
        return [each for each in found if each.score > least]

    def _response(self, heard: Samples, known: Samples) -> Samples:
        carriers = self.system.carriers
        return np.asarray(carriers(heard) / carriers(known) @ self._smoothing)

    def _responses(self, seen: _Sighting, carrier: float) -> Samples:
        times = np.add.outer([0, seen.distance], range(self.system.symbol)) / self.system.rate
        return self._response(seen.heard * np.exp(-2j * np.pi * (carrier - seen.offset) * times),
                              seen.known)

    def carrier_of(self, seen: list[_Sighting]) -> float:
        """From within the symbols, where it has no aliases."""
        near, reach = seen[0].offset, self.system.spacing / 2
        return float(scipy.optimize.minimize_scalar(
            lambda carrier: -sum(np.linalg.norm(self._responses(each, carrier)) ** 2
                                 for each in seen),
            bounds=(near - reach, near + reach), method="bounded", options=dict(xatol=1)).x)

    def turn_of(self, seen: list[_Sighting], carrier: float) -> complex:
        turn = sum(np.vdot(*self._responses(each, carrier)) for each in seen)
        return complex(np.exp(1j * np.angle(turn)))
