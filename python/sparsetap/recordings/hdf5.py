# SPDX-License-Identifier: GPL-3.0-or-later
"""HDF5 files, which MATLAB's version 7.3 also writes."""

import math
import re
from pathlib import Path
from typing import IO, Any

import numpy as np

from .arrays import Layout, as_rate, choose_array, names_a_rate, open_array
from .binary import Extent
from .errors import RecordingError
from .files import checked_size
from .isolation import isolated
from .options import Options
from .recording import Recording
from .unpacking import append, check_unpacked_size, temporary_file

_SLICE_BYTES = 1 << 24
_NUMBER_CLASS = re.compile(r"double|single|u?int\d+")


def open_hdf5(path: Path, options: Options) -> Recording:
    try:
        import h5py
    except ImportError as error:
        raise RecordingError(path, "reading HDF5 and MATLAB 7.3 needs the Python module h5py "
                                   "(apt install python3-h5py)") from error
    with temporary_file() as store:
        layout, in_place, rate = isolated(
            path, lambda: _locate(h5py, path, options.member, store), store)
        recording = open_array(path, layout, options, None if in_place else store)
    recording.suggest_rate(rate)
    return recording


def _locate(h5py: Any, path: Path, wanted: str | None,
            store: IO[bytes]) -> tuple[Layout, bool, float | None]:
    datasets = {}

    def note(name: str, item: Any) -> None:
        # MATLAB keeps the contents of cells and objects under names such as "#refs#".
        if (isinstance(item, h5py.Dataset) and item.shape is not None and name[0] != "#"
                and item.dtype.kind in "iufcV" and _holds_numbers(item.attrs)):
            datasets[name] = item

    # Through a file object, which takes no lock and follows no link to another file.
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        file.visititems(note)
        data = datasets[choose_array(path, {name: each.shape for name, each in datasets.items()},
                                     wanted)]
        if data.external or data.is_virtual:
            raise RecordingError(path, f"{data.name} is stored in other files; name one of those")
        stated = [holder.attrs[name] for holder in (data, data.parent, file)
                  for name in holder.attrs if names_a_rate(name)]
        stated += [each[()] for name, each in datasets.items()
                   if names_a_rate(name) and each.size == 1]
        rate = next(filter(None, map(as_rate, stated)), None)
        size = math.prod(data.shape) * data.dtype.itemsize
        offset = data.id.get_offset()
        if offset is not None and data.id.get_storage_size() == size:
            stored = Extent(offset, max(min(size, checked_size(path) - offset), 0))
            return Layout(data.shape, False, data.dtype, stored), True, rate
        check_unpacked_size(path, size)
        return _unpack(path, data, store), False, rate


def _holds_numbers(attributes: Any) -> bool:
    """MATLAB stores text, objects and the shape of an empty array as integers too."""
    kind = attributes.get("MATLAB_class", "double")
    name = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
    return bool(_NUMBER_CLASS.fullmatch(name)) and "MATLAB_empty" not in attributes


def _unpack(path: Path, data: Any, store: IO[bytes]) -> Layout:
    """Goes along the longest axis, so that each chunk is decompressed about once."""
    axis = int(np.argmax(data.shape))
    across = [size for at, size in enumerate(data.shape) if at != axis]
    step = max(_SLICE_BYTES // (math.prod(across) * data.dtype.itemsize), 1)
    for first in range(0, data.shape[axis], step):
        part = data[(slice(None),) * axis + (slice(first, first + step),)]
        append(path, store, np.moveaxis(part, axis, 0).tobytes())
    return Layout((data.shape[axis], *across), False, data.dtype, Extent(0, store.tell()))
