# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap report: what a channel log shows."""

import argparse
import json
from pathlib import Path
from typing import Any

from . import log_flags, own_files
from .output_folder import add_force_flag, output_folder


def add_parser(subparsers: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        "report", help="describe and draw a channel log",
        description="Print the delay spread, the Doppler spread and each path's lifetime, and draw "
                    "the channel against time.")
    log_flags.add(parser)
    parser.add_argument("--out", type=Path, metavar="PICTURE",
                        help="a .png, .pdf or .svg file (default: LOG.png)")
    add_force_flag(parser)
    parser.add_argument("--json", action="store_true",
                        help="print only JSON, and draw only if --out is given")
    return parser


def run(options: argparse.Namespace) -> int:
    from ..logs.report import Report
    from ..logs.survey import Survey

    course, sample_rate = log_flags.open_course(options)
    source = course.log.path
    picture = options.out or source.with_name(source.name + ".png")
    if picture.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--out is {picture} but must end in .png, .pdf or .svg")
    survey = Survey(course)
    report = Report(survey, sample_rate)
    log_flags.warn(survey.warnings)
    print(json.dumps(report.as_data(), indent=2) if options.json else report.as_text())
    if options.json and not options.out:
        return 0
    with output_folder(picture.parent, [picture.name], [source], own_files.is_report_picture,
                       options.force) as folder:
        report.draw(folder / picture.name, source)
    if not options.json:
        print(f"\nThe picture is {picture}")
    return 0
