# SPDX-License-Identifier: GPL-3.0-or-later
"""The sparsetap command. Each subcommand is a module with `add_parser` and `run`."""

import argparse
import sys
from collections.abc import Sequence

from .. import __version__
from ..recordings import RecordingError
from . import doctor, estimate, paper

SUBCOMMANDS = (estimate, doctor, paper)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="sparsetap", description="Sparse channel estimation.")
    parser.add_argument("--version", action="version", version=f"sparsetap {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for subcommand in SUBCOMMANDS:
        subcommand.add_parser(subparsers).set_defaults(run=subcommand.run)
    options = parser.parse_args(arguments)
    try:
        return int(options.run(options))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"sparsetap: {place}{error.strerror or error}", file=sys.stderr)
    except (ValueError, RecordingError) as error:
        print(f"sparsetap: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1
