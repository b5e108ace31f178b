# SPDX-License-Identifier: GPL-3.0-or-later
"""One `taps` message, checked and turned into arrays."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import pmt

Values = npt.NDArray[Any]

MOST_INPUTS = 8
MOST_VALUES = MOST_INPUTS * 65536
MOST_PATHS = MOST_INPUTS * 64
MOST_WARNINGS = MOST_EVENTS = 16
LONGEST_WARNING = 1000
# No float has a level beyond this, and no stream such a delay.
LARGEST_DB = 1000
LARGEST_DELAY = 1e15
FIRST_PATH_DB = 20


class Path(NamedTuple):
    input: int
    delay: float
    gain_db: float
    phase: float
    doppler: float


class Moment(NamedTuple):
    sample: float
    paths: list[Path]
    after_pause: bool = False

    def moved(self, by: float) -> "Moment":
        return self._replace(paths=[path._replace(delay=path.delay + by) for path in self.paths])

    @property
    def first_delay(self) -> float:
        """Of the first path that matters, so that a faint one does not move all others."""
        least = max((path.gain_db for path in self.paths), default=0) - FIRST_PATH_DB
        return min((path.delay for path in self.paths if path.gain_db >= least), default=0)


@dataclass(frozen=True)
class Frame:
    """Delays are in samples, with the bulk delay as it was first found. Unknown figures are NaN."""

    moment: Moment
    taps: Values
    """A row per input."""
    first_delay: float
    response: Values | None
    """Likewise; None for vector input, or if the message has no figures."""
    has_figures: bool
    warnings: list[str]
    carrier_offset: float
    last_slip: float
    cancellation_db: float
    delay_spread: float
    clock_offset: float
    noise_floor_db: float
    distortion_db: float

    @property
    def is_only_noise(self) -> bool:
        """A few taps that are fitted to noise would look like clean paths."""
        return self.has_figures and not self.moment.paths

    def from_first_path(self) -> "Frame":
        first = self.moment.first_delay if self.moment.paths else self.first_delay
        return replace(self, moment=self.moment.moved(-first), first_delay=self.first_delay - first)


def parse(message: Any) -> Frame:
    """Raises ValueError, with the cause, for anything but a PDU of taps."""
    if not (pmt.is_pair(message) and _is_dict(metadata := pmt.car(message))):
        raise ValueError("it is not a PDU")
    inputs = _number(metadata, "num_inputs", 1)
    if inputs not in range(1, MOST_INPUTS + 1):
        raise ValueError(f"num_inputs is not 1 to {MOST_INPUTS}")
    # Where the paths are older than the message, the profile has to be as old.
    older = _field(metadata, "figures_taps")
    taps = _rows(pmt.cdr(message) if older is None else older, "its data", int(inputs))
    if not taps.size or not np.isfinite(taps).all():
        raise ValueError("its taps are missing or not finite")

    bins = _field(metadata, "frequency_response")
    response = None if bins is None else _rows(bins, "frequency_response", len(taps))
    if response is not None and 0 < response.shape[1] < taps.shape[1]:
        raise ValueError("frequency_response has fewer bins than there are taps")
    bulk_delay = (_within(metadata, "bulk_delay", LARGEST_DELAY, 0)
                  - _within(metadata, "radio_delay", LARGEST_DELAY, 0))
    sample = _within(metadata, "figures_offset", 2.0 ** 64, _number(metadata, "offset", 0))
    return Frame(Moment(sample, _paths(_field(metadata, "paths"), bulk_delay)), taps,
                 bulk_delay + _within(metadata, "delay", LARGEST_DELAY, 0),
                 response if response is not None and response.size else None, bins is not None,
                 _warnings(_field(metadata, "warnings")), _carrier_offset(metadata),
                 _last_slip(_field(metadata, "events")), *(_number(metadata, name) for name in (
                     "cancellation_db", "delay_spread", "clock_offset", "noise_floor_db",
                     "distortion_db")))


def _last_slip(vector: Any) -> float:
    count = 0 if vector is None else pmt.length(vector) if pmt.is_vector(vector) else -1
    events = [pmt.vector_ref(vector, index) for index in range(min(count, MOST_EVENTS))]
    if count < 0 or not all(map(_is_dict, events)):
        raise ValueError("events is not a vector of dicts")
    sizes = [_number(each, "size") for each in events
             if pmt.eq(pmt.dict_ref(each, pmt.intern("cause"), pmt.PMT_NIL), pmt.intern("slip"))]
    return sizes[-1] if sizes else math.nan


def _carrier_offset(metadata: Any) -> float:
    """A zero means none only if the carrier is tracked."""
    offset, flag = _number(metadata, "carrier_offset"), _field(metadata, "track_carrier")
    return offset if offset or (flag is not None and pmt.eq(flag, pmt.PMT_T)) else math.nan


def _warnings(by_cause: Any) -> list[str]:
    if by_cause is None:
        return []
    if not _is_dict(by_cause) or pmt.length(by_cause) > MOST_WARNINGS:
        raise ValueError(f"warnings is not a dict of up to {MOST_WARNINGS} texts")
    texts = [pmt.cdr(pmt.nth(index, by_cause)) for index in range(pmt.length(by_cause))]
    if not all(pmt.is_u8vector(text) and pmt.length(text) <= LONGEST_WARNING for text in texts):
        raise ValueError(f"a warning is not a vector of up to {LONGEST_WARNING} bytes")
    return [bytes(pmt.u8vector_elements(text)).decode(errors="replace") for text in texts]


def _is_dict(value: Any) -> bool:
    # Some releases of pmt.is_dict take any pair for one.
    while pmt.is_pair(value) and pmt.is_pair(pmt.car(value)):
        value = pmt.cdr(value)
    return bool(pmt.is_null(value))


def _field(fields: Any, name: str) -> Any:
    key = pmt.intern(name)
    return pmt.dict_ref(fields, key, pmt.PMT_NIL) if pmt.dict_has_key(fields, key) else None


def _number(fields: Any, name: str, default: float = math.nan) -> float:
    value = _field(fields, name)
    if value is None:
        return default
    if pmt.is_uint64(value):
        return float(pmt.to_uint64(value))
    if pmt.is_real(value) or pmt.is_integer(value):
        return float(pmt.to_double(value))
    raise ValueError(f"{name} is not a real number")


def _within(fields: Any, name: str, largest: float, default: float = math.nan) -> float:
    value = _number(fields, name, default)
    if not abs(value) <= largest:
        raise ValueError(f"{name} is missing or out of range")
    return value


def _rows(vector: Any, name: str, count: int) -> Values:
    if not (pmt.is_c32vector(vector) or pmt.is_f32vector(vector)):
        raise ValueError(f"{name} is not a vector of floats")
    if pmt.length(vector) > MOST_VALUES or pmt.length(vector) % count:
        raise ValueError(f"{name} has {pmt.length(vector)} values for {count} inputs")
    read = pmt.c32vector_elements if pmt.is_c32vector(vector) else pmt.f32vector_elements
    return np.array(read(vector)).reshape(count, pmt.length(vector) // count)


def _paths(vector: Any, bulk_delay: float) -> list[Path]:
    if vector is None:
        return []
    if not pmt.is_vector(vector) or pmt.length(vector) > MOST_PATHS:
        raise ValueError(f"paths is not a vector of up to {MOST_PATHS} dicts")
    entries = [pmt.vector_ref(vector, index) for index in range(pmt.length(vector))]
    if not all(map(_is_dict, entries)):
        raise ValueError("a path is not a dict")
    return [Path(int(_within(each, "input", MOST_INPUTS - 1, 0)),
                 _within(each, "delay", LARGEST_DELAY) + bulk_delay,
                 _within(each, "gain_db", LARGEST_DB), _within(each, "phase", 2 * math.pi, 0),
                 _within(each, "doppler", 1, 0)) for each in entries]
