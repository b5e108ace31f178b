# SPDX-License-Identifier: GPL-3.0-or-later
"""How much is loaded or unpacked. Anything larger is refused before it is read."""

from pathlib import Path

from .errors import RecordingError

MIB = 1 << 20
# Parsing takes about 20 times the size of the text.
TEXT_BYTES = 48 * MIB
TEXT_LINES = 1_100_000
TEXT_VALUES = 4_500_000
METADATA_BYTES = 32 * MIB
LOADED_BYTES = 256 * MIB
UNPACKED_BYTES = 4096 * MIB
PIECES = 500_000
"""Headers, chunks or members in one file."""


def check_bytes(path: Path, what: str, size: int, limit: int, advice: str) -> None:
    if size > limit:
        raise RecordingError(path, f"{what} takes {-(-size // MIB)} MiB, and the limit is "
                                   f"{limit // MIB} MiB; {advice}")


def check_count(path: Path, what: str, count: int, limit: int, advice: str) -> None:
    if count > limit:
        raise RecordingError(path, f"has more than {limit:,} {what}, which is the limit; {advice}")
