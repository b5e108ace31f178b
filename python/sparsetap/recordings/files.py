# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks that every input file passes before a reader looks at its content."""

import stat
from pathlib import Path

from .errors import RecordingError, reporting_os_errors


def checked_size(path: Path) -> int:
    """Return the size in bytes of a regular file that is not empty."""
    with reporting_os_errors(path):
        status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise RecordingError(path, "is a directory; name a recording inside it")
    if not stat.S_ISREG(status.st_mode):
        raise RecordingError(path, "is a pipe, socket or device; save the samples to a file first")
    if status.st_size == 0:
        raise RecordingError(path, "the file is empty")
    return status.st_size


def leading_bytes(path: Path, count: int) -> bytes:
    """Return up to `count` bytes from the start of a checked file."""
    size = checked_size(path)
    with reporting_os_errors(path), path.open("rb") as stream:
        return stream.read(min(count, size))
