# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands that read a channel log share."""

import argparse
import sys
from pathlib import Path

from ..logs.course import Course
from ..logs.reading import LOG_NAME, ChannelLog
from . import numbers


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG",
                        help="from the Channel Log, a folder from estimate --out, or a MAT file "
                             "of uwa-channels")
    parser.add_argument("--receiver", type=int, default=0, metavar="N",
                        help="of a MAT file, counted from 0")
    parser.add_argument("--sample-rate", type=numbers.real, metavar="HZ",
                        help="default: the log's")


def open_course(options: argparse.Namespace) -> tuple[Course, float | None]:
    """Also returns the sample rate, if it is known."""
    if options.sample_rate is not None and not 0 < options.sample_rate <= 1e12:
        raise ValueError(f"--sample-rate is {options.sample_rate:g} but must be in (0, 1e12]")
    log = ChannelLog(options.log / LOG_NAME if options.log.is_dir() else options.log,
                     options.receiver)
    return Course(log), options.sample_rate or log.sample_rate


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"sparsetap: warning: {warning}", file=sys.stderr)
