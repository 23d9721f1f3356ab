"""A plot in the window's style, under a line that names its quantity and its series."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QTransform
from PySide6.QtWidgets import QSizePolicy, QWidget

from gui import theme
from gui.widgets import CENTRE, Drawing, column, pen, tip, write

AXIS_WIDTH = 46
_LONGEST_NAME = 230
SYMBOLS = ("o", "s", "t1", "d", "t", "p", "h", "star")


class Key(NamedTuple):
    """An entry of a legend. Its `mark` is a pyqtgraph symbol, "line" or "dashes"."""

    text: str
    colour: QColor
    mark: str = "line"


class Legend(Drawing):
    """The y axis' name at the left and the keys at the right, wrapped onto up to `rows` lines."""

    _ROW = 18

    def __init__(self, rows: int = 1) -> None:
        super().__init__()
        self.title, self.unit = "", ""
        self.keys: Sequence[Key] = ()
        self._rows = rows
        self.setFixedHeight(self._ROW)

    def show_keys(self, keys: Sequence[Key]) -> None:
        if keys != self.keys:
            self.keys = keys
            self.setToolTip(tip("\n".join(key.text for key in keys)))
            self.update()

    def draw(self, painter: QPainter) -> None:
        line = QRectF(0, 0, self.width(), self._ROW)
        used = write(painter, line, self.title, theme.font(13, bold=True))
        line.setLeft(used + 6)
        used += 20 + write(painter, line, self.unit, theme.font(12), "muted")
        font = theme.font(12)
        lines, left_out = self._wrapped(QFontMetricsF(font), used)
        for index, keys in enumerate(lines):
            x, y = self.width() - sum(width for _, width in keys), index * self._ROW
            x -= 28 * bool(left_out and index == len(lines) - 1)
            for key, width in keys:
                _draw_mark(painter, key, QPointF(x + 17, y + self._ROW / 2))
                write(painter, QRectF(x + 28, y, width - 28, self._ROW), key.text, font, "muted")
                x += width
        if left_out:
            box = QRectF(self.width() - 24, (len(lines) - 1) * self._ROW, 24, self._ROW)
            write(painter, box, f"+{left_out}", font, "muted")
        if self.height() != len(lines) * self._ROW:
            self.setFixedHeight(len(lines) * self._ROW)

    def _wrapped(
        self, metrics: QFontMetricsF, used: float
    ) -> tuple[list[list[tuple[Key, float]]], int]:
        lines: list[list[tuple[Key, float]]] = [[]]
        for index, key in enumerate(self.keys):
            # A run's name may be cut short, but not a line's, which ends in "out of range".
            most = _LONGEST_NAME if key.mark in SYMBOLS else self.width() - 57
            width = min(metrics.horizontalAdvance(key.text), most) + 29
            if used + width > self.width() - 28 * (index < len(self.keys) - 1):
                if len(lines) == self._rows:
                    return lines, len(self.keys) - index
                lines.append([])
                used = 0
            lines[-1].append((key, width))
            used += width
        return lines, 0


def _draw_mark(painter: QPainter, key: Key, at: QPointF) -> None:
    if key.mark in ("line", "dashes"):
        painter.setPen(pen(key.colour, 2))
        for start, end in ((-6, 6),) if key.mark == "line" else ((-6, -3), (3, 6)):
            painter.drawLine(at + QPointF(start, 0), at + QPointF(end, 0))
        return
    shape = QTransform().translate(at.x(), at.y()).scale(9, 9)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(key.colour)
    painter.drawPath(shape.map(pg.graphicsItems.ScatterPlotItem.Symbols[key.mark]))


class Axis(pg.AxisItem):  # type: ignore[misc]
    """One level of round ticks, each with a faint grid line."""

    def __init__(self, side: str) -> None:
        super().__init__(side)
        self.room = 26 if side == "left" else 76
        """The fewest pixels between ticks."""
        self.enableAutoSIPrefix(False)
        self.setStyle(tickFont=theme.font(11), tickLength=0, tickAlpha=255, tickTextOffset=5)
        self.setStyle(hideOverlappingLabels=True)
        self.setGrid(255)

    def boundingRect(self) -> QRectF:
        """With room for a number at either end, which pyqtgraph would otherwise leave out."""
        box: QRectF = super().boundingRect()
        return (
            box.adjusted(0, -8, 0, 8) if self.orientation == "left" else box.adjusted(-20, 0, 2, 0)
        )

    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        least = abs(high - low) / max(size / self.room, 3.2)
        return [(self.round_step(least), 0)] if 0 < least < math.inf else []

    def round_step(self, least: float) -> float:
        decade = 10.0 ** math.floor(math.log10(least))
        return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least * 0.999)

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        decimals = max(0, math.ceil(-math.log10(spacing)))
        return [f"{value:z.{decimals}f}".replace("-", "−") for value in values]


