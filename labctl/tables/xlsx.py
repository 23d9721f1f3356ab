"""Excel workbooks."""

import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

from labctl.errors import InputError
from labctl.tables.grid import read_grid
from labctl.tables.options import MAX_BYTES, Progress, ReadOptions
from labctl.tables.origin import PROVENANCE, says_simulated
from labctl.tables.sheets import choose_sheets, others_note
from labctl.tables.source import Row, Source, trimmed


def read_xlsx(path: Path, options: ReadOptions, progress: Progress | None) -> Source:
    import openpyxl

    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            if sum(item.file_size for item in zipfile.ZipFile(stream).infolist()) > MAX_BYTES:
                raise InputError(
                    f"it unpacks to more than {MAX_BYTES / 1e6:g} MB",
                    remedy="Save the sheet as CSV.",
                )
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            source = _first_table(book, options, progress)
            source.simulated = PROVENANCE in book and says_simulated(book[PROVENANCE].values)
            return source
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever the zip and XML parsers raise
        raise InputError(
            f"it is not an xlsx workbook, or is damaged ({error})",
            remedy="Save it again as .xlsx or CSV.",
        ) from None


def _first_table(book: Any, options: ReadOptions, progress: Progress | None) -> Source:
    """The first sheet with a table of numbers under names: a cover sheet is passed over."""
    sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    names = [sheet.title for sheet in sheets]
    outcomes: list[Source | InputError] = []
    for name in choose_sheets(names, options.sheet):
        try:
            source = read_grid(_rows(book[name], progress), options, word=f"sheet '{name}' row")
        except InputError as error:
            if error.place:
                raise
            outcomes.append(error)
            continue
        source.notes += others_note(name, names, options.sheet)
        if any(
            column.is_numeric and not column.header.startswith("column ")
            for column in source.columns
        ):
            return source
        outcomes.append(source)
    best = next((outcome for outcome in outcomes if isinstance(outcome, Source)), outcomes[0])
    if isinstance(best, InputError):
        raise best
    return best


def _rows(sheet: Any, progress: Progress | None) -> Iterator[Row]:
    expected = sheet.max_row
    sheet.reset_dimensions()  # some programs state them wrongly, which would hide rows
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if progress and expected and number % 1000 == 0:
            progress(min(number / expected, 1.0))
        if row := trimmed(map(_text, values)):
            yield number, row


def _text(value: object) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps a true 1.234 from being doubted as a thousand and more.
        text = repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
