# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays as NumPy, MATLAB and HDF5 lay them out, and the choice of one among several."""

from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .binary import BinaryRecording, Extent
from .errors import RecordingError, excerpt
from .options import Options
from .recording import Recording, Samples, choose_channel
from .sample_types import SampleType

_IQ_FIELD_NAMES = (("i", "q"), ("re", "im"), ("r", "i"), ("real", "imag"), ("f0", "f1"))
_RATE_NAMES = ("fs", "samplerate", "samprate", "samplingrate", "samplingfrequency", "srate")
_MOST_LISTED = 12


class Layout(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: "np.dtype[Any]"
    data: Extent


class PlanarRecording(Recording):
    """I and Q that are stored apart."""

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


def open_array(path: Path, layout: Layout, options: Options,
               store: IO[bytes] | None = None) -> Recording:
    """Open a vector, or a matrix whose longer axis is time, in `store` or else in `path`."""
    shape, fortran_order, dtype, (offset, data_size) = layout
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
    plane_size = length * sample_type.size
    stored = Extent(offset, min(data_size, channels * plane_size))

    def plane(index: int) -> Recording:
        size = max(0, min(plane_size, data_size - index * plane_size))
        return BinaryRecording(path, sample_type, [Extent(offset + index * plane_size, size)],
                               store=store)

    recording: Recording
    if interleaved and is_iq:
        pairs = SampleType(sample_type.component, is_complex=True, normalised=False)
        recording = BinaryRecording(path, pairs, [stored], store=store)
    elif interleaved:
        recording = BinaryRecording(path, sample_type, [stored], channels, options.channel, store)
    elif is_iq:
        recording = PlanarRecording(plane(0), plane(1))
    else:
        channel, doubts = choose_channel(path, channels, options.channel)
        recording = plane(channel)
        recording.warnings += doubts
    if recording.length < length:
        recording.warn(f"the file is cut off: {recording.length} of {length} samples are there")
    elif data_size > stored.size:
        recording.warn(f"{data_size - stored.size} bytes follow the array and are left out")
    return recording


def choose_array(path: Path, shapes: Mapping[str, tuple[int, ...]], wanted: str | None) -> str:
    """Return the name of the only array that is more than one number, or of the wanted one."""
    names = [name for name, shape in shapes.items() if np.prod(shape, dtype=float) > 1]
    if not names:
        raise RecordingError(path, "holds no array of numbers")
    chosen = names
    if wanted is not None:
        path_name = wanted.strip("/")
        chosen = ([name for name in names if name == path_name]
                  or [name for name in names if name.replace(".", "/").endswith(f"/{path_name}")
                      or name.replace("/", ".") == path_name])
    if len(chosen) == 1:
        return chosen[0]
    problem = "holds several arrays" if chosen else f"has no array {excerpt(wanted)}"
    listed = ", ".join(f"{name} ({'x'.join(map(str, shapes[name]))})"
                       for name in names[:_MOST_LISTED])
    raise RecordingError(path, f"{problem}; choose with --member, --input-member or "
                               f"--desired-member from {listed}"
                               + (", ..." if len(names) > _MOST_LISTED else "")
                               + "; give two names as I,Q")


def names_a_rate(name: str) -> bool:
    last = name.replace("/", ".").rpartition(".")[2]
    return last.lower().replace("_", "") in _RATE_NAMES


def as_rate(value: Any) -> float | None:
    """The value of a variable that `names_a_rate`, if it is a plausible one."""
    number = np.asarray(value)
    if number.size == 1 and number.dtype.kind in "iuf" and 0 < number.item() <= 1e12:
        return float(number.item())
    return None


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
