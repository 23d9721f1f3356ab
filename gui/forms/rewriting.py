"""Make a TOML text say other data, with its layout and every comment kept."""

import json
import re
from contextlib import suppress
from difflib import SequenceMatcher
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable

from labctl.errors import InputError
from labctl.toml import parse_toml

_COMMENTED = re.compile(r"""(?:"(?:\\.|[^"\\])*"|'[^']*'|[^"'#])*+(#.*)""")


def same(one: Any, other: Any) -> bool:
    """Unlike `==`, this tells true from 1, and takes NaN for NaN."""
    first, second = (json.dumps(data, sort_keys=True, default=str) for data in (one, other))
    return first == second


def rewritten(text: str, data: dict[str, Any]) -> str:
    """A comment whose line goes stays, with that line commented out before it.

    The result is read back. If the layout defeats the edit, the file is laid out afresh, below its
    comments.
    """
    old = parse_toml(text)
    if same(old, data):
        return text
    with suppress(TOMLKitError, ValueError, TypeError, LookupError):
        document = tomlkit.parse(text)
        _update(document, old, data, depth=0)
        edited = tomlkit.dumps(document)
        for attempt in (_with_comments(text, edited), _comments_above(text, edited)):
            if _says(attempt, data):
                return attempt
    afresh = _comments_above(text, tomlkit.dumps(data))
    if not _says(afresh, data):
        raise InputError("a value cannot be written as TOML", remedy="Remove unusual characters.")
    return afresh


def renamed(text: str, table: str, old: str, new: str) -> str:
    """With the entry `old` of a top-level table called `new`, where its name is easy to find."""
    name = "|".join(map(re.escape, (old, f'"{old}"', f"'{old}'")))
    spelled, data = tomlkit.key(new).as_string(), parse_toml(text)
    if not isinstance(data.get(table), dict):
        return text
    data[table] = {new if key == old else key: value for key, value in data[table].items()}
    for before, after in ((rf"^\s*\[+\s*{table}\s*\.\s*", r"[.\]]"), (r"^\s*", "[.=]")):
        attempt = re.sub(
            rf"({before})(?:{name})(?=\s*{after})", lambda at: at[1] + spelled, text, flags=re.M
        )
        if _says(attempt, data):
            return attempt
    return text


def merged(base: Any, mine: Any, theirs: Any) -> Any:
    """`theirs`, with what `mine` has changed in `base`. None stands for a key that is left out."""
    if same(base, mine):
        return theirs
    if not (isinstance(mine, dict) and isinstance(theirs, dict)):
        return mine
    base = base if isinstance(base, dict) else {}
    found = {key: merged(base.get(key), mine.get(key), theirs.get(key)) for key in theirs | mine}
    return {key: value for key, value in found.items() if value is not None}


def _says(text: str, data: dict[str, Any]) -> bool:
    try:
        return same(parse_toml(text), data)
    except InputError:
        return False


def _update(table: Any, old: dict[str, Any], new: dict[str, Any], depth: int) -> None:
    for key in old.keys() - new.keys():
        del table[key]
    for key, value in new.items():
        before = old.get(key)
        if same(before, value):
            continue
        if isinstance(before, dict) and isinstance(value, dict):
            _update(table[key], before, value, depth + 1)
        elif _is_tables(before) and _is_tables(value):
            _update_list(table[key], old[key], value)
        else:
            # A small table stands on one line, and one of many, such as a channel, has a heading.
            has_heading = depth == 0 or (depth == 1 and bool(old) and _is_tables([*old.values()]))
            inline = isinstance(table, InlineTable) or not has_heading
            table[key] = _inline(value) if inline else value


def _update_list(items: Any, old: list[Any], new: list[Any]) -> None:
    """An entry that has only moved takes its own text with it."""
    free = list(range(len(old)))
    sources: list[int | None] = []
    for value in new:
        sources.append(found := next((index for index in free if same(old[index], value)), None))
        free = [index for index in free if index != found]
    sources = [free.pop(0) if source is None and free else source for source in sources]
    entries = []
    for source, value in zip(sources, new, strict=True):
        if source is not None:
            _update(items[source], old[source], value, depth=2)
            entries.append(items[source])
        elif isinstance(items, AoT):
            entries.append(tomlkit.table())
            _update(entries[-1], {}, value, depth=2)
        else:
            entries.append(_inline(value))
    kept = next((n for n, source in enumerate(sources) if source != n), len(sources))
    for index in reversed(range(kept, len(old))):
        del items[index]
    for entry in entries[kept:]:
        items.append(entry)


def _is_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _inline(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(inner) for key, inner in value.items()})
        return table
    if isinstance(value, list):
        array: Array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return value


def _lost(before: str, after: str) -> list[int]:
    """The numbers of the lines of `before` whose comments `after` lacks."""
    lines, kept = before.split("\n"), after.split("\n")
    changes = SequenceMatcher(None, lines, kept, autojunk=False).get_opcodes()
    moved = [line for tag, _, _, a, b in changes if tag != "equal" for line in kept[a:b]]
    lost = []
    for number in (n for tag, a, b, _, _ in changes if tag != "equal" for n in range(a, b)):
        if comment := _COMMENTED.match(lines[number]):
            if found := next((one for one in moved if one.endswith(comment[1])), None):
                moved.remove(found)
            else:
                lost.append(number)
    return lost


def _commented_out(line: str) -> str:
    return line if line.lstrip().startswith("#") else f"# {line}"


def _with_comments(before: str, after: str) -> str:
    lines, kept, lost = before.split("\n"), after.split("\n"), _lost(before, after)
    result = []
    for _, first, last, a, b in SequenceMatcher(None, lines, kept, autojunk=False).get_opcodes():
        result += [_commented_out(lines[n]) for n in range(first, last) if n in lost]
        result += kept[a:b]
    return "\n".join(result)


def _comments_above(before: str, after: str) -> str:
    lines = before.split("\n")
    return "\n".join([*(_commented_out(lines[number]) for number in _lost(before, after)), after])
