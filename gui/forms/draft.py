"""A TOML file while it is being edited."""

import re
from copy import deepcopy
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from gui.forms.rewriting import merged, renamed, rewritten, same
from labctl.config import Document
from labctl.errors import InputError
from labctl.text import replace_text

Key = tuple[str | int, ...]
Errors = dict[str, str]
"""What is wrong, by dotted key, or under "" where no key is to blame."""


def dotted(key: Key) -> str:
    return ".".join(map(str, key))


def by_key(failure: InputError) -> Errors:
    errors: Errors = {}
    for one in getattr(failure, "errors", [failure]):
        place = re.sub(r"^line \d+(, |$)", "", one.place)
        text = str(InputError(one.cause, remedy=one.remedy))
        errors[place] = f"{errors[place]}\n{text}" if place in errors else text
    return errors


def at(data: Any, key: Key) -> Any:
    """The value in data that nothing has validated, or None."""
    for part in key:
        if isinstance(data, list) and isinstance(part, int):
            data = data[part] if part < len(data) else None
        else:
            data = data.get(part) if isinstance(data, dict) else None
    return data


class Draft:
    """The edits are made to plain data. The text follows from that and the file as it was saved."""

    saved: Document
    saved_data: dict[str, Any]
    data: dict[str, Any]
    _layout: str
    """The saved text, with the new names of what has been renamed."""
    _written: tuple[dict[str, Any], str]
    """The data that were last written out, and their text."""

    def __init__(self, saved: Document) -> None:
        self._start_from(saved)

    @property
    def path(self) -> Path | None:
        """None for an example, and for a new file."""
        return self.saved.path

    @property
    def name(self) -> str:
        return Path(self.saved.origin).stem

    @property
    def edited(self) -> bool:
        return not same(self.data, self.saved_data)

    @property
    def document(self) -> Document:
        if not same(self.data, self._written[0]):
            self._written = deepcopy(self.data), rewritten(self._layout, self.data)
        return replace(self.saved, text=self._written[1])

    def value(self, key: Key) -> Any:
        return at(self.data, key)

    def set(self, key: Key, value: Any) -> None:
        """None leaves the key out, so that its default applies."""
        if value is None and self.value(key) is None:
            return
        holder: Any = self.data
        for part, inner in pairwise(key):
            if not isinstance(at(holder, (part,)), list if isinstance(inner, int) else dict):
                holder[part] = {}
            holder = holder[part]
        if value is None:
            del holder[key[-1]]
        else:
            holder[key[-1]] = value
        if value is None and self.value(key[:1]) == {} and key[0] not in self.saved_data:
            del self.data[str(key[0])]

    def rename(self, table: str, old: str, new: str) -> None:
        """An entry of a top-level table keeps its place and its comments."""
        self._layout = renamed(self._layout, table, old, new)
        self.data[table] = {new if k == old else k: v for k, v in self.data[table].items()}

    def take_over(self, earlier: "Draft") -> None:
        """Carry the edits of an earlier draft over to this one, whose file may have changed."""
        self.data = deepcopy(merged(earlier.saved_data, earlier.data, self.saved_data))

    def save(self, path: Path | None = None) -> None:
        """To a new file, or over its own if nobody else has changed that meanwhile."""
        target, text = path.resolve() if path else self.path, self.document.text
        assert target
        try:
            if target == self.path and target.exists():
                self._replace(target, text)
            else:
                with target.open("x", encoding="utf-8") as file:
                    file.write(text)
        except FileExistsError:
            cause = "already exists, and labctl never overwrites a file"
            raise InputError(cause, file=target, remedy="Choose another name.") from None
        except OSError as error:
            cause = f"cannot be written ({error.strerror})"
            raise InputError(cause, file=target, remedy="Save it somewhere else.") from None
        self._start_from(Document.read(target))

    def _start_from(self, saved: Document) -> None:
        self.saved, self.saved_data, self._layout = saved, saved.data(), saved.text
        self.data = deepcopy(self.saved_data)
        self._written = self.saved_data, saved.text

    def _replace(self, target: Path, text: str) -> None:
        if Document.read(target).text != self.saved.text:
            cause = "has been changed by another program since it was opened"
            raise InputError(cause, file=target, remedy="Look it over, and save again.")
        replace_text(target, text)
