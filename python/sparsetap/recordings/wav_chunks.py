# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files that break the format's rules, so that libsndfile would read only their start.

A KiwiSDR writes a data chunk after each of its time stamps. SDR++ lets the 32-bit sizes wrap
round at 4 GiB.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from . import limits
from .binary import BinaryRecording, Extent
from .files import checked_size, leading_bytes
from .options import Options
from .recording import Recording
from .sample_types import SampleType

_WRAP = 1 << 32
_CHUNK_HEADER = struct.Struct("<4sI")
_FORMAT = struct.Struct("<HHI6xH")
_EXTENSIBLE = 0xFFFE
# By format tag and bits.
_COMPONENTS = {(1, 8): "u1", (1, 16): "<i2", (1, 32): "<i4", (3, 32): "<f4", (3, 64): "<f8"}


def open_irregular_wav(path: Path, options: Options) -> Recording | None:
    """Return None for a file that is not one of these."""
    size = checked_size(path)
    if leading_bytes(path, 4) != b"RIFF":
        return None
    description, extents = b"", []
    with path.open("rb") as stream:
        for name, extent in _chunks(stream):
            if name == b"fmt ":
                description = stream.read(min(extent.size, 40))
            elif name == b"data":
                extents.append(extent)
                limits.check_count(path, "data chunks", len(extents), limits.PIECES, "split it")
                if size - extents[0].offset >= _WRAP:
                    break
    has_wrapped = len(extents) == 1 and size - extents[0].offset >= _WRAP
    if len(description) < _FORMAT.size or not (has_wrapped or len(extents) > 1):
        return None
    tag, channels, rate, bits = _FORMAT.unpack_from(description)
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(description[24:26], "little")
    if (tag, bits) not in _COMPONENTS or not channels or not rate:
        return None

    offset, declared = extents[-1]
    left = size - offset
    extents[-1] = Extent(offset, left if has_wrapped else min(declared, left))
    is_iq = channels == 2 and options.channel is None
    sample_type = SampleType(np.dtype(_COMPONENTS[tag, bits]), is_iq, has_zero=True)
    recording = BinaryRecording(path, sample_type, extents, 1 if is_iq else channels,
                                options.channel)
    recording.sample_rate = float(rate)
    if has_wrapped and left % _WRAP != declared:
        recording.warn("is larger than a WAV header can count; all of it is read as samples")
    elif not has_wrapped and left < declared:
        recording.warn("the file is cut off in its last data chunk")
    elif not has_wrapped and left > declared + 1:
        recording.warn(f"{left - declared} bytes follow the last data chunk and are left out")
    return recording


def _chunks(stream: IO[bytes]) -> Iterator[tuple[bytes, Extent]]:
    position = 12
    for _ in range(2 * limits.PIECES + 8):
        stream.seek(position)
        head = stream.read(_CHUNK_HEADER.size)
        if len(head) < _CHUNK_HEADER.size or not all(32 <= code < 127 for code in head[:4]):
            return
        name, size = _CHUNK_HEADER.unpack(head)
        position += _CHUNK_HEADER.size
        yield name, Extent(position, size)
        position += size + size % 2
