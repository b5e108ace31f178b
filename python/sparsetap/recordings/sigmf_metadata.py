# SPDX-License-Identifier: GPL-3.0-or-later
"""The fields of SigMF metadata that say where the samples are and how to read them."""

import json
import re
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from . import limits
from .binary import BinaryRecording, Extent
from .encoding import decode_text
from .errors import RecordingError, excerpt
from .recording import Recording, later
from .sample_types import SIGMF_TYPES, SampleType

META_SUFFIX = ".sigmf-meta"
DATA_SUFFIX = ".sigmf-data"
HIGHEST_SAMPLE_RATE = HIGHEST_FREQUENCY = 1e12
# Without its Z, as some recorders write it. Nanoseconds in 64 bits span these centuries.
_DATETIME = r"((?:19|2[01])\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?)\d*(?:Z|\+00:00)?"


def check_metadata_size(path: Path, size: int) -> None:
    limits.check_bytes(path, "the metadata", size, limits.METADATA_BYTES,
                       "remove its annotations, or name the data file with --format")


class Metadata:
    """Checked metadata. Fields that do not affect the samples are not looked at."""

    def __init__(self, path: Path, content: bytes) -> None:
        self._path = path
        document = self._parse(content)
        self._global: dict[str, Any] = document["global"]
        self._captures = self._objects(document, "captures")
        self._sample_type = self._read_sample_type()
        self._sample_rate = self._read_sample_rate()
        self._channels = self._integer(self._global, "core:num_channels", least=1)
        self._starts = [self._integer(capture, "core:sample_start") for capture in self._captures]
        if self._starts != sorted(self._starts):
            raise self._broken("the captures are not sorted by core:sample_start")
        self.dataset_name = self._read_dataset_name()

    def missing_dataset(self, name: str) -> RecordingError:
        """Return the error for samples that are not where the metadata says."""
        if self._global.get("core:metadata_only") is True:
            return RecordingError(self._path, "has no samples (core:metadata_only is set)")
        return RecordingError(self._path, f"its data file {name} is missing")

    def open_dataset(self, path: Path, dataset: Extent, channel: int | None,
                     store: IO[bytes] | None = None) -> Recording:
        """Open the samples, given the bytes that the dataset occupies in `store` or `path`."""
        recording = BinaryRecording(path, self._sample_type, self._sample_extents(dataset),
                                    self._channels, channel, store)
        recording.sample_rate = self._sample_rate
        frequency = self._captures[0].get("core:frequency") if self._captures else None
        if isinstance(frequency, (int, float)) and 0 < frequency <= HIGHEST_FREQUENCY:
            recording.frequency = float(frequency)
        recording.start_time = self._start_time()
        for doubt in self._doubts(recording.length):
            recording.warn(doubt)
        return recording

    def _start_time(self) -> np.datetime64 | None:
        text = self._captures[0].get("core:datetime") if self._captures else None
        stated = re.fullmatch(_DATETIME, text) if isinstance(text, str) else None
        start = self._starts_in_dataset()[0] if stated else 0
        if not stated or (start and not self._sample_rate):
            return None
        try:
            return later(np.datetime64(stated[1], "ns"), -start / (self._sample_rate or 1))
        except ValueError:
            return None

    def _sample_extents(self, dataset: Extent) -> list[Extent]:
        frame_size = self._sample_type.size * self._channels
        end = dataset.offset + dataset.size - self._integer(self._global, "core:trailing_bytes")
        extents = []
        position, first_sample = dataset.offset, 0
        for capture, start in zip(self._captures, self._starts_in_dataset()):
            if header_size := self._integer(capture, "core:header_bytes"):
                size = (start - first_sample) * frame_size
                if position + size >= end:
                    break
                extents.append(Extent(position, size))
                position, first_sample = position + size + header_size, start
        return [*extents, Extent(position, max(0, end - position))]

    def _starts_in_dataset(self) -> list[int]:
        # The specification calls these indices absolute under core:offset but relative to the
        # file under core:sample_start. One below the offset can only be relative.
        offset = self._integer(self._global, "core:offset")
        if self._starts and self._starts[0] >= offset:
            return [start - offset for start in self._starts]
        return self._starts

    def _doubts(self, length: int) -> list[str]:
        doubts = []
        starts = self._starts_in_dataset()
        if starts and starts[-1] >= length:
            doubts.append(f"the data is cut off: a capture starts at sample {starts[-1]}, "
                          f"but there are only {length}")
        frequencies = [capture["core:frequency"] for capture in self._captures
                       if capture.get("core:frequency") is not None]
        if any(frequency != frequencies[0] for frequency in frequencies):
            doubts.append("the centre frequency changes between captures; read as one stream")
        # A capture without a global index has that of its first sample.
        lost = {self._integer(capture, "core:global_index") - start
                if "core:global_index" in capture else 0
                for capture, start in zip(self._captures, self._starts)}
        if len(lost) > 1:
            doubts.append("samples were lost between captures (core:global_index jumps); "
                          "read as one stream")
        doubts += [f"needs the SigMF extension {excerpt(extension.get('name'))}, which is ignored"
                   for extension in self._extensions() if extension.get("optional") is False]
        return doubts

    def _extensions(self) -> list[dict[str, Any]]:
        # Drafts before SigMF 1.0 used an object here, and their files are still about.
        listed = self._global.get("core:extensions")
        return [item for item in listed if type(item) is dict] if type(listed) is list else []

    def _parse(self, content: bytes) -> dict[str, Any]:
        try:
            document = json.loads(decode_text(content))
        except json.JSONDecodeError as error:
            raise self._broken(f"not JSON at line {error.lineno}, column {error.colno} "
                               f"({error.msg})") from error
        except (ValueError, RecursionError) as error:
            raise self._broken("the JSON is nested too deeply or has a huge number") from error
        if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
            raise self._broken('there is no "global" object')
        return document

    def _read_sample_type(self) -> SampleType:
        datatype = self._global.get("core:datatype")
        if datatype is None:
            raise self._broken("core:datatype is missing")
        name = str(datatype).strip().lower()
        if name.endswith(("8_le", "8_be")):
            name = name[:-3]
        if name in SIGMF_TYPES:
            return SIGMF_TYPES[name]
        if f"{name}_le" in SIGMF_TYPES:
            raise self._broken(f"core:datatype {name} has no byte order; "
                               f"write {name}_le or {name}_be")
        raise self._broken(f"core:datatype {excerpt(datatype)} is not a SigMF type "
                           "such as cf32_le, ci16_le or cu8")

    def _read_sample_rate(self) -> float | None:
        rate = self._global.get("core:sample_rate")
        if rate is None:
            return None
        if type(rate) not in (int, float) or not 0 < rate <= HIGHEST_SAMPLE_RATE:
            raise self._broken("core:sample_rate must be a number above 0 and up to 1e12, "
                               f"not {excerpt(rate)}")
        return float(rate)

    def _read_dataset_name(self) -> str | None:
        name = self._global.get("core:dataset")
        if name is None:
            return None
        if not isinstance(name, str) or not name or PurePosixPath(name).name != name:
            raise self._broken("core:dataset must be a file name without a directory, "
                               f"not {excerpt(name)}")
        return name

    def _objects(self, parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
        items = parent.get(key)
        if items is None:
            return []
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise self._broken(f'"{key}" must be an array of objects')
        return items

    def _integer(self, parent: dict[str, Any], key: str, least: int = 0) -> int:
        value = parent.get(key)
        if value is None:
            return least
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if type(value) is not int or value < least:
            raise self._broken(f"{key} must be a whole number of at least {least}, "
                               f"not {excerpt(value)}")
        return value

    def _broken(self, cause: str) -> RecordingError:
        return RecordingError(self._path, f"broken SigMF metadata: {cause}")
