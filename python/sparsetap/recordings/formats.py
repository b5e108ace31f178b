# SPDX-License-Identifier: GPL-3.0-or-later
"""Recognising a file's format and handing the file to its reader."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from . import file_meta
from .arrays import PlanarRecording
from .errors import RecordingError, excerpt, reporting_os_errors
from .files import leading_bytes
from .hdf5 import open_hdf5
from .matlab import open_matlab
from .npy import open_npy, open_npz
from .options import Options
from .raw import RAW_TYPES, gqrx_rate, open_raw
from .recording import MissingChannel, Recording
from .sigmf_archive import COMPRESSED_SIGNATURES, ZIP_SIGNATURE, open_archive
from .sigmf_metadata import DATA_SUFFIX, META_SUFFIX
from .sigmf_pair import find_describing_metadata, find_partner, open_pair
from .text import IS_RESPONSE, open_text
from .wav import WavRecording
from .wav_chunks import open_irregular_wav

FORMATS = ("sigmf", "wav", "npy", "csv", "flac", "npz", "mat", "hdf5", "grmeta", *RAW_TYPES)

TOUCHSTONE_SUFFIX = re.compile(r"\.(s\d+p|ts)", re.IGNORECASE)

_FORMAT_OF_SUFFIX = {
    **{f".{name}": name for name in FORMATS},
    META_SUFFIX: "sigmf", DATA_SUFFIX: "sigmf",
    ".wave": "wav", ".rf64": "wav", ".tsv": "csv", ".txt": "csv", ".h5": "hdf5", ".hdf": "hdf5",
}
_PACKED_SIGMF = re.compile(r"\.((sigmf|tar)\.(gz|xz|bz2|zip)|tgz)$", re.IGNORECASE)
_HDF5 = rb"\x89HDF\r\n\x1a\n"
# Long enough that samples do not match by chance.
_SIGNATURES = {
    "wav": re.compile(rb"(RIFF|RIFX|RF64).{4}WAVE", re.DOTALL),
    "flac": re.compile(rb"fLaC[\0\x80]\0\0\x22"),
    "npy": re.compile(rb"\x93NUMPY"),
    "npz": re.compile(rb"PK\x03\x04.{26}[ -~]+?\.npy", re.DOTALL),
    "hdf5": re.compile(rb"(.{512})?" + _HDF5, re.DOTALL),
    "mat": re.compile(rb"MATLAB \d\.\d MAT-file"),
    "grmeta": file_meta.SIGNATURE,
    "sigmf": re.compile(rb".{257}ustar(\x0000|  \x00)", re.DOTALL),
}
_SIGNATURE_BYTES = 520
_PACKED = (*COMPRESSED_SIGNATURES, ZIP_SIGNATURE, b"\x28\xb5\x2f\xfd")
_COMMON_FORMATS = "cf32, f32, cs16, cs8, cu8, sigmf, wav, npy, csv or a SigMF type such as ci16_be"
_BARE_SUFFIXES = (".bin", ".iq", ".dat", ".raw")
_WRITERS = ("rtl_sdr writes cu8, hackrf_transfer cs8, UHD's rx_samples_to_file, bladeRF-cli and "
            "airspy_rx cs16, and GNU Radio's File Sink cf32 (complex) or f32 (float)")


def detect_format(path: str | os.PathLike[str]) -> str | None:
    """Return the name in FORMATS that a file's content or name shows, or None."""
    file = _resolve(Path(path))
    by_suffix = _FORMAT_OF_SUFFIX.get(file.suffix.lower())
    by_content = _format_of_content(file)
    if _is_half_of_pair(file):
        return "sigmf"
    if by_content:
        return by_content
    if file_meta.detached_header(file):
        return "grmeta"
    if _PACKED_SIGMF.search(file.name):
        return "sigmf"
    if gqrx_rate(file):
        by_suffix = "cf32"
    if (by_suffix is None or by_suffix in RAW_TYPES) and _has_metadata(file, by_suffix):
        return "sigmf"
    return by_suffix


