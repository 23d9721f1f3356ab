"""The lists from which the rig and the protocol are chosen."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QGridLayout, QWidget

from gui import words
from gui.forms.saving import TOML
from gui.preferences import Preferences
from gui.sheets import pick_files
from gui.widgets import Choice, Label, Line, button
from labctl import units
from labctl.config import Rig, shipped
from labctl.config.document import Sort

FIRST: dict[Sort, str] = {"rig": "chip-heater-c", "protocol": "boiling-curve"}


class Files(QWidget):
    def __init__(
        self, preferences: Preferences, choose: Callable[[Sort, str | Path], None]
    ) -> None:
        super().__init__()
        self._preferences, self._choose = preferences, choose
        self.names = {sort: self._usual(sort) for sort in FIRST}
        """A path or a shipped name for each."""
        self.choices = {sort: Choice() for sort in FIRST}
        self.about = Line("", "muted", 12)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(8)
        grid.setVerticalSpacing(4)
        for line, (sort, choice) in zip((0, 2), self.choices.items(), strict=True):
            choice.activated.connect(lambda _, s=sort, c=choice: choose(s, c.currentData()))
            grid.addWidget(Label(sort.title(), bold=True), line, 0)
            grid.addWidget(choice, line, 1)
            grid.addWidget(button("Open…", partial(self._pick, sort)), line, 2)
        grid.addWidget(self.about, 1, 1, 1, 2)
        grid.setColumnStretch(1, 1)

    def list_choices(self) -> None:
        for sort, choice in self.choices.items():
            choice.clear()
            recent = filter(os.path.isfile, self._preferences.texts(sort))
            known = dict.fromkeys([self.names[sort], *recent])
            for path in (Path(name) for name in known if name not in shipped(sort)):
                choice.addItem(f"{path.name}  ·  {path.parent.name}", str(path))
            for name in shipped(sort):
                choice.addItem(f"{name}  ·  example", name)
            choice.select(self.names[sort])

    def describe(self, rig: Rig) -> None:
        section = rig.section
        has_channels = section.kind == "channels" and not section.by_areas
        paths = words.count(section.channels, "channel") if has_channels else section.kind
        power = f"up to {words.number(rig.limits.power, units.POWER, 0)} W"
        self.about.say(f"{rig.fluid} · {paths} · {len(rig.channels)} sensors · {power}")

    def _usual(self, sort: Sort) -> str:
        """The last one used, or else one in the working folder, or else an example."""
        known = [*self._preferences.texts(sort), str(Path(f"{sort}.toml").resolve()), FIRST[sort]]
        return next(name for name in known if os.path.isfile(name) or name in shipped(sort))  # noqa: PTH113

    def _pick(self, sort: Sort) -> None:
        start = Path(self.names[sort]).resolve().parent
        pick_files(self, f"Open a {sort}", start, TOML, partial(self._choose, sort))
