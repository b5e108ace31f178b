# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF archives, read in place from the tar file."""

import tarfile
from pathlib import Path, PurePosixPath

from .binary import Extent
from .errors import RecordingError, excerpt
from .files import checked_size
from .options import Options
from .recording import Recording
from .sigmf_metadata import DATA_SUFFIX, META_SUFFIX, Metadata

_Members = dict[PurePosixPath, tarfile.TarInfo]


def open_archive(path: Path, options: Options) -> Recording:
    """Open the only recording in an archive, or the one that `options.member` names."""
    archive_size = checked_size(path)
    with path.open("rb") as stream:
        try:
            with tarfile.open(fileobj=stream, mode="r:") as archive:
                members = _list_files(archive)
        except tarfile.TarError as error:
            raise RecordingError(path, f"not a SigMF archive, which is a tar file ({error})") \
                from error
        meta_name = _choose_metadata(path, members, options.member)
        meta = members[meta_name]
        if meta.offset_data + meta.size > archive_size:
            raise RecordingError(path, f"the archive is cut off inside {meta_name}")
        stream.seek(meta.offset_data)
        metadata = Metadata(path, stream.read(meta.size))

    data_name = meta_name.parent / (metadata.dataset_name or meta_name.stem + DATA_SUFFIX)
    data = members.get(_with_lower_suffix(data_name))
    if data is None:
        raise metadata.missing_dataset(str(data_name))
    if data.issparse():
        raise RecordingError(path, f"{data_name} is stored as a sparse file; unpack the archive")
    stored = Extent(data.offset_data, min(data.size, archive_size - data.offset_data))
    recording = metadata.open_dataset(path, stored, options.channel)
    if stored.size < data.size:
        recording.warn(f"the archive is cut off: {stored.size} of {data.size} data bytes are there")
    return recording


def _with_lower_suffix(name: PurePosixPath) -> PurePosixPath:
    return name.parent / (name.stem + name.suffix.lower())


def _list_files(archive: tarfile.TarFile) -> _Members:
    members = {}
    try:
        for member in archive:
            name = PurePosixPath(member.name)
            # tar on macOS adds a "._" file of attributes for every file.
            if member.isfile() and not name.name.startswith("._"):
                members[_with_lower_suffix(name)] = member
    except tarfile.ReadError:
        # The members ahead of a cut are still usable; the caller checks their sizes.
        if not members:
            raise
    return members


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
