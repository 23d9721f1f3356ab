"""The Commission page. It works on the rig that is chosen on Set up, as its file has it."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QStackedWidget

from gui.commission.calibrating import Calibrating
from gui.commission.commissioning import Commissioning
from gui.commission.task import Task
from gui.forms.following import Follower
from gui.pages import SET_UP, Page, Shared
from gui.sheets import Sheet
from gui.widgets import RIGHT, Line, Tabs, column, row
from labctl.commissioned import PLACEHOLDERS, standing
from labctl.config import rig_document, rig_from
from labctl.errors import InputError

if TYPE_CHECKING:
    from gui.setup.page import SetupPage


class CommissionPage(Page):
    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._setup = cast("SetupPage", shared.page(SET_UP))
        self.commissioning = Commissioning(shared.scratch)
        self.calibrating = Calibrating(shared.scratch)
        self._tasks: dict[str, Task] = {
            "Commission": self.commissioning,
            "Calibrate": self.calibrating,
        }
        self.tabs, self.about = Tabs(self._tasks), Line("", "muted")
        self.about.setAlignment(RIGHT)
        self._stack = QStackedWidget()
        for task in self._tasks.values():
            self._stack.addWidget(task)
            task.asked.connect(partial(self._ask, task))
            task.changed.connect(self._load)
        self.tabs.chosen.connect(lambda name: self._stack.setCurrentWidget(self._tasks[name]))
        self.tabs.choose("Commission")
        self.setLayout(column(row(self.tabs, (self.about, 1), 8), (self._stack, 1)))
        self._busy = self._problem = ""
        self._asked: Task | None = None
        self._follower = Follower(self)
        self._follower.changed.connect(self._follow)

    def help_topic(self) -> str:
        is_first = self.tabs.current == "Commission"
        return f"rig-window.md#{'commissioning' if is_first else 'calibrating'}"

    def simulated(self) -> bool:
        return (self._going or self._tasks[self.tabs.current]).simulate

    def hold(self, why: str) -> None:
        if why != self._busy:
            self._busy = why
            self._dress()

    def call_off(self) -> None:
        self._asked = None
        for task in self._tasks.values():
            task.guide.stop()

    def unfinished(self) -> tuple[str, str] | None:
        text = "Closing the window stops it, and switches the heater off."
        return ("A rig is being commissioned or calibrated", text) if self._going else None

    def showEvent(self, event: QShowEvent) -> None:
        self._load()

    @property
    def _going(self) -> Task | None:
        return next((task for task in self._tasks.values() if task.going), None)

    def _load(self) -> None:
        """While a task is going, the page stays with its rig."""
        name = self._going.rig_name if self._going else self._setup.names["rig"]
        self._follower.follow_now([name])
        rig, self._problem = None, ""
        try:
            document = replace(rig_document(name), assumed=PLACEHOLDERS)
            rig = rig_from(document)
            is_good, words = standing(document, rig, simulated=False)
            words = words.replace(" `labctl commission` does that.", "")
            self.commissioning.standing.say(words, "good" if is_good else "warn")
        except InputError as error:
            self._problem = f"Mend the rig on the Rig page. {str(error).splitlines()[0]}"
            self.commissioning.standing.say("")
        file = str(Path(*Path(name).parts[-2:]))
        self.about.say(f"{rig.name}  ·  {file}" if rig and rig.name != name else file)
        for task in self._tasks.values():
            task.show_rig(name, rig)
        self._dress()

    def _follow(self) -> None:
        if (task := self._going) and task.guide.is_asking_to_heat:
            task.guide.stop()
            Sheet(
                self,
                "The files have changed",
                "Nothing was heated. Look the rig over, and start again.",
            )
        self._load()

    def _dress(self) -> None:
        going, is_unsaved = self._going, self._setup.rig_is_unsaved
        for task in self._tasks.values():
            waiting = "The other task is going on." * (going not in (None, task))
            unsaved = "The rig has changes that are not saved." * is_unsaved
            task.obstacle = self._problem or waiting or self._busy or unsaved
            task.dress()
        self._setup.mind_task("The rig is being commissioned or calibrated." * bool(going))

    def _ask(self, task: Task) -> None:
        self._asked = task
        self._setup.release(self._begin)

    def _begin(self) -> None:
        task, self._asked = self._asked, None
        if task and not self._going and (arguments := task.arguments()):
            task.begin(arguments)
