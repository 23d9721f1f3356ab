"""What `reduce` and `calibrate` share: the points of a table, whose rows are points or samples."""

from typing import Annotated, Literal

import numpy as np
import typer

from labctl.cli.reading import progress_bar
from labctl.config import Protocol
from labctl.errors import InputError
from labctl.records import Point
from labctl.reduction.recording import Recording
from labctl.tables import Table
from protocols.plateaus import Log

Rows = Annotated[
    Literal["points", "samples"] | None,
    typer.Option(help="What a table's rows are, if its time column does not show it."),
]
MAX_POINTS = 10_000
_FEWEST_SAMPLES, _SLOWEST_SAMPLES = 20, 30.0  # rows, and seconds between them


def points_of(
    recording: Recording, protocol: Protocol, rows: str | None, *, heated: bool = True
) -> tuple[list[Point], Log | None]:
    """The table's points, and the log in which they were found, if it is one."""
    table = recording.table
    if rows == "samples" or (rows is None and _is_log(table)):
        log = Log(recording, protocol)
        with progress_bar("Finding plateaus") as progress:
            points = log.points(progress, heated=heated)
        table.note(f"read as a log, with {len(points)} plateaus (--rows points takes every row)")
        return points, log
    if len(table) > MAX_POINTS:
        raise InputError(
            f"has {len(table):,} rows, and a table of points may have {MAX_POINTS:,}",
            file=table.path,
            remedy="If it is a log, give --time COLUMN or --rate HZ. Otherwise split it.",
        )
    return recording.rows_as_points(), None


def _is_log(table: Table) -> bool:
    if table.options.rate or table.options.time:
        return True
    try:
        if len(table) < _FEWEST_SAMPLES or not table.has_time:
            return False
        times = table.time()
    except InputError as error:
        remedy = f"{error.remedy} If each row is a point, give --rows points."
        raise InputError(error.cause, file=error.file, place=error.place, remedy=remedy) from None
    return bool(times[-1] > 0 and np.median(np.diff(times)) <= _SLOWEST_SAMPLES)
