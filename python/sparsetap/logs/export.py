# SPDX-License-Identifier: GPL-3.0-or-later
"""A logged channel as a MAT file in the layout of the uwa-channels project."""

import io
import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .course import Course
from .reading import Values

# The layout's own version, which its replay tools check.
VERSION = 1.0
# Of the snapshots: how many evenly spaced ones may stand for them.
MOST_GROWTH = 8
# Taps that a file may always have, so that its delays and times begin at zero.
FREE_CELLS = 1 << 24
# Of the energy: so little at negative lags is left out, since the layout has none.
NEGLIGIBLE = 1e-4
# The layout has a phase for each sample, and its tools load them all.
MOST_PHASES = 1 << 28
CHUNK = 1 << 20
SIGNATURE = b"MATLAB 7.3 MAT-file, written by gr-sparsetap. HDF5 schema 1.00 ."
VARIABLES = {"h_hat", "version", "params", "meta"}
PHASE = "theta_hat"
COMPLEX = np.dtype([("real", "<f4"), ("imag", "<f4")])


class Export:
    """The layout's tools count delays and times from zero, so the grid does if it can."""

    def __init__(self, course: Course) -> None:
        if course.per_packet:
            raise ValueError(f"{course.log.path}: holds packets, which have no common phase or "
                             "delay, and the layout needs both")
        if course.inputs > 1:
            raise ValueError(f"{course.log.path}: has several inputs, and the layout has only one")
        if len(course.samples) < 2:
            raise ValueError(f"{course.log.path}: has one snapshot, and the layout needs two")
        self._course = course
        first, last = int(course.samples[0]), int(course.samples[-1])
        # The closest snapshots are there for the fastest motion.
        self.interval = max(float(np.quantile(np.diff(course.samples), 0.1, method="lower")),
                            (last - first) / (MOST_GROWTH * len(course.samples)))
        rows = int((last - first) / self.interval) + 1
        most = max(FREE_CELLS, 2 * rows * len(course.lags))
        end = int(course.lags[-1]) + 1
        from_zero = end > 0 and rows * end <= most and self._has_no_negative_lags()
        self.lags = range(0 if from_zero else int(course.lags[0]), end)
        self._start = 0 if last / self.interval * len(self.lags) <= most else first
        self.count = int((last - self._start) / self.interval) + 1
        self._phases = math.ceil(self.count * self.interval) if course.phases.any() else 0

        self.warnings = [
            f"the {name} count from sample {origin}, which only meta says; the layout's own "
            "tools will take that for zero"
            for name, origin in (("delays", self.lags.start), ("times", self._start)) if origin]
        if self._phases > MOST_PHASES:
            self._phases = 0
            self.warnings.append(f"the tracked phase is left out, since {PHASE} would have more "
                                 f"than {MOST_PHASES:,} samples")

    def write(self, path: Path, sample_rate: float, frequency: float) -> None:
        # HDF5 crashes if a write fails. So it lays the file out in memory, with the arrays last.
        layout = _Head()
        with h5py.File(layout, "w", userblock_size=512) as file:
            _put_number(file, "version", VERSION)
            _put_struct(file, "params", fs_delay=sample_rate, fs_time=sample_rate / self.interval,
                        fc=frequency)
            _put_struct(file, "meta", first_delay=self.lags.start / sample_rate,
                        first_time=self._start / sample_rate,
                        **{key: self._course.usual(key) for key in
                           ("band_low", "band_high", "delay_resolution", "cancellation_db")})
            # HDF5 has MATLAB's axes, which are delay, receiver and time, in reverse.
            arrays = [_reserve(file, "h_hat", (self.count, 1, len(self.lags)), COMPLEX, "single")]
            if self._phases:
                arrays.append(_reserve(file, PHASE, (self._phases, 1), np.dtype("<f8"), "double"))
            places = [each.id.get_offset() for each in arrays]
        with path.open("wb") as stream:
            layout.copy_to(stream)
            stream.seek(0)
            stream.write(SIGNATURE.ljust(116) + bytes(8) + b"\x00\x02IM")
            stream.seek(places[0])
            for row in range(self.count):
                stream.write(self._taps(row).tobytes())
            stream.seek(places[-1])
            for first in range(0, self._phases, CHUNK):
                samples = self._start + np.arange(first, min(first + CHUNK, self._phases))
                stream.write(self._course.phases_at(samples).astype("<f8").tobytes())

    def _has_no_negative_lags(self) -> bool:
        course = self._course
        powers = np.sum([abs(course.taps(row)[0]) ** 2 for row in course.spread_rows(256)], axis=0)
        return bool(powers[course.lags < 0].sum() <= NEGLIGIBLE * powers.sum())

    def _taps(self, row: int) -> Values:
        taps = self._course.taps_at(self._start + row * self.interval)[0][-len(self.lags):]
        return np.pad(taps, (len(self.lags) - len(taps), 0)).astype("<c8")


class _Head(io.RawIOBase):
    """A file that only notes what is written where, so that its gaps take no memory."""

    def __init__(self) -> None:
        self._pieces: list[tuple[int, bytes]] = []
        self._place = 0

    def seek(self, place: int, whence: int = 0) -> int:
        self._place = place
        return place

    def tell(self) -> int:
        return self._place

    def truncate(self, size: int | None = None) -> int:
        return size or 0

    def write(self, data: Any) -> int:
        self._pieces.append((self._place, bytes(data)))
        self._place += len(data)
        return len(data)

    def copy_to(self, stream: io.BufferedWriter) -> None:
        for place, data in self._pieces:
            stream.seek(place)
            stream.write(data)


def _as_class(item: Any, name: str) -> Any:
    item.attrs["MATLAB_class"] = np.bytes_(name)
    return item


def _reserve(file: Any, name: str, shape: tuple[int, ...], dtype: Any, kind: str) -> Any:
    """An array that has its place in the file, and no values yet."""
    options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    options.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    return _as_class(h5py.Dataset(h5py.h5d.create(
        file.id, name.encode(), h5py.h5t.py_create(dtype), h5py.h5s.create_simple(shape), options)),
        kind)


def _put_number(group: Any, name: str, value: float) -> None:
    _as_class(group.create_dataset(name, data=[[float(value)]]), "double")


def _put_struct(file: Any, name: str, **numbers: float) -> None:
    group = _as_class(file.create_group(name), "struct")
    for key, value in numbers.items():
        _put_number(group, key, value)
