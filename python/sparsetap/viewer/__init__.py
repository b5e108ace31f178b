# SPDX-License-Identifier: GPL-3.0-or-later
"""The QT GUI Channel Viewer. Qt is imported only when one is made."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..sparsetap_python import latest_message

if TYPE_CHECKING:
    from .window import Window


class channel_viewer(latest_message):  # type: ignore[misc]
    """Shows the messages of an estimator's port `taps`, which come in on port `taps`.

    With a `sample_rate` of 0, delays are in samples and frequencies in cycles per sample.
    `history` is the number of pictures that the plot against time keeps, and `update_time`
    the seconds from one to the next. With `relative`, delays count from the first path.
    """

    def __init__(self, sample_rate: float = 0, title: str = "", history: int = 300,
                 update_time: float = 0.1, relative: bool = False) -> None:
        latest_message.__init__(self)
        try:
            from .window import Window
        except ImportError as error:
            raise ImportError(f"the channel viewer needs PyQt5 and pyqtgraph: {error}") from error
        self._window = Window(self.take, sample_rate, title, history, update_time, relative)

    def qwidget(self) -> "Window":
        return self._window

    def set_sample_rate(self, sample_rate: float) -> None:
        """Safe from any thread; it shows at the next update."""
        self._window.set_sample_rate(sample_rate)

    def set_paused(self, paused: bool) -> None:
        self._window.pause_button.setChecked(paused)

    def save_paths(self, file: str | Path, history: bool = False) -> None:
        """Writes the paths in the table as CSV, or all those in the plot against time."""
        self._window.save_paths(file, history)
