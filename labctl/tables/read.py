"""Tell a file's format from its content, and read it."""

import csv
import io
from pathlib import Path

from labctl.errors import InputError
from labctl.tables import lvm
from labctl.tables.decoding import Text
from labctl.tables.delimited import read_delimited
from labctl.tables.options import MAX_BYTES, Progress, ReadOptions
from labctl.tables.origin import simulated_by_neighbour
from labctl.tables.source import Source
from labctl.tables.table import Table
from labctl.tables.tdms import read_tdms
from labctl.tables.xlsx import read_xlsx
from labctl.text import decoded, read_bytes

_TDMS, _XLSX = b"TDSm", b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": ("an old or encrypted Excel file", "Save it as .xlsx or CSV."),
    b"SQLite format": (
        "a run file or database, not a table",
        "Use `labctl export` to get a table.",
    ),
    b"\x89HDF": ("an HDF5 file", "Export it as CSV."),
    b"\x1f\x8b": ("compressed", "Unpack it first."),
    b"TDSh": ("the index of a TDMS file", "Give the .tdms file beside it."),
}


def read_table(
    path: str | Path, options: ReadOptions | None = None, progress: Progress | None = None
) -> Table:
    """Read a log or a table. `progress` is called now and then with the share that is done."""
    path, options = Path(path), options or ReadOptions()
    try:
        source = _read(path, options, progress)
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror})", file=path, remedy="Check the path."
        ) from None
    except InputError as error:
        raise InputError(error.cause, file=path, place=error.place, remedy=error.remedy) from None
    return Table(path, source, options)


def table_text(path: Path) -> str:
    """A small table as text that reads as the file does, for a run file to keep."""
    data = read_bytes(path)
    if not data.startswith((_TDMS, _XLSX)):
        return decoded(data)
    table, text = read_table(path), io.StringIO()
    headers = [f"{one.name} [{one.unit}]" if one.unit else one.name for one in table.columns]
    rows = zip(*map(table.texts, table.columns), strict=True)
    csv.writer(text, lineterminator="\n").writerows([headers, *rows])
    return text.getvalue()


def _read(path: Path, options: ReadOptions, progress: Progress | None) -> Source:
    too_large = InputError(
        f"the file is larger than {MAX_BYTES / 1e6:g} MB",
        remedy="Split it, or export fewer channels.",
    )
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    with path.open("rb") as stream:
        start = stream.peek(16)
        if start.startswith(_TDMS):
            return read_tdms(path, options, progress)
        if start.startswith(_XLSX):
            return read_xlsx(path, options, progress)
        for signature, (what, remedy) in _OTHER_FORMATS.items():
            if start.startswith(signature):
                raise InputError(f"it is {what}", remedy=remedy)
        # A pipe has no size to ask for.
        data = stream.read() if path.is_file() else stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise too_large
    text = Text(data, options.encoding)
    if text.head and text.head[0].startswith(lvm.SIGNATURE):
        source = lvm.read_lvm(text, progress)
    else:
        source = read_delimited(text, options, progress)
        source.simulated = simulated_by_neighbour(path)
    source.notes += text.notes
    return source