def open_recording(path: str | os.PathLike[str], format: str | None = None, *,
                   channel: int | None = None, member: str | None = None,
                   columns: Sequence[int] | None = None, decimal: str | None = None,
                   skip_lines: int = 0, stream: int | None = None,
                   interleaved: int | None = None, keep_rows: bool = False) -> Recording:
    """Open a recording, or raise RecordingError with the file's name and the cause.

    `format` is one of FORMATS and overrides detection. `channel` (from 0) picks one of several
    channels and `member` one recording or array of several, or two arrays as "I,Q". `columns`
    (from 1), `decimal` and `skip_lines` apply to text tables. `stream` is 0 or 1 for a file that
    holds two. `interleaved` is the number of channels in a raw file. With `keep_rows`, an empty
    cell of a table is NaN, so that later samples keep their numbers.
    """
    file = Path(path)
    options = Options(channel, member, tuple(columns) if columns else None, decimal, skip_lines,
                      stream, interleaved, keep_rows)
    try:
        with reporting_os_errors(file):
            recording = _open(_resolve(file), format, options)
    except RecordingError:
        raise
    except MemoryError:
        raise RecordingError(file, "does not fit into memory; convert it to a binary format, "
                                   "which is streamed") from None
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
    may_be_packed = name in (*RAW_TYPES, "sigmf", "npz", "grmeta")
    if head.startswith(_PACKED) and not may_be_packed:
        raise RecordingError(path, "is compressed or a zip container; unpack it first "
                                   "(save a workbook as CSV)")
    if name is None and TOUCHSTONE_SUFFIX.fullmatch(path.suffix):
        raise RecordingError(path, IS_RESPONSE)
    if name not in FORMATS:
        unknown = f"unknown format {excerpt(name)}" if name else "unknown format"
        advice = _WRITERS if path.suffix.lower() in _BARE_SUFFIXES and not name else _COMMON_FORMATS
        raise RecordingError(path, f"{unknown}; give one with --format: {advice}")
    if options.stream is not None and options.channel is None and name != "csv":
        options = replace(options, channel=options.stream)
    try:
        recording = _open_as(path, name, options)
    except MissingChannel as error:
        if options.stream is None or error.channels > 1:
            raise
        fix = ("its channels with --interleaved" if name in RAW_TYPES else
               "name two arrays with --input-member and --desired-member")
        raise RecordingError(path, f"holds only one stream; give DESIRED too, or {fix}") from None
    by_content = _format_of_content(path)
    if name in RAW_TYPES and (by_content or path.suffix.lower() == META_SUFFIX):
        recording.warn(f"is a {by_content or 'sigmf'} file, but is read as raw {name} as asked")
    return recording


def _open_as(path: Path, name: str, options: Options) -> Recording:
    if name in RAW_TYPES:
        return open_raw(path, name, options)
    if name == "sigmf":
        is_archive = not _is_half_of_pair(path) and (
            path.suffix.lower() == ".sigmf" or _format_of_content(path) == "sigmf"
            or _PACKED_SIGMF.search(path.name))
        return open_archive(path, options) if is_archive else open_pair(path, options)
    if name in ("wav", "flac"):
        return open_irregular_wav(path, options) or WavRecording(path, options)
    if name == "mat" and _format_of_content(path) == "hdf5":
        name = "hdf5"
    readers = {"npy": open_npy, "npz": open_npz, "mat": open_matlab, "hdf5": open_hdf5,
               "grmeta": file_meta.open_file_meta, "csv": open_text}
    if name in ("npz", "mat", "hdf5") and (options.member or "").count(",") == 1:
        return _join_parts(path, *(readers[name](path, replace(options, member=member.strip()))
                                   for member in str(options.member).split(",")))
    return readers[name](path, options)


def _join_parts(path: Path, in_phase: Recording, quadrature: Recording) -> Recording:
    if in_phase.is_complex or quadrature.is_complex or in_phase.length != quadrature.length:
        raise RecordingError(path, "I and Q must be two real arrays of one length")
    recording = PlanarRecording(in_phase, quadrature)
    recording.suggest_rate(in_phase.sample_rate)
    recording.warnings = [*dict.fromkeys(in_phase.warnings + quadrature.warnings)]
    return recording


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
