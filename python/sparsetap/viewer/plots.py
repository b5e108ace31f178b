# SPDX-License-Identifier: GPL-3.0-or-later
"""The viewer's three plots."""

import math
from collections.abc import Sequence

import numpy as np
from PyQt5 import QtCore, QtGui  # First, so that pyqtgraph takes GNU Radio's binding.
import pyqtgraph as pg

from ..presentation import fixed
from .frame import Frame, Moment, Values
from .profile import decibels, delay_profile
from .units import Units

INPUT_COLOURS = ("#1f77b4", "#2ca02c", "#9467bd", "#8c564b", "#e377c2", "#17becf", "#bcbd22",
                 "#ff7f0e")
PATH_COLOUR = "#d62728"
FLOOR_COLOUR = "#888888"
GRID_DB = 10
LEAST_RANGE_DB, USUAL_RANGE_DB, MOST_RANGE_DB = 20, 60, 120
SHADES = 8
SHADE_DB = 5


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """Follows the data until the user pans or zooms, and again after the button A."""

    pointed = QtCore.pyqtSignal(str)
    """What the mouse is over, or nothing once it has left."""

    def __init__(self, title: str) -> None:
        palette = QtGui.QGuiApplication.palette()
        super().__init__(background=palette.base().color())
        self._ink = palette.text().color()
        self.setTitle(title, color=self._ink, size="10pt")
        self.showGrid(x=True, y=True, alpha=0.15)
        for side in "left", "bottom":
            self.getAxis(side).setPen(FLOOR_COLOUR)
            self.getAxis(side).setTextPen(self._ink)
            self.getAxis(side).enableAutoSIPrefix(False)
        self.setMinimumSize(200, 130)
        self.scene().sigMouseMoved.connect(self._point)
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

    def leaveEvent(self, event: QtCore.QEvent) -> None:
        super().leaveEvent(event)
        self.pointed.emit("")

    def _point(self, place: QtCore.QPointF) -> None:
        box = self.getViewBox()
        at, texts = box.mapSceneToView(place), []
        for name, value, (low, high) in zip(self._names, (at.x(), at.y()), box.viewRange()):
            # To a thousandth of the axis.
            texts.append(f"{name}: {fixed(value, max(3 - math.floor(math.log10(high - low)), 0))}")
        is_inside = self._names[0] and box.sceneBoundingRect().contains(place)
        self.pointed.emit("   ".join(texts) if is_inside else "")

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
        super().__init__(f"Profile, <font color='{PATH_COLOUR}'>paths</font> and "
                         f"<font color='{FLOOR_COLOUR}'>noise</font>")
        self.curves = self.add_curves()
        self.marks = pg.ScatterPlotItem(size=9, pen=pg.mkPen(PATH_COLOUR, width=2), brush=None)
        dashes = pg.mkPen(FLOOR_COLOUR, style=QtCore.Qt.PenStyle.DashLine)
        self.floor = pg.InfiniteLine(angle=0, pen=dashes)
        self.floor.hide()
        self.addItem(self.marks)
        self.addItem(self.floor)
        self.legend = pg.LegendItem(offset=(-1, 1), labelTextColor=self._ink, colCount=2,
                                    verSpacing=-6)
        self.legend.setParentItem(self.getViewBox())

    def _name_inputs(self, count: int) -> None:
        if count != len(self.legend.items):
            self.legend.clear()
            for number, curve in enumerate(self.curves[:count]):
                self.legend.addItem(curve, f"input {number}")

    def draw(self, frame: Frame, units: Units) -> None:
        paths = frame.moment.paths
        peak = max(path.gain_db for path in paths) if paths else _highest([decibels(frame.taps)])
        has_floor = math.isfinite(frame.noise_floor_db)
        floor = frame.noise_floor_db if has_floor else peak - USUAL_RANGE_DB
        self._name_inputs(len(frame.taps) if len(frame.taps) > 1 else 0)
        if frame.is_only_noise:
            profiles = []
        elif frame.response is None:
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
        rows = [] if frame.response is None or frame.is_only_noise else list(
            decibels(frame.response))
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
        is_dark = QtGui.QGuiApplication.palette().base().color().lightness() < 128
        super().__init__(f"Paths; {'brighter' if is_dark else 'darker'} is stronger")
        # An item per shade, since a brush per point is slow.
        colours = pg.colormap.get("viridis").getLookupTable(*((0.2, 1) if is_dark else (0.9, 0)),
                                                            SHADES)
        self.shades = [pg.ScatterPlotItem(size=4, pen=None, brush=pg.mkBrush(*colour))
                       for colour in colours]
        # Each path reaches back to the picture before, however many messages lay between.
        self.trails = [pg.PlotCurveItem(pen=pg.mkPen(*colour, width=2), connect="pairs")
                       for colour in colours]
        for item in *self.trails, *self.shades:
            self.addItem(item)

    def draw(self, moments: Sequence[Moment], frame: Frame, units: Units) -> None:
        starts = [moments[0].sample, *(moment.sample for moment in moments)]
        points = np.array([(sample if after_pause else start, sample, path.delay, path.gain_db)
                           for start, (sample, paths, after_pause) in zip(starts, moments)
                           for path in paths]).reshape(-1, 4)
        times, delays = points[:, :2] / units.rate, points[:, 2] * units.per_sample
        depths = np.minimum((points[:, 3].max(initial=-np.inf) - points[:, 3]) // SHADE_DB,
                            SHADES - 1)
        for depth, (shade, trail) in enumerate(zip(self.shades[::-1], self.trails[::-1])):
            shade.setData(times[depths == depth, 1], delays[depths == depth])
            trail.setData(times[depths == depth].ravel(), delays[depths == depth].repeat(2),
                          connect="pairs")
        first, last = _delay_span(frame, units)
        self.name_axes(f"Time ({units.time})", f"Delay ({units.delay})")
        self.frame_on((moments[0].sample / units.rate, (moments[-1].sample + 1) / units.rate),
                      (delays.min(initial=first), delays.max(initial=last)))
