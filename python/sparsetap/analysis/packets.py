# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording in which the input is the preamble of packets."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import scipy

from . import repeats
from .activity import Activity
from .band import Band
from .estimation import Estimate
from .history import Look
from .pair import Pair, Samples, chunks, cleaned, is_good
from .preamble import SIDE_LOBE_DB, TRIAL_PACKETS, WIDEST_OFFSET, Preamble

# Known samples, if nobody says that they are a preamble, and the frame that the receiver takes.
LONGEST_PREAMBLE = 1 << 14
LONGEST_FRAME = 1 << 18
MOST_TAPS = 512
# More zeros in a row than this stand for unknown data. Fewer may be a part of the preamble.
LONGEST_GAP = 16
# Two crystals that are each off by 50 ppm, as a share of the frequency.
CRYSTALS = 1e-4
# In cycles per sample: what they give at 1 GHz and 2 MS/s.
USUAL_OFFSET = 0.05
# The search takes a time that grows with the cycles that the carrier may turn in a frame.
MOST_CYCLES = 256
QUICK_CYCLES = 32


@dataclass(frozen=True)
class Request:
    num_taps: int | None
    max_offset: float | None
    """In cycles per sample."""


@dataclass(frozen=True)
class Traffic:
    preamble: Preamble
    packets: list[Look]
    bad_samples: int


def crystal_offset(pair: Pair) -> float | None:
    """In cycles per sample, if the recordings tell their frequency."""
    frequency = pair.desired.frequency or pair.input.frequency
    return CRYSTALS * abs(frequency) / pair.sample_rate if frequency and pair.sample_rate else None


