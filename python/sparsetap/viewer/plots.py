# SPDX-License-Identifier: GPL-3.0-or-later
"""The viewer's three plots."""

import math
from collections.abc import Sequence

import numpy as np
from PyQt5 import QtCore  # Before pyqtgraph, which then takes the same binding as GNU Radio.
import pyqtgraph as pg

from .frame import Frame, Moment, Values
from .profile import decibels, delay_profile
from .units import Units

INPUT_COLOURS = ("#1f77b4", "#2ca02c", "#9467bd", "#8c564b", "#e377c2", "#17becf", "#bcbd22",
                 "#ff7f0e")
PATH_COLOUR = "#d62728"
FLOOR_COLOUR = "#707070"
GRID_DB = 10
LEAST_RANGE_DB, USUAL_RANGE_DB, MOST_RANGE_DB = 20, 60, 120
SHADES = 8
SHADE_DB = 5


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """Follows the data until the user pans or zooms, and again after the button A."""

    def __init__(self, title: str) -> None:
        super().__init__(background="white")
        self.setTitle(title, color="black")
        self.showGrid(x=True, y=True, alpha=0.15)
        for side in "left", "bottom":
            self.getAxis(side).setTextPen("black")
            self.getAxis(side).enableAutoSIPrefix(False)
        self.setMinimumSize(260, 170)
        self._is_following = True
        self._extent = (0.0, 1.0), (0.0, 1.0)
        self._names = "", ""
        self.getViewBox().sigRangeChangedManually.connect(self._stop_following)
        self.getPlotItem().autoBtn.clicked.connect(self._follow_again)

    def name_axes(self, bottom: str, left: str) -> None:
        if self._names != (bottom, left):
            self._names = bottom, left
            self.setLabel("bottom", bottom)
            self.setLabel("left", left)

    def frame_on(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        self._extent = x, y
        if self._is_following:
            self.setXRange(*x, padding=0.02)
            # Enough for the labels at both ends to be drawn.
            self.setYRange(*y, padding=0.07)

    def add_curves(self) -> list[pg.PlotDataItem]:
        # Downsampling by peaks keeps every path of a long filter in sight.
        return [self.plot(pen=pg.mkPen(colour), connect="finite", autoDownsample=True,
                          downsampleMethod="peak") for colour in INPUT_COLOURS]

    def _stop_following(self) -> None:
        self._is_following = False

    def _follow_again(self) -> None:
        self._is_following = True
        self.frame_on(*self._extent)


def _on_grid(low: float, high: float) -> tuple[float, float]:
    """Whole steps, so that the axis stands still while the levels waver."""
    top = GRID_DB * math.ceil((high + 1) / GRID_DB)
    bottom = GRID_DB * math.floor(low / GRID_DB)
    return min(max(bottom, top - MOST_RANGE_DB), top - LEAST_RANGE_DB), top


def _delay_span(frame: Frame, units: Units) -> tuple[float, float]:
    return ((frame.first_delay - 0.5) * units.per_sample,
            (frame.first_delay + frame.taps.shape[1] - 0.5) * units.per_sample)


def _highest(rows: Sequence[Values]) -> float:
    return max((float(row[np.isfinite(row)].max()) for row in rows if np.isfinite(row).any()),
               default=0.0)


class ProfilePlot(Plot):
    def __init__(self) -> None:
        super().__init__(f"Delay profile, <font color='{PATH_COLOUR}'>paths</font> and "
                         f"<font color='{FLOOR_COLOUR}'>noise floor</font>")
        self.curves = self.add_curves()
        self.marks = pg.ScatterPlotItem(size=9, pen=pg.mkPen(PATH_COLOUR, width=2), brush=None)
        dashes = pg.mkPen(FLOOR_COLOUR, style=QtCore.Qt.PenStyle.DashLine)
        self.floor = pg.InfiniteLine(angle=0, pen=dashes)
        self.floor.hide()
        self.addItem(self.marks)
        self.addItem(self.floor)

    def draw(self, frame: Frame, units: Units) -> None:
        paths = frame.moment.paths
        peak = max(path.gain_db for path in paths) if paths else _highest([decibels(frame.taps)])
        has_floor = math.isfinite(frame.noise_floor_db)
        floor = frame.noise_floor_db if has_floor else peak - USUAL_RANGE_DB
        if frame.response is None:
            profiles = [(np.arange(len(row)), decibels(row)) for row in frame.taps]
        else:
            profiles = [delay_profile(row, bins, peak - floor)
                        for row, bins in zip(frame.taps, frame.response)]
        levels = _on_grid(floor - GRID_DB / 2, max(peak, _highest([y for _, y in profiles])))

        for curve, (delays, gains) in zip(self.curves, profiles):
            curve.setData((frame.first_delay + delays) * units.per_sample,
                          np.maximum(gains, levels[0] - 2 * GRID_DB))
        for curve in self.curves[len(profiles):]:
            curve.clear()
        self.marks.setData([path.delay * units.per_sample for path in paths],
                           [path.gain_db for path in paths])
        self.floor.setValue(min(max(floor, levels[0] - GRID_DB), levels[1] + GRID_DB))
        self.floor.setVisible(has_floor)
        self.name_axes(f"Delay ({units.delay})", "Gain (dB)")
        self.frame_on(_delay_span(frame, units), levels)


class ResponsePlot(Plot):
    def __init__(self) -> None:
        super().__init__("Frequency response")
        self.curves = self.add_curves()

    def draw(self, frame: Frame, units: Units) -> None:
        rows = [] if frame.response is None else list(decibels(frame.response))
        scale, prefix = next(each for each in ((1e6, "M"), (1e3, "k"), (1, ""))
                             if units.rate >= 2 * each[0] or each[0] == 1)
        edge = units.rate / scale / 2
        for curve, row in zip(self.curves, rows):
            curve.setData(np.linspace(-edge, edge, len(row), endpoint=False), row)
        for curve in self.curves[len(rows):]:
            curve.clear()
        top = _highest(rows)
        bottom = max(-_highest([-row for row in rows]), top - USUAL_RANGE_DB)
        self.name_axes(f"Frequency ({prefix}{units.frequency})", "Gain (dB)")
        self.frame_on((0 if np.isrealobj(frame.taps) else -edge, edge), _on_grid(bottom, top))


class HistoryPlot(Plot):
    def __init__(self) -> None:
        super().__init__("Delay against time; darker is stronger")
        # An item per shade, since a brush per point is slow.
        colours = pg.colormap.get("viridis").getLookupTable(0.9, 0, SHADES)
        self.shades = [pg.ScatterPlotItem(size=4, pen=None, brush=pg.mkBrush(*colour))
                       for colour in colours]
        for shade in self.shades:
            self.addItem(shade)

    def draw(self, moments: Sequence[Moment], frame: Frame, units: Units) -> None:
        points = np.array([(sample, path.delay, path.gain_db)
                           for sample, paths in moments for path in paths]).reshape(-1, 3)
        times, delays = points[:, 0] / units.rate, points[:, 1] * units.per_sample
        depths = np.minimum((points[:, 2].max(initial=-np.inf) - points[:, 2]) // SHADE_DB,
                            SHADES - 1)
        for depth, shade in enumerate(reversed(self.shades)):
            shade.setData(times[depths == depth], delays[depths == depth])
        first, last = _delay_span(frame, units)
        self.name_axes(f"Time ({units.time})", f"Delay ({units.delay})")
        self.frame_on((moments[0].sample / units.rate, (moments[-1].sample + 1) / units.rate),
                      (delays.min(initial=first), delays.max(initial=last)))
