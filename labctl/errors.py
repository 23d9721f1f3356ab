"""The errors that labctl explains to its user instead of showing a traceback."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path


class LabctlError(Exception):
    """Base of every error that labctl raises on purpose."""


class InputError(LabctlError, ValueError):
    """Something the user gave is wrong. Commands exit with status 2."""

    def __init__(
        self, cause: str, *, file: str | Path | None = None, place: str = "", remedy: str = ""
    ) -> None:
        self.cause, self.file, self.place, self.remedy = cause, file, place, remedy
        where = ", ".join(str(part) for part in (file, place) if part)
        text = f"{where}: {cause}" if where else cause
        super().__init__(f"{text.rstrip('.')}. {remedy}" if remedy else text)


class InputErrors(InputError):
    """Several mistakes found in one pass, so that they can be mended in one pass."""

    def __init__(self, errors: Sequence[InputError]) -> None:
        super().__init__("\n".join(map(str, errors)))
        self.errors = list(errors)


class InstrumentError(LabctlError):
    """An instrument is missing, silent, or reports a failure. Commands exit with status 3."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in known}
    if near := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[near[0]]}'?"
    choices = list(by_folded.values())
    if not choices:
        return "There are none to choose from."
    return f"Choose from: {', '.join(choices[:40])}{', …' if len(choices) > 40 else '.'}"
