"""One column: its header, and its cells as the file has them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.tables import cells
from labctl.tables.headers import clean_unit, fold, is_plain_unit, split_header

TEXT = np.dtypes.StringDType()
_WITH_UNIT = re.compile(r"[-+]?[\d.,]*\d\s*([^\d\s.,].{0,12})")
_BENCHLINK = re.compile(r"(\d+)\s*<(.*)>")


@dataclass(eq=False)
class Column:
    """Cells stay text until they are asked for, so an odd column that nobody uses stops nothing."""

    header: str
    name: str
    unit: str | None
    cells: NDArray[Any]
    # The header's own unit, where a row of units states another.
    rival_unit: str | None = None

    @classmethod
    def headed(cls, header: str, content: NDArray[Any], unit: str = "") -> "Column":
        """`unit` comes from a row of units or a file's metadata, and outranks the header's."""
        header = header.replace("\n", " ")
        name, own_unit = split_header(header)
        stated = clean_unit(unit)
        if stated in (None, "-", "–", own_unit):
            column = cls(header, name, own_unit or stated, content)
        else:
            column = cls(header, name, stated, content, own_unit)
        column._take_unit_from_cells()
        return column

    def _take_unit_from_cells(self) -> None:
        """Where every cell is written like `0.5 mm`, in one unit that the header agrees with."""
        match = _WITH_UNIT.fullmatch(next(iter(self.sample(1)), ""))
        if not match or not is_plain_unit(match[1]) or self.unit not in (None, match[1]):
            return
        bare = [cell.removesuffix(match[1]).rstrip() for cell in self.cells.tolist()]
        written = np.strings.endswith(self.cells, match[1]) | (self.cells == "")
        if written.all() and not any(map(cells.is_words, bare)):
            self.unit, self.cells = match[1], np.array(bare, dtype=TEXT)

    @property
    def is_text(self) -> bool:
        return bool(self.cells.dtype == TEXT)

    @property
    def is_numeric(self) -> bool:
        """Whether most of its first readings are numbers."""
        if not self.is_text:
            return True
        sample = self.sample()
        numbers = sum(bool(cells.tidy_number(cell)) or cells.is_over_range(cell) for cell in sample)
        return 2 * numbers > len(sample)

    def sample(self, count: int = 200) -> list[str]:
        """The first cells that hold something."""
        if not self.is_text:
            return []
        filled = self.cells[np.flatnonzero(self.cells != "")[:count]].tolist()
        return [cell for cell in filled if cell.casefold() not in cells.MISSING]

    def likeness(self, asked: str) -> int:
        """How closely `asked` names this column: 0 not at all, 5 to the letter."""
        short = match.groups() if (match := _BENCHLINK.fullmatch(self.name)) else ()
        with_unit = [f"{name}({self.unit})" for name in (self.name, self.header, *short)]
        folded = fold(asked)
        tests = (
            asked == self.header,
            asked == self.name,
            folded == fold(self.header),
            folded in map(fold, (self.name, *with_unit)),
            folded in map(fold, short),
        )
        return next((5 - rank for rank, passed in enumerate(tests) if passed), 0)
