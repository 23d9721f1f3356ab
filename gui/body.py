"""Everything below the header: the pages, and the run that they share."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, cast

from PySide6.QtCore import QTimer
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QStackedWidget, QWidget

from gui import words
from gui.alarms import Alarms
from gui.attention import Attention
from gui.charts.tools import STAGE
from gui.elsewhere import Elsewhere
from gui.header import Header
from gui.live.background import Calculator, Child
from gui.live.emergency import StopResult
from gui.live.feed import POLL, Feed, Record, Sight
from gui.live.launch import Order
from gui.live.station import Station
from gui.pages import PAGES, REVIEW, RUN, SET_UP, Page, RigText, Shared
from gui.preferences import Preferences
from gui.review.opened import Opened
from gui.run.readouts import Readouts
from gui.sheets import Answer, Sheet
from gui.widgets import GAP, Invitation, Line, button, column
from labctl.records import Curve
from labctl.runfile.schema import is_run_file
from labctl.status import NOT_OFF

if TYPE_CHECKING:
    from gui.review.page import ReviewPage
    from gui.run.page import RunPage
    from gui.setup.page import SetupPage

_LEAVING = (
    "Left running, it carries on under its guards without a window. To see it again, run "
    "labctl gui and choose Show."
)


class Body(QWidget):
    """A page is built when it is first needed."""

    def __init__(self, header: Header, preferences: Preferences) -> None:
        super().__init__()
        self.setObjectName("body")
        self._header, self._preferences = header, preferences
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._calculator = Calculator(self)
        scratch = Path(self._scratch.name)
        self._shared = Shared(
            preferences, self._calculator, scratch, self.page, header.pages.choose
        )
        self._pages: dict[str, Page] = {}
        self._ordered: Order | None = None
        self.station = Station(self)
        self.station.attached.connect(self._show_attached)
        self.station.failed.connect(self._show_failure)
        self._reviewed = Record()
        self._review_if_ended = self._leaving = False
        self.alarms, self.readouts = Alarms(preferences, self._explain), Readouts()
        self.elsewhere = Elsewhere(self._turn_to_run)
        self.attention = Attention(partial(header.pages.choose, RUN))
        self._to_set_up = button("Set up a run", partial(header.pages.choose, SET_UP), "accent")
        self.idle = Invitation("", "", self._to_set_up)
        self.latest = Line("", "muted", 12)
        self._stack = QStackedWidget()
        self._stack.addWidget(self.idle)
        self._stack.setMinimumSize(1080, 380)  # and not what the largest hidden page asks for
        parts = (
            self.alarms,
            self.attention,
            self.elsewhere,
            self.readouts,
            (self._stack, 1),
            self.latest,
        )
        self.setLayout(column(*parts, margin=GAP))
        header.pages.chosen.connect(self.refresh)
        self._timers = [self._every(POLL, self.refresh), self._every(1.0, self.elsewhere.look)]

    def page(self, name: str) -> Page:
        if name not in self._pages:
            page = self._pages[name] = resolve_name(PAGES[name])(self._shared)
            page.ordered.connect(self._order)
            if name == REVIEW:
                self.review.history_wanted.connect(self._show_history)
                self.review.reduced.connect(self._read_again)
            page.setProperty(STAGE, True)
            self._stack.addWidget(page)
            self._preferences.restore_panes(page)
        return self._pages[name]

    @property
    def setup(self) -> "SetupPage":
        return cast("SetupPage", self.page(SET_UP))

    @property
    def run(self) -> "RunPage":
        return cast("RunPage", self.page(RUN))

    @property
    def review(self) -> "ReviewPage":
        return cast("ReviewPage", self.page(REVIEW))

    def begin(self, path: Path | None) -> None:
        """Set up, attach to a live run, or review a finished one or a table."""
        if path and is_run_file(path):
            self._review_if_ended = True
            self.station.attach(path.resolve())
        elif path:
            self.review.open(path.resolve())
        self._header.pages.choose(RUN if self.station.opening else REVIEW if path else SET_UP)
        self.elsewhere.look()

    def refresh(self) -> None:
        sight, feed, page = self.station.look(), self.station.feed, self._header.pages.current
        going, launch = self.station.going, self.station.launch
        if feed and sight:
            self._show_run(feed, sight, page)
        else:
            self.alarms.hide()
            self.attention.hide()
        self.readouts.setVisible(bool(sight and (going or page == RUN)))
        self.latest.setVisible(self.readouts.isVisibleTo(self))
        followed = feed.path if feed else None
        self.elsewhere.show_all_but(launch.order.run_file if launch else followed)
        if page != RUN or feed:
            self.page(page).hold("A run is going on. End it first." if going else "")
            self._stack.setCurrentWidget(self.page(page))
        else:
            self._show_idle()
        self._name_subject(page, going)

    def emergency_stop(self) -> None:
        self._ordered = None
        pages = sorted(self._pages.values(), key=QWidget.isHidden)
        rigs: list[RigText] = []
        try:
            rigs.extend(page.own_rig() for page in pages)
        finally:  # no page's mistake may keep the stop from the runs
            self.station.stop(partial(_first_rig, rigs), self._stopped)
        for page in pages:
            page.call_off()

    def help(self) -> None:
        from gui.manual import Manual, manual_folder

        if not (folder := manual_folder()):
            Sheet(self, "The manual is missing", "Install labctl again, which brings it along.")
            return
        manual = self.window().findChild(Manual) or Manual(self.window(), folder)
        manual.open(self.page(self._header.pages.current).help_topic())

    def may_close(self) -> bool:
        """Asks, if anything is under way, and closes the window itself on the answer."""
        if self._leaving:
            return True
        for sheet in self.findChildren(Sheet, "veil"):
            if sheet.property("closing"):
                sheet.dismiss()
        leave = Answer("Close anyway", self._close)
        if self.station.going:
            title, text = "A run is going on", _LEAVING
            stop = Answer("Stop the run", self._stop_and_close, "accent")
            answers = [Answer("Leave it running", self._close), stop]
        elif lost := next(filter(None, (one.unfinished() for one in self._pages.values())), None):
            (title, text), answers = lost, [leave]
        else:
            return True
        Sheet(self, title, text, [Answer("Cancel"), *answers]).setProperty("closing", True)
        return False

    def leave(self) -> None:
        for timer in self._timers:
            timer.stop()
        self.station.leave()
        self._calculator.close()
        for child in self.findChildren(Child):
            child.discard()
        self._scratch.cleanup()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.readouts.setFixedHeight(min(max(round(self.height() * 0.145), 92), 150))

    def _show_run(self, feed: Feed, sight: Sight, page: str) -> None:
        record = sight.record
        self.readouts.show_sight(sight, feed)
        if (trip := self.alarms.show_sight(feed, sight)) and not self._review_if_ended:
            self.run.explain(trip)
            if page != REVIEW:
                self._header.pages.choose(RUN)
        if sight.going:
            self.attention.show_run(feed.experiment.rig, sight.fresh, on_its_page=page == RUN)
        else:
            self.attention.hide()
        if page == RUN:
            self.run.show_sight(sight)
            self.run.resume.setEnabled(not self.station.going)
        for event in record.events[-1:]:
            self.latest.say(f"{words.clock(event.t)}  ·  {words.event(event)}")
        if page == REVIEW:
            self.review.live = feed.path if sight.going else None
            old, self._reviewed = self._reviewed, record
            if record.points is not old.points or record.curves is not old.curves:
                rig, revision = feed.experiment.rig, feed.run.revision
                self.review.add(
                    Opened(feed.path, feed.simulated, rig, record.points, record.curves, revision)
                )

    def _show_idle(self) -> None:
        station = self.station
        title, text = "No run", "Rehearse a protocol on the simulator, or start one on your rig."
        if station.starting:
            title, text = "Starting…", "Loading the fluid's properties, and connecting."
        elif station.opening:
            title, text = "Opening…", str(station.opening)
        self.idle.title.say(title)
        self.idle.text.say(text)
        self._to_set_up.setVisible(not station.starting and not station.opening)
        self._stack.setCurrentWidget(self.idle)

    def _name_subject(self, page: str, going: bool) -> None:
        """A run that is going on is named on every page; otherwise it is what the page shows."""
        feed, launch, show = self.station.feed, self.station.launch, self._header.show_subject
        if feed and (going or page == RUN):
            subject = f"{feed.experiment.rig.name} · {feed.path.name}"
            speed = status.speed if (status := feed.sight().fresh) else None
            pace = "" if speed in (None, 1) else f" · {speed:g} ×" if speed else " · full speed"
            if feed.simulated and not feed.is_rehearsal and "(simulated)" not in subject:
                subject = f"Simulated instruments · {subject}"
            show(subject, feed.is_rehearsal, pace)
        elif launch and going:
            show(launch.order.run_file.name, launch.order.simulate)
        elif page == REVIEW and any(run.simulated for run in self.review.shown):
            show("", True, " and real" * any(not run.simulated for run in self.review.shown))
        else:
            show("", self._pages[page].simulated() if page in self._pages else None)

    def _order(self, order: Order) -> None:
        """Each page in turn lets go of the instruments. An emergency stop drops the order."""
        self._ordered, holding = order, list(self._pages.values())

        def go_on() -> None:
            if self._ordered is order and holding:
                holding.pop().release(go_on)
            elif self._ordered is order:
                self._ordered = None
                self._start(order)

        go_on()

    def _start(self, order: Order) -> None:
        if not self.station.going:
            self.station.start(order)
        if self.station.launch:
            self._header.pages.choose(RUN)

    def _show_attached(self) -> None:
        feed = self.station.feed
        assert feed
        self._reviewed = Record()
        self.run.begin(feed)
        ended = self._review_if_ended and feed.sight().link == "ended"
        self._review_if_ended = ended
        self._header.pages.choose(REVIEW if ended else RUN)
        self._review_if_ended = False

    def _show_failure(self, title: str, reason: str) -> None:
        self._review_if_ended = False
        Sheet(self, title, reason)
        if not self.station.feed and not self.station.opening:
            QTimer.singleShot(0, self, partial(self._header.pages.choose, SET_UP))

    def _show_history(self, path: Path) -> None:
        if self.station.feed and self.station.feed.path == path:
            self._header.pages.choose(RUN)
        else:
            self._turn_to_run(path)

    def _read_again(self, path: Path) -> None:
        if self.station.feed and self.station.feed.path == path and not self.station.going:
            self._review_if_ended = True
            self.station.attach(path)

    def _explain(self, curve: Curve) -> None:
        self.run.explain(curve)
        self._header.pages.choose(RUN)

    def _stop_and_close(self) -> None:
        def stopped(outcome: StopResult) -> None:
            if outcome.off:
                self._close()
            else:
                self._stopped(outcome)

        self.station.stop(lambda: None, stopped, everywhere=False)

    def _stopped(self, outcome: StopResult) -> None:
        if not outcome.off:
            Sheet(self, NOT_OFF, outcome.route).title.say(NOT_OFF, "danger")
        elif outcome.route:
            Sheet(self, "Emergency stop", outcome.route)

    def _turn_to_run(self, path: Path) -> None:
        if not self.station.starting:
            self.station.attach(path)

    def _close(self) -> None:
        self._leaving = True
        self.window().close()

    def _every(self, seconds: float, action: Callable[[], None]) -> QTimer:
        timer = QTimer(self, interval=round(seconds * 1000))
        timer.timeout.connect(action)
        timer.start()
        return timer


def _first_rig(rigs: list[RigText]) -> str | None:
    return next(filter(None, (rig() for rig in rigs)), None)
