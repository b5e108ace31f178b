# SPDX-License-Identifier: GPL-3.0-or-later
"""The one exception of this package, and the one-line form of its messages."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_LONGEST_EXCERPT = 60


def about_file(path: Path, text: str) -> str:
    """Return "path: text" on one line, whatever characters either holds."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in f"{path}: {text}")


def excerpt(value: object) -> str:
    """Quote a value from a file, shortened to fit in a message."""
    text = repr(value)
    return text if len(text) <= _LONGEST_EXCERPT else text[:_LONGEST_EXCERPT] + "..."


class RecordingError(Exception):
    """A recording cannot be read or written. The message names the file and the cause."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.path = path
        self.cause = cause

    def __str__(self) -> str:
        return about_file(self.path, self.cause)


@contextmanager
def reporting_os_errors(path: Path) -> Iterator[None]:
    """Turn an operating system error into a RecordingError about `path`."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or str(error) or type(error).__name__
        raise RecordingError(path, cause[0].lower() + cause[1:]) from error
