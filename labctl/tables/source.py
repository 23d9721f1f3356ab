"""What the reader of each format hands over, and the gathering of rows into columns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import Floats
from labctl.errors import InputError
from labctl.tables.cells import Mark
from labctl.tables.column import TEXT, Column
from labctl.tables.options import check_size

# A line's number, and its cells: stripped, without empty ones at the end.
Row = tuple[int, list[str]]
_CELLS_AT_ONCE = 100_000


@dataclass
class Source:
    columns: list[Column]
    lines: NDArray[np.int64]
    notes: list[str] = field(default_factory=list)
    line_word: str = "line"
    # Where the format states them outside the columns:
    seconds: Floats | None = None
    start: datetime | None = None
    decimal: Mark | None = None
    simulated: bool = False


def trimmed(cells: Iterable[str]) -> list[str]:
    result = [cell.strip() for cell in cells]
    while result and not result[-1]:
        result.pop()
    return result


def gather(rows: Iterable[Row], width: int) -> tuple[NDArray[np.int64], list[NDArray[Any]]]:
    """The line numbers and the columns of rows no wider than `width`, packed as they come."""
    remaining = iter(rows)
    lines: list[NDArray[np.int64]] = []
    pieces: list[list[NDArray[Any]]] = [[] for _ in range(width)]
    count = 0
    while block := list(islice(remaining, max(1, _CELLS_AT_ONCE // width))):
        count += len(block)
        check_size(count, width)
        lines.append(np.array([line for line, _ in block], dtype=np.int64))
        padded = (cells + [""] * (width - len(cells)) for _, cells in block)
        for piece, column in zip(pieces, zip(*padded, strict=True), strict=True):
            piece.append(np.array(column, dtype=TEXT))
    if not lines:
        raise InputError(
            "there are no rows of data", remedy="Check that this is the file you meant."
        )
    return np.concatenate(lines), [np.concatenate(pieces.pop(0)) for _ in range(width)]
