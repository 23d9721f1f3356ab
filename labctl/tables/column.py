"""One column: its header, and its cells as the file has them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.tables import cells
from labctl.tables.headers import clean_unit, fold, split_header

TEXT = np.dtypes.StringDType()
_BENCHLINK = re.compile(r"(\d+)\s*<(.*)>")


@dataclass(eq=False)
class Column:
    """Cells stay text until they are asked for, so an odd column that nobody uses stops nothing."""

    header: str
    name: str
    unit: str | None
    cells: NDArray[Any]

    @classmethod
    def headed(cls, header: str, content: NDArray[Any], unit: str = "") -> "Column":
        """`unit` comes from a row of units or a file's metadata, and outranks the header's."""
        header = header.replace("\n", " ")
        name, own_unit = split_header(header)
        return cls(header, name, clean_unit(unit) or own_unit, content)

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
