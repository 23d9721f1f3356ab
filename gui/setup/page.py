"""The Set up page: choose a rig and a protocol, edit, preview, check, and start."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from shiboken6 import isValid

from gui import words
from gui.forms.following import Contents, Follower, contents
from gui.forms.saving import choose_file, saved
from gui.forms.tabs import FormTabs
from gui.live.background import explain, in_thread
from gui.live.launch import Order, new_run_file
from gui.pages import Page, Shared
from gui.setup.draft import ProtocolDraft, Verdict
from gui.setup.files import FIRST, Files
from gui.setup.form import TABS, ProtocolEditing
from gui.setup.preflight import Preflight
from gui.setup.preview import Preview
from gui.setup.question import ask_to_heat
from gui.setup.start import StartBar
from gui.sheets import Answer, Sheet
from gui.widgets import Card, Label, Line, button, column, row, split
from labctl.config import Document, Experiment, Protocol, shipped
from labctl.config.document import Sort
from labctl.config.usual import usual_protocol
from labctl.errors import InputError


class SetupPage(Page):
    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._preferences = shared.preferences
        self.draft: ProtocolDraft | None = None
        self.verdict = Verdict()
        self.files = Files(shared.preferences, self.choose)
        self.names, self.choices, self.about = (
            self.files.names,
            self.files.choices,
            self.files.about,
        )
        self.state = Line("", "muted", 12)
        self.problem = Label("", "danger", 12, wrap=True)
        self._editing = ProtocolEditing(self)
        self.form = FormTabs(self._editing, Protocol, TABS)
        self.save = button("Save", self._save, hint="The file's comments are kept")
        self.save_as = button("Save as…", partial(self._save, ask=True))
        self.preview = Preview(shared.calculator)
        self.preflight = Preflight(shared.scratch, self._check)
        self.start = StartBar(shared.preferences)
        self._busy = self._task = self._unsaved_rig = ""
        self._ordered: Order | None = None
        self._loading: object = None
        self._is_usual = self.names["protocol"] == FIRST["protocol"]
        """Whether the protocol is only the example that suits the rig, and so follows the rig."""
        self._question: Sheet | None = None
        self._follower = Follower(self)
        self._follower.changed.connect(self._load)
        self._pause = QTimer(self, singleShot=True, interval=300)
        self._pause.timeout.connect(self._judge)
        self._editing.edited.connect(self._pause.start)
        self.preview.refused.connect(lambda errors: self._show_verdict(Verdict(None, errors)))
        self.start.asked.connect(self._order)
        self.start.target.chosen.connect(self._retarget)
        self._lay_out()
        self._load()

    def choose(self, sort: Sort, name: str | Path) -> None:
        """Edits to the protocol carry over to another rig."""
        if sort == "protocol" and self.draft and self.draft.edited:
            self.files.list_choices()
            answers = [Answer("Keep editing"), Answer("Discard", partial(self._take, sort, name))]
            Sheet(self, "Discard the changes?", f"{self.draft.name} has not been saved.", answers)
        else:
            self._take(sort, name)

    def hold(self, why: str) -> None:
        """While a run is going, nothing else can be started or checked."""
        if why != self._busy:
            self._busy = why
            self._enable()

    def mind_rig(self, unsaved: Path | None) -> None:
        """A run reads the rig's file, so none heats while the Rig page shows something else."""
        self._unsaved_rig = str(unsaved or "")
        self._enable()

    def mind_task(self, why: str) -> None:
        """Nor does one start while another page has the rig."""
        self._task = why
        self._enable()

    @property
    def rig_is_unsaved(self) -> bool:
        return self._unsaved_rig == self.names["rig"]

    def send(self, order: Order) -> None:
        """Pass an order on, once the pre-flight has let go of the instruments."""
        self._ordered = order
        self._enable()
        self.preflight.stop(then=self._send_order)

    def release(self, then: Callable[[], None]) -> None:
        self.preflight.stop(then=then)

    def help_topic(self) -> str:
        return "window.md#set-up"

    def simulated(self) -> bool:
        return self.start.simulate

    def unfinished(self) -> tuple[str, str] | None:
        edited = self.draft and self.draft.edited
        return ("The protocol is not saved", "Its changes will be lost.") if edited else None

    def call_off(self) -> None:
        """Drop a run that is still waiting for the pre-flight to let go of the instruments."""
        self._ordered = None
        self.preflight.stop()
        self._enable()

    def own_rig(self) -> Callable[[], str | None]:
        """How to get the chosen rig's text, mistakes and all; None for an example."""
        name = self.names["rig"]
        return lambda: None if name in shipped("rig") else Document.find(name, "rig").text

    def _lay_out(self) -> None:
        saving = row((self.state, 1), self.save_as, self.save)
        editor = Card("", self.files, self.problem, 2, (self.form, 1), saving)
        editor.setMinimumWidth(440)
        right = split("setup-right", (self.preview, 1), (self.preflight, 1), vertical=True)
        self.setLayout(column((split("setup", (editor, 5), (right, 9)), 1), self.start))

    def _take(self, sort: Sort, name: str | Path) -> None:
        self.names[sort] = str(name.resolve() if isinstance(name, Path) else name)
        if sort == "protocol":
            self.draft, self._is_usual = None, False
        self._load()

    def _load(self) -> None:
        loading = self._loading = object()
        protocol, rig = self.names["protocol"], self.names["rig"]
        known: Contents = {}

        def read() -> ProtocolDraft:
            known.update(contents([protocol, rig]))
            return ProtocolDraft(protocol, rig)

        def take(then: Callable[[Any], None], outcome: ProtocolDraft | Exception) -> None:
            if loading is self._loading:
                self._follower.follow([protocol, rig], known)
                then(outcome)

        self._follower.stop()
        self._withdraw_question()
        self.files.list_choices()
        self.problem.hide()
        self.verdict = Verdict()
        self._enable()
        in_thread(self, read, partial(take, self._loaded), partial(take, self._refused))

    def _withdraw_question(self) -> None:
        question, self._question = self._question, None
        if question and isValid(question) and question.isVisible():
            question.dismiss()
            text = "Nothing was heated. Look the rig and the protocol over, and start again."
            Sheet(self, "The files have changed", text)

    def _loaded(self, draft: ProtocolDraft) -> None:
        if self.draft:
            draft.take_over(self.draft)
        usual = usual_protocol(draft.rig)
        if self._is_usual and usual != self.names["protocol"] and not (draft.edited or draft.path):
            self.names["protocol"], self.draft = usual, None
            self._load()
            return
        self.draft = self._editing.draft = draft
        self._loading = None
        for sort, name in self.names.items():
            if sort == "rig" or draft.path or not self._is_usual:
                self._preferences.keep_first(sort, name)
        self.files.describe(draft.rig)
        self.preview.clear("")
        self._judge()

    def _refused(self, error: Exception) -> None:
        lines = explain(error).replace("`labctl commission --rig RIG`", "Commission").splitlines()
        self.problem.say("\n".join(lines[:4] + [f"and {len(lines) - 4} more"] * (len(lines) > 4)))
        self.problem.show()
        self.about.say("")
        self.preview.clear("Mend the file")
        self.preflight.reset(None)
        self._enable()

    def _judge(self) -> None:
        self._pause.stop()
        if not self.draft or self._loading:
            return
        self.preflight.reset(self.draft.rig)
        self._show_verdict(self.draft.judge())

    def _show_verdict(self, verdict: Verdict) -> None:
        self.verdict = verdict
        self._editing.errors = verdict.errors
        self.form.refresh()
        if self.verdict.experiment:
            self.preview.plan(self.verdict.experiment)
        else:
            self.preview.clear("Mend what is marked in red")
        self._enable()

    def _experiment(self) -> Experiment | None:
        """As the fields stand at this moment."""
        if self._pause.isActive():
            self._judge()
        return self.verdict.experiment

    def _retarget(self) -> None:
        self.preflight.reset(self.draft.rig if self.draft else None)
        self._enable()

    def _enable(self) -> None:
        sound, edited = bool(self.verdict.experiment), bool(self.draft and self.draft.edited)
        obstacle = "Starting…" if self._ordered else self._busy or self._task
        if not sound:
            mendable = self.verdict.errors or not self.problem.isHidden()
            obstacle = "Mend what is marked in red" if mendable else "Reading the files…"
        elif not self.start.simulate and self.names["rig"] in shipped("rig"):
            obstacle = "An example has no addresses. Describe your own on the Rig page."
        elif not self.start.simulate and self.rig_is_unsaved:
            obstacle = "The rig has changes that are not saved."
        self.start.allow(obstacle)
        self.preflight.toggle.setEnabled(not obstacle)
        self.form.setEnabled(bool(self.draft) and not self._loading)
        self.save.setEnabled(sound and edited)
        self.save_as.setEnabled(sound)
        is_own = bool(self.draft and self.draft.path)
        self.state.say("Changed, not saved" if edited else "Saved" * is_own)

    def _save(self, *, ask: bool = False) -> None:
        if self.draft:
            choose_file(self, self.draft, "protocol", self.draft.name, self._save_to, ask=ask)

    def _save_to(self, path: Path) -> None:
        if self.draft and self._experiment() and saved(self, self.draft, "protocol", path):
            self.names["protocol"] = str(self.draft.path)
            self._preferences.keep_first("protocol", self.names["protocol"])
            self._load()

    def _check(self) -> None:
        if self.draft and self._experiment():
            self.preflight.start(self.draft, simulate=self.start.simulate)

    def _order(self, manual: bool) -> None:
        if not self.draft or not (experiment := self._experiment()):
            return
        simulate = self.start.simulate
        try:
            fault = self.start.planned_fault() if simulate else ""
        except InputError as error:
            Sheet(self, "When should the fault come?", words.sentence(str(error)))
            return
        name = "manual" if manual else self.draft.name
        order = Order(
            experiment.protocol_document.text,
            self.draft.rig_name,
            new_run_file(self.start.folder, name, simulated=simulate),
            simulate,
            manual,
            self.start.speed.currentData(),
            fault,
            seal=self.draft.seal,
            notebook=self.start.notebook.entry(),
        )
        if simulate:
            self.send(order)
        else:
            self._ask_before_heating(experiment, order)

    def _send_order(self) -> None:
        order, self._ordered = self._ordered, None
        if order:
            self.ordered.emit(order)
        self._enable()

    def _ask_before_heating(self, experiment: Experiment, order: Order) -> None:
        plan = "You set the power by hand." if order.manual else "It steps the power by itself."
        if self.preview.duration and not order.manual:
            plan = (
                f"It steps the power by itself for about {words.duration(self.preview.duration)}."
            )
        facts = [f"Pre-flight: {self.preflight.verdict()[0]}", f"Run file: {order.run_file}"]
        self._question = ask_to_heat(self, experiment, plan, facts, partial(self.send, order))
