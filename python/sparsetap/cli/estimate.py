# SPDX-License-Identifier: GPL-3.0-or-later
"""sparsetap estimate: the channel between two recordings."""

import argparse
import json
import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..analysis.pair import Pair, Samples
from ..logs.reading import LOG_NAME
from . import log_flags, numbers, own_files, reading
from .output_folder import add_force_flag, output_folder

if TYPE_CHECKING:
    from ..analysis.estimation import Estimate
    from ..analysis.packets import Traffic
    from ..analysis.planning import Plan

LARGEST_MAX_LAG = 10**11
OUTPUTS = ("taps.csv", "error.sigmf-meta", "error.sigmf-data", "report.png", LOG_NAME)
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

Work = Callable[[Callable[[Samples], None], Callable[[dict[str, Any]], None] | None], "Estimate"]
"""Takes a function for the errors, and one for the snapshots of a log."""


def add_parser(subparsers: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        "estimate", help="find the channel between two recordings",
        description="Find the paths that lead from INPUT (sent) to DESIRED (received). Numbers may "
                    "be written as 1e6 or 20M.")
    # By itself, argparse takes -1e3 and -2k for flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("input", metavar="INPUT", help="with --signal, the recording")
    parser.add_argument("desired", metavar="DESIRED", nargs="?",
                        help="may be left out if INPUT holds both streams")
    parser.add_argument("--signal", metavar="NAME",
                        help="in place of INPUT: dab, lte[:CELL], nr[:CELL], wifi, gsm:TSC, "
                             "lora:SF:BANDWIDTH, zc:LENGTH:ROOT or mseq:BITS")
    parser.add_argument("--taps", type=numbers.whole, metavar="N",
                        help="filter length (default: chosen)")
    parser.add_argument("--delay", type=numbers.whole, metavar="N",
                        help="lag of tap 0 (default: found and followed)")
    parser.add_argument("--max-lag", type=numbers.whole, metavar="N",
                        help="how far to search for the delay, either way (default: no limit)")
    parser.add_argument("--packets", **SWITCH,
                        help="INPUT is the preamble of packets (default: if data follows it)")
    parser.add_argument("--max-offset", type=numbers.real, metavar="HZ",
                        help="how far to search for a packet's carrier; in cycles per sample if "
                             "the rate is not known (default: what ordinary crystals give)")
    parser.add_argument("--calibration", type=Path, metavar="DIR",
                        help="take out the radios, as --out has measured them over a cable")
    parser.add_argument("--out", type=Path, metavar="DIR",
                        help=f"write {', '.join(OUTPUTS)}, and for audio response.wav")
    add_force_flag(parser)
    parser.add_argument("--json", action="store_true", help="print only JSON")
    reading.add_flags(parser)

    estimator = parser.add_argument_group("estimator")
    for name, flag in ESTIMATOR_FLAGS.items():
        estimator.add_argument("--" + name.replace("_", "-"), **flag)
    return parser


def run(options: argparse.Namespace) -> int:
    # SciPy takes long to import, and the other commands do without it.
    from ..analysis import calibration, packets, signals, summary

    given = {name: getattr(options, name) for name in ESTIMATOR_FLAGS
             if getattr(options, name) is not None}
    stream_flags = [*given, *(name for name in ("delay", "max_lag")
                              if getattr(options, name) is not None)]
    is_standard = options.signal is not None and not signals.is_code(options.signal)
    _check_flags(options, stream_flags, is_standard)
    with ExitStack() as stack:
        pair = reading.open_pair(options, stack)
        if options.signal:
            pair = signals.with_reference(pair, options.signal)
        sources = pair.files
        if options.calibration:
            pair = calibration.calibrated(pair, options.calibration)
            sources.append(options.calibration / "taps.csv")
        # Bad flags are refused before any search.
        pair.make_kernel(1 if options.taps is None else options.taps, **_with_trackers(pair, given))
        names = [*OUTPUTS, "response.wav"] if pair.is_audio else OUTPUTS
        folder = options.out and stack.enter_context(output_folder(
            options.out, names, sources, own_files.is_estimate_result, options.force,
            others=["response.wav"]))

        request = packets.Request(options.taps, _max_offset(options, pair, is_standard))
        traffic: Traffic | None = None
        other_cells: list[dict[str, Any]] = []
        if is_standard:
            traffic, other_cells = signals.find_traffic(pair, options.signal, request)
        elif options.packets is not False and not stream_flags:
            traffic = packets.find_traffic(pair, request, insist=bool(options.packets))
        if traffic:
            pair = traffic.preamble.band.pair
            estimate = _run(partial(packets.estimate, traffic), pair, folder)
            warnings = pair.warnings(lengths_may_differ=True) + _own_warnings(estimate)
        else:
            estimate, warnings = _estimate_stream(pair, options, given, folder)
        if options.signal:
            estimate = replace(estimate, signal=str(pair.input.path), other_cells=other_cells)

    log_flags.warn(warnings)
    if options.json:
        print(json.dumps(summary.as_data(estimate, pair.sample_rate, warnings), indent=2))
    else:
        print(summary.as_text(estimate, pair.sample_rate))
    return 0


