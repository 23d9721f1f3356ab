"""The bar that starts a rehearsal or a real run. It shows only one of the two at a time."""

from dataclasses import asdict
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QLineEdit

from gui import words
from gui.entry import with_unit
from gui.notebook.writing import EntryFields
from gui.preferences import Preferences
from gui.run.controls import SPEEDS, USUAL_SPEED
from gui.sheets import pick_files
from gui.widgets import (
    RIGHT,
    Choice,
    Label,
    Line,
    Tabs,
    button,
    column,
    heading,
    holder,
    restyle,
    row,
    tip,
)
from labctl import units
from labctl.errors import InputError
from labctl.runfile.notebook import Notebook
from simulators.faults import FAULTS

SIMULATOR, REAL = "Simulator", "Real rig"


class StartBar(QFrame):
    asked = Signal(bool)
    """Whether in manual mode."""

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self.setObjectName("card")
        self._preferences = preferences
        self.target = Tabs([SIMULATOR, REAL], "target")
        restyle(self.target.buttons[SIMULATOR], tone="simulated")
        restyle(self.target.buttons[REAL], tone="real")
        self.speed = Choice(((text, str(speed or "max")) for text, speed in SPEEDS.items()), 8)
        self.speed.select(preferences.text("speed", USUAL_SPEED))
        self.speed.activated.connect(lambda: preferences.keep("speed", self.speed.currentData()))
        faults = ((words.fault(name, one.description), name) for name, one in FAULTS.items())
        self.fault = Choice([("None", ""), *faults], 18)
        self.delay = QLineEdit("5 min")
        self.delay.setToolTip(tip("From the heater first coming on"))
        self.delay.setFixedWidth(70)
        self.delay.setEnabled(False)
        self.fault.currentIndexChanged.connect(lambda index: self.delay.setEnabled(index > 0))
        fields = {"Speed": self.speed, "Fault": self.fault, "after": self.delay}
        self._rehearsal = holder(
            row(*(part for text, one in fields.items() for part in (Label(text, "muted"), one)))
        )
        self.remark = Line("", "muted", 12)
        self.remark.setAlignment(RIGHT)
        folder = button("Folder…", self._pick_folder, "quiet", "Where run files are written")
        hint = "Set the power and the loop by hand, under the same guards"
        self.manual = button("Manual control", lambda: self.asked.emit(True), hint=hint)
        self.go = button("Rehearse", lambda: self.asked.emit(False))
        self.go.setMinimumWidth(140)
        layout = row(heading("Run on"), self.target, 10, self._rehearsal, 10, (self.remark, 1))
        layout.addLayout(row(folder, self.manual, self.go))
        kept = {key: preferences.text(f"notebook/{key}") for key in asdict(Notebook())}
        self.notebook = EntryFields(Notebook(**kept))
        for key, field in self.notebook.fields.items():
            field.textEdited.connect(partial(preferences.keep, f"notebook/{key}"))
        layout = column(self.notebook, layout, gap=6)
        layout.setContentsMargins(14, 8, 10, 8)
        self.setLayout(layout)
        self._obstacle = ""
        self.target.chosen.connect(self._dress)
        self.target.choose(SIMULATOR)  # a new window never starts out aimed at a real heater

    @property
    def simulate(self) -> bool:
        return self.target.current == SIMULATOR

    @property
    def folder(self) -> Path:
        return self._preferences.folder("runs")

    def planned_fault(self) -> str:
        """As `--fault` takes it."""
        if not (name := self.fault.currentData()):
            return ""
        seconds = units.parse(with_unit(self.delay.text(), "s") or "0 s", units.TIME)
        if seconds < 0:
            raise InputError("a fault cannot come before the heater", remedy="Give 0 s or more.")
        return f"{name}@{seconds:f}"

    def allow(self, obstacle: str) -> None:
        """`obstacle` says why nothing can be started just now."""
        self._obstacle = obstacle
        self.go.setEnabled(not obstacle)
        self.manual.setEnabled(not obstacle)
        writes = f"Writes to {words.place(self.folder)}"
        self.remark.say(obstacle or writes, "warn" if obstacle else "faint")

    def _dress(self) -> None:
        self._rehearsal.setVisible(self.simulate)
        self.go.setText("Rehearse" if self.simulate else "Start heating…")
        self.manual.setText("Manual control" if self.simulate else "Manual heating…")
        restyle(self.go, look="simulated" if self.simulate else "real")

    def _pick_folder(self) -> None:
        pick_files(self, "Where run files go", self.folder, "", self._keep_folder, folder=True)

    def _keep_folder(self, folder: Path) -> None:
        self._preferences.keep("runs", folder)
        self.allow(self._obstacle)
