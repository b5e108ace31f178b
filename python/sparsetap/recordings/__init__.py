# SPDX-License-Identifier: GPL-3.0-or-later
"""Read sample recordings in the formats radio tools write, and write SigMF."""

from .errors import RecordingError
from .formats import FORMATS, detect_format, open_recording
from .recording import Recording
from .sigmf_writer import SigMFWriter

__all__ = [
    "FORMATS", "Recording", "RecordingError", "SigMFWriter", "detect_format", "open_recording",
]