def _check_flags(options: argparse.Namespace, stream_flags: list[str], is_standard: bool) -> None:
    if options.max_lag is not None and not 1 <= options.max_lag <= LARGEST_MAX_LAG:
        raise ValueError(f"max_lag is {options.max_lag} but must be from 1 to {LARGEST_MAX_LAG}")
    if options.signal is not None and options.desired:
        raise ValueError("--signal takes the place of INPUT, so give only the recording")
    if is_standard and options.packets is False:
        raise ValueError(f"--no-packets does not apply to {options.signal}, which comes in frames")
    if (options.packets or is_standard) and stream_flags:
        raise ValueError(f"--{stream_flags[0].replace('_', '-')} does not apply to "
                         + (options.signal if is_standard else "--packets"))
    if options.calibration and options.track_distortion:
        raise ValueError("--track-distortion needs the samples as they were sent, and "
                         "--calibration filters them")


def _max_offset(options: argparse.Namespace, pair: Pair, is_standard: bool) -> float | None:
    """In cycles per sample."""
    from ..analysis import preamble, signals

    if options.max_offset is None:
        return None
    rate = pair.sample_rate or 1
    is_cell = is_standard and signals.is_cell(options.signal)
    widest = rate * (0.5 if is_cell else preamble.WIDEST_OFFSET)
    if not 0 <= options.max_offset <= widest:
        raise ValueError(f"--max-offset is {options.max_offset:g} but must be from 0 to {widest:g} "
                         + ("Hz" if pair.sample_rate else "cycles per sample, with no sample rate"))
    return float(options.max_offset / rate)


def _with_trackers(pair: Pair, given: dict[str, Any]) -> dict[str, Any]:
    return {"track_dc": True, "track_carrier": pair.is_complex} | given


def _estimate_stream(pair: Pair, options: argparse.Namespace, given: dict[str, Any],
                     folder: Path | None) -> tuple["Estimate", list[str]]:
    from ..analysis import estimation, planning
    from ..analysis.progress import busy

    chosen = _with_trackers(pair, given)
    # Turned with the carrier, the input would no longer be what the transmitter distorts.
    delay = None if options.delay is None else options.delay + pair.latency
    may_turn = given.get("track_carrier", True) and not chosen.get("track_distortion")
    request = planning.Request(options.taps, delay, options.max_lag, may_turn, chosen["track_dc"])
    with busy("searching"):
        plan = planning.make_plan(pair, request)
    chosen |= {"track_carrier": plan.needs_tracker and plan.alignment.pair.is_complex} | given
    with busy("preparing"):
        work = estimation.Estimation(plan, chosen)
    estimate = _run(work.run, pair, folder)
    return estimate, _stream_warnings(plan, estimate, chosen)


def _own_warnings(estimate: "Estimate") -> list[str]:
    bad = (f"{estimate.bad_samples} samples are NaN, infinite or above 1e15, and were left out; "
           "is the format right?")
    return estimate.warnings + [bad] * (estimate.bad_samples > 0)


def _stream_warnings(plan: "Plan", estimate: "Estimate", chosen: dict[str, Any]) -> list[str]:
    from ..analysis import diagnosis

    pair = plan.alignment.pair
    lengths_may_differ = bool(pair.period) or not pair.input.files
    warnings = pair.warnings(lengths_may_differ) + plan.warnings + _own_warnings(estimate)
    if not estimate.related:
        return warnings + [f"{pair.input.path} and {pair.desired.path} look unrelated"]
    if not plan.lag_found:
        return warnings + ["no delay stands out, as with a tone or a very short recording, so "
                           "other paths may fit as well as these"]
    if not estimate.paths:
        return warnings + ["the files are related, but no single path stands out: the signal is "
                           "too weak, too short or too narrow, or the channel changes too fast"]
    return warnings + ([] if plan.is_fixed else diagnosis.advice(plan.alignment, chosen,
                                                                 estimate.paths[0]["delay"]))


def _run(work: Work, pair: Pair, folder: Path | None) -> "Estimate":
    from ..analysis.outputs import Outputs
    from ..analysis.progress import progress_bar

    with ExitStack() as stack:
        outputs = folder and stack.enter_context(Outputs(folder, pair))
        with progress_bar("estimating", len(pair.part)) as bar:
            def take_error(error: Samples) -> None:
                if outputs:
                    outputs.add_error(error)
                bar.update(len(error))
            estimate = work(take_error, outputs.add_snapshot if outputs else None)
        if outputs:
            outputs.conclude(estimate)
    return estimate
