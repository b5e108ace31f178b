# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a recording has a signal, as opposed to silence or its noise floor."""

from collections.abc import Callable

import numpy as np

from ..sparsetap_python import _probe
from .pair import CHUNK, Samples, chunks, cleaned, shared

MOST_BLOCKS = 1 << 16
LEAST_BLOCK = 64
# So many of the loudest blocks may be impulses, and do not set that level.
IMPULSES = 4


class Activity:
    def __init__(self, read: Callable[[range], Samples], samples: range) -> None:
        self._samples = samples
        self._block = max(-(-len(samples) // MOST_BLOCKS), LEAST_BLOCK)
        powers = self._measure(read)
        self.strongest = samples.start + self._block * int(powers.argmax())
        changes = np.flatnonzero(np.diff(_probe.occupied(powers, IMPULSES), prepend=False,
                                         append=False))
        self._runs = np.minimum(samples.start + self._block * changes, samples.stop).reshape(-1, 2)

    def runs(self, within: range, lag: int = 0, least_gap: int = 0,
             period: int | None = None) -> list[range]:
        """Where it is on, `lag` later. Shorter gaps are filled in, also at the file's ends."""
        edges = self._runs
        if period:
            edges = np.minimum(edges[edges[:, 0] < period], period)
            turns = np.arange((within.start - lag) // period - 1, (within.stop - lag) // period + 2)
            if len(turns) * len(edges) > MOST_BLOCKS:
                return [within]
            edges = (edges + period * turns[:, None, None]).reshape(-1, 2)
        if not len(edges):
            return []
        starts, stops = edges.T + lag
        apart = starts[1:] - stops[:-1] >= max(least_gap, 1)
        starts, stops = starts[np.r_[True, apart]], stops[np.r_[apart, True]]
        if starts[0] - lag - self._samples.start < least_gap:
            starts[0] -= least_gap
        if self._samples.stop - (stops[-1] - lag) < least_gap:
            stops[-1] += least_gap
        inside = (stops > within.start) & (starts < within.stop)
        runs = map(range, starts[inside].tolist(), stops[inside].tolist())
        return [part for run in runs if (part := shared(run, within))]

    def _measure(self, read: Callable[[range], Samples]) -> Samples:
        means, variances = [], []
        for chunk in chunks(self._samples, self._block * max(CHUNK // self._block, 1)):
            values = cleaned(read(chunk))
            if len(values) % self._block:
                values = np.resize(np.r_[values, values[-self._block:][::-1]],
                                   len(values) + -len(values) % self._block)
            blocks = values.reshape(-1, self._block)
            means.append(blocks.mean(axis=1))
            parts = (blocks - means[-1][:, None]).view(np.float32)
            variances.append(np.einsum("ij,ij->i", parts, parts) / self._block)
        mean = np.concatenate(means).astype(complex)
        self.centre = complex(np.median(mean.real), np.median(mean.imag))
        return np.asarray(np.concatenate(variances) + np.abs(mean - self.centre) ** 2)
