# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that hold samples and nothing else."""

from pathlib import Path

from .binary import BinaryRecording, Extent
from .files import checked_size
from .options import Options
from .recording import Recording
from .sample_types import SIGMF_TYPES

_DATATYPE_OF_SHORT_NAME = {
    "cf32": "cf32_le", "fc32": "cf32_le", "cfile": "cf32_le", "f32": "rf32_le",
    "cf64": "cf64_le", "fc64": "cf64_le", "f64": "rf64_le",
    "cs16": "ci16_le", "sc16": "ci16_le", "ci16": "ci16_le", "s16": "ri16_le",
    "cs8": "ci8", "sc8": "ci8", "s8": "ri8", "u8": "ru8",
}

RAW_TYPES = {
    **{name: SIGMF_TYPES[datatype] for name, datatype in _DATATYPE_OF_SHORT_NAME.items()},
    **SIGMF_TYPES,
}


def open_raw(path: Path, format_name: str, options: Options) -> Recording:
    """Open a headerless file whose sample type is one of RAW_TYPES."""
    whole_file = Extent(0, checked_size(path))
    return BinaryRecording(path, RAW_TYPES[format_name], [whole_file], channel=options.channel)
