# SPDX-License-Identifier: GPL-3.0-or-later
"""Streaming output of float32 samples as a SigMF recording."""

import json
import os
import secrets
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from .errors import RecordingError, reporting_os_errors
from .sigmf_metadata import DATA_SUFFIX, HIGHEST_SAMPLE_RATE, META_SUFFIX


class SigMFWriter:
    """Write a recording whose two files appear only when the `with` block ends without error.

    `path` is the base name or either file's name. Existing files are replaced, except those
    in `protect`, under whatever name or link they are reached.
    """

    def __init__(self, path: str | os.PathLike[str], *, is_complex: bool = True,
                 sample_rate: float | None = None, description: str | None = None,
                 frequency: float | None = None, start_time: np.datetime64 | None = None,
                 protect: Iterable[str | os.PathLike[str]] = ()) -> None:
        base = Path(path)
        if base.suffix.lower() in (META_SUFFIX, DATA_SUFFIX):
            base = base.with_suffix("")
        self.meta_path = Path(f"{base}{META_SUFFIX}")
        self.data_path = Path(f"{base}{DATA_SUFFIX}")
        self.files = (self.meta_path, self.data_path)
        self.length = 0
        self._dtype = np.dtype("<c8" if is_complex else "<f4")
        self._protected = [Path(name) for name in protect]
        self._global: dict[str, Any] = {
            "core:datatype": "cf32_le" if is_complex else "rf32_le",
            "core:version": "1.2.0",
            "core:recorder": "gr-sparsetap",
        }
        if sample_rate is not None:
            if not 0 < sample_rate <= HIGHEST_SAMPLE_RATE:
                raise RecordingError(self.meta_path, "the sample rate must be above 0 and up to "
                                                     f"1e12, not {sample_rate}")
            self._global["core:sample_rate"] = float(sample_rate)
        if description:
            self._global["core:description"] = description
        self._capture: dict[str, Any] = {"core:sample_start": 0}
        if frequency:
            self._capture["core:frequency"] = float(frequency)
        if start_time is not None:
            self._capture["core:datetime"] = f"{start_time}Z"
        self._data: BinaryIO | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> "SigMFWriter":
        for target in self.files:
            self._check_replaceable(target)
        with reporting_os_errors(self.data_path):
            self._data = self._create_temporary()
        return self

    def write(self, samples: ArrayLike) -> None:
        """Append a one-dimensional array of samples."""
        if self._data is None:
            raise ValueError("SigMFWriter.write works only inside its with block")
        given = np.asarray(samples)
        if given.ndim != 1 or not np.can_cast(given.dtype, self._dtype, "same_kind"):
            raise ValueError(f"cannot write {given.dtype} of shape {given.shape} "
                             f"as a stream of {self._dtype}")
        with reporting_os_errors(self.data_path):
            self._data.write(np.ascontiguousarray(given, self._dtype).data)
        self.length += len(given)

    def __exit__(self, exception_type: type[BaseException] | None, *details: object) -> None:
        data, self._data = self._data, None
        with reporting_os_errors(self.data_path), self._cleanup:
            if exception_type is None and data is not None:
                self._publish(data)

    def _check_replaceable(self, target: Path) -> None:
        with reporting_os_errors(target):
            if not target.exists():
                return
            if not target.is_file():
                raise RecordingError(target, "exists and is not a regular file")
            if any(path.exists() and target.samefile(path) for path in self._protected):
                raise RecordingError(target, "is an input and would be overwritten; "
                                             "choose another place for the output")

    def _create_temporary(self) -> BinaryIO:
        # Not tempfile: its files stay private to the owner whatever the umask says.
        path = self.data_path.parent / f".sigmf-{secrets.token_hex(8)}.part"
        self._cleanup.callback(path.unlink, missing_ok=True)
        return self._cleanup.enter_context(path.open("xb"))

    def _publish(self, data: BinaryIO) -> None:
        document = {"global": self._global, "captures": [self._capture], "annotations": []}
        data.close()
        with self._create_temporary() as meta:
            meta.write(json.dumps(document, indent=2).encode() + b"\n")
        # Old metadata goes first and new metadata comes last, so it never describes other data.
        self.meta_path.unlink(missing_ok=True)
        os.replace(data.name, self.data_path)
        try:
            os.replace(meta.name, self.meta_path)
        except BaseException:
            self.data_path.unlink()
            raise
