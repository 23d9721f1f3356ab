"""Trends on one time axis, which follows the run until the user zooms or drags it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QTimer, Signal
from PySide6.QtGui import QShowEvent

from gui import theme, words
from gui.charts.base import Axis, Chart, Key, extent
from gui.history import History, Lines
from gui.preferences import Preferences
from gui.traces import MASS_FLUX, POWER, PRESSURE, WALL, Trace
from gui.widgets import Card, Tabs, column, menu_button
from labctl.arrays import Floats
from labctl.records import Event

SPANS = {"2 min": 120.0, "10 min": 600.0, "1 h": 3600.0, "All": np.inf}
MARKED = {"step": "faint", "seam": "accent", "trip": "danger"}
"""The kinds of event that get a line across the trends, and its colour."""
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_MOST_STEPS = 80
"""More step marks than this in view would be a grey wash."""


class TimeAxis(Axis):
    def __init__(self) -> None:
        super().__init__("bottom")
        self.setGrid(False)  # upright lines are kept for steps and trips
        self.setStyle(tickLength=4)

    def round_step(self, least: float) -> float:
        if least <= 0.5:
            return super().round_step(least)
        days = 86400 * super().round_step(max(least / 86400, 1))
        return next((step for step in _CLOCK_STEPS if step >= least), days)

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if spacing >= 1:
            return [words.clock(round(value)) for value in values]
        parts = (divmod(round(value * 100), 100) for value in values)
        return [f"{words.clock(seconds)}.{hundredths:02}" for seconds, hundredths in parts]


class Trend(Chart):
    """The traces of one panel. `columns` says where each stands in the history."""

    def __init__(self, title: str, traces: Sequence[Trace], columns: Sequence[int]) -> None:
        super().__init__(x_axis=TimeAxis(), legend_rows=2)
        self._traces, self._columns = traces, list(columns)
        self.name_axes(title, traces[0].kind.shown)
        self.view.setMouseEnabled(True, False)
        self.view.setLimits(minXRange=0.5, maxXRange=1e8)
        self._shown: tuple[Lines, tuple[float, float], dict[str, Floats]] | None = None
        self.redraw()

    def redraw(self) -> None:
        self.plot.clear()
        self._cursor = self.rule(0.0, "muted", vertical=True)
        self._cursor.hide()
        self.marks = {}
        for kind, tone in MARKED.items():
            step = kind == "step"
            colour = theme.colour(tone, 0.5 if step else 1.0)
            self.marks[kind] = self.line([], [], colour, 1.0 if step else 1.6)
        keys = [Key(trace.name, theme.series(index)) for index, trace in enumerate(self._traces)]
        self.curves = [self.line([], [], key.colour, 1.5 if len(keys) < 3 else 1) for key in keys]
        self.legend.show_keys(keys if len(keys) > 1 or self._traces[0].panel == WALL else [])
        if self._shown:
            self.show_lines(*self._shown)

    def point_at(self, t: float | None) -> None:
        """Mark a time, and give beside the title the range that the traces have there."""
        kind = self._traces[0].kind
        text, times = kind.shown, self.curves[0].getData()[0]
        if t is not None and len(times) and times[0] <= t <= times[-1]:
            row = np.searchsorted(times, t, side="right") - 1
            values = np.array([curve.getData()[1][row] for curve in self.curves])
            known = np.sort(values[np.isfinite(values)])
            ends = dict.fromkeys(f"{end:z.{kind.decimals}f}" for end in (*known[:1], *known[-1:]))
            text = f"{' to '.join(ends) or words.MISSING} {text} at {words.clock(t)}"
        self._cursor.setVisible(t is not None)
        self._cursor.setPos(t or 0.0)
        self.name_axes(self.legend.title, text)

    def show_lines(self, lines: Lines, span: tuple[float, float], marks: dict[str, Floats]) -> None:
        self._shown = (lines, span, marks)
        values = lines.values[:, self._columns]
        for curve, trace in zip(self.curves, values.T, strict=True):
            curve.setData(lines.t, trace, connect="finite")
        low, high = extent(values, least=20 * 10.0 ** -self._traces[0].kind.decimals)
        for kind, times in marks.items():
            ends = np.tile([low, high], len(times))
            self.marks[kind].setData(np.repeat(times, 2), ends, connect="pairs")
        self.view.setRange(xRange=span, yRange=(low, high), padding=0)


class Trends(Card):
    detail_wanted = Signal(float, float)

    def __init__(self, preferences: Preferences) -> None:
        self.spans = Tabs(SPANS, "segment")
        self.chooser = menu_button("Channels", "quiet")
        self._stack = column(gap=4)
        super().__init__("Trends", (self._stack, 1), tools=[None, self.spans, self.chooser])
        self.spans.setToolTip("On a trend: scroll to zoom, drag to move, double-click to see all")
        self._preferences = preferences
        self.panels: dict[str, Trend] = {}
        self.span = (0.0, 1.0)
        self._traces: list[Trace] = []
        self._history: History | None = None
        self._detail: tuple[float, float, History] | None = None
        self._marks = {kind: np.empty(0) for kind in MARKED}
        self._asked = (0.0, 0.0)
        self._drawn: object = None
        self._pause = QTimer(self, singleShot=True, interval=120)
        self._pause.timeout.connect(lambda: self.detail_wanted.emit(*self._asked))
        remembered = preferences.text("trends/span")
        self.spans.choose(remembered if remembered in SPANS else "All")
        self.spans.chosen.connect(self._follow)

    def begin(self, traces: list[Trace], history: History) -> None:
        self._traces, self._history, self._detail = traces, history, None
        self._marks = {kind: np.empty(0) for kind in MARKED}
        self._asked = (0.0, 0.0)
        usual = [WALL, POWER, MASS_FLUX, *[PRESSURE] * (self.window().height() > 900)]
        wanted = self._preferences.texts("trends/panels") or usual
        self.chooser.menu().clear()
        for title in dict.fromkeys(trace.panel for trace in traces):
            action = self.chooser.menu().addAction(title)
            action.setCheckable(True)
            action.setChecked(title in wanted)
            action.triggered.connect(self._choose_panels)
        self._lay_out()
        self.spans.choose(self.spans.current or "All")

    def add_events(self, events: Sequence[Event]) -> None:
        for kind, times in self._marks.items():
            self._marks[kind] = np.append(times, [one.t for one in events if one.kind == kind])

    def show_detail(self, start: float, end: float, detail: History) -> None:
        self._detail = (start, end, detail)
        self.refresh()

    def zoom(self, start: float, end: float) -> None:
        self.spans.choose("")
        self.span = (start, end)
        self.refresh()

    def refresh(self) -> None:
        if self._history is None or not self.isVisible():
            return
        if self.spans.current:
            first, last = self._history.start, self._history.end
            length = min(SPANS[self.spans.current], max(last - first, 30.0))
            start = max(last - length, first)
            self.span = (start, start + length * 1.01)
        marked = sum(map(len, self._marks.values()))
        sources = (self._history.rows, marked, self._detail, *self.panels.values())
        drawn = (self.span, self.width(), sources)
        if drawn == self._drawn:
            return
        self._drawn = drawn
        lines = self._lines(self._history)
        start, end = self.span
        marks = {kind: t[(t >= start) & (t <= end)] for kind, t in self._marks.items()}
        if len(marks["step"]) > _MOST_STEPS:
            marks["step"] = np.empty(0)
        for panel in self.panels.values():
            panel.show_lines(lines, self.span, marks)

    def point_at(self, t: float | None) -> None:
        for panel in self.panels.values():
            panel.point_at(t)

    def leaveEvent(self, event: QEvent) -> None:
        self.point_at(None)

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def _lines(self, history: History) -> Lines:
        start, end = self.span
        columns = max(self.width() - 80, 100)
        lines = history.lines(start, end, columns)
        if lines.coarse and self._detail and self._detail[0] <= start and end <= self._detail[1]:
            lines = self._detail[2].lines(start, end, columns)
        if lines.coarse and self._asked != self.span:
            self._asked = self.span
            self._pause.start()
        return lines

    def _follow(self, span: str) -> None:
        self._preferences.keep("trends/span", span)
        self.refresh()

    def _ticked(self) -> list[str]:
        return [one.text() for one in self.chooser.menu().actions() if one.isChecked()] or [WALL]

    def _choose_panels(self) -> None:
        self._preferences.keep("trends/panels", self._ticked())
        self._lay_out()
        self.refresh()

    def _lay_out(self) -> None:
        for panel in self.panels.values():
            self._stack.removeWidget(panel)
            panel.hide()
            panel.deleteLater()
        self.panels = {}
        titles = self._ticked()
        for title in titles:
            columns = [index for index, trace in enumerate(self._traces) if trace.panel == title]
            panel = self.panels[title] = Trend(title, [self._traces[i] for i in columns], columns)
            panel.label_x(title == titles[-1])
            panel.view.sigRangeChangedManually.connect(
                lambda _, view=panel.view: self.zoom(*view.viewRange()[0])
            )
            panel.canvas.scene().sigMouseMoved.connect(
                lambda at, view=panel.view: self.point_at(view.mapSceneToView(at).x())
            )
            panel.canvas.scene().sigMouseClicked.connect(self._clicked)
            self._stack.addWidget(panel, 14 if title == WALL else 11 if title == titles[-1] else 9)

    def _clicked(self, click: Any) -> None:
        if click.double():
            self.spans.choose("All")
