"""The Rig page. It shows the rig that is chosen on Set up, and chooses the one that it saves."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QPushButton

from gui import words
from gui.forms.following import Follower
from gui.forms.saving import TOML, choose_file, saved
from gui.forms.tabs import FormTabs, Tab
from gui.live.background import explain
from gui.pages import SET_UP, Page, Shared
from gui.rig.draft import RigDraft, Verdict
from gui.rig.editing import RigEditing
from gui.rig.panes import Channels, Columns, Instruments, Outputs, SectionPane
from gui.rig.probe import Probe
from gui.rig.saving import ask_twice
from gui.rig.serving import Served
from gui.rig.starts import KINDS, start_of
from gui.setup.start import SIMULATOR
from gui.sheets import Answer, Sheet, pick_files
from gui.widgets import Banner, Card, Label, Line, button, column, menu_button, row
from labctl.config import Document, Rig, shipped
from labctl.errors import InputError

if TYPE_CHECKING:
    from gui.setup.page import SetupPage

_SECTION = ("name", "fluid", "section")
_HEATER = (("heater", "conditions"), ("limits", "safety"))
_TOPICS = {"Instruments": "instruments", "Channels": "channels"}


class RigPage(Page):
    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._setup = cast("SetupPage", shared.page(SET_UP))
        self.editing, self.probe = RigEditing(self), Probe(self)
        self.verdict = Verdict(None, None, {})
        self.served: Served | None = None
        self._source = self._busy = ""
        """The path or shipped name of what is open; empty for a new rig."""
        self._tried: dict[str, Any] = {}
        self._asked_attached = False
        self.form = FormTabs(self.editing, Rig, self._tabs(), Columns)
        self.title, self.state = Line(size=15, bold=True), Label("", "muted", 12)
        self.problem = Label("", "danger", wrap=True)
        self.new = self._new_menu()
        self.open = button("Open…", self._pick)
        hint = "Open a copy of this rig whose instruments are those of labctl simulate"
        self.practise = button("Practise", self._serve, hint=hint)
        self.revert = button("Revert", lambda: self._leave_for(partial(self._open, self._source)))
        self.save_as = button("Save as…", partial(self._save, ask=True))
        self.save = button("Save", self._save, "accent", "The file's comments are kept")
        self.back = button("Back to the rig", lambda: self._leave_for(self._end_serving))
        self.banner = Banner(self.back)
        files = (self.new, self.open, self.practise, 10, self.revert, self.save_as, self.save)
        bar = Card("", row((self.title, 1), self.state, 10, *files))
        bar.layout().setContentsMargins(14, 8, 8, 8)  # type: ignore[union-attr]
        self.setLayout(column(bar, self.banner, self.problem, (self.form, 1), gap=4))
        self._pause = QTimer(self, singleShot=True, interval=300)
        self._pause.timeout.connect(self._judge)
        self.editing.edited.connect(self._pause.start)
        self.editing.edited.connect(self._dress)
        self.form.tabs.chosen.connect(self._turn_to)
        self._follower = Follower(self)
        self._follower.changed.connect(lambda: self._open(self._source, keep_edits=True))

    @property
    def draft(self) -> RigDraft | None:
        return self.editing.draft

    def help_topic(self) -> str:
        return f"rig-window.md#{_TOPICS.get(self.form.tabs.current, 'describing-a-rig')}"

    def hold(self, why: str) -> None:
        self._busy = why

    def release(self, then: Callable[[], None]) -> None:
        self.probe.stop(then)

    def call_off(self) -> None:
        self.probe.stop()  # it may hold the only connection that a supply takes

    def unfinished(self) -> tuple[str, str] | None:
        return ("The rig is not saved", "Its changes will be lost.") if self._edited else None

    def showEvent(self, event: QShowEvent) -> None:
        chosen = self._setup.names["rig"]
        if not self.draft or (self._source and chosen != self._source and not self._edited):
            self._open(chosen)

    def hideEvent(self, event: QHideEvent) -> None:
        self.probe.stop()

    @property
    def _edited(self) -> bool:
        return bool(self.draft and self.draft.edited)

    def _tabs(self) -> dict[str, Tab]:
        editing, probe = self.editing, self.probe
        test, watch = partial(self._try, watch=False), partial(self._try, None, watch=True)
        return {
            "Section": Tab(_SECTION, lambda: SectionPane(editing, self.form.forms(_SECTION))),
            "Instruments": Tab(("instruments",), lambda: Instruments(editing, probe, test)),
            "Channels": Tab(("channels",), lambda: Channels(editing, probe, watch)),
            "Outputs": Tab(("outputs",), lambda: Outputs(editing)),
            "Heater and limits": Tab(
                sum(_HEATER, ()), lambda: Columns(*map(self.form.forms, _HEATER))
            ),
            "Loops": Tab(("loops",)),
        }

    def _new_menu(self) -> QPushButton:
        new = menu_button("New")
        for kind in KINDS:
            new.menu().addAction(kind, partial(self._leave_for, partial(self._begin, kind)))
        new.menu().addSeparator()
        examples = new.menu().addMenu("From an example")
        for name in shipped("rig"):
            examples.addAction(name, partial(self._leave_for, partial(self._choose, name)))
        return new

    def _leave_for(self, other: Callable[[], None]) -> None:
        if self._edited:
            answers = [Answer("Keep editing"), Answer("Discard", other)]
            Sheet(self, "Discard the changes?", "The rig has not been saved.", answers)
        else:
            other()

    def _pick(self) -> None:
        start = self.draft.path.parent if self.draft and self.draft.path else Path.cwd()
        pick_files(
            self, "Open a rig", start, TOML,
            lambda path: self._leave_for(partial(self._choose, str(path.resolve()))),
        )  # fmt: skip

    def _begin(self, kind: str) -> None:
        self._source = ""
        self._follower.stop()
        self._take(RigDraft(start_of(kind)))
        self.form.tabs.choose("Section")

    def _choose(self, name: str) -> None:
        self._open(name)
        self._setup.choose("rig", name)

    def _open(self, name: str, *, keep_edits: bool = False) -> None:
        self._source = name
        self._follower.follow_now([name])
        try:
            draft = RigDraft(Document.find(name, "rig"))
        except InputError as error:
            self._take(self.draft if keep_edits else None, explain(error))
            return
        if keep_edits and self.draft:
            draft.take_over(self.draft)
        self._take(draft)

    def _take(self, draft: RigDraft | None, problem: str = "") -> None:
        self.editing.draft = draft
        self.problem.say(problem)
        self.problem.setVisible(bool(problem))
        self._judge()

    def _judge(self) -> None:
        self._pause.stop()
        earlier = self.verdict.document
        self.verdict = verdict = self.draft.judge() if self.draft else Verdict(None, None, {})
        self.editing.errors = verdict.errors
        if document := verdict.document:
            self.editing.note_calibrations(document.data())
        if document and verdict.rig:
            rig = {"rig": document.text, "folder": str(document.folder)}
            self.shared.calculator.ask("rig", partial(self._add_mistakes, verdict), **rig)
        if document != earlier:
            self._keep_probe_true()
        self._refresh()

    def _add_mistakes(self, verdict: Verdict, answer: dict[str, Any]) -> None:
        if verdict is self.verdict:
            self.editing.errors = answer.get("mistakes", {"": answer.get("error")})
            self._refresh()

    def _refresh(self) -> None:
        self.form.refresh(everything=False)
        self._dress()

    def _dress(self) -> None:
        draft, served = self.draft, self.served
        is_copy = bool(served and self._source == str(served.copy))
        if served:
            text = "Its instruments are those of labctl simulate. Changes to it are not kept."
            if not is_copy:
                text = "It is served, but not open." if served.is_ready else "Starting…"
            self.banner.say("A simulated copy", text, "simulated")
        else:
            self.banner.hide()
        is_example = self._source in shipped("rig")
        name = Path(served.original).name if served and is_copy else words.place(self._source)
        self.title.say(f"{self._source}  ·  example" if is_example else name or "A new rig")
        wrong = len(self.editing.errors)
        state = [f"{wrong} to mend"] * bool(wrong) + ["not saved"] * self._edited
        self.state.say(words.sentence(", ".join(state)), "danger" if wrong else "muted")
        self.save.setEnabled(bool(draft and (draft.edited or not draft.path)))
        self.save_as.setEnabled(bool(draft) and not is_copy)
        self.revert.setEnabled(self._edited and bool(self._source))
        self.practise.setEnabled(bool(self.verdict.rig) and not served)
        self.form.setEnabled(draft is not None)
        self._setup.mind_rig(draft.path if draft and draft.edited else None)

    def _turn_to(self, tab: str) -> None:
        if tab in ("Instruments", "Channels", "Outputs") and not self._asked_attached:
            self._asked_attached = True
            self.shared.calculator.ask("attached", self._offer_attached)

    def _offer_attached(self, found: dict[str, Any]) -> None:
        self._asked_attached = False  # an adapter may be plugged in later
        self.editing.attached = {} if "error" in found else found
        self._refresh()

    def _try(self, names: list[str] | None, *, watch: bool) -> None:
        if self._pause.isActive():
            self._judge()
        if self._busy:
            Sheet(self, "The instruments are in use", self._busy)
        elif document := self.verdict.document:
            self._tried = deepcopy(self.editing.entries("instruments"))
            chosen = list(self._tried) if names is None else names
            self._setup.release(partial(self.probe.ask, document, chosen, watch=watch))

    def _keep_probe_true(self) -> None:
        """Readings follow a changed channel. An address that is being typed is never tried."""
        now = self.editing.entries("instruments")
        changed = [name for name in self.probe.tests if now.get(name) != self._tried.get(name)]
        if changed or not self.verdict.document or (self.probe.watching and now != self._tried):
            self.probe.stop()
            self.probe.tests = {k: one for k, one in self.probe.tests.items() if k not in changed}
        elif self.probe.watching:
            self.probe.ask(self.verdict.document, list(now), watch=True)

    def _save(self, *, ask: bool = False) -> None:
        if self.draft:
            choose_file(self, self.draft, "rig", "rig", self._save_to, ask=ask)

    def _save_to(self, path: Path, agreed: list[str] | None = None) -> None:
        if not self.draft:
            return
        if (risks := self.draft.risks()) and risks != agreed:
            ask_twice(self, risks, partial(self._save_to, path, risks))
            return
        if saved(self, self.draft, "rig", path):
            self._choose(str(self.draft.path))

    def _serve(self) -> None:
        if self._pause.isActive():
            self._judge()
        if self._edited or not self._source:
            Sheet(self, "Save the rig first", "The simulated copy is made from the saved rig.")
        elif self.verdict.document and self.verdict.rig:
            self.served = served = Served(
                self, self.verdict.document, self._source, self.shared.scratch
            )
            served.ready.connect(lambda: self._leave_for(partial(self._choose, str(served.copy))))
            served.failed.connect(self._lose_serving)
            self._refresh()

    def _lose_serving(self, reason: str) -> None:
        self._end_serving()
        Sheet(self, "The simulated instruments have ended", reason)

    def _end_serving(self) -> None:
        served, self.served = self.served, None
        if served:
            self.probe.stop(served.end)
            if str(served.copy) in (self._source, self._setup.names["rig"]):
                self._choose(served.original)
                self._setup.start.target.choose(SIMULATOR)  # "Real rig" was said of the copy
        self._refresh()
