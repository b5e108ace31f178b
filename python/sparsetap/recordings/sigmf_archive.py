# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF archives: tar files, which are read in place, and compressed or zipped ones."""

import os
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from . import limits
from .binary import Extent
from .errors import RecordingError, excerpt
from .files import checked_size, leading_bytes
from .options import Options
from .recording import Recording
from .sigmf_metadata import DATA_SUFFIX, META_SUFFIX, Metadata, check_metadata_size
from .unpacking import temporary_file, unpack

COMPRESSED_SIGNATURES = (b"\x1f\x8b\x08", b"\xfd7zXZ\0", b"BZh")
ZIP_SIGNATURE = b"PK\3\4"


class _Member(NamedTuple):
    stored: Extent
    size: int
    is_sparse: bool = False


_Members = dict[PurePosixPath, _Member]


def open_archive(path: Path, options: Options) -> Recording:
    """Open the only recording in an archive, or the one that `options.member` names."""
    head = leading_bytes(path, 262)
    is_packed = head[257:] != b"ustar" and head.startswith((*COMPRESSED_SIGNATURES, ZIP_SIGNATURE))
    with temporary_file() if is_packed else path.open("rb") as store:
        is_zip = is_packed and head.startswith(ZIP_SIGNATURE)
        members = _index(path, _unzip(path, store) if is_zip else
                         _untar(path, store if is_packed else None))
        meta_name = _choose_metadata(path, members, options.member)
        meta = members[meta_name]
        check_metadata_size(path, meta.size)
        if meta.stored.size < meta.size:
            raise RecordingError(path, f"the archive is cut off inside {meta_name}")
        metadata = Metadata(path, os.pread(store.fileno(), meta.size, meta.stored.offset))

        usual_name = meta_name.parent / (meta_name.stem + DATA_SUFFIX)
        data_name = meta_name.parent / (metadata.dataset_name or usual_name.name)
        # sigmf-python renames the data file, and leaves the old name in core:dataset.
        data = members.get(_with_lower_suffix(data_name)) or members.get(usual_name)
        if data is None:
            raise metadata.missing_dataset(str(data_name))
        if data.is_sparse:
            raise RecordingError(path, f"{data_name} is a sparse file; unpack the archive")
        recording = metadata.open_dataset(path, data.stored, options.channel, store)
    if data.stored.size < data.size:
        recording.warn(f"the archive is cut off: {data.stored.size} of {data.size} data bytes "
                       "are there")
    return recording


def _with_lower_suffix(name: PurePosixPath) -> PurePosixPath:
    return name.parent / (name.stem + name.suffix.lower())


def _index(path: Path, files: Iterator[tuple[str, _Member]]) -> _Members:
    members: _Members = {}
    try:
        for count, (name, member) in enumerate(files, 1):
            limits.check_count(path, "members", count, limits.PIECES, "unpack it")
            # macOS adds a "._" file of attributes for every file.
            if not PurePosixPath(name).name.startswith("._"):
                members[_with_lower_suffix(PurePosixPath(name))] = member
    except (tarfile.TarError, zipfile.BadZipFile, EOFError) as error:
        # The members ahead of a cut are still usable; the caller checks their sizes.
        if not members or isinstance(error, zipfile.BadZipFile):
            raise RecordingError(path, f"not a SigMF archive, or a damaged one ({error})") \
                from error
    return members


def _untar(path: Path, store: IO[bytes] | None) -> Iterator[tuple[str, _Member]]:
    """Unpacks into `store`, if there is one."""
    size = checked_size(path)
    with tarfile.open(path, "r:*" if store else "r:") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            if store and (content := archive.extractfile(member)):
                yield member.name, _Member(unpack(path, content, member.size, store), member.size)
            else:
                stored = Extent(member.offset_data, min(member.size, size - member.offset_data))
                yield member.name, _Member(stored, member.size, member.issparse())
        # A compressed stream's checksum is at its very end.
        if store:
            for _ in range(64):
                archive.fileobj.read(1 << 16)  # type: ignore[union-attr]


def _unzip(path: Path, store: IO[bytes]) -> Iterator[tuple[str, _Member]]:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            with archive.open(member) as content:
                stored = unpack(path, content, member.file_size, store)
            yield member.filename, _Member(stored, member.file_size)


def _choose_metadata(path: Path, members: _Members, wanted: str | None) -> PurePosixPath:
    names = [name for name in members if name.suffix == META_SUFFIX]
    if not names:
        raise RecordingError(path, f"the archive has no {META_SUFFIX} file, or is cut off "
                                   "before it")
    chosen = [name for name in names
              if wanted in (None, name.stem, name.name, str(name), str(name.with_suffix("")))]
    if len(chosen) == 1:
        return chosen[0]
    problem = "holds several recordings" if chosen else f"has no recording {excerpt(wanted)}"
    choices = ", ".join(str(name.with_suffix("")) for name in names[:8])
    raise RecordingError(path, f"{problem}; choose with --member from {choices}"
                               + (", ..." if len(names) > 8 else ""))
