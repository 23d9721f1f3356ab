"""labctl reduce"""

import sqlite3
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from labctl.cli.common import AsJson, Settings, out, print_json
from labctl.cli.reading import DEFAULTS, reads_tables, show_notes
from labctl.cli.recorded import Rows, documents, stored_rig
from labctl.cli.reduce_tables import as_curves, in_sequence, reduce_file, source_of
from labctl.cli.terminal import crisis_line, curve_title, points_table
from labctl.config import Document, Protocol, rig_from
from labctl.errors import InputError
from labctl.records import Crisis, Curve, Point, assumptions
from labctl.reduction import Reducer, revision
from labctl.reduction.parts import check_parts
from labctl.reduction.recording import write_run
from labctl.runfile import open_run
from labctl.runfile.schema import is_run_file
from labctl.runfile.writer import refuse_existing
from labctl.tables import ReadOptions
from protocols.shutdown.locks import claim


@dataclass(frozen=True)
class Answer:
    points: list[Point]
    curves: list[Curve]
    run_file: Path | None = None
    revision: int | None = None
    """The one that holds these results; None if they are in no file."""
    notes: list[str] = field(default_factory=list)
    simulated: bool = False


@reads_tables
def command(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="RUN_OR_TABLE...", help="A run file, or one or more tables of points or logs."
        ),
    ],
    rig: Annotated[
        str | None,
        typer.Option(
            "--rig", metavar="RIG", help="A rig file or shipped name. A run file has its own."
        ),
    ] = None,
    target: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Make a run file of the table.")
    ] = None,
    protocol: Annotated[
        str | None,
        typer.Option("--protocol", metavar="PROTOCOL", help="For a log: its steady-state rule."),
    ] = None,
    settings: Settings = None,
    calibration: Annotated[
        bool, typer.Option(help="Apply the calibrations of the rig's channels to the values.")
    ] = True,
    rows: Rows = None,
    one_curve: Annotated[
        bool, typer.Option("--one-curve", help="Keep the points together if conditions change.")
    ] = False,
    number: Annotated[
        int | None, typer.Option("--revision", metavar="N", help="Show an earlier reduction.")
    ] = None,
    budget: Annotated[
        bool, typer.Option("--budget", help="Show where each coefficient's uncertainty comes from.")
    ] = False,
    as_json: AsJson = False,
    reading: ReadOptions = DEFAULTS,
) -> None:
    """Reduce a table of points or an old log, or a run again with a corrected rig.

    A run file keeps every earlier reduction.
    """
    source = next(filter(is_run_file, sources), sources[0])
    if is_run_file(source):
        if len(sources) > 1:
            raise InputError("is a run file", file=source, remedy="Reduce it by itself.")
        if target or protocol or rows or one_curve or reading != DEFAULTS:
            raise InputError(
                "is a run file, and --out, --protocol, --one-curve and the reader's options "
                "are for tables",
                file=source,
                remedy="Leave them out. A new reduction is added to the file, beside the old.",
            )
        answer = _of_run(source, rig, settings, calibration, number)
        with open_run(source) as run:
            answer = replace(answer, simulated=run.simulated)
    else:
        if number is not None:
            raise InputError("is no run file", file=source, remedy="Leave out --revision.")
        document, rule = documents(source, rig, protocol, settings, calibration=calibration)
        answer = _of_tables(
            list(dict.fromkeys(sources)), reading, document, rule, rows, target, one_curve
        )
    answer = replace(answer, notes=[*answer.notes, *assumptions(answer.points)])
    show_notes(answer.notes)
    if as_json:
        print_json(_as_json(answer))
    else:
        _show(answer, budget)


