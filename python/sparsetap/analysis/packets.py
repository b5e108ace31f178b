# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording in which the input is the preamble of many packets."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from scipy import signal

from .. import sparsetap_python as native
from . import repeats
from .activity import Activity
from .estimation import Estimate
from .history import Look
from .pair import Pair, Samples, chunks, cleaned, turn
from .progress import with_progress

LONGEST_PREAMBLE = 1 << 14
MOST_TAPS = 512
# More zeros in a row than this stand for unknown data. Fewer may be a part of the preamble.
LONGEST_GAP = 16
# The carrier is searched for up to so many cycles in a preamble, which sets the time it takes.
MOST_CYCLES = 32
LARGEST_OFFSET = 0.05
TRIAL_PACKETS = 16


@dataclass(frozen=True)
class Preamble:
    pair: Pair
    known: range
    """Of the input."""
    num_taps: int

    @property
    def samples(self) -> Samples:
        return cleaned(self.pair.read_input(self.known))

    def kernel(self) -> Any:
        reach = min(MOST_CYCLES / len(self.known), LARGEST_OFFSET) if self.pair.is_complex else 0
        return native.kernel.packet_estimator_cc(self.samples, self.num_taps, reach)

    def echo(self, packet: Look) -> Samples:
        echo = signal.oaconvolve(self.samples, packet["taps"])
        return np.asarray(echo * turn(packet["carrier_offset"], range(len(echo))))


def find_preamble(pair: Pair, num_taps: int | None, insist: bool) -> Preamble | None:
    """The input, or the known part of its frame, if that heads at least two packets."""
    x = cleaned(pair.read_input(range(min(pair.input.length, 16 * LONGEST_PREAMBLE))))
    places = np.flatnonzero(x)
    runs = np.split(places, np.flatnonzero(np.diff(places) > LONGEST_GAP + 1) + 1)
    run = max(runs, key=len)
    known = range(run[0], run[-1] + 1) if len(run) else range(0)
    # The pulse of a first or last symbol may begin or end with a zero.
    known = range(len(x)) if len(x) - len(known) <= LONGEST_GAP else known
    if not insist and not 0 < len(known) <= min(LONGEST_PREAMBLE, len(pair.part) / 2):
        return None
    period = (repeats.period_of(pair, Activity(pair.read_input, known)) or 0) if known else 0
    # More taps than a period would hold each path twice.
    most = period if period and repeats.repeats_throughout(pair, period) else MOST_TAPS
    preamble = Preamble(pair, known, num_taps or min(len(known) // 2, most, MOST_TAPS))
    if insist:
        return preamble
    try:
        kernel = preamble.kernel()
    except ValueError:
        return None
    found: list[Look] = []
    parts = with_progress([*chunks(pair.part)], "looking for packets")
    for _, _, packets in _receive(pair, kernel, parts, with_paths=False):
        if len(found := found + packets) >= TRIAL_PACKETS:
            break
    if len(found) < 2:
        return None
    again, other = np.median([_what_follows(preamble, each, period)
                              for each in found[:TRIAL_PACKETS]], axis=0)
    # A probe that is sent in a loop has no data between. Nor has one whose zeros are silence.
    return preamble if again < 0.5 and (other > 0.25 or len(known) == len(x)) else None


def _what_follows(preamble: Preamble, packet: Look, period: int) -> tuple[float, float]:
    """Against the preamble's echo: the size of the same again, and the power of any signal.

    A probe that repeats within its file comes again up to a period later.
    """
    size, slack = len(preamble.known), 2
    echo = preamble.echo(packet)[:size]
    energy, end = np.vdot(echo, echo).real, packet["offset"] + size
    after = cleaned(preamble.pair.read_desired(range(end - slack, end + size + period + slack)))
    data = after[preamble.num_taps:][:max(size // 4, 16)]
    return (abs(np.correlate(after, echo)).max() / energy,
            (np.var(data) - packet["noise_power"]) / (energy / size))


def _receive(pair: Pair, kernel: Any, parts: Iterable[range],
             with_paths: bool) -> Iterator[tuple[range, Samples, list[Look]]]:
    """Yields samples that no later packet reaches back into, their values, and the new packets."""
    done = pair.part.start
    for chunk in chain(parts, [range(0)]):
        ready, packets = (kernel.process(pair.read_desired(chunk), with_paths) if chunk
                          else kernel.finish(with_paths))
        for packet in packets:
            packet["offset"] += pair.part.start
            packet["taps"] = packet["taps"] if pair.is_complex else packet["taps"].real
        samples = range(done, done := done + len(ready))
        yield samples, pair.read_desired(samples), packets


def estimate(preamble: Preamble, take_error: Callable[[Samples], None],
             log: Callable[[Look], None] | None) -> Estimate:
    """Its figures are those of the last packet. The error is desired less all preambles."""
    pair, kernel = preamble.pair, preamble.kernel()
    entries: list[Look] = []
    echoes, last = np.zeros(0, np.complex64), None
    for samples, desired, packets in _receive(pair, kernel, chunks(pair.part), with_paths=True):
        reach = len(samples) + kernel.latency() + len(preamble.known) + preamble.num_taps
        echoes = np.pad(echoes, (0, reach - len(echoes))) if reach > len(echoes) else echoes
        for last in packets:
            echo = preamble.echo(last)
            echoes[last["offset"] - samples.start:][:len(echo)] += echo
            entries.append({key: last[key] for key in (
                "offset", "carrier_offset", "snr_db", "cancellation_db", "paths")})
            if log:
                log({**last, "delay": 0})
        error = cleaned(desired) - echoes[:len(samples)]
        take_error(error if pair.is_complex else error.real)
        echoes = echoes[len(samples):]
    if last is None:
        raise ValueError(f"{pair.desired.path}: no packet begins with {pair.input.path}")

    delay = last["offset"] - preamble.known.start - pair.latency
    paths = [{**path, "delay": path["delay"] + delay} for path in last["paths"]]
    warnings = ["paths lie outside the taps; give more with --taps"] * len(kernel.warnings())
    return Estimate(True, delay, last["taps"], paths, last["cancellation_db"], last["noise_power"],
                    0j, last["carrier_offset"], 0.0, None, kernel.bad_samples(),
                    len(entries) * len(preamble.known), None, warnings, packets=entries)
