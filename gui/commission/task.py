"""What commissioning and calibrating share: guidance and a start, a result, and applying it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from gui.commission.guide import Guide
from gui.forms.draft import Draft
from gui.setup.start import REAL, SIMULATOR
from gui.sheets import Sheet
from gui.widgets import (
    Card,
    Label,
    Line,
    Part,
    Tabs,
    button,
    column,
    holder,
    restyle,
    row,
    scrolling,
    split,
)
from labctl.config import Document, Rig, shipped
from labctl.errors import InputError
from labctl.served import is_served


class Task(QWidget):
    asked = Signal()
    """To start, once the instruments are free."""
    changed = Signal()

    def __init__(self, name: str, guidance: list[Part], result: list[Part], scratch: Path) -> None:
        super().__init__()
        self._scratch = scratch
        self.rig_name, self.obstacle = "", ""
        self.rig: Rig | None = None
        self.result: dict[str, Any] = {}
        self._subject: Path | None = None
        """The rig file that the result is of."""
        self.guide = Guide()
        self.guide.said.connect(self._hear)
        self.guide.ended.connect(self._end)
        self.target = Tabs([SIMULATOR, REAL], "target")
        restyle(self.target.buttons[SIMULATOR], tone="simulated")
        restyle(self.target.buttons[REAL], tone="real")
        self.target.choose(SIMULATOR)
        self.target.chosen.connect(self.dress)
        self.go = button("", self.asked.emit)
        self.stop = button("Stop", self.guide.stop)
        self.apply = button("Apply to the rig", self._apply, "accent")
        self.apply.hide()
        self.remark, self.outcome = Label("", "warn", 12, wrap=True), Line("", "muted", 12)
        self.settings = holder(column(*guidance, None, gap=10))
        starting = row(self.target, None, self.stop, self.go)
        left = Card("", (scrolling(self.settings), 1), self.remark, starting)
        left.setMinimumWidth(480)
        self._empty = Label(
            "Nothing yet. Rehearse on the simulator, or start on your rig.", "faint"
        )
        right = Card("Result", self._empty, self.guide, *result, row((self.outcome, 1), self.apply))
        self.setLayout(column(split(name, (left, 2), (right, 3))))

    @property
    def going(self) -> bool:
        return self.guide.command is not None

    @property
    def simulate(self) -> bool:
        return self.target.current == SIMULATOR

    @property
    def folder(self) -> Path:
        """Where its files go. Those of a rehearsal are not kept."""
        is_kept = not self.simulate and self.rig_name not in shipped("rig")
        return Path(self.rig_name).parent if is_kept else self._scratch

    def show_rig(self, name: str, rig: Rig | None) -> None:
        if name != self.rig_name and not self.going:
            self.clear()
            self.target.choose(SIMULATOR)  # "Real rig" was said of another one
        self.rig_name, self.rig = name, rig

    def dress(self) -> None:
        obstacle = self.obstacle
        if not (obstacle or self.simulate) and self.rig_name in shipped("rig"):
            obstacle = "An example has no addresses. Describe your own on the Rig page."
        self.remark.say(obstacle)
        self.remark.setVisible(bool(obstacle) and not self.going)
        self.go.setText("Rehearse" if self.simulate else "Start…")
        restyle(self.go, look="simulated" if self.simulate else "real")
        self.go.setEnabled(not (obstacle or self.going))
        self.stop.setVisible(self.going)
        for part in (self.target, self.settings):
            part.setEnabled(not self.going)

    def arguments(self) -> list[str] | None:
        """Of its command, or None if something must be mended first."""
        raise NotImplementedError

    def take(self, said: dict[str, Any]) -> None:
        """Show a message of the command's."""
        raise NotImplementedError

    def conclude(self) -> bool:
        """Say what the result is. Returns whether it has anything for the rig file."""
        raise NotImplementedError

    def write_into(self, rig: Draft) -> None:
        raise NotImplementedError

    def clear(self) -> None:
        self.result = {}
        self._empty.show()
        self.guide.clear()
        self.apply.hide()
        self.outcome.say("")

    def begin(self, arguments: list[str]) -> None:
        self.clear()
        self._subject = None if self.rig_name in shipped("rig") else Path(self.rig_name)
        self._empty.hide()
        self.guide.start(arguments)
        self.changed.emit()

    def _hear(self, said: dict[str, Any]) -> None:
        self.result = said.get("result", self.result)
        self.take(said)

    def _end(self, status: int, complaint: str) -> None:
        if not self.result:
            is_stopped = self.guide.was_stopped and status in (2, 130)
            self.guide.say(
                "Stopped." if is_stopped else "It did not finish.",
                "ink" if is_stopped else "danger",
            )
            self.guide.remark("" if is_stopped else complaint)
        elif self.conclude():
            is_barred = self.result["simulated"] and not self._is_practice()
            if is_barred:
                self.outcome.say("Simulated values are never applied to a rig.", "simulated")
            self.apply.setVisible(bool(self._subject) and not is_barred)
        self.changed.emit()

    def _is_practice(self) -> bool:
        """A rig on simulated instruments may take what has been found on them."""
        with suppress(InputError):
            if self._subject and not self.simulate:
                return is_served(Document.read(self._subject).text)
        return False

    def _apply(self) -> None:
        """To the file as it is now, whole or not at all."""
        assert self._subject
        try:
            rig = Draft(Document.read(self._subject))
            self.write_into(rig)
            rig.save()
        except InputError as error:
            Sheet(self, "The rig is unchanged", str(error))
            return
        self.apply.hide()
        self.outcome.say(f"Applied to {self._subject.name}", "good")
