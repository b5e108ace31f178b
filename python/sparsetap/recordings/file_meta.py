# SPDX-License-Identifier: GPL-3.0-or-later
"""What GNU Radio's File Meta Sink writes, with its headers inline or in NAME.hdr.

The headers are serialised PMT dictionaries. They are parsed here because pmt.deserialize_str
trusts the sizes in a damaged one.
"""

import re
import struct
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from . import limits
from .binary import BinaryRecording, Extent
from .errors import RecordingError
from .files import checked_size, leading_bytes
from .options import Options
from .recording import Recording
from .sample_types import SampleType

HEADER_SUFFIX = ".hdr"
_HEADER_BYTES = 149
# Older versions write a dictionary as a list of pairs, with 7 in place of 9.
SIGNATURE = re.compile(
    rb"[\x07\x09]\x07\x02\0.(strt|bytes|rx_rate|rx_time|size|type|cplx|version)", re.DOTALL)
_NUMBER_FORMATS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}
_TUPLE = 12
_SIMPLE = 16
_COMPONENTS = ("<i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")

_Header = dict[str, Any]


def detached_header(path: Path) -> Path | None:
    header = Path(f"{path}{HEADER_SUFFIX}")
    is_one = header.is_file() and header.stat().st_size and SIGNATURE.match(
        leading_bytes(header, _HEADER_BYTES))
    return header if is_one else None


def open_file_meta(path: Path, options: Options) -> Recording:
    if path.suffix == HEADER_SUFFIX and detached_header(path.with_suffix("")):
        path = path.with_suffix("")
    header_path = detached_header(path) or path
    size = checked_size(path)
    segments = _segments(header_path, inline=header_path == path)
    first, extent = next(segments)
    extents, before = [extent], first
    doubts: dict[str, str] = {}
    spans = []
    for header, extent in segments:
        if any(header[key] != first[key] for key in ("size", "type", "cplx")):
            raise RecordingError(header_path, "the sample type changes between its headers")
        if before["bytes"] and header["rx_rate"] != before["rx_rate"]:
            doubts["rate"] = "the sample rate changes between headers; read as one stream"
        elif before["bytes"]:
            seconds = sum(now - then for now, then in zip(header["rx_time"], before["rx_time"]))
            spans.append((before["bytes"] / before["size"], seconds * header["rx_rate"]))
        extents.append(extent)
        before = header
        limits.check_count(path, "headers", len(extents), limits.PIECES,
                           "record with fewer tags or a larger Max Seg. Size")
    relative_rate = _relative_rate(spans)
    if any(passed * relative_rate > items + 1 for items, passed in spans):
        doubts["time"] = "samples may have been lost (rx_time jumps); read as one stream"
    if header_path != path:
        extents = [Extent(0, size)]
    elif before["bytes"] == 0:
        # A flowgraph that was killed has not gone back to fill in the last size.
        extents[-1] = Extent(extent.offset, max(size - extent.offset, 0))
    elif sum(extent) != size:
        doubts["end"] = ("is cut off" if sum(extent) > size else
                         f"{size - sum(extent)} bytes follow the last readable header's samples "
                         "and are left out")
        extents[-1] = Extent(extent.offset, max(min(extent.size, size - extent.offset), 0))

    sample_type = SampleType(np.dtype(_COMPONENTS[first["type"]]), first["cplx"])
    channels, rest = divmod(first["size"], sample_type.size)
    if rest or channels < 1:
        raise RecordingError(header_path, f"the header's item size of {first['size']} bytes does "
                                          "not fit its type; was the sink's type set wrongly?")
    # The sink has no complex integers, so radios' samples are written as vectors of two.
    if (channels == 2 and options.channel is None and not sample_type.is_complex
            and sample_type.component.kind == "i"):
        sample_type, channels = SampleType(sample_type.component, True), 1
    recording = BinaryRecording(path, sample_type, extents, channels, options.channel)
    recording.files = tuple(dict.fromkeys((path, header_path)))
    rate = float(f"{before['rx_rate'] * relative_rate:.9g}")
    recording.suggest_rate(rate if 0 < rate <= 1e12 else None)
    for doubt in doubts.values():
        recording.warn(doubt)
    return recording


def _segments(path: Path, inline: bool) -> Iterator[tuple[_Header, Extent]]:
    size = checked_size(path)
    position = 0
    with path.open("rb") as stream:
        while position < size:
            stream.seek(position)
            header = _parse(stream.read(_HEADER_BYTES))
            if header is None:
                if position == 0:
                    raise RecordingError(path, "does not begin with a File Meta Sink's header")
                return
            yield header, Extent(position + header["strt"], header["bytes"])
            position += header["strt"] + (header["bytes"] if inline else 0)


def _relative_rate(spans: list[tuple[float, float]]) -> float:
    """The sink's argument, which no header states: its times pass as that rate has them.

    `spans` hold the items of a segment, and those that its time and its header's rate give.
    """
    # A header that some other tag has caused repeats the last time.
    ratios = [items / passed for items, passed in spans if passed > 0]
    # A loss only lowers a ratio, and hardly ever to a simple one, or twice to the same.
    highest = max(ratios, default=1.0)
    if not 1e-9 < highest < 1e9:
        return 1.0
    is_simple = abs(Fraction(highest).limit_denominator(_SIMPLE) / highest - 1) < 1e-9
    is_repeated = sum(ratio > highest * (1 - 1e-6) for ratio in ratios) > 1
    return highest if (is_simple or is_repeated) and abs(highest - 1) > 1e-3 else 1.0


def _parse(content: bytes) -> _Header | None:
    header: _Header = {}
    at = 0
    try:
        while content[at] in (7, 9) and content[at + 1:at + 4] == b"\7\2\0":
            end = at + 5 + content[at + 4]
            header[content[at + 5:end].decode()], at = _value(content, end)
        is_sound = (header["strt"] >= _HEADER_BYTES and header["bytes"] >= 0 and header["size"] > 0
                    and header["rx_rate"] >= 0 and len(header["rx_time"]) == 2
                    and all(type(header[key]) is int for key in ("strt", "bytes", "size", "type"))
                    and 0 <= header["type"] < len(_COMPONENTS) and type(header["cplx"]) is bool)
    except (LookupError, TypeError, ValueError, struct.error):
        return None
    return header if is_sound else None


def _value(content: bytes, at: int) -> tuple[Any, int]:
    kind = content[at]
    if kind < 2:
        return kind == 0, at + 1
    if kind == _TUPLE and content[at + 1:at + 5] == b"\0\0\0\2":
        first, at = _value(content, at + 5)
        second, at = _value(content, at)
        return (first, second), at
    layout = _NUMBER_FORMATS[kind]
    return struct.unpack_from(layout, content, at + 1)[0], at + 1 + struct.calcsize(layout)
