"""The Run page: one of its views, the operator's actions above it, and the gauges beside it."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QStackedWidget, QWidget

from gui import words
from gui.charts.tools import STAGE
from gui.charts.trends import Trends
from gui.live.background import explain, in_thread
from gui.live.feed import Feed, Sight
from gui.live.launch import Order
from gui.notebook.writing import ask_for_note
from gui.pages import Page, Shared
from gui.run.channels import ChannelsView
from gui.run.controls import USUAL_SPEED, Actions
from gui.run.curves import Curves
from gui.run.gauges import Gauges
from gui.run.log import LogView
from gui.run.loop import LoopView
from gui.run.manual import ManualBar
from gui.run.stated import StatedBar
from gui.run.trip import TripView
from gui.setup.question import ask_to_heat
from gui.traces import result_keys
from gui.widgets import Banner, Tabs, button, column, row, split
from labctl.config import Protocol, rig_from
from labctl.config.seal import seal_of
from labctl.executables import executables
from labctl.link import Client
from labctl.records import Curve
from labctl.runfile import Run
from labctl.status import ALARM, Action

_COMPLAINT_MS = 12_000


class RunPage(Page):
    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._preferences = preferences = shared.preferences
        self.feed: Feed | None = None
        self.trends, self.curves = Trends(preferences), Curves(preferences, shared.calculator)
        self.loop, self.log, self.trip = LoopView(), LogView(self.ask), TripView()
        self.channels = ChannelsView()
        self._views: dict[str, QWidget] = {
            "Overview": split("overview", (self.trends, 11), (self.curves, 8)),
            "Loop": self.loop,
            "Channels": self.channels,
            "Log": self.log,
            "Trip": self.trip,
        }
        self._stack = QStackedWidget()
        self._stack.setProperty(STAGE, True)
        for view in self._views.values():
            self._stack.addWidget(view)
        self.tabs = Tabs(self._views)
        self.tabs.chosen.connect(self._turn_to)
        self.controls = Actions(self.ask, self._write_note)
        self.manual = ManualBar(self.ask, self.complain)
        self.stated = StatedBar(self.ask, self.complain)
        self.message = Banner(wrap=True)
        self.done = button("Done", self._confirm, "accent", "Tell the run to go on")
        self.question = Banner(self.done, wrap=True)
        self._question = ""
        self.gauges = Gauges()
        hint = "Go on from the last point, in the same run file"
        self.resume = button("Resume run", self._resume, hint=hint)
        top = row(self.tabs, None, self.controls, self.resume)
        main = column(top, self.question, self.manual, self.stated, self.message, (self._stack, 1))
        self.setLayout(row((main, 1), self.gauges))
        self._complaint = ""
        self._forget = QTimer(self, singleShot=True, interval=_COMPLAINT_MS)
        self._explained: Curve | None = None
        self._events = 0
        self.trends.detail_wanted.connect(self._fetch_detail)
        self.trends.results_wanted.connect(self._fetch_results)

    def help_topic(self) -> str:
        usual = "window.md#manual" if self.manual.isVisible() else "window.md#run"
        topics = {"Trip": "window.md#a-trip", "Log": "window.md#the-curves-still-to-come"}
        return topics.get(self.tabs.current, usual)

    def begin(self, feed: Feed) -> None:
        self.feed, self._events, self._explained = feed, 0, None
        rig = feed.experiment.rig
        self.trends.begin(feed.traces, result_keys(rig), feed.history, str(feed.meta["started"]))
        self.stated.begin(rig)
        self.controls.can_cut = rig.can_cut
        self.tabs.buttons["Loop"].setText("Loop" if rig.apparatus.flows else "Pool")
        self.curves.begin(feed)
        self.tabs.choose("Overview")

    def explain(self, curve: Curve) -> None:
        self._explained = curve
        self.tabs.choose("Trip")

    def show_sight(self, sight: Sight) -> None:
        """Only what can be seen is drawn."""
        assert self.feed
        record, experiment, status = sight.record, self.feed.experiment, sight.fresh
        if len(record.events) > self._events:
            self.trends.add_events(record.events[self._events :])
            self._events = len(record.events)
        ended = record.endings
        self.tabs.buttons["Trip"].setVisible(bool(ended))
        self.controls.show_sight(sight)
        self.resume.setVisible(_is_interrupted(self.feed, sight))
        self.gauges.setVisible(sight.link != "ended")
        self.gauges.show_sight(sight)
        self.manual.setVisible(bool(status and status.state == "manual"))
        if status and status.manual:
            self.manual.show_status(status, experiment)
        self.stated.show_status(status)
        self._show_question(status.question if status else "")
        self._show_message(sight)
        match self.tabs.current:
            case "Overview":
                self.trends.refresh()
                self.curves.show_sight(sight)
            case "Loop":
                self.loop.show_sight(sight, experiment.rig)
            case "Channels":
                self.channels.show_sight(sight, experiment)
            case "Log":
                self.log.show_sight(sight, experiment.rig)
            case "Trip" if ended:
                wanted = self._explained.trip_time if self._explained else None
                curve = next((one for one in ended[::-1] if one.trip_time == wanted), ended[-1])
                self.trip.show_curve(self.feed, curve, record)
            case "Trip":  # the run has been resumed, and the heater may be on again
                self.tabs.choose("Overview")

    def ask(self, action: Action, **arguments: object) -> None:
        assert self.feed
        client = Client(self.feed.path)
        self._forget.stop()
        in_thread(
            self,
            lambda: client.request(action, **arguments),
            lambda _: None,
            lambda error: self.complain(explain(error)),
        )

    def complain(self, text: str) -> None:
        self._complaint = words.sentence(text)
        self._forget.start()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.gauges.setFixedWidth(min(max(round(self.width() * 0.2), 250), 380))

    def _resume(self) -> None:
        assert self.feed
        from protocols.control.resuming import latest_documents  # it brings the correlations

        experiment, path, simulated = self.feed.experiment, self.feed.path, self.feed.is_rehearsal
        speed = self._preferences.text("speed", USUAL_SPEED)
        with Run(path) as run:
            protocol, rig = latest_documents(run)
        experiment = replace(experiment, protocol=protocol.validate(Protocol), rig=rig_from(rig))
        agreed = () if simulated else _as_settings(executables(rig))
        order = Order(protocol.text, "", path, simulated, speed=speed, resume=True, agreed=agreed)
        go = partial(self.ordered.emit, order if simulated else replace(order, seal=seal_of(rig)))
        if simulated:
            go()
        else:
            facts = [f"Run file: {path}"]
            facts += [f"The run file will have this computer run or load: {one}" for one in agreed]
            ask_to_heat(self, experiment, "It goes on where it stopped.", facts, go)

    def _write_note(self) -> None:
        assert self.feed
        ask_for_note(self, self.feed.path, len(self.feed.record.points) or None)

    def _show_question(self, question: str) -> None:
        self._question = question
        if question:
            self.question.say("Your turn", words.sentence(question), "warn")
        else:
            self.question.hide()

    def _confirm(self) -> None:
        self.ask("confirm", question=self._question)

    def _fetch_results(self, start: float, end: float) -> None:
        feed = self.feed
        assert feed
        self.shared.calculator.ask(
            "results",
            lambda answer: self.trends.show_results(answer) if feed is self.feed else None,
            run_file=str(feed.path),
            revision=feed.run.revision,
            keys=result_keys(feed.experiment.rig),
            start=start,
            end=end,
        )

    def _show_message(self, sight: Sight) -> None:
        if self._forget.isActive():
            self.message.say("Not done", self._complaint, "danger")
        elif sight.record.problem:
            self.message.say("The run file", sight.record.problem, "danger")
        elif sight.fresh and sight.fresh.prompt not in ("", ALARM, self._question):
            self.message.say("Waiting", words.sentence(sight.fresh.prompt), "warn")
        else:
            self.message.hide()

    def _turn_to(self, name: str) -> None:
        if name != "Trip":
            self._explained = None
        self._stack.setCurrentWidget(self._views[name])
        if self.feed:
            self.show_sight(self.feed.sight())

    def _fetch_detail(self, start: float, end: float) -> None:
        feed = self.feed
        assert feed
        in_thread(
            self,
            lambda: feed.detail(start, end),
            lambda detail: self.trends.show_detail(*detail) if feed is self.feed else None,
            lambda error: self.complain(explain(error)),
        )


def _is_interrupted(feed: Feed, sight: Sight) -> bool:
    if not feed.controlled or feed.run.revision > 1 or sight.link not in ("ended", "lost"):
        return False
    ended = [curve.stop_reason for curve in sight.record.curves[-1:]] or [None]
    return ended[0] in (None, "fault", "operator") or bool(sight.record.upcoming)


def _as_settings(values: Mapping[tuple[str, ...], Any]) -> tuple[str, ...]:
    """As `--set` takes them, each on one line. JSON's strings and lists are TOML's too."""
    return tuple(
        f"{'.'.join(keys)}={json.dumps(value, ensure_ascii=False)}"
        for keys, value in values.items()
    )
