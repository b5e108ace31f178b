# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy .npy and .npz files, streamed and never unpickled."""

import math
import struct
import tokenize
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from . import limits
from .arrays import Layout, as_rate, choose_array, names_a_rate, open_array
from .binary import Extent
from .errors import RecordingError, excerpt
from .files import checked_size
from .options import Options
from .recording import Recording
from .unpacking import temporary_file, unpack

_ZIP_HEADER = struct.Struct("<26xHH")


def open_npy(path: Path, options: Options) -> Recording:
    with path.open("rb") as stream:
        return open_array(path, _read_header(path, stream, checked_size(path)), options)


def open_npz(path: Path, options: Options) -> Recording:
    try:
        archive = zipfile.ZipFile(path)
    except zipfile.BadZipFile as error:
        raise RecordingError(path, "is not an .npz file, or is cut off") from error
    with archive, temporary_file() as store:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()
                   if member.filename.endswith(".npy")}
        limits.check_count(path, "arrays", len(members), limits.PIECES, "save one alone")
        layouts, rate = {}, None
        for name, member in members.items():
            with archive.open(member) as stream:
                layout = layouts[name] = _read_header(path, stream, member.file_size)
                if names_a_rate(name) and math.prod(layout.shape) == 1 \
                        and layout.dtype.kind in "iuf":
                    rate = as_rate(np.frombuffer(stream.read(layout.dtype.itemsize), layout.dtype))
        name = choose_array(path, {name: layout.shape for name, layout in layouts.items()
                                   if layout.dtype.kind in "iufcV"}, options.member)
        layout, member = layouts[name], members[name]
        if member.compress_type == zipfile.ZIP_STORED:
            data = Extent(_data_offset(path, member) + layout.data.offset, layout.data.size)
            recording = open_array(path, layout._replace(data=data), options)
        else:
            with archive.open(member) as stream:
                stream.read(layout.data.offset)
                data = unpack(path, stream, layout.data.size, store)
            recording = open_array(path, layout._replace(data=data), options, store)
    recording.suggest_rate(rate)
    return recording


def _data_offset(path: Path, member: zipfile.ZipInfo) -> int:
    with path.open("rb") as stream:
        stream.seek(member.header_offset)
        name_size, extra_size = _ZIP_HEADER.unpack(stream.read(_ZIP_HEADER.size))
    return int(member.header_offset + _ZIP_HEADER.size + name_size + extra_size)


def _read_header(path: Path, stream: IO[bytes], size: int) -> Layout:
    library: Any = npy_format  # its functions have no type annotations
    try:
        major_version, _ = library.read_magic(stream)
        if not 1 <= major_version <= 3:
            raise ValueError(f"format version {major_version} is unknown")
        # Version 3 differs from 2 only in the encoding of field names.
        read = (library.read_array_header_1_0 if major_version == 1
                else library.read_array_header_2_0)
        shape, fortran_order, dtype = read(stream)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise RecordingError(path, f"broken .npy header: {excerpt(str(error))}") from error
    return Layout(shape, fortran_order, dtype, Extent(stream.tell(), size - stream.tell()))
