# SPDX-License-Identifier: GPL-3.0-or-later
"""Recognising a file's format and handing the file to its reader."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from .errors import RecordingError, excerpt, reporting_os_errors
from .files import leading_bytes
from .npy import open_npy
from .options import Options
from .raw import RAW_TYPES, open_raw
from .recording import Recording
from .sigmf_archive import open_archive
from .sigmf_metadata import DATA_SUFFIX, META_SUFFIX
from .sigmf_pair import find_describing_metadata, find_partner, open_pair
from .text import open_text
from .wav import WavRecording

FORMATS = ("sigmf", "wav", "npy", "csv", *RAW_TYPES)

_FORMAT_OF_SUFFIX = {
    **{f".{name}": name for name in FORMATS},
    META_SUFFIX: "sigmf", DATA_SUFFIX: "sigmf",
    ".wave": "wav", ".rf64": "wav", ".tsv": "csv", ".txt": "csv",
}
# Long enough that samples do not match by chance.
_SIGNATURES = {
    "wav": re.compile(rb"(RIFF|RIFX|RF64).{4}WAVE", re.DOTALL),
    "npy": re.compile(rb"\x93NUMPY"),
    "sigmf": re.compile(rb".{257}ustar(\x0000|  \x00)", re.DOTALL),
}
_SIGNATURE_BYTES = 265
_COMPRESSED_SIGNATURES = (b"\x1f\x8b\x08", b"\xfd7zXZ\0", b"BZh9", b"\x28\xb5\x2f\xfd", b"PK\3\4")
_COMMON_FORMATS = "cf32, f32, cs16, cs8, cu8, sigmf, wav, npy, csv or a SigMF type such as ci16_be"


def detect_format(path: str | os.PathLike[str]) -> str | None:
    """Return the name in FORMATS that a file's content or name shows, or None."""
    file = _resolve(Path(path))
    by_suffix = _FORMAT_OF_SUFFIX.get(file.suffix.lower())
    by_content = _format_of_content(file)
    if _is_half_of_pair(file):
        return "sigmf"
    if by_content:
        return by_content
    if (by_suffix is None or by_suffix in RAW_TYPES) and _has_metadata(file, by_suffix):
        return "sigmf"
    return by_suffix


def open_recording(path: str | os.PathLike[str], format: str | None = None, *,
                   channel: int | None = None, member: str | None = None,
                   columns: Sequence[int] | None = None, decimal: str | None = None,
                   skip_lines: int = 0) -> Recording:
    """Open a recording, or raise RecordingError with the file's name and the cause.

    `format` is one of FORMATS and overrides detection. `channel` (from 0) picks one of several
    channels and `member` one recording of a SigMF archive. `columns` (from 1), `decimal` and
    `skip_lines` apply to text tables.
    """
    file = Path(path)
    options = Options(channel, member, tuple(columns) if columns else None, decimal, skip_lines)
    try:
        with reporting_os_errors(file):
            recording = _open(_resolve(file), format, options)
    except RecordingError:
        raise
    except Exception as error:
        # The tar, npy and sound libraries do not list what a damaged file makes them raise.
        raise RecordingError(file, f"cannot be read ({excerpt(error)})") from error
    if recording.length == 0:
        recording.close()
        raise RecordingError(recording.path, "holds no whole sample")
    return recording


def _open(path: Path, given_format: str | None, options: Options) -> Recording:
    head = leading_bytes(path, _SIGNATURE_BYTES)
    name = given_format.lower() if given_format else detect_format(path)
    may_be_raw = name in RAW_TYPES or path.suffix.lower() == DATA_SUFFIX
    if head.startswith(_COMPRESSED_SIGNATURES) and not may_be_raw:
        raise RecordingError(path, "is compressed or a zip container; unpack it first "
                                   "(save a workbook as CSV, an .npz array as .npy)")
    if name not in FORMATS:
        unknown = f"unknown format {excerpt(name)}" if name else "unknown format"
        raise RecordingError(path, f"{unknown}; give one with --format: {_COMMON_FORMATS}")
    recording = _open_as(path, name, options)
    by_content = _format_of_content(path)
    if name in RAW_TYPES and (by_content or path.suffix.lower() == META_SUFFIX):
        recording.warn(f"is a {by_content or 'sigmf'} file, but is read as raw {name} as asked")
    return recording


def _open_as(path: Path, name: str, options: Options) -> Recording:
    if name in RAW_TYPES:
        return open_raw(path, name, options)
    if name == "sigmf":
        is_archive = path.suffix.lower() == ".sigmf" or (
            _format_of_content(path) == "sigmf" and not _is_half_of_pair(path))
        return open_archive(path, options) if is_archive else open_pair(path, options)
    if name == "wav":
        return WavRecording(path, options)
    return open_npy(path, options) if name == "npy" else open_text(path, options)


def _resolve(path: Path) -> Path:
    """Accept the base name of a SigMF pair, also as a shell completes it ("name.sigmf-")."""
    if os.path.lexists(path):
        return path
    return find_partner(Path(str(path).removesuffix(".sigmf-")), META_SUFFIX) or path


def _is_half_of_pair(path: Path) -> bool:
    return path.suffix.lower() in (META_SUFFIX, DATA_SUFFIX)


def _has_metadata(path: Path, by_suffix: str | None) -> bool:
    try:
        return find_describing_metadata(path) is not None
    except RecordingError:
        # A broken neighbour matters only to a file that cannot be read without it.
        if by_suffix is None:
            raise
        return False


def _format_of_content(path: Path) -> str | None:
    head = leading_bytes(path, _SIGNATURE_BYTES)
    return next((name for name, signature in _SIGNATURES.items() if signature.match(head)), None)
