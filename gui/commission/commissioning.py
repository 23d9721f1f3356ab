"""`labctl commission`, as a checklist that fills in."""

from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QCheckBox

from gui import words
from gui.commission.task import Task
from gui.forms.draft import Draft
from gui.setup.preflight import CheckLine
from gui.widgets import Label, column, heading, holder, scrolling
from labctl.calibration.result import free_name

_STEPS = (
    "Fill the rig, and set by hand whatever has no loop to the rig's usual conditions.",
    "You warm each thermometer in turn, so that a swapped one shows.",
    "Pulses of a few watts measure the heater's heat capacity and time constant.",
    "Each layer of protection is proved by using it: the limit, the permit line, the stop, and "
    "the death of labctl's own processes.",
    "You unplug the permit wire and each data cable, when you are asked to.",
)
_ADVICE = (
    "Do this before the first experiment, and after any change of wiring. It takes two to six "
    "minutes, plus your own tasks. Stay within reach of the supply's switch."
)
_SINGLE_PHASE = "This is without boiling. If you know the boiling wall's, keep that."


class Commissioning(Task):
    def __init__(self, scratch: Path) -> None:
        self.standing = Label("", "muted", wrap=True)
        self.hands = QCheckBox("Include the tasks that need hands")
        self.hands.setChecked(True)
        steps = [Label(f"{n}.  {text}", wrap=True) for n, text in enumerate(_STEPS, 1)]
        self._list, self._values = column(gap=7), column(gap=2)
        self._checks = scrolling(holder(column(self._list, None)))
        self._checks.verticalScrollBar().rangeChanged.connect(self._follow)
        guidance = [
            self.standing,
            heading("What happens"),
            *steps,
            Label(_ADVICE, "muted", wrap=True),
            self.hands,
        ]
        super().__init__("commission", [*guidance], [(self._checks, 1), self._values], scratch)
        self.lines: list[CheckLine] = []
        self.chosen: dict[str, QCheckBox] = {}
        self._measured: dict[str, str] = {}

    def arguments(self) -> list[str]:
        arguments = ["commission", "--rig", self.rig_name]
        if self.simulate:
            record = free_name(self.folder / "commissioning.json")
            return [*arguments, "--simulate", "--out", str(record)]
        return arguments + ["--no-hands"] * (not self.hands.isChecked())

    def clear(self) -> None:
        super().clear()
        for widget in (*self.lines, *self.chosen.values()):
            widget.hide()
            widget.deleteLater()
        self.lines, self.chosen, self._measured = [], {}, {}

    def take(self, said: dict[str, Any]) -> None:
        self._measured = said.get("heater", self._measured)
        if "finding" in said:
            self.lines.append(CheckLine())
            self.lines[-1].show_check(said["finding"])
            self._list.addWidget(self.lines[-1])

    def conclude(self) -> bool:
        checks = self.result["checks"]
        failed = [one for one in checks if one["status"] == "failed"]
        skipped = sum(one["status"] == "skipped" for one in checks)
        if failed:
            worst = next((one for one in failed if one["name"] == "off"), failed[0])
            names = ", ".join(one["name"] for one in failed if one["name"] != "commissioning")
            ending = f"failed: {names}" if names else "was not finished"
            self.guide.say(f"Commissioning {ending}", "danger")
            self.guide.remark(worst["message"])
        else:
            self.guide.say("Commissioning passed", "good")
            remarks = [f"Not proven: {skipped} of {len(checks)} checks."] * bool(skipped)
            remarks += ["A simulation proves nothing about the real rig."] * self.result[
                "simulated"
            ]
            self.guide.remark(" ".join(remarks))
        if self.result["record"] and not self.result["simulated"]:
            record = Path(self.result["record"])
            is_beside = record.parent.resolve() == Path(self.rig_name).resolve().parent
            where = f"{record.name}, beside the rig file" if is_beside else words.place(record)
            self.outcome.say(f"The record is {where}", "muted")
        if self.guide.was_stopped:
            return False
        for key, value in self._measured.items():
            remark = f"  ({_SINGLE_PHASE})" * (key == "time_constant")
            box = self.chosen[key] = QCheckBox(
                f"{words.sentence(key.replace('_', ' '))}: {value}{remark}"
            )
            box.setChecked(not self.result["simulated"])
            box.setEnabled(box.isChecked())
            self._values.addWidget(box)
        return bool(self._measured)

    def write_into(self, rig: Draft) -> None:
        for key, box in self.chosen.items():
            if box.isChecked():
                rig.set(("heater", key), self._measured[key])

    def _follow(self, _: int, end: int) -> None:
        if self.going:
            self._checks.verticalScrollBar().setValue(end)
