# SPDX-License-Identifier: GPL-3.0-or-later
"""Temporary storage for samples that cannot be read in place."""

import tempfile
from pathlib import Path
from typing import IO

from . import limits
from .binary import Extent
from .errors import RecordingError

_CHUNK_BYTES = 1 << 20


def temporary_file() -> IO[bytes]:
    """It has no name, so nothing is left behind however the process ends."""
    return tempfile.TemporaryFile(buffering=0)


def check_unpacked_size(path: Path, size: int) -> None:
    limits.check_bytes(path, "unpacked, it", size, limits.UNPACKED_BYTES,
                       "unpack it yourself, or save the samples uncompressed")


def append(path: Path, store: IO[bytes], data: bytes | memoryview) -> None:
    try:
        unwritten = memoryview(data)
        while unwritten:
            unwritten = unwritten[store.write(unwritten):]
    except OSError as error:
        raise RecordingError(path, f"cannot be unpacked into {tempfile.gettempdir()} "
                                   f"({error.strerror}); set TMPDIR to another folder") from error


def unpack(path: Path, member: IO[bytes], size: int, store: IO[bytes]) -> Extent:
    """Append up to `size` bytes of a member; fewer if the compressed stream is cut off."""
    start = store.tell()
    check_unpacked_size(path, start + size)
    try:
        while data := member.read(min(_CHUNK_BYTES, start + size - store.tell())):
            append(path, store, data)
    except EOFError:
        pass
    return Extent(start, store.tell() - start)
