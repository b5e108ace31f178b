# SPDX-License-Identifier: GPL-3.0-or-later
"""A bar for work that takes a while. It shows only on a terminal."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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


@contextmanager
def busy(title: str) -> Iterator[None]:
    """Shows the time that has passed, for work of unknown length."""
    def tick() -> None:
        while not done.wait(0.5):
            bar.refresh()

    done = threading.Event()
    with tqdm(desc=title, bar_format="{desc}: {elapsed}", leave=False, disable=None) as bar:
        (clock := threading.Thread(target=tick)).start()
        try:
            yield
        finally:
            done.set()
            clock.join()
