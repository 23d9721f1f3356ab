"""Follow one run: its file on one thread, its controller on another. The window only looks."""

import math
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from gui.history import History
from gui.traces import table_of, traces_of
from labctl.errors import InputError, LabctlError
from labctl.link import Client, NoAnswer
from labctl.records import Curve, Event, Point, StopReason
from labctl.runfile import open_run
from labctl.status import Status

Link = Literal["waiting", "live", "silent", "lost", "ended"]
POLL = 0.2
STALE = 2.0
"""Seconds without news after which the values are shown as stale."""
_CHUNK = 4000
"""Rows read at once: few enough that the window's thread soon gets the interpreter back."""


@dataclass(frozen=True)
class Record:
    """What the run file holds besides samples. A part that has not changed is the same object."""

    events: list[Event] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    frame: NDArray[np.float32] | None = None
    upcoming: list[dict[str, float]] = field(default_factory=list)
    problem: str = ""
    """Why the file cannot be read just now."""

    @property
    def endings(self) -> list[Curve]:
        """Each curve that has ended; and once more if the run was then stopped before the next."""
        # One that gave way to other conditions, with the heater on, was never cut.
        ended = [
            curve
            for curve in self.curves
            if curve.stop_reason
            and not (
                curve.stop_reason == "completed"
                and curve.off_confirmed is None
                and curve is not self.curves[-1]
            )
        ]
        trips = [event for event in self.events[-20:] if event.kind == "trip"]
        if (
            ended
            and ended[-1] is self.curves[-1]
            and trips
            and trips[-1].t >= (ended[-1].end or 0.0)
        ):
            said, _, detail = trips[-1].message.partition(": ")
            for reason in get_args(StopReason):
                if reason == said != ended[-1].stop_reason:
                    after = replace(ended[-1], trip_time=trips[-1].t, chf=None)
                    ended.append(replace(after, stop_reason=reason, detail=detail))
        return ended


@dataclass(frozen=True)
class Sight:
    """A run as the window sees it at one moment."""

    link: Link
    status: Status | None
    age: float
    """Seconds since `status` last moved on."""
    record: Record

    @property
    def going(self) -> bool:
        """Whether a controller is there, answering or not."""
        return self.link in ("live", "silent")

    @property
    def fresh(self) -> Status | None:
        return self.status if self.link == "live" else None


class Feed:
    """Opening takes a moment, so make it off the window's thread."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._client = Client(path, timeout=1.0)
        self._status: Status | None = None
        self._present = False
        self._gone = self._read = -math.inf
        """When the controller was first missed, and when the latest reading of the file began."""
        self._moved = time.monotonic()
        self._closed = threading.Event()
        self._listen()  # first, so that the file of a run that has just ended is read whole
        self.run = open_run(path)
        try:
            self.meta = self.run.meta
            self.is_rehearsal, self.simulated = self.run.is_rehearsal, self.run.simulated
            self.controlled = "instruments" in self.meta
            """False for a run that was made from a table or a log."""
            self.experiment = self.run.experiment
            self.traces = traces_of(self.experiment.rig)
            self.history = History(len(self.traces), self._period())
            self.record = Record()
            self._read_record()
        except InputError:
            self.run.close()
            raise
        self._threads = [
            threading.Thread(target=follow, daemon=True)
            for follow in (self._follow_file, self._follow_controller)
        ]
        for thread in self._threads:
            thread.start()

    def sight(self) -> Sight:
        # A controller has not gone until what it wrote last has been read.
        present = self._present or self._read < self._gone
        status, record, age = self._status, self.record, time.monotonic() - self._moved
        link: Link
        if present and status is None:
            link = "silent"
        elif present and status and status.state != "finished":
            link = "live" if age < STALE else "silent"
        elif present or not self.controlled or any(c.stop_reason for c in record.curves[-1:]):
            link = "ended"
        else:
            link = "waiting" if age < STALE else "lost"
        return Sight(link, status, age, record)

    def detail(self, start: float, end: float) -> tuple[float, float, History]:
        """The rows of a span, with room to drag it either way. Slow."""
        margin = (end - start) / 2
        start, end = start - margin, end + margin
        detail = History(len(self.traces), self.history.period)
        step = _CHUNK * self.history.period
        at = max(start, self.history.start)
        with open_run(self.path) as run:
            while at <= min(end, self.history.end) and not self._closed.is_set():
                samples = run.samples(start=at, end=min(at + step, end))
                detail.add(samples["t"], table_of(self.traces, samples))
                at = float(np.nextafter(at + step, np.inf))
        return start, end, detail

    def close(self) -> None:
        self._closed.set()
        self._threads[0].join(timeout=2)

    def _period(self) -> float:
        """Between rows. A run made from a log has the log's rate, not the rig's."""
        t = next(self.run.chunks([], size=100), {"t": np.empty(0)})["t"]
        usual = 1 / self.experiment.rig.acquisition.record
        return float(np.median(np.diff(t))) or usual if len(t) > 10 else usual

    def _follow_controller(self) -> None:
        while not self._closed.wait(POLL):
            self._listen()

    def _listen(self) -> None:
        try:
            status = self._client.status()
        except (LabctlError, OSError) as error:
            hung = isinstance(error, NoAnswer)
            if self._present and not hung:
                self._gone = time.monotonic()
            self._present = hung
            return
        # The link can go on answering for a controller whose loop is stuck.
        if not self._status or status.t != self._status.t or status.state == "preflight":
            self._moved = time.monotonic()
        self._status, self._present = status, True

    def _follow_file(self) -> None:
        with self.run:
            while not self._closed.is_set():
                began = time.monotonic()
                try:
                    self._read_record()
                    self._read_rows()
                except InputError as error:
                    self.record = replace(self.record, problem=str(error))
                self._read = began
                self._closed.wait(POLL)

    def _read_rows(self) -> None:
        for samples in self.run.chunks(first=self.history.rows, size=_CHUNK):
            self.history.add(samples["t"], table_of(self.traces, samples))
            if self._closed.is_set():
                return

    def _read_record(self) -> None:
        old = self.record
        news = self.run.events(skip=len(old.events))
        curves = self.run.curves()
        points = self._points(any(event.kind == "note" for event in news))
        self.record = Record(
            old.events + news if news else old.events,
            points,
            old.curves if curves == old.curves else curves,
            self._frame(points),
            self.run.upcoming()
            if self.controlled and (news or curves != old.curves)
            else old.upcoming,
        )

    def _points(self, afresh: bool) -> list[Point]:
        """The newest point is read again each time, as its reduction may follow it."""
        known = self.record.points
        kept = 0 if afresh else max(len(known) - 1, 0)
        while kept and not known[kept - 1].result.values and len(known) - kept < 8:
            kept -= 1
        newest = self.run.points(skip=kept)
        return known if newest == known[kept:] else known[:kept] + newest

    def _frame(self, points: list[Point]) -> NDArray[np.float32] | None:
        frame = self.run.frame(0)  # the camera's latest
        if frame is None and points:
            frame = self.run.frame(points[-1].number)
        old = self.record.frame
        same = frame is not None and old is not None and np.array_equal(frame, old, equal_nan=True)
        return old if same else frame
