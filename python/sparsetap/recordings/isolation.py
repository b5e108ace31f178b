# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a library that a damaged file can crash or hang in a process of its own."""

import multiprocessing
import os
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import IO, TypeVar

from .errors import RecordingError, excerpt

PATIENCE = 10.0
"""Seconds without a result or any progress in unpacking, and as many per 64 MiB of file."""

Result = TypeVar("Result")


def isolated(path: Path, work: Callable[[], Result], store: IO[bytes]) -> Result:
    """Return `work()`, which may write to `store`."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(path, work, sender), daemon=True)
    patience = PATIENCE * (1 + min(path.stat().st_size, 1 << 28) / (1 << 26))
    child.start()
    try:
        sender.close()
        written = 0
        while not receiver.poll(patience):
            before, written = written, os.fstat(store.fileno()).st_size
            if written == before:
                raise RecordingError(path, "is damaged: its reader does not come to an end")
        result: Result | RecordingError = receiver.recv()
    except EOFError:
        raise RecordingError(path, "is damaged: it makes its reader crash") from None
    finally:
        child.kill()
        child.join()
        receiver.close()
    if isinstance(result, RecordingError):
        raise result
    return result


def _serve(path: Path, work: Callable[[], object], sender: Connection) -> None:
    # What the library or its crash would print is no part of a one-line error.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    try:
        sender.send(work())
    except RecordingError as error:
        sender.send(error)
    except Exception as error:
        sender.send(RecordingError(path, f"cannot be read ({excerpt(error)})"))
