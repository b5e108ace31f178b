# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap response: the paths of a channel that was measured in frequency."""

import argparse
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

from .. import sparsetap_python as native
from ..responses import reading
from . import log_flags, numbers, own_files
from .output_folder import add_force_flag, output_folder


def add_parser(subparsers: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        "response", help="find the paths in a frequency response",
        description="Print the paths of a network analyser's sweep or of Wi-Fi CSI, and draw the "
                    "delay profile.")
    add = parser.add_argument
    add("file", type=Path, metavar="FILE",
        help="Touchstone, a table of frequencies and values, or an array of CSI")
    add("--velocity-factor", type=numbers.real, default=1.0, metavar="RATIO",
        help="the speed of the waves over that of light, as 0.66 in many cables (default: 1)")
    add("--round-trip", action="store_true", help="give the distance to each reflection")
    add("--delays", type=numbers.real, nargs=2, metavar=("FIRST", "LAST"),
        help="in seconds, as in 0 200n (default: all that the spacing tells apart)")
    add("--out", type=Path, metavar="PICTURE", help="a .png, .pdf or .svg file (default: FILE.png)")
    add("--json", action="store_true", help="print only JSON, and draw only if --out is given")
    add_force_flag(parser)
    add = parser.add_argument_group("sweeps").add_argument
    add("--parameter", metavar="NAME",
        help="as S22, or a word in a table's titles (default: S21, or S11 of one port)")
    add("--unit", type=str.lower, choices=reading.UNITS, help="of a table's frequencies")
    add("--form", choices=reading.FORMS,
        help="of its values: real and imaginary, magnitude and angle, or dB and angle")
    add("--decimal", choices=(".", ","), metavar="MARK", help="its decimal mark")
    add = parser.add_argument_group("CSI").add_argument
    add("--carriers", metavar="LIST",
        help="their numbers, as in --carriers=-28:-1,1:28, or the name of an array in FILE")
    add("--spacing", type=numbers.real, metavar="HZ", help="from one number to the next")
    add("--member", metavar="NAME", help="the array, if FILE has several")
    add("--antenna", type=numbers.whole, metavar="N", help="of a third dimension, counted from 0")
    add("--log", type=Path, metavar="LOG", help="write a channel log, with a snapshot for each row")
    add("--packet-rate", type=numbers.real, metavar="HZ", help="rows per second, for that log")
    return parser


def run(options: argparse.Namespace) -> int:
    from ..responses import channel
    from ..responses.report import Report

    source: Path = options.file
    picture = options.out or source.with_name(source.name + ".png")
    if picture.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--out is {picture} but must end in .png, .pdf or .svg")
    if not 0 < options.velocity_factor <= 1:
        raise ValueError(f"--velocity-factor is {options.velocity_factor:g} but must be in (0, 1]")
    if options.log and not (options.packet_rate or 0) >= 1e-3:
        raise ValueError("--log needs --packet-rate, of 0.001 or more, to time its snapshots")
    given = reading.read(source, reading.Choices(
        **{each.name: getattr(options, each.name) for each in fields(reading.Choices)}))
    found = channel.fit(given, options.delays)
    report = Report(found, options.velocity_factor, options.round_trip)
    log_flags.warn(found.warnings)
    print(json.dumps(report.as_data(), indent=2) if options.json else report.as_text())
    if options.log:
        rate, snapshots = channel.snapshots(found, options.packet_rate)
        with output_folder(options.log.parent, [options.log.name], [source], lambda _: False,
                           options.force) as folder:
            log = native._log_writer(folder / options.log.name)
            for each in snapshots:
                log.append(dict(sample_rate=rate, frequency=0), each)
    if options.out or not options.json:
        with output_folder(picture.parent, [picture.name], [source], own_files.is_report_picture,
                           options.force) as folder:
            report.draw(folder / picture.name, source)
    if not options.json:
        print(f"\nThe picture is {picture}")
    return 0