class _Notice(Drawing):
    text = ""

    def draw(self, painter: QPainter) -> None:
        painter.fillRect(self.rect(), theme.colour("surface"))
        write(painter, QRectF(self.rect()), self.text, theme.font(), "faint", CENTRE)


class Chart(QWidget):
    """Subclasses draw in `redraw`, which is called again when the theme changes."""

    def __init__(self, x_label: str = "", x_axis: Axis | None = None, legend_rows: int = 1) -> None:
        super().__init__()
        self._axes = {"left": Axis("left"), "bottom": x_axis or Axis("bottom")}
        self.x_label = x_label
        self.legend = Legend(legend_rows)
        self.canvas = pg.PlotWidget(axisItems=self._axes, enableMenu=False)
        self.canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.canvas.setMinimumSize(120, 24)
        self.canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.plot = self.canvas.getPlotItem()
        self.plot.hideButtons()
        self.plot.layout.setContentsMargins(0, 6, 2, 6)
        self.view = self.plot.getViewBox()
        self.view.setMouseEnabled(False, False)
        self.view.disableAutoRange()
        for axis in self._axes.values():
            axis.setZValue(-1000)  # the grid goes under the data
        self._axes["left"].setWidth(AXIS_WIDTH)
        self._notice = _Notice()
        self.canvas.setLayout(column(self._notice))
        self._notice.hide()
        self.setLayout(column(self.legend, (self.canvas, 1), gap=0))
        self._theme = ""
        self._style_axes()

    def redraw(self) -> None:
        raise NotImplementedError

    def name_axes(self, title: str, unit: str, x_label: str | None = None) -> None:
        self.legend.title, self.legend.unit = title, unit
        self.legend.update()
        if x_label is not None and x_label != self.x_label:
            self.x_label = x_label
            self._style_axes()

    def label_x(self, labelled: bool) -> None:
        """In a stack of plots only the lowest has numbers on its x axis."""
        self._axes["bottom"].setStyle(showValues=labelled)
        self._axes["bottom"].setHeight(24 if labelled else 0)

    def notice(self, text: str) -> None:
        """Words in place of the plot, while there is nothing to draw."""
        self._notice.text = text
        self._notice.setVisible(bool(text))
        self._notice.update()

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: QColor, width: float = 1.6, dashed: bool = False
    ) -> Any:
        item = pg.PlotCurveItem(
            np.asarray(x, float),
            np.asarray(y, float),
            pen=self.stroke(colour, width, dashed=dashed),
            connect="finite",
            antialias=True,
        )
        item.setSegmentedLineMode("off" if dashed else "on")  # wide paths are very slow to stroke
        self.plot.addItem(item)
        return item

    def rule(self, at: float, tone: str, *, vertical: bool = False) -> Any:
        stroke = self.stroke(theme.colour(tone), 1.2, dashed=True)
        item = pg.InfiniteLine(at, angle=90 if vertical else 0, pen=stroke)
        self.plot.addItem(item)
        return item

    def stroke(self, colour: QColor, width: float, *, dashed: bool = False) -> Any:
        return pen(colour, width * self.devicePixelRatioF(), dashed=dashed)

    def frame(self, x: ArrayLike, y: ArrayLike, least: tuple[float, float] = (1.0, 1.0)) -> None:
        """Show all these values, over a span of no less than `least`."""
        across, up = extent(x, least[0], from_zero=True), extent(y, least[1], from_zero=True)
        self.view.setRange(xRange=across, yRange=up, padding=0)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.StyleChange and self._theme != theme.name():
            self._style_axes()
            self.redraw()

    def _style_axes(self) -> None:
        self._theme = theme.name()
        self.canvas.setBackground(theme.colour("surface"))
        for axis in self._axes.values():
            axis.setPen(pg.mkPen(None))
            axis.setTickPen(pen(theme.colour("line", 0.7)))
            axis.setTextPen(pen("muted"))
        if self.x_label:
            self._axes["bottom"].setLabel(self.x_label, color=theme.colour("muted").name())
            self._axes["bottom"].label.setFont(theme.font(12))
            self._axes["bottom"].setHeight(36)


def extent(values: ArrayLike, least: float, *, from_zero: bool = False) -> tuple[float, float]:
    """A range around the finite values. With `from_zero`, a lowest of zero is its very end."""
    array = np.asarray(values, float)
    finite = array[np.isfinite(array)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, least)
    half = max(high - low, least) * 0.57
    bottom = (low + high) / 2 - half
    bottom = 0.0 if low == 0 and from_zero else bottom
    return bottom, max((low + high) / 2 + half, bottom + least)
