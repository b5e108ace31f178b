# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy .npy files, streamed and never unpickled."""

import tokenize
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from .binary import BinaryRecording, Extent
from .errors import RecordingError, excerpt
from .files import checked_size
from .options import Options
from .recording import Recording, Samples, choose_channel
from .sample_types import SampleType

_IQ_FIELD_NAMES = (("i", "q"), ("re", "im"), ("r", "i"), ("real", "imag"), ("f0", "f1"))


class _PlanarRecording(Recording):
    """All of I followed by all of Q."""

    def __init__(self, in_phase: Recording, quadrature: Recording) -> None:
        super().__init__(in_phase.path, quadrature.length, is_complex=True)
        self._in_phase, self._quadrature = in_phase, quadrature

    def close(self) -> None:
        super().close()
        self._in_phase.close()
        self._quadrature.close()

    def _fill(self, start: int, samples: Samples) -> None:
        floats = samples.view(np.float32)
        floats[0::2] = self._in_phase.read(start, len(samples))
        floats[1::2] = self._quadrature.read(start, len(samples))


def open_npy(path: Path, options: Options) -> Recording:
    """Open a vector, or a matrix whose longer axis is time."""
    shape, fortran_order, dtype, offset = _read_header(path)
    sample_type = _sample_type(path, dtype)
    axes = [size for size in shape if size != 1]
    if not shape or len(axes) > 2 or min(shape) < 0:
        raise RecordingError(path, f"an array of shape {shape} is not a stream of samples; "
                                   "save it as (N,) or (N, 2)")
    if 0 in shape:
        raise RecordingError(path, f"holds no samples (its shape is {shape})")
    rows, columns = [*axes, 1, 1][:2]
    length, channels = max(rows, columns), min(rows, columns)
    interleaved = channels == 1 or (rows >= columns) != fortran_order
    is_iq = channels == 2 and not sample_type.is_complex and options.channel is None
    data_size = checked_size(path) - offset
    plane_size = length * sample_type.size
    stored = Extent(offset, min(data_size, channels * plane_size))

    def plane(index: int) -> Recording:
        size = max(0, min(plane_size, data_size - index * plane_size))
        return BinaryRecording(path, sample_type, [Extent(offset + index * plane_size, size)])

    recording: Recording
    if interleaved and is_iq:
        pairs = SampleType(sample_type.component, is_complex=True, normalised=False)
        recording = BinaryRecording(path, pairs, [stored])
    elif interleaved:
        recording = BinaryRecording(path, sample_type, [stored], channels, options.channel)
    elif is_iq:
        recording = _PlanarRecording(plane(0), plane(1))
    else:
        channel, doubts = choose_channel(path, channels, options.channel)
        recording = plane(channel)
        recording.warnings += doubts
    if recording.length < length:
        recording.warn(f"the file is cut off: {recording.length} of {length} samples are there")
    elif data_size > stored.size:
        recording.warn(f"{data_size - stored.size} bytes follow the array and are left out")
    return recording


def _read_header(path: Path) -> tuple[tuple[int, ...], bool, "np.dtype[Any]", int]:
    library: Any = npy_format  # its functions have no type annotations
    with path.open("rb") as stream:
        try:
            major_version, _ = library.read_magic(stream)
            if not 1 <= major_version <= 3:
                raise ValueError(f"format version {major_version} is unknown")
            # Version 3 differs from 2 only in the encoding of field names.
            read = (library.read_array_header_1_0 if major_version == 1
                    else library.read_array_header_2_0)
            shape, fortran_order, dtype = read(stream)
        except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
            raise RecordingError(path, f"broken .npy header: {excerpt(str(error))}") from error
        return shape, fortran_order, dtype, stream.tell()


def _sample_type(path: Path, dtype: "np.dtype[Any]") -> SampleType:
    if dtype.kind in "iuf":
        return SampleType(dtype, is_complex=False, normalised=False)
    if dtype.kind == "c":
        return SampleType(np.dtype(f"{dtype.byteorder}f{dtype.itemsize // 2}"), is_complex=True)
    names = dtype.names or ()
    if tuple(name.lower() for name in names) in _IQ_FIELD_NAMES:
        component = dtype[0]
        if component.kind in "iuf" and dtype == np.dtype([(name, component) for name in names]):
            return SampleType(component, is_complex=True, normalised=False)
    raise RecordingError(path, f"holds {excerpt(str(dtype))} values, not samples; "
                               "save an integer, float or complex array")
