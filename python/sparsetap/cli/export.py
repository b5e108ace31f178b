# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap export: a channel log for the tools of the uwa-channels project, or as a model."""

import argparse
import json
from pathlib import Path
from typing import Any

from . import log_flags, numbers, own_files
from .output_folder import add_force_flag, output_folder


def add_parser(subparsers: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        "export", help="write a channel log as a MAT file or a tapped delay line",
        description="Write the channel in the layout of the uwa-channels project, with h_hat and "
                    "params, for MATLAB or for that project's replay tools; or, as JSON, a tapped "
                    "delay line for GNU Radio's Frequency Selective Fading Model.")
    log_flags.add(parser)
    parser.add_argument("file", type=Path, metavar="FILE", help="ends in .mat or .json")
    parser.add_argument("--frequency", type=numbers.real, metavar="HZ",
                        help="of the carrier (default: the log's)")
    add_force_flag(parser)
    return parser


def _write_delay_line(options: argparse.Namespace) -> int:
    from ..logs.delay_line import delay_line
    from ..logs.survey import Survey

    course, sample_rate = log_flags.open_course(options)
    survey = Survey(course)
    model, warnings = delay_line(survey, sample_rate)
    with output_folder(options.file.parent, [options.file.name], [course.log.path],
                       own_files.is_delay_line, options.force) as folder:
        (folder / options.file.name).write_text(json.dumps(model, indent=2) + "\n")
    log_flags.warn(survey.warnings + warnings)
    print(f"{options.file}: {len(model['delays'])} paths, with their gains and fading")
    return 0


def run(options: argparse.Namespace) -> int:
    if options.file.suffix.lower() == ".json":
        return _write_delay_line(options)
    from ..logs.export import Export

    if options.file.suffix.lower() != ".mat":
        raise ValueError(f"{options.file}: must end in .mat or .json")
    if options.frequency is not None and options.frequency < 0:
        raise ValueError(f"--frequency is {options.frequency:g} but must not be negative")
    course, sample_rate = log_flags.open_course(options)
    log, export = course.log, Export(course)
    frequency = log.frequency if options.frequency is None else options.frequency
    with output_folder(options.file.parent, [options.file.name], [log.path], own_files.is_export,
                       options.force) as folder:
        export.write(folder / options.file.name, sample_rate or 1, frequency or 0)
    log_flags.warn(log.warnings + export.warnings + [
        f"the log has no {name}, so {field} is {value}; give {flag}"
        for known, name, field, value, flag in (
            (sample_rate, "sample rate", "fs_delay", 1, "--sample-rate"),
            (frequency, "frequency", "fc", 0, "--frequency")) if known is None])
    print(f"{options.file}: {len(export.lags)} taps at {export.count} times, "
          f"{export.interval:g} samples apart")
    return 0
