"""Options and output that the commands share."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from labctl.plain import finite

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as one JSON document.")]
RigName = Annotated[
    str, typer.Option("--rig", metavar="RIG", help="A rig file, or the name of a shipped rig.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Override a key, as in steady.band="0.1 K".'),
]

# Markup is off, so that a user's `T_in [degC]` is printed as it stands.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def print_json(document: Any) -> None:
    """Print strict JSON: what is not a finite number becomes null."""
    print(json.dumps(finite(document), indent=2, allow_nan=False))


def announce(written: Path | None) -> None:
    """Name a file that an option asked for, apart from the result on standard output."""
    if written:
        err.print(f"Wrote {written}", soft_wrap=True)


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> Table:
    """A table of plain text, with the first column to the left and the others to the right."""
    result = Table(title=Text(title) if title else None, title_justify="left", box=box.SIMPLE_HEAD)
    for index, header in enumerate(headers):
        result.add_column(Text(header), justify="right" if index else "left", overflow="fold")
    for row in rows:
        result.add_row(*map(Text, row))
    return result
