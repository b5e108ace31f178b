# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel log as a mapping of columns, which stay on the disk until they are used."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import sparsetap_python as native
from .importing import as_log, is_mat_file

Values = NDArray[Any]
Paths = list[dict[str, float]]

LOG_NAME = "channel"
"""Among the outputs of estimate."""


class _Rows:
    """Some rows of an array on the disk. Indexing the array with them would load them all."""

    def __init__(self, values: Values, rows: Values) -> None:
        self._values, self._rows = values, rows
        self.shape, self.dtype = (len(rows), *values.shape[1:]), values.dtype

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, key: Any) -> Any:
        rows, *rest = key if isinstance(key, tuple) else (key,)
        picked = self._rows[rows]
        return self._values[picked][(*[slice(None)] * np.ndim(picked), *rest)]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Values:
        return np.asarray(self[:], dtype)


class _PathLists(Sequence[Any]):
    def __init__(self, slots: Any, counts: Any, delays: Any) -> None:
        self._slots, self._counts, self._delays = slots, counts, delays

    def __len__(self) -> int:
        return len(self._counts)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[each] for each in range(len(self))[row]]
        return [dict(delay=delay + int(self._delays[row]), gain_db=gain_db, phase=phase,
                     doppler=doppler, input=round(source))
                for delay, gain_db, phase, doppler, source
                in self._slots[row][:self._counts[row]].tolist()]


class ChannelLog(Mapping[str, Any]):
    """Each value has a row for each snapshot. docs/logs.md lists the keys."""

    def __init__(self, path: str | os.PathLike[str], receiver: int = 0) -> None:
        self.path = Path(path)
        if is_mat_file(path):
            with as_log(path, receiver) as log:
                self._open(Path(log.name))
        elif receiver:
            raise ValueError(f"{path}: has no receiver {receiver}; only a MAT file has several")
        else:
            self._open(self.path)

    def _open(self, source: Path) -> None:
        self.moments, self.events, self.warnings = native._scan_log(source)
        self.header: dict[str, Any] = {}
        self._columns: dict[str, Any] = dict(offset=np.zeros(0, int), delay=np.zeros(0, int),
                                             taps=np.zeros((0, 0), np.complex64), paths=[])
        if len(self.moments):
            self._map_columns(source, self.moments["record"].astype(int))
        self.sample_rate: float | None = self.header.get("sample_rate") or None
        self.frequency: float | None = self.header.get("frequency") or None

    def _map_columns(self, source: Path, rows: Values) -> None:
        with source.open("rb") as file:
            line = file.readline()
            self.header = json.loads(line)
            records = np.asarray(np.memmap(file, self.header["record"], "r", len(line),
                                           (rows[-1] + 1,)))
        columns = {name: records[name] for name in self.header["record"]["names"]}
        columns["taps"] = columns["taps"] if self.header["complex"] else columns["taps"].real
        for name in ("offset", "figures_offset"):
            columns[name] = columns[name].view("<i8")
        self._columns = columns if len(rows) == len(records) else {
            name: _Rows(values, rows) if values.ndim > 1 else values[rows]
            for name, values in columns.items()}
        for name in ("checksum", "events"):
            self._columns.pop(name, None)
        self._columns["paths"] = _PathLists(self["paths"], self["num_paths"], self["delay"])

    def __getitem__(self, key: str) -> Any:
        return self._columns[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def read_log(path: str | os.PathLike[str], receiver: int = 0) -> ChannelLog:
    """The whole snapshots of a channel log. It warns of any that are lost.

    A MAT file of uwa-channels will do too. Raises ValueError if the file is neither.
    """
    log = ChannelLog(path, receiver)
    for text in log.warnings:
        warnings.warn(text, stacklevel=2)
    return log
