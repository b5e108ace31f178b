# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB files up to version 7, which SciPy can only load whole."""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from . import limits
from .arrays import Layout, as_rate, choose_array, names_a_rate, open_array
from .binary import Extent
from .files import checked_size, leading_bytes
from .isolation import isolated
from .options import Options
from .recording import Recording, Samples
from .unpacking import append, temporary_file

_HEADER_BYTES = 128
_COMPRESSED = 15
_ADVICE = "save it with -v7.3, which is streamed, or save the samples alone"


def open_matlab(path: Path, options: Options) -> Recording:
    limits.check_bytes(path, "loaded, it", _unpacked_size(path), limits.LOADED_BYTES, _ADVICE)
    from scipy import io

    with temporary_file() as store:
        layout, rate = isolated(path, lambda: _extract(io, path, options.member, store), store)
        recording = open_array(path, layout, options, store)
    recording.suggest_rate(rate)
    return recording


def _unpacked_size(path: Path) -> int:
    """Each variable states its size in its first eight bytes, also when compressed."""
    size = checked_size(path)
    order = {b"IM": "<", b"MI": ">"}.get(leading_bytes(path, _HEADER_BYTES)[126:])
    if order is None or size > limits.LOADED_BYTES:
        return size
    tag = struct.Struct(f"{order}II")
    position, total = _HEADER_BYTES, 0
    with path.open("rb") as stream:
        for _ in range(limits.PIECES):
            stream.seek(position)
            head = stream.read(4096)
            if len(head) < tag.size:
                break
            kind, stored = tag.unpack_from(head)
            inner = zlib.decompressobj().decompress(head[tag.size:], tag.size) \
                if kind == _COMPRESSED else b""
            total += tag.unpack(inner)[1] if len(inner) == tag.size else min(stored, size)
            position += tag.size + stored
    return total


def _extract(io: Any, path: Path, wanted: str | None,
             store: IO[bytes]) -> tuple[Layout, float | None]:
    with path.open("rb") as stream:
        # Whole numbers are stored in a byte each, and grow when they are loaded.
        values = sum(math.prod(shape) for _, shape, _ in _listed(io, stream))
        limits.check_bytes(path, "loaded, it", 4 * values, limits.LOADED_BYTES, _ADVICE)
        variables = io.loadmat(stream)
    arrays = {name: array for variable, value in variables.items()
              if not variable.startswith("__") for name, array in _numeric_parts(variable, value)}
    data = arrays[choose_array(path, {name: array.shape for name, array in arrays.items()}, wanted)]
    append(path, store, np.ravel(data, "F").view(np.uint8).data)
    rates = (as_rate(array) for name, array in arrays.items() if names_a_rate(name))
    return Layout(data.shape, True, data.dtype, Extent(0, store.tell())), next(rates, None)


def _listed(io: Any, stream: IO[bytes]) -> list[tuple[str, tuple[int, ...], str]]:
    """An object, such as a string or a datetime, has no shape, and SciPy stumbles over that."""
    with suppress(TypeError):
        return list(io.whosmat(stream))
    # Older releases of SciPy keep it private.
    split = getattr(io.matlab, "varmats_from_mat", None) or io.matlab._mio5.varmats_from_mat
    listed = []
    for _, variable in split(stream):
        with suppress(TypeError):
            listed += io.whosmat(variable)
    return listed


def _numeric_parts(name: str, value: Any) -> Iterator[tuple[str, Samples]]:
    """A field of a struct is named as in MATLAB: capture.samples."""
    if not isinstance(value, np.ndarray) or type(value).__name__ == "MatlabOpaque":
        return
    if value.dtype.kind in "iufc":
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _numeric_parts(f"{name}.{field}", value[field].item())
