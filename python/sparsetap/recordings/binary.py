# SPDX-License-Identifier: GPL-3.0-or-later
"""Streaming of fixed-size samples from byte ranges of a file."""

import os
import weakref
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from .errors import reporting_os_errors
from .recording import Recording, Samples, choose_channel
from .sample_types import SampleType

# Small enough that conversion works inside the processor's cache.
_CHUNK_BYTES = 1 << 18


class Extent(NamedTuple):
    """A range of bytes that holds only samples."""

    offset: int
    size: int


class BinaryRecording(Recording):
    """One of `channels` interleaved channels, running through `extents` in order.

    They are those of `path`, or of the `store` into which it has been unpacked.
    """

    def __init__(self, path: Path, sample_type: SampleType, extents: Sequence[Extent],
                 channels: int = 1, channel: int | None = None,
                 store: IO[bytes] | None = None) -> None:
        self._type = sample_type
        self._channels = channels
        self._frame_size = sample_type.size * channels
        self._offsets = [extent.offset for extent in extents]
        self._starts = [0, *accumulate(extent.size // self._frame_size for extent in extents)]
        super().__init__(path, self._starts[-1], sample_type.is_complex)
        self._channel, self.warnings = choose_channel(path, channels, channel)
        if spare := extents[-1].size % self._frame_size:
            self.warn(f"the last sample is cut off ({spare} of {self._frame_size} bytes) "
                      "and is left out")
        with reporting_os_errors(path):
            self._descriptor = os.dup(store.fileno()) if store else os.open(path, os.O_RDONLY)
        self._release = weakref.finalize(self, os.close, self._descriptor)

    def close(self) -> None:
        super().close()
        self._release()

    def _fill(self, start: int, samples: Samples) -> None:
        floats = samples.view(np.float32).reshape(-1, self._type.components)
        while len(floats):
            extent = bisect_right(self._starts, start) - 1
            count = min(len(floats), self._starts[extent + 1] - start)
            offset = self._offsets[extent] + (start - self._starts[extent]) * self._frame_size
            if self._channels == 1 and self._type.component == np.float32:
                self._load(offset, floats[:count])
            else:
                self._load_converted(offset, floats[:count])
            start, floats = start + count, floats[count:]

    def _load_converted(self, offset: int, floats: Samples) -> None:
        step = min(len(floats), max(1, _CHUNK_BYTES // self._frame_size))
        frames = np.empty((step, self._channels, self._type.components), self._type.component)
        for first in range(0, len(floats), step):
            part = floats[first:first + step]
            self._load(offset + first * self._frame_size, frames[:len(part)])
            self._type.convert(frames[:len(part), self._channel], part)

    def _load(self, offset: int, destination: Samples) -> None:
        unfilled = destination.reshape(-1).view(np.uint8).data
        with reporting_os_errors(self.path):
            while len(unfilled):
                received = os.preadv(self._descriptor, [unfilled], offset)
                if received == 0:
                    raise self._shrunk()
                offset, unfilled = offset + received, unfilled[received:]
