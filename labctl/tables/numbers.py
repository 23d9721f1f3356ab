"""A column's cells as numbers, with the decimal mark settled and marks for no reading found."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labctl.arrays import Floats
from labctl.tables import cells
from labctl.tables.cells import Mark
from labctl.tables.column import Column
from labctl.tables.headers import fold
from labctl.tables.options import ReadOptions

# SCPI instruments write ±9.9E+37 for an overload and 9.91E+37 for no reading.
_SCPI_OVERLOAD = 9e37
# NI thermocouple modules read an open input as 2300.8 °C, give or take the cold junction's drift.
_OPEN_THERMOCOUPLE = (2295.0, 2305.0)


class CellError(Exception):
    """A cell that cannot be read. The table adds the file, the line and the column."""

    def __init__(self, row: int, cause: str, remedy: str) -> None:
        self.row, self.cause, self.remedy = row, cause, remedy


@dataclass(frozen=True)
class Numbers:
    values: Floats
    over_range: NDArray[np.bool_]


def parse_numbers(
    column: Column, options: ReadOptions, file_marks: Callable[[], set[Mark]]
) -> Numbers:
    """`file_marks` gives the decimal marks that the other columns prove."""
    if column.is_text:
        values = _from_text(column, options, file_marks)
    else:
        values = column.cells.astype(np.float64)
    for mark in filter(None, map(cells.tidy_number, options.missing)):
        values[values == cells.to_float(mark, cells.mark_shown(mark) or "point")] = np.nan
    over_range = np.abs(values) >= _SCPI_OVERLOAD
    if fold(column.unit or "") in ("c", "°c", "degc"):
        over_range |= (values > _OPEN_THERMOCOUPLE[0]) & (values < _OPEN_THERMOCOUPLE[1])
    values[over_range] = np.nan
    return Numbers(values, over_range)


def _from_text(column: Column, options: ReadOptions, file_marks: Callable[[], set[Mark]]) -> Floats:
    decimal = options.decimal
    if decimal == "point" or (decimal is None and "comma" not in file_marks()):
        try:
            # Python would read 1_000 as a number.
            if not (np.strings.find(column.cells, "_") >= 0).any():
                return column.cells.astype(np.float64)
        except ValueError:
            pass
    texts: list[str] = column.cells.tolist()
    numbers = [cells.tidy_number(text) for text in texts]
    mark = decimal or _decimal_mark(numbers, file_marks())
    missing = cells.MISSING | {text.strip().casefold() for text in options.missing}
    values = np.empty(len(texts))
    for row, (text, number) in enumerate(zip(texts, numbers, strict=True)):
        if number is None:
            values[row] = _no_reading(row, text, missing)
        elif (value := cells.to_float(number, mark)) is not None:
            values[row] = value
        else:
            raise CellError(
                row,
                f"'{text}' is not a number with a decimal {mark}",
                "Use one decimal mark throughout the column, and check --decimal.",
            )
    return values


def _no_reading(row: int, text: str, missing: frozenset[str]) -> float:
    if text.casefold() in missing:
        return np.nan
    if cells.is_over_range(text):
        return np.inf
    raise CellError(
        row,
        f"'{text[:60]}' is not a number",
        f'Correct it, or give --missing "{text[:60]}" if it stands for no reading.',
    )


def _decimal_mark(numbers: list[str | None], in_file: set[Mark]) -> Mark:
    doubtful = None
    for row, number in enumerate(numbers):
        if number and ("," in number or "." in number):
            if mark := cells.mark_shown(number):
                return mark
            doubtful = doubtful or (row, number)
    if doubtful is None:
        return "point"
    row, number = doubtful
    written: Mark = "comma" if "," in number else "point"
    # A separator of thousands is never assumed from other columns: that would err 1000-fold.
    if in_file == {written} or (written == "point" and not in_file):
        return written
    raise CellError(
        row,
        f"the {written} in '{number}' could mark decimals or thousands",
        "Give the decimal mark with --decimal comma or --decimal point.",
    )
