# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that hold samples and nothing else."""

import re
from pathlib import Path

from .binary import BinaryRecording, Extent
from .errors import RecordingError
from .files import checked_size
from .options import Options
from .recording import Recording
from .sample_types import SIGMF_TYPES

MOST_CHANNELS = 4096
_DATATYPE_OF_SHORT_NAME = {
    "cf32": "cf32_le", "fc32": "cf32_le", "cfile": "cf32_le", "f32": "rf32_le",
    "cf64": "cf64_le", "fc64": "cf64_le", "f64": "rf64_le",
    "cs16": "ci16_le", "sc16": "ci16_le", "ci16": "ci16_le", "s16": "ri16_le",
    "cs8": "ci8", "sc8": "ci8", "s8": "ri8", "u8": "ru8",
}
_GQRX_NAME = re.compile(r"_\d{6,8}_\d{6}_\d+_([1-9]\d{0,10})_fc\.raw$", re.IGNORECASE)

RAW_TYPES = {
    **{name: SIGMF_TYPES[datatype] for name, datatype in _DATATYPE_OF_SHORT_NAME.items()},
    **SIGMF_TYPES,
}


def gqrx_rate(path: Path) -> float | None:
    """The sample rate in a name that Gqrx has given, whose type is always cf32."""
    named = _GQRX_NAME.search(path.name)
    return float(named[1]) if named else None


def open_raw(path: Path, format_name: str, options: Options) -> Recording:
    """Open a headerless file whose sample type is one of RAW_TYPES."""
    whole_file = Extent(0, checked_size(path))
    channels = 1 if options.interleaved is None else options.interleaved
    if not 1 <= channels <= MOST_CHANNELS:
        raise RecordingError(path, f"--interleaved is {channels} but must be 1 to {MOST_CHANNELS}")
    recording = BinaryRecording(path, RAW_TYPES[format_name], [whole_file], channels,
                                options.channel)
    recording.suggest_rate(gqrx_rate(path))
    return recording
