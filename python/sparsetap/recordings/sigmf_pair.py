# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings stored as a metadata file next to a data file."""

import os
from pathlib import Path

from .binary import Extent
from .errors import RecordingError
from .files import checked_size, leading_bytes
from .options import Options
from .recording import Recording
from .sigmf_metadata import DATA_SUFFIX, META_SUFFIX, Metadata, check_metadata_size


def find_partner(base: Path, suffix: str) -> Path | None:
    """Return the file named `base` plus `suffix`, with the suffix in any case."""
    usual = Path(f"{base}{suffix}")
    if os.path.lexists(usual):
        return usual
    try:
        neighbours = sorted(usual.parent.iterdir())
    except OSError:
        return None
    return next((path for path in neighbours
                 if path.stem == usual.stem and path.suffix.lower() == suffix), None)


def find_describing_metadata(path: Path) -> Path | None:
    """Return the metadata file of the same base name whose core:dataset is `path`."""
    for base in (path.with_suffix(""), path):
        meta_path = find_partner(base, META_SUFFIX)
        if meta_path and _load(meta_path).dataset_name == path.name:
            return meta_path
    return None


def open_pair(path: Path, options: Options) -> Recording:
    """Open a recording named by its metadata file or by its data file."""
    named_by_metadata = path.suffix.lower() == META_SUFFIX
    meta_path = path if named_by_metadata else _metadata_of(path)
    metadata = _load(meta_path)
    data_path = _dataset_of(meta_path, metadata) if named_by_metadata else path
    named = metadata.dataset_name
    # An unpacked archive of sigmf-python's still names the file that it was made from.
    if named not in (None, data_path.name) and (
            data_path.suffix.lower() != DATA_SUFFIX or (meta_path.parent / str(named)).exists()):
        raise RecordingError(path, f"{meta_path.name} describes another file, "
                                   f"{metadata.dataset_name} (core:dataset)")
    whole_file = Extent(0, checked_size(data_path))
    recording = metadata.open_dataset(data_path, whole_file, options.channel)
    recording.files = (meta_path, data_path)
    return recording


def _load(meta_path: Path) -> Metadata:
    size = checked_size(meta_path)
    check_metadata_size(meta_path, size)
    return Metadata(meta_path, leading_bytes(meta_path, size))


def _metadata_of(data_path: Path) -> Path:
    if data_path.suffix.lower() == DATA_SUFFIX:
        meta_path = find_partner(data_path.with_suffix(""), META_SUFFIX)
    else:
        meta_path = find_describing_metadata(data_path)
    if meta_path is None:
        raise RecordingError(data_path, f"its metadata file {data_path.stem}{META_SUFFIX} is "
                                        "missing; restore it, or give the sample type with "
                                        "--format (such as cf32 or cs16)")
    return meta_path


def _dataset_of(meta_path: Path, metadata: Metadata) -> Path:
    usual = find_partner(meta_path.with_suffix(""), DATA_SUFFIX)
    data_path = usual or meta_path.with_suffix(DATA_SUFFIX)
    if metadata.dataset_name and (not usual or (meta_path.parent / metadata.dataset_name).exists()):
        data_path = meta_path.parent / metadata.dataset_name
    if not os.path.lexists(data_path):
        raise metadata.missing_dataset(data_path.name)
    return data_path
