# SPDX-License-Identifier: GPL-3.0-or-later
"""The sparsetap command. Each subcommand is a module with `add_parser` and `run`."""

import argparse
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .. import __version__
from ..recordings import RecordingError
from . import doctor, estimate, export, paper, report, response

SUBCOMMANDS = (estimate, response, report, export, doctor, paper)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="sparsetap", description="Sparse channel estimation.")
    parser.add_argument("--version", action="version", version=f"sparsetap {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for subcommand in SUBCOMMANDS:
        subcommand.add_parser(subparsers).set_defaults(run=subcommand.run)
    options = parser.parse_args(arguments)
    try:
        with _unwinding_on_signals():
            status = int(options.run(options))
            sys.stdout.flush()
            return status
    except BrokenPipeError:
        # The reader has had enough, as head has. Python flushes once more when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except ModuleNotFoundError as error:
        print(f"sparsetap: this needs the Python module {error.name}; run sparsetap doctor",
              file=sys.stderr)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"sparsetap: {place}{error.strerror or error}", file=sys.stderr)
    except (ValueError, RecordingError) as error:
        print(f"sparsetap: {error}", file=sys.stderr)
    except MemoryError:
        print("sparsetap: out of memory; use fewer taps, or a binary format", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Lets a kill or a closed terminal remove unfinished outputs, as Ctrl-C does."""
    def stop(number: int, _: object) -> None:
        for each in taken:
            signal.signal(each, signal.SIG_IGN)
        raise SystemExit(128 + number)

    # One that is ignored, as under nohup, stays so.
    taken = [number for number in (signal.SIGTERM, signal.SIGHUP)
             if signal.getsignal(number) == signal.SIG_DFL
             and threading.current_thread() is threading.main_thread()]
    for number in taken:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
