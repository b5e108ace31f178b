# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a user what is odd about a pair, or what would do better."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..logs.reading import Paths
from ..sparsetap_python import _probe
from .alignment import Alignment
from .pair import Pair

TRIAL_SAMPLES = 1 << 15
LONG_BEFORE = 256


def has_same_samples(pair: Pair) -> bool:
    common = range(pair.part.start, min(pair.part.stop, pair.input.length))
    pieces = [common[at:][:4096] for at in range(0, len(common), len(common) // 8 + 1)]
    pairs = [(pair.read_input(piece), pair.read_desired(piece)) for piece in pieces]
    return any(x.any() for x, _ in pairs) and all(
        np.array_equal(x, d, equal_nan=True) for x, d in pairs)


def coupling(alignment: Alignment) -> float:
    """The delay that looks like a unit of carrier offset, if the input is a linear chirp."""
    return float(_probe.coupling(alignment.read_cleaned(*alignment.excerpt(TRIAL_SAMPLES))[0]))


def advice(alignment: Alignment, options: dict[str, Any], lag: float) -> list[str]:
    """The estimator's warnings, as far as they apply to files, in the terms of the command."""
    # Turned with the carrier, the input would no longer be what the transmitter distorts.
    unturned = replace(alignment, carrier_offset=0)
    kernel = alignment.pair.make_kernel(alignment.num_taps, **options)
    x, d = unturned.read_cleaned(*alignment.excerpt(TRIAL_SAMPLES))
    if np.iscomplexobj(x) and x.imag.std() > 0 and min(d.real.std(), d.imag.std()) < 1e-3 * d.std():
        return ["DESIRED has only one of I and Q, so it holds the signal's mirror image too, and "
                "at most 3 dB can be cancelled"]
    kernel.process(x, d)
    found: dict[str, dict[str, float]] = kernel.warning_numbers()
    # A channel with feedback has fewer paths the other way too, but its output comes later.
    if "exchanged" in found and lag < 0:
        return ["INPUT and DESIRED look exchanged: far fewer paths lead the other way; give what "
                "was sent first"]
    said = [outside(alignment)] * ("outside" in found)
    # A radius that was chosen for the paths leaves no room for the distortion's taps.
    if "distortion" in found and not {"track_distortion", "radius"} & options.keys():
        said.append("the transmitter distorts: --track-distortion would cancel about "
                    f"{found['distortion']['gain_db']:.0f} dB more")
    return said


def sweep_advice(alignment: Alignment, paths: Paths) -> list[str]:
    delays = [path["delay"] for path in paths]
    if alignment.pair.is_complex or not delays or min(delays) >= delays[0] - LONG_BEFORE:
        return []
    return ["paths long before the strongest may be harmonics of the sweep; if so, a lower level "
            "removes them"]


def outside(alignment: Alignment) -> str:
    return (f"paths lie outside the {alignment.num_taps} taps, and are missing; give more with "
            "--taps, or another --delay")
