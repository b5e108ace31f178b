# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV and FLAC files, decoded by libsndfile."""

import os
from bisect import bisect_left
from pathlib import Path
from typing import Any

import numpy as np

from .errors import RecordingError
from .files import checked_size, leading_bytes
from .options import Options
from .recording import Recording, Samples, choose_channel

_CHUNK_VALUES = 1 << 16
# Recorders that cannot seek, or were killed, leave one of these in place of the size.
_PLACEHOLDER_SIZES = (0, 8, 0xFFFFFFFF)
_PLAIN_HEADER_BYTES = 44
_LARGEST_RIFF_FILE = 8 + 0xFFFFFFFF


class WavRecording(Recording):
    """A stereo file as I/Q, or one channel of any file as real samples."""

    def __init__(self, path: Path, options: Options) -> None:
        self._sound = _open_sound(path)
        is_iq = self._sound.channels == 2 and options.channel is None
        super().__init__(path, self._sound.frames, is_iq)
        self.sample_rate = float(self._sound.samplerate)
        if not is_iq:
            self._channel, self.warnings = choose_channel(path, self._sound.channels,
                                                          options.channel)
        if not self._sound.seekable():
            raise RecordingError(path, f"{self._sound.subtype} compression allows no random "
                                       "access; convert the file to PCM or float")
        if self._sound.format == "FLAC":
            self._find_end_of_frames()
        else:
            self._compare_size_with_header()

    def close(self) -> None:
        super().close()
        self._sound.close()

    def _find_end_of_frames(self) -> None:
        """The header of a file that was cut off, or written to a pipe, counts too many."""
        def is_missing(sample: int) -> bool:
            with _open_sound(self.path) as sound:
                try:
                    sound.seek(sample)
                    return not len(sound.read(1))
                except RuntimeError:
                    return True

        if self.length and is_missing(self.length - 1):
            self.length = bisect_left(range(self.length), True, key=is_missing)
            self.warn(f"ends before its header says; reading the {self.length} samples it has")

    def _compare_size_with_header(self) -> None:
        size, declared = checked_size(self.path), _declared_size(self.path)
        repair = "repair it with: sox --ignore-length IN.wav OUT.wav"
        if self.length == 0 and size > (declared or _PLAIN_HEADER_BYTES):
            raise RecordingError(self.path, "the WAV header was never finished and counts no "
                                            f"samples; {repair}")
        if declared is None:
            if size > _LARGEST_RIFF_FILE:
                self.warn("is larger than a WAV header can count; only the first "
                          f"{self.length} samples may be readable")
            return
        # Writers disagree on whether the byte that pads a chunk to an even size counts.
        if size < declared - self.length * self._sound.channels % 2:
            self.warn(f"the file is cut off ({size} of {declared} bytes); "
                      f"reading the {self.length} whole samples it has")
        elif size > declared + 8:
            self.warn(f"{size - declared} bytes follow the end that the WAV header gives; "
                      f"if they are samples, {repair}")

    def _fill(self, start: int, samples: Samples) -> None:
        channels = self._sound.channels
        try:
            self._sound.seek(start)
            if self.is_complex or channels == 1:
                self._decode(samples.view(np.float32).reshape(-1, channels))
                return
            frames = np.empty((max(1, _CHUNK_VALUES // channels), channels), np.float32)
            for first in range(0, len(samples), len(frames)):
                part = samples[first:first + len(frames)]
                self._decode(frames[:len(part)])
                part[:] = frames[:len(part), self._channel]
        except RuntimeError as error:
            raise RecordingError(self.path, f"cannot decode the samples: {error}") from error

    def _decode(self, frames: Samples) -> None:
        if len(self._sound.read(out=frames)) < len(frames):
            raise self._shrunk()


def _open_sound(path: Path) -> Any:
    # Imported late so that the other formats work without it.
    try:
        import soundfile
    except (ImportError, OSError) as error:
        raise RecordingError(path, "reading it needs the Python module soundfile "
                                   "(apt install python3-soundfile)") from error
    try:
        # By descriptor, because soundfile gives names such as "-" and "x.raw" a meaning.
        return soundfile.SoundFile(os.open(path, os.O_RDONLY))
    except RuntimeError as error:
        cause = getattr(error, "error_string", error)
        raise RecordingError(path, f"not a readable WAV or FLAC file: {cause}") from error


def _declared_size(path: Path) -> int | None:
    head = leading_bytes(path, 28)
    if head.startswith(b"RF64"):
        size = int.from_bytes(head[20:28], "little")
    elif head.startswith((b"RIFF", b"RIFX")):
        size = int.from_bytes(head[4:8], "big" if head.startswith(b"RIFX") else "little")
    else:
        return None
    return None if size in _PLACEHOLDER_SIZES else size + 8
