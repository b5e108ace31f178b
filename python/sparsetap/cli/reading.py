# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that say how to read a pair of recordings, and the opening of it."""

import argparse
from contextlib import ExitStack
from typing import Any

import numpy as np

from .. import recordings
from ..analysis.pair import Pair
from . import numbers

ROLES = ("input", "desired")
HIGHEST_AUDIO_RATE = 384000
PER_FILE: dict[str, dict[str, Any]] = {
    "format": {"help": "such as cf32, cs16, cu8, f32, wav or csv; if only one file's type is not "
                       "evident, it applies to that one"},
    "channel": {"type": numbers.whole, "metavar": "N", "help": "one of several, from 0"},
    "interleaved": {"type": numbers.whole, "metavar": "N", "help": "channels in a raw file"},
    "member": {"metavar": "NAME", "help": "one array or recording of several, or two as I,Q"},
    "columns": {"type": numbers.wholes, "metavar": "I[,Q]", "help": "of a table, from 1"},
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    reading = parser.add_argument_group("reading")
    reading.add_argument("--sample-rate", type=numbers.real, metavar="HZ",
                         help="if the files have none")
    reading.add_argument("--start", type=numbers.whole, default=0, metavar="N",
                         help="the first sample of DESIRED to use")
    reading.add_argument("--count", type=numbers.whole, metavar="N", help="how many to use")
    reading.add_argument("--decimal", metavar="MARK", help="a table's decimal mark")
    reading.add_argument("--skip-lines", type=numbers.whole, default=0, metavar="N",
                         help="lines to skip at the top of a table")
    for name, flag in PER_FILE.items():
        reading.add_argument(f"--{name}", **flag)
        for role in ROLES:
            own: dict[str, Any] = {"metavar": name.upper(), **flag,
                                   "help": f"the same, for {role.upper()} alone"}
            reading.add_argument(f"--{role}-{name}", **own)


def open_pair(options: argparse.Namespace, stack: ExitStack) -> Pair:
    """With --signal, the one recording stands for both."""
    def opened(path: str, choice: dict[str, Any]) -> recordings.Recording:
        return stack.enter_context(recordings.open_recording(
            path, decimal=options.decimal, skip_lines=options.skip_lines, keep_rows=True, **choice))

    paths = (options.input, options.desired or options.input)
    choices = [{name: _choice(options, role, name) for name in PER_FILE} for role in ROLES]
    if options.format and not (options.input_format or options.desired_format):
        evident = [recordings.detect_format(path) is not None for path in paths]
        if evident.count(True) == 1:
            choices[evident.index(True)]["format"] = None
    if options.signal is not None:
        first = second = opened(options.input, choices[1])
    else:
        if options.desired is None:
            _split_one_file(choices)
        pair = list(map(opened, paths, choices))
        for at in _stereo_beside_mono(pair, choices):
            pair[at] = opened(paths[at], choices[at] | {"channel": 0})
            pair[at].warn("is stereo but the other stream is mono, so its first channel is used; "
                          f"--{ROLES[at]}-channel 1 picks the other, and --{ROLES[at]}-columns 1,2 "
                          "reads them as I and Q")
        for role, recording in zip(ROLES, pair):
            # The other file need not have such a channel.
            recording.warnings = [each.replace("with --channel", f"with --{role}-channel")
                                  for each in recording.warnings]
        first, second = pair

    if not 0 <= options.start < second.length:
        raise ValueError(f"--start is {options.start} but must be from 0 to {second.length - 1}, "
                         f"the last sample of {second.path}")
    if options.count is not None and options.count < 1:
        raise ValueError(f"--count is {options.count} but must be at least 1")
    return Pair(first, second, range(options.start, second.length)[:options.count],
                options.sample_rate)


def _stereo_beside_mono(pair: list[recordings.Recording],
                        choices: list[dict[str, Any]]) -> list[int]:
    """Which files hold two microphones or loudspeakers, and not I and Q."""
    stereo = [at for at, each in enumerate(pair)
              if each.is_audio and each.is_complex and choices[at]["columns"] is None
              and not each.frequency and (each.sample_rate or 0) <= HIGHEST_AUDIO_RATE]
    is_mono = not all(each.is_complex for each in pair)
    if not is_mono and 0 in stereo:
        starts = range(0, pair[0].length, pair[0].length // 8 + 1)
        pieces = np.concatenate([pair[0].read(start, 4096) for start in starts])
        is_mono = bool(pieces.any()) and np.array_equal(pieces.real, pieces.imag)
    return stereo if is_mono else []


def _choice(options: argparse.Namespace, role: str, name: str) -> Any:
    own = getattr(options, f"{role}_{name}")
    return getattr(options, name) if own is None else own


def _split_one_file(choices: list[dict[str, Any]]) -> None:
    """Unless the flags tell the streams apart, the first is the input."""
    first, second = choices
    if first["member"] != second["member"]:
        return
    for own, other, stream in (first, second, 0), (second, first, 1):
        if own["channel"] is None and own["columns"] is None:
            own["stream"] = 1 - stream if other["channel"] == stream else stream
