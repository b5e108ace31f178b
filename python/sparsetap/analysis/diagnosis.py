# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a user what is odd about a pair, or what would do better."""

from dataclasses import replace
from typing import Any

import numpy as np

from .alignment import Alignment
from .pair import Pair

TRIAL_SAMPLES = 1 << 15


def has_same_samples(pair: Pair) -> bool:
    common = range(pair.part.start, min(pair.part.stop, pair.input.length))
    pieces = [common[at:][:4096] for at in range(0, len(common), len(common) // 8 + 1)]
    pairs = [(pair.read_input(piece), pair.read_desired(piece)) for piece in pieces]
    return any(x.any() for x, _ in pairs) and all(
        np.array_equal(x, d, equal_nan=True) for x, d in pairs)


def advice(alignment: Alignment, options: dict[str, Any]) -> list[str]:
    """The estimator's warnings, as far as they apply to files, in the terms of the command."""
    # Turned with the carrier, the input would no longer be what the transmitter distorts.
    unturned = replace(alignment, carrier_offset=0)
    kernel = alignment.pair.make_kernel(alignment.num_taps, **options)
    kernel.process(*unturned.read_cleaned(*alignment.excerpt(TRIAL_SAMPLES)))
    found: dict[str, str] = kernel.warnings_by_cause()
    if "exchanged" in found:
        return ["INPUT and DESIRED look exchanged: far fewer paths lead the other way; give what "
                "was sent first"]
    said = []
    if "outside" in found:
        said.append(f"paths lie outside the {alignment.num_taps} taps, and are missing; give more "
                    "with --taps, or another --delay")
    # A radius that was chosen for the paths leaves no room for the distortion's taps.
    if "distortion" in found and not {"track_distortion", "radius"} & options.keys():
        gain = found["distortion"].partition("track_distortion")[2].rstrip(".")
        said.append(f"the transmitter distorts: --track-distortion{gain}")
    return said
