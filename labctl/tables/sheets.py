"""Choose among a workbook's sheets, or a TDMS file's groups."""

from labctl.errors import InputError, suggest
from labctl.tables.headers import fold


def choose_sheets(names: list[str], asked: str | None) -> list[str]:
    """The one asked for, by name or by number from 1; or else all, to be tried in order."""
    if not names:
        raise InputError("there is nothing in it", remedy="Check that this is the file you meant.")
    if asked is None:
        return names
    if asked in names:
        return [asked]
    numbered = [name for number, name in enumerate(names, 1) if str(number) == asked]
    if found := [name for name in names if fold(name) == fold(asked)] or numbered:
        return found[:1]
    raise InputError(f"there is no sheet or group '{asked}'", remedy=suggest(asked, names))


def others_note(read: str, names: list[str], asked: str | None) -> list[str]:
    others = ", ".join(f"'{name}'" for name in names if name != read)
    return (
        [f"'{read}' was read; --sheet chooses among the others: {others}"]
        if others and not asked
        else []
    )
