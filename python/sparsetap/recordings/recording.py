# SPDX-License-Identifier: GPL-3.0-or-later
"""The interface that all readers share."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import RecordingError, about_file

Samples = NDArray[Any]
_AUDIO_SUFFIXES = (".wav", ".wave", ".rf64", ".flac")


class Recording(ABC):
    """One stream of samples with random access."""

    def __init__(self, path: Path, length: int, is_complex: bool) -> None:
        self.path = path
        self.length = length
        self.is_complex = is_complex
        self.sample_rate: float | None = None
        self.rate_is_hint = False
        self.frequency: float | None = None
        self.start_time: np.datetime64 | None = None
        """Of the first sample, in UTC and nanoseconds."""
        self.is_audio = self.path.suffix.lower() in _AUDIO_SUFFIXES
        self.unit: float | None = None
        """What a value of 1 is in volts or amperes, if the file says so."""
        self.files: tuple[Path, ...] = (path,)
        self.warnings: list[str] = []
        self._closed = False

    @property
    def dtype(self) -> "np.dtype[Any]":
        """The type of the arrays that `read` returns."""
        return np.dtype(np.complex64 if self.is_complex else np.float32)

    def read(self, start: int = 0, count: int | None = None) -> Samples:
        """Return a new array of `count` samples from `start`, or fewer where the file ends."""
        # Python integers, because byte offsets overflow a NumPy int32.
        start = operator.index(start)
        count = self.length if count is None else operator.index(count)
        if start < 0 or count < 0:
            raise ValueError(f"start and count must not be negative, got {start} and {count}")
        if self._closed:
            raise ValueError(about_file(self.path, "the recording is closed"))
        samples = np.empty(max(0, min(count, self.length - start)), self.dtype)
        if samples.size:
            self._fill(start, samples)
        return samples

    def blocks(self, size: int) -> Iterator[Samples]:
        """Yield the whole recording in arrays of at most `size` samples."""
        for start in range(0, self.length, size):
            yield self.read(start, size)

    def time_at(self, sample: int, sample_rate: float | None) -> np.datetime64 | None:
        if self.start_time is None or not sample:
            return self.start_time
        return later(self.start_time, sample / sample_rate) if sample_rate else None

    def warn(self, text: str) -> None:
        """Add a one-line warning that names the file."""
        self.warnings.append(about_file(self.path, text))

    def suggest_rate(self, rate: float | None) -> None:
        """Give a rate from a name, a variable or rounded times, which others may overrule."""
        self.sample_rate, self.rate_is_hint = rate, rate is not None

    def close(self) -> None:
        """Release the file. Garbage collection does the same."""
        self._closed = True

    def __len__(self) -> int:
        return self.length

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abstractmethod
    def _fill(self, start: int, samples: Samples) -> None:
        """Fill `samples`, which lies wholly inside the recording."""

    def _shrunk(self) -> RecordingError:
        return RecordingError(self.path, "the file became shorter while it was being read")


def later(time: np.datetime64, seconds: float) -> np.datetime64 | None:
    """None if that would be decades."""
    return time + np.timedelta64(round(1e9 * seconds), "ns") if abs(seconds) < 1e9 else None


class MissingChannel(RecordingError):
    def __init__(self, path: Path, wanted: int, channels: int) -> None:
        super().__init__(path, f"has no channel {wanted}; it has {channels}, counted from 0")
        self.channels = channels


def choose_channel(path: Path, channels: int, wanted: int | None) -> tuple[int, list[str]]:
    """Return the channel to read, with a warning if it is one of several and nobody chose it."""
    if wanted is None:
        doubt = f"has {channels} channels; reading channel 0 (choose another with --channel)"
        return 0, [about_file(path, doubt)] if channels > 1 else []
    if not 0 <= wanted < channels:
        raise MissingChannel(path, wanted, channels)
    return wanted, []
