# SPDX-License-Identifier: GPL-3.0-or-later
"""The choices a caller can make where a file leaves room for doubt."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `open_recording`; each reader takes those that concern it."""

    channel: int | None = None
    member: str | None = None
    columns: tuple[int, ...] | None = None
    decimal: str | None = None
    skip_lines: int = 0
    stream: int | None = None
    interleaved: int | None = None
    keep_rows: bool = False
