# SPDX-License-Identifier: GPL-3.0-or-later
"""A bar for work that takes a while. It shows only on a terminal."""

from collections.abc import Iterator, Sequence
from typing import Any

from tqdm import tqdm


def progress_bar(title: str, total: int, delay: float = 0) -> Any:
    return tqdm(desc=title, total=total, unit="S", unit_scale=True, leave=False, disable=None,
                delay=delay)


def with_progress(parts: Sequence[range], title: str) -> Iterator[range]:
    with progress_bar(title, sum(map(len, parts)), delay=0.5) as bar:
        for part in parts:
            yield part
            bar.update(len(part))