def _of_tables(
    sources: list[Path],
    reading: ReadOptions,
    document: Document,
    rule: Document,
    rows: str | None,
    target: Path | None,
    one_curve: bool,
) -> Answer:
    rig, protocol = rig_from(document, wired=False), rule.validate(Protocol)
    if target:
        refuse_existing(target)
    check_parts(rig, document)
    reducer = Reducer(rig)
    pieces = in_sequence([reduce_file(one, reading, reducer, protocol, rows) for one in sources])
    points, curves, notes = as_curves(pieces, rig, one=one_curve)
    tables = [piece.recording.table for piece in pieces]
    simulated = any(table.simulated for table in tables)
    if target:
        meta: dict[str, Any] = {"source": source_of(pieces), "notes": notes}
        meta["simulated"] = simulated
        if len(tables) > 1:
            meta["sources"] = [table.path.name for table in tables]
        if pieces[0].is_log and tables[0].start:
            meta["started"] = tables[0].start.isoformat()
        timed = [(piece.times, piece.recording) for piece in pieces]
        write_run(target, timed, points, curves, (document.text, rule.text), meta)
    return Answer(points, curves, target, 1 if target else None, notes, simulated)


def _of_run(
    path: Path, name: str | None, settings: Settings, calibration: bool, number: int | None
) -> Answer:
    with open_run(path, number) as run:
        stored = Answer(run.points(), run.curves(), path, run.revision)
        if name is None and not settings and calibration:
            return stored
        if number is not None:
            raise InputError("--revision shows a stored reduction", remedy="Give no other rig.")
        document, rig = stored_rig(run, name, settings, calibration=calibration)
        check_parts(rig, document)
        changed = revision.differences(run.rig, rig)
        if not changed and all(point.result.values for point in stored.points):
            return replace(stored, notes=["the rig is as before, so no revision was added"])
        reason = f"changed {', '.join(changed)}" if changed else "reduced the points that were not"
        reduced = revision.reduce_again(path, rig)
        try:
            with claim({}, path):
                added = revision.store(path, reduced, rig, document.text, reason)
        except (InputError, sqlite3.Error, OSError) as error:
            note = f"these results are not stored: {getattr(error, 'cause', error)}"
            return Answer(reduced.points, reduced.curves, path, None, [note])
    note = f"revision {added} {reason}; --revision {stored.revision} shows the earlier results"
    return Answer(reduced.points, reduced.curves, path, added, [note])


def _as_json(answer: Answer) -> dict[str, Any]:
    return {
        "points": [point.as_json() | {"budget": point.result.budget} for point in answer.points],
        "curves": [
            {
                "number": curve.number,
                "stop_reason": curve.stop_reason,
                "chf_W_m2": curve.chf and curve.chf.value,
                "chf": curve.chf and _crisis(curve.chf),
            }
            for curve in answer.curves
        ],
        "run_file": answer.run_file and str(answer.run_file),
        "revision": answer.revision,
        "simulated": answer.simulated,
        "notes": answer.notes,
    }


def _crisis(chf: Crisis) -> dict[str, Any]:
    fluxes = asdict(chf)
    return {"convention": fluxes.pop("convention")} | {f"{k}_W_m2": v for k, v in fluxes.items()}


def _show(answer: Answer, budget: bool) -> None:
    curves = {curve.number: curve for curve in answer.curves}
    for number in sorted({*curves, *(point.curve for point in answer.points)}):
        points = [point for point in answer.points if point.curve == number]
        curve = curves.get(number, Curve(number, {}, 0.0))
        out.print(points_table(points, curve_title(curve) if len(curves) > 1 else ""))
        for point in points:
            excluded = [f"excluded ({point.excluded})"] if point.excluded else []
            if remarks := [*point.flags, *point.result.flags, *excluded]:
                out.print(f"Point {point.number}: {'; '.join(remarks)}", soft_wrap=True)
            if budget and (parts := _budget(point)):
                out.print(f"Point {point.number}, coefficient: {parts}", soft_wrap=True)
        if curve.chf:
            out.print(crisis_line(curve.chf))
    out.print("± is 95 %." if answer.points else "There are no points.")
    if answer.simulated:
        out.print("These results are simulated, not measured.")
    if answer.run_file and answer.revision:
        out.print(f"Revision {answer.revision} of {answer.run_file}", soft_wrap=True)


def _budget(point: Point) -> str:
    htc = point.result.values.get("htc_W_m2K")
    parts = point.result.budget.get("htc_W_m2K", {}) if htc else {}
    shares = {name: 100 * part / (htc or 1) for name, part in parts.items()}
    return ", ".join(f"{name} {share:.1f} %" for name, share in shares.items() if share >= 0.05)