def find_traffic(pair: Pair, request: Request, insist: bool) -> Traffic | None:
    """The packets that begin with the input, unless it is rather a probe or a stream."""
    known, frame = _known_frame(pair)
    count = int(np.isfinite(frame).sum())
    if not insist and not 0 < count <= min(LONGEST_PREAMBLE, len(pair.part) / 2):
        return None
    period = repeats.periods_of(pair, Activity(pair.read_input, known))[0] if known else 0
    # More taps than a period would hold each path twice.
    most = period if period and repeats.repeats_throughout(pair, period) else MOST_TAPS
    usual = max(min(USUAL_OFFSET, MOST_CYCLES / max(len(frame), 1)), crystal_offset(pair) or 0)
    reach = min(usual, WIDEST_OFFSET) if request.max_offset is None else request.max_offset
    preamble = Preamble(Band(pair), known.start, frame,
                        request.num_taps or min(count // 2, most, MOST_TAPS),
                        reach if pair.is_complex else 0)
    if insist:
        return receive(preamble, request)
    is_whole = count == len(frame) == pair.input.length

    def is_probe(found: list[Look]) -> bool:
        """One in a loop has no data between. Nor has one that comes once, or has silent zeros."""
        again, other = np.median([_what_follows(preamble, each, period) for each in found], axis=0)
        # Fading makes the periods unlike each other, but they still leave no room.
        is_loop = is_whole and any(
            abs(after["offset"] - before["offset"] - count) < preamble.num_taps
            for before, after in zip(found, found[1:]))
        return bool(is_loop or again >= 0.5 or not (other > 0.25 or is_whole and len(found) > 1))

    try:
        # A long probe is thus spared the wide search.
        if preamble.max_offset * len(frame) > 2 * QUICK_CYCLES:
            quick = replace(preamble, max_offset=QUICK_CYCLES / len(frame))
            found = [*islice(quick.packets(), TRIAL_PACKETS)]
            if found and found[0]["cancellation_db"] > SIDE_LOBE_DB and is_probe(found):
                return None
        packets = preamble.packets()
        found = [*islice(packets, TRIAL_PACKETS)]
    except ValueError:
        return None
    # An input that comes only once, and is long enough for the adaptive filter, is a stream.
    if not found or is_probe(found) or len(found) == 1 and is_whole and count > 2 * MOST_TAPS:
        return None
    return _traffic(preamble, [*found, *packets], request)


def receive(preamble: Preamble, request: Request, found: list[Look] | None = None) -> Traffic:
    """Searches the recording, unless packets have been `found`. Raises ValueError for none."""
    if packets := [*preamble.packets()] if found is None else found:
        return _traffic(preamble, packets, request)
    pair = preamble.band.pair
    reach = (f"{preamble.max_offset * pair.sample_rate:.6g} Hz" if pair.sample_rate
             else f"{preamble.max_offset:.3g} cycles per sample")
    raise ValueError(f"{pair.desired.path}: no packet begins with {pair.input.path}, at carrier "
                     f"offsets of up to {reach}; check the sample rate, or give --max-offset")


def _traffic(preamble: Preamble, packets: list[Look], request: Request) -> Traffic:
    if request.max_offset is None and (wider := preamble.widened(packets)):
        return receive(wider, request)
    pair = preamble.band.pair
    bad = sum(int(np.sum(~is_good(pair.read_desired(chunk)))) for chunk in chunks(pair.part))
    return Traffic(preamble, packets if request.num_taps else preamble.with_fewest_taps(packets),
                   bad)


def _known_frame(pair: Pair) -> tuple[range, Samples]:
    """From the input's first known sample to its last, with NaN for unknown ones between."""
    x = pair.read_input(range(min(pair.input.length, LONGEST_FRAME)))
    places = np.flatnonzero(cleaned(x))
    if not len(places):
        return range(0), x[:0]
    frame = np.where(is_good(x), x, np.nan)
    for at in np.flatnonzero(np.diff(places) > LONGEST_GAP + 1):
        frame[places[at] + 1:places[at + 1]] = np.nan
    # The pulse of a first or last symbol may begin or end with a zero.
    known = range(places[0], places[-1] + 1)
    if len(x) - len(known) <= LONGEST_GAP and is_good(x[[0, -1]]).all():
        known = range(len(x))
    return known, frame[known.start:known.stop]


def _what_follows(preamble: Preamble, packet: Look, period: int) -> tuple[float, float]:
    """Against the preamble's echo: the size of the same again, and the power of any other signal.

    A probe that repeats within its file comes again up to a period later.
    """
    read, size, slack = preamble.band.pair.read_desired, len(preamble.frame), 2
    echo, is_known = preamble.echo(packet), np.isfinite(preamble.frame)
    echo, start = echo[:size], packet["offset"]
    energy = np.vdot(echo, echo).real
    after = cleaned(read(range(start + size - slack, start + 2 * size + period + slack)))
    # The first unknown samples, once the echoes of the known ones have died away.
    gap = size if is_known.all() else int(is_known.argmin())
    length = int(np.r_[is_known[gap:], True].argmax()) or size
    delays = [path["delay"] for path in packet["paths"]] or [preamble.num_taps]
    data = range(start + gap + round(max(delays)), start + gap + length + round(min(delays)))
    heard = cleaned(read(data[:max(size // 4, 16)])) if data else np.zeros(1)
    return (abs(np.correlate(after, echo)).max() / energy,
            (np.var(heard) - packet["noise_power"]) / (energy / is_known.sum()))


def _typical(packets: list[Look]) -> int:
    """Of those with the usual number of paths, the one with the most middling SNR and carrier."""
    counts = np.array([len(each["paths"]) for each in packets])
    usual = np.quantile(counts[counts > 0], 0.5, method="lower") if counts.any() else 0
    middle = (len(packets) + 1) / 2
    off_middle = sum(abs(scipy.stats.rankdata([each[key] for each in packets]) - middle)
                     for key in ("snr_db", "carrier_offset"))
    return int(np.where(counts == usual, off_middle, np.inf).argmin())


def estimate(traffic: Traffic, take_error: Callable[[Samples], None],
             log: Callable[[Look], None] | None) -> Estimate:
    """Its figures are those of a typical packet. The error is desired less all preambles."""
    preamble, packets, pair = traffic.preamble, traffic.packets, traffic.preamble.band.pair
    if log:
        _write(traffic, take_error, log)
    index = _typical(packets)
    typical = packets[index]
    delay = typical["offset"] - preamble.start - pair.latency
    overflows = np.mean([each["overflows"] for each in packets]) >= 0.5
    return Estimate(
        True, delay, typical["taps"],
        [path | {"delay": path["delay"] + delay} for path in typical["paths"]],
        typical["cancellation_db"], typical["noise_power"], complex(pair.means[1]),
        typical["carrier_offset"], 0.0, None, traffic.bad_samples,
        len(packets) * int(np.isfinite(preamble.frame).sum()), None,
        ["paths lie outside the taps; give more with --taps"] if overflows else [],
        packets=[{key: each[key] for key in ("offset", "carrier_offset", "snr_db",
                                             "cancellation_db", "paths")} for each in packets],
        typical_packet=index)


def _write(traffic: Traffic, take_error: Callable[[Samples], None],
           log: Callable[[Look], None]) -> None:
    pair, waiting = traffic.preamble.band.pair, traffic.packets[::-1]
    echoes = np.zeros(0, np.complex64)
    for chunk in chunks(pair.part):
        echoes = np.pad(echoes, (0, max(len(chunk) - len(echoes), 0)))
        while waiting and waiting[-1]["offset"] < chunk.stop:
            packet = waiting.pop()
            echo, at = traffic.preamble.echo(packet), packet["offset"] - chunk.start
            echoes = np.pad(echoes, (0, max(at + len(echo) - len(echoes), 0)))
            echoes[at:at + len(echo)] += echo
            log(packet | {"delay": 0})
        error = cleaned(pair.read_desired(chunk)) - echoes[:len(chunk)]
        take_error(error if pair.is_complex else error.real)
        echoes = echoes[len(chunk):]
