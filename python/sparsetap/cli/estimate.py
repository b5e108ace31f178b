# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap estimate: the channel between two recordings."""

import argparse
import json
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .. import recordings
from ..analysis import summary
from ..analysis.alignment import align
from ..analysis.estimation import Estimate, Estimation
from ..analysis.pair import Pair, Samples
from .output_folder import output_folder

OUTPUTS = ("taps.csv", "error.sigmf-meta", "error.sigmf-data", "report.png")
SWITCH: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
ESTIMATOR_FLAGS: dict[str, dict[str, Any]] = {
    "track_dc": {**SWITCH, "help": "take out a DC offset (default: yes)"},
    "track_carrier": {**SWITCH, "help": "follow a carrier offset (default: if complex)"},
    "tuning": {"choices": ("auto", "manual"), "help": "default: auto"},
    "window": {"type": int, "help": "hyperslabs per update"},
    "update_interval": {"type": int, "help": "samples between updates"},
    "step": {"type": float, "help": "in (0, 2)"},
    "max_doppler": {"type": float, "metavar": "CYCLES",
                    "help": "per sample; faster motion is left in the error (default: no limit)"},
    "radius": {"type": float, "help": "manual: of the ball; about the number of paths"},
    "slab_width": {"type": float, "help": "manual: about 1.3 times the RMS noise"},
    "weighted": {**SWITCH, "help": "manual: weight the ball (default: yes)"},
    "weight_floor": {"type": float, "help": "manual: default 0.01"},
    "change_detection": {**SWITCH, "help": "manual: reopen after an abrupt change"},
    "backend": {"help": "auto, volk or fused"},
}


def add_parser(subparsers: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        "estimate", help="find the channel between two recordings",
        description="Find the paths that lead from INPUT (sent) to DESIRED (received).")
    parser.add_argument("input", metavar="INPUT")
    parser.add_argument("desired", metavar="DESIRED")
    parser.add_argument("--taps", type=int, metavar="N", help="filter length (default: chosen)")
    parser.add_argument("--delay", type=int, metavar="N", help="lag of tap 0 (default: found)")
    parser.add_argument("--max-lag", type=int, default=65536, metavar="N",
                        help="how far to search for the delay, either way (default: 65536)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write " + ", ".join(OUTPUTS))
    parser.add_argument("--json", action="store_true", help="print only JSON")

    reading = parser.add_argument_group("reading")
    reading.add_argument("--format", help="such as cf32, cs16, cu8, f32, wav or csv; if only one "
                         "file's type is not evident, it applies to that one")
    reading.add_argument("--sample-rate", type=float, metavar="HZ", help="if the files have none")
    reading.add_argument("--channel", type=int, metavar="N", help="one of several, from 0")
    reading.add_argument("--member", metavar="NAME", help="one recording of a SigMF archive")
    reading.add_argument("--columns", type=_columns, metavar="I[,Q]", help="of a table, from 1")
    reading.add_argument("--decimal", metavar="MARK", help="a table's decimal mark")
    reading.add_argument("--skip-lines", type=int, default=0, metavar="N",
                         help="lines to skip at the top of a table")

    estimator = parser.add_argument_group("estimator")
    for name, flag in ESTIMATOR_FLAGS.items():
        estimator.add_argument("--" + name.replace("_", "-"), **flag)
    return parser


def run(options: argparse.Namespace) -> int:
    with ExitStack() as stack:
        pair = _open_pair(options, stack)
        chosen = {"track_dc": True, "track_carrier": pair.is_complex}
        chosen |= {name: getattr(options, name) for name in ESTIMATOR_FLAGS
                   if getattr(options, name) is not None}
        alignment = align(pair, options.taps, options.delay, options.max_lag,
                          chosen["track_carrier"] and pair.is_complex)
        estimation = Estimation(pair, alignment, chosen)
        if options.out:
            with output_folder(options.out, OUTPUTS, pair.files) as folder:
                estimate = _run_into(folder, estimation, pair)
        else:
            estimate = _run_with_progress(estimation, pair, None)

    warnings = pair.warnings()
    if estimate.bad_samples:
        warnings.append(f"{estimate.bad_samples} samples are NaN, infinite or above 1e15, and "
                        "were left out; is the format right?")
    if not estimate.related:
        warnings.append(f"{pair.input.path} and {pair.desired.path} look unrelated")
    elif not alignment.lag_found:
        warnings.append("no delay stands out, as with a tone or a very short recording, so "
                        "other paths may fit as well as these")
    for warning in warnings:
        print(f"sparsetap: warning: {warning}", file=sys.stderr)
    if options.json:
        print(json.dumps(summary.as_data(estimate, pair.sample_rate, warnings), indent=2))
    else:
        print(summary.as_text(estimate, pair.sample_rate))
    return 0


def _columns(text: str) -> list[int]:
    return [int(number) for number in text.split(",")]


def _open_pair(options: argparse.Namespace, stack: ExitStack) -> Pair:
    paths = (options.input, options.desired)
    formats = [options.format, options.format]
    if options.format:
        evident = [recordings.detect_format(path) is not None for path in paths]
        if evident.count(True) == 1:
            formats[evident.index(True)] = None
    reading = {name: getattr(options, name)
               for name in ("channel", "member", "columns", "decimal", "skip_lines")}
    first, second = (stack.enter_context(recordings.open_recording(path, name, **reading))
                     for path, name in zip(paths, formats))
    return Pair(first, second, options.sample_rate)


def _run_with_progress(estimation: Estimation, pair: Pair,
                       writer: recordings.SigMFWriter | None) -> Estimate:
    from tqdm import tqdm

    # disable=None shows the bar only on a terminal.
    with tqdm(total=pair.desired.length, unit="S", unit_scale=True, leave=False,
              disable=None) as progress:
        def take_error(error: Samples) -> None:
            if writer:
                writer.write(error)
            progress.update(len(error))
        return estimation.run(take_error)


def _run_into(folder: Path, estimation: Estimation, pair: Pair) -> Estimate:
    # Matplotlib takes longer to import than most estimates take.
    from ..analysis.report import write_report

    description = f"{pair.desired.path.name} less its estimate from {pair.input.path.name}"
    with recordings.SigMFWriter(folder / "error", is_complex=pair.is_complex,
                                sample_rate=pair.sample_rate, description=description) as writer:
        estimate = _run_with_progress(estimation, pair, writer)
    summary.write_taps(estimate, folder / "taps.csv")
    write_report(estimate, pair.sample_rate, folder / "report.png")
    return estimate
