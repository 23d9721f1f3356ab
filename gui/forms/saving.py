"""Save and Save as, for the rig and for the protocol."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QWidget

from gui.forms.draft import Draft
from gui.sheets import Sheet, pick_files
from labctl.config.document import Sort
from labctl.errors import InputError

TOML = "TOML files (*.toml);;All files (*)"


def choose_file(
    page: QWidget, draft: Draft, sort: Sort, name: str, then: Callable[[Path], object], *, ask: bool
) -> None:
    """The draft's own file. With `ask`, or if it has none, the user chooses; `name` is offered."""
    if draft.path and not ask:
        then(draft.path)
    else:
        start = draft.path or Path.cwd() / f"{name}.toml"
        pick_files(page, f"Save the {sort} as", start, TOML, then, new=True)


def saved(page: QWidget, draft: Draft, sort: Sort, path: Path) -> bool:
    """Write it, or tell the user why that cannot be done."""
    try:
        draft.save(path)
    except InputError as error:
        Sheet(page, f"The {sort} was not saved", str(error))
        return False
    return True
