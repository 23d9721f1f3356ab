"""What stays across the top of every page until someone has acknowledged it."""

from collections.abc import Callable

from PySide6.QtWidgets import QApplication

from gui import words
from gui.live.feed import Feed, Record, Sight
from gui.preferences import Preferences
from gui.run.trip import heater_state
from gui.widgets import Banner, button
from labctl.records import Curve
from labctl.status import NOT_OFF

_PLANNED = 2
"""The gravity of an ending that is neither a fault nor left the heater in doubt."""
_REMEMBERED = 2000


class Alarms(Banner):
    """Acknowledgements are remembered, so a trip outlasts the window that first showed it."""

    def __init__(self, preferences: Preferences, explain: Callable[[Curve], None]) -> None:
        self.explain = button("Explain", lambda: explain(self.waiting[0]) if self.waiting else None)
        self.acknowledge = button("Acknowledge", self._acknowledge, "accent")
        super().__init__(self.explain, self.acknowledge, wrap=True)
        self._preferences = preferences
        self._acknowledged = set(preferences.texts("acknowledged"))
        self._run = self._announced = ""
        self.waiting: list[Curve] = []
        """The gravest first, and of those the latest."""

    def show_sight(self, feed: Feed, sight: Sight) -> Curve | None:
        """Returns a trip that is new, unless it is one from which a campaign goes on."""
        self._run = feed.meta["started"]
        ended = sight.record.endings[::-1] if feed.controlled else []
        self.waiting = sorted(
            (curve for curve in ended if self._mark(curve) not in self._acknowledged), key=_gravity
        )
        trouble = _trouble(feed, sight)
        for one in (self.explain, self.acknowledge):
            one.setVisible(not trouble)
        if trouble:
            self.say(*trouble, "danger")
        elif self.waiting:
            self._show_trip(self.waiting[0], sight.record)
        else:
            self.hide()
        return self._announce(sight)

    def _announce(self, sight: Sight) -> Curve | None:
        status = sight.status if sight.going else None
        for curve in self.waiting[:1]:
            goes_on = status and curve.number < status.curves and _gravity(curve) == _PLANNED
            tripped = curve.stop_reason != "completed" or _gravity(curve) < _PLANNED
            if tripped and not goes_on and self._announced != self._mark(curve):
                self._announced = self._mark(curve)
                QApplication.alert(self.window())
                return curve
        return None

    def _show_trip(self, curve: Curve, record: Record) -> None:
        assert curve.stop_reason
        title, tone = words.ENDINGS[curve.stop_reason]
        if curve.off_confirmed is False:
            self.say(NOT_OFF, title, "danger")
            return
        others = len(self.waiting) - 1
        more = f"{words.count(others, 'other curve')} ended too." * bool(others)
        detail = words.sentence(curve.detail).rstrip(".")
        detail = "" if detail in ("", title) else f"{detail}."
        self.say(title, f"{heater_state(curve, record)[0]} {detail} {more}", tone)

    def _acknowledge(self) -> None:
        """A campaign's planned endings go together; each fault is acknowledged by itself."""
        grave = self.waiting and _gravity(self.waiting[0]) < _PLANNED
        marks = [self._mark(curve) for curve in self.waiting[: 1 if grave else None]]
        self._acknowledged.update(marks)
        kept = [*marks, *self._preferences.texts("acknowledged")]
        self._preferences.keep("acknowledged", kept[:_REMEMBERED])
        self.hide()

    def _mark(self, curve: Curve) -> str:
        return f"{self._run} {curve.number} {curve.trip_time} {_gravity(curve)}"


def _gravity(curve: Curve) -> int:
    return 0 if curve.off_confirmed is False else 1 if curve.stop_reason == "fault" else _PLANNED


def _trouble(feed: Feed, sight: Sight) -> tuple[str, str] | None:
    """What the window cannot vouch for."""
    advice = "" if feed.is_rehearsal else " Press F12 to switch the heater off directly."
    if sight.link == "silent":
        return "The controller does not answer", f"The values shown are stale.{advice}"
    if sight.link == "lost" and sight.status:
        return "The controller has gone", f"Its guardian is left to switch the heater off.{advice}"
    return None
