# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap estimate: the channel between two recordings."""

import argparse
import json
import re
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import recordings
from ..analysis.pair import Pair, Samples
from . import numbers, reading
from .output_folder import output_folder

if TYPE_CHECKING:
    from ..analysis.estimation import Estimate, Estimation
    from ..analysis.planning import Plan

LARGEST_MAX_LAG = 10**11
OUTPUTS = ("taps.csv", "error.sigmf-meta", "error.sigmf-data", "report.png")
SWITCH: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
ESTIMATOR_FLAGS: dict[str, dict[str, Any]] = {
    "track_dc": {**SWITCH, "help": "take out a DC offset (default: yes)"},
    "track_carrier": {**SWITCH, "help": "follow a carrier offset (default: if complex)"},
    "track_distortion": {**SWITCH, "help": "model the transmitter's distortion (default: no)"},
    "tuning": {"choices": ("auto", "manual"), "help": "default: auto"},
    "window": {"type": numbers.whole, "help": "hyperslabs per update"},
    "update_interval": {"type": numbers.whole, "help": "samples between updates"},
    "step": {"type": numbers.real, "help": "in (0, 2)"},
    "max_doppler": {"type": numbers.real, "metavar": "CYCLES",
                    "help": "per sample; faster motion is left in the error (default: no limit)"},
    "radius": {"type": numbers.real, "help": "manual: of the ball; about the number of paths"},
    "slab_width": {"type": numbers.real, "help": "manual: about 1.3 times the RMS noise"},
    "weighted": {**SWITCH, "help": "manual: weight the ball (default: yes)"},
    "weight_floor": {"type": numbers.real, "help": "manual: default 0.01"},
    "change_detection": {**SWITCH, "help": "manual: reopen after an abrupt change"},
    "backend": {"help": "auto, volk or fused"},
}


def add_parser(subparsers: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        "estimate", help="find the channel between two recordings",
        description="Find the paths that lead from INPUT (sent) to DESIRED (received). Numbers may "
                    "be written as 1e6 or 20M.")
    # By itself, argparse takes -1e3 and -2k for flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("input", metavar="INPUT")
    parser.add_argument("desired", metavar="DESIRED", nargs="?",
                        help="may be left out if INPUT holds both streams")
    parser.add_argument("--taps", type=numbers.whole, metavar="N",
                        help="filter length (default: chosen)")
    parser.add_argument("--delay", type=numbers.whole, metavar="N",
                        help="lag of tap 0 (default: found and followed)")
    parser.add_argument("--max-lag", type=numbers.whole, metavar="N",
                        help="how far to search for the delay, either way (default: no limit)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write " + ", ".join(OUTPUTS))
    parser.add_argument("--json", action="store_true", help="print only JSON")
    reading.add_flags(parser)

    estimator = parser.add_argument_group("estimator")
    for name, flag in ESTIMATOR_FLAGS.items():
        estimator.add_argument("--" + name.replace("_", "-"), **flag)
    return parser


def run(options: argparse.Namespace) -> int:
    # SciPy takes long to import, and the other commands do without it.
    from ..analysis import estimation, planning, summary

    if options.max_lag is not None and not 1 <= options.max_lag <= LARGEST_MAX_LAG:
        raise ValueError(f"max_lag is {options.max_lag} but must be from 1 to {LARGEST_MAX_LAG}")
    with ExitStack() as stack:
        pair = reading.open_pair(options, stack)
        given = {name: getattr(options, name) for name in ESTIMATOR_FLAGS
                 if getattr(options, name) is not None}
        chosen = {"track_dc": True, "track_carrier": pair.is_complex} | given
        # Bad flags are refused before any search.
        pair.make_kernel(1 if options.taps is None else options.taps, **chosen)
        folder = options.out and stack.enter_context(
            output_folder(options.out, OUTPUTS, pair.files))

        # Turned with the carrier, the input would no longer be what the transmitter distorts.
        may_turn = chosen["track_carrier"] and not chosen.get("track_distortion")
        plan = planning.make_plan(pair, planning.Request(options.taps, options.delay,
                                                         options.max_lag, may_turn))
        # On a sweep, a tracker cannot tell an offset from a delay.
        if plan.is_sweep and not plan.alignment.carrier_offset:
            chosen = chosen | {"track_carrier": False} | given
        work = estimation.Estimation(plan, chosen)
        estimate = _run_into(folder, work, pair) if folder else _run_with_progress(work, pair, None)
        warnings = _warnings(plan, estimate, chosen)

    for warning in warnings:
        print(f"sparsetap: warning: {warning}", file=sys.stderr)
    if options.json:
        print(json.dumps(summary.as_data(estimate, pair.sample_rate, warnings), indent=2))
    else:
        print(summary.as_text(estimate, pair.sample_rate))
    return 0


def _warnings(plan: "Plan", estimate: "Estimate", chosen: dict[str, Any]) -> list[str]:
    from ..analysis import diagnosis

    pair = plan.alignment.pair
    warnings = pair.warnings() + plan.warnings + estimate.warnings
    if estimate.bad_samples:
        warnings.append(f"{estimate.bad_samples} samples are NaN, infinite or above 1e15, and "
                        "were left out; is the format right?")
    if not estimate.related:
        return warnings + [f"{pair.input.path} and {pair.desired.path} look unrelated"]
    if not plan.lag_found:
        return warnings + ["no delay stands out, as with a tone or a very short recording, so "
                           "other paths may fit as well as these"]
    return warnings + ([] if plan.is_sweep else diagnosis.advice(plan.alignment, chosen))


def _run_with_progress(estimation: "Estimation", pair: Pair,
                       writer: recordings.SigMFWriter | None) -> "Estimate":
    from tqdm import tqdm

    # disable=None shows the bar only on a terminal.
    with tqdm(total=len(pair.part), unit="S", unit_scale=True, leave=False,
              disable=None) as progress:
        def take_error(error: Samples) -> None:
            if writer:
                writer.write(error)
            progress.update(len(error))
        return estimation.run(take_error)


def _run_into(folder: Path, estimation: "Estimation", pair: Pair) -> "Estimate":
    # Matplotlib takes longer to import than most estimates take.
    from ..analysis.report import write_report
    from ..analysis.summary import write_taps

    description = f"{pair.desired.path.name} less its estimate from {pair.input.path.name}"
    with recordings.SigMFWriter(folder / "error", is_complex=pair.is_complex,
                                sample_rate=pair.sample_rate, description=description) as writer:
        estimate = _run_with_progress(estimation, pair, writer)
    write_taps(estimate, folder / "taps.csv")
    write_report(estimate, pair, folder / "report.png")
    return estimate
