"""Tables in and exports out, each by labctl's own command in a child process."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QWidget

from gui.live.background import LABCTL, Child
from gui.sheets import Answer, Sheet, pick_files
from gui.widgets import Choice
from labctl.config import shipped

EXPORTS = {"CSV": ".csv", "Excel": ".xlsx", "HDF5": ".h5", "TDMS": ".tdms"}
Say = Callable[[str], None]


def export(near: QWidget, run_file: Path, name: str, say: Say) -> None:
    def write(target: Path) -> None:
        _write(near, ["export", str(run_file), "--out", str(target)], target, say)

    start = run_file.with_suffix(EXPORTS[name])
    pick_files(near, f"Export {run_file.name}", start, f"{name} (*{start.suffix})", write, new=True)


def report(near: QWidget, run_files: Sequence[Path], say: Say) -> None:
    def write(target: Path) -> None:
        _write(near, ["report", *map(str, run_files), "--out", str(target)], target, say)

    start = run_files[0].with_suffix(".html")
    pick_files(near, "Write a report", start, "HTML (*.html)", write, new=True)


def reduce_table(
    near: QWidget, table: Path, rigs: Sequence[str], say: Say, then: Callable[[Path], None]
) -> None:
    """Ask which rig a table or an old log came from, and make a run file of it beside it."""
    names = dict.fromkeys([*rigs, *shipped("rig")])
    rig = Choice((name, name) for name in names)
    target, count = table.with_name(f"{table.stem}-reduced.sqlite"), 1
    while target.exists():
        count += 1
        target = table.with_name(f"{table.stem}-reduced-{count}.sqlite")

    def reduce() -> None:
        arguments = ["reduce", str(table), "--rig", rig.currentData(), "--out", str(target)]
        _write(near, arguments, target, say, lambda: then(target))

    text = (
        f"{table.name} is not a run file. If it is a table of points or a log, choose the rig "
        f"that it was measured on, and it is reduced into {target.name}."
    )
    Sheet(
        near, "Reduce a table", text, [Answer("Cancel"), Answer("Reduce", reduce, "accent")], [rig]
    )


def _write(
    near: QWidget,
    arguments: list[str],
    target: Path,
    say: Say,
    then: Callable[[], None] = lambda: None,
) -> None:
    def ended(status: int, message: str) -> None:
        child.deleteLater()
        say("" if status else f"Wrote {target}")
        if status:
            Sheet(near, f"{target.name} was not written", message)
            return
        then()
        if message:
            Sheet(near, f"Notes on {target.name}", message)

    say(f"Writing {target.name}…")
    child = Child(near, [*LABCTL, *arguments])
    child.ended.connect(ended)
