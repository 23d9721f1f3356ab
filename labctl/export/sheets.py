"""A run as named tables, which every format writes alike."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from labctl import __version__
from labctl.analysis.findings import findings
from labctl.arrays import Floats
from labctl.channels import reading_unit
from labctl.records import RESULTS, Curve, Point
from labctl.runfile import Run

Block = list[Floats | list[str]]
"""Some rows of a table, column by column. A missing number is NaN."""
_LOCAL_UNITS = {"position_m": "m", "pressure_Pa": "Pa", "saturation_C": "°C"}


class Field(NamedTuple):
    name: str
    unit: str | None
    """None for text, and empty for a pure number."""
    names_its_unit: bool = True

    @property
    def header(self) -> str:
        return self.name if self.names_its_unit or not self.unit else f"{self.name} [{self.unit}]"


@dataclass(frozen=True)
class Sheet:
    name: str
    fields: list[Field]
    rows: int
    blocks: Callable[[], Iterable[Block]]


def provenance(run: Run) -> dict[str, str]:
    """What made the run, and which reduction of it this is."""
    revision = run.revisions()[run.revision - 1]
    facts = {
        "run_file": run.path.name,
        **{key: value for key, value in run.meta.items() if not key.startswith("fluid_table")},
        "simulated": run.simulated,
        "rig": revision.rig,
        "revision": revision.number,
        "revision_created": revision.created,
        "revision_reason": revision.reason,
        "exported_by": f"labctl {__version__}",
        "uncertainty": "U_KEY is the 95 % uncertainty of KEY",
    }
    if table := run.rig.fluid_table:
        facts["fluid_table"] = table.read_text(encoding="utf-8")
    return {
        key: value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        for key, value in facts.items()
    }


def _result(key: str) -> Field:
    """A result or its uncertainty. The uncertainty of a temperature is a difference, in kelvin."""
    name = key.removeprefix("U_")
    unit = RESULTS[name].unit if name in RESULTS else _LOCAL_UNITS.get(name, "")
    return Field(key, "K" if unit == "°C" and name != key else unit)


def _points(run: Run) -> Sheet:
    fields = [Field("number", ""), Field("curve", "")]
    fields += [_result(f"{prefix}{key}") for key in RESULTS for prefix in ("", "U_")]
    fields += [Field("start_s", "s"), Field("end_s", "s")]
    fields += [Field(name, "") for name in ("steady", "descending", "simulated")]
    fields += [Field(name, None) for name in ("flags", "pattern", "note", "excluded")]
    simulated = run.simulated

    def row(point: Point) -> list[Any]:
        result = point.result
        return [
            *(point.number, point.curve),
            *(source.get(key) for key in RESULTS for source in (result.values, result.uncertainty)),
            *(point.start, point.end, point.steady, point.descending, simulated),
            *("; ".join([*point.flags, *result.flags]), point.pattern, point.note, point.excluded),
        ]

    return small_sheet("points", fields, map(row, run.points()))


def _curves(run: Run) -> Sheet:
    fields = [Field("curve", ""), Field("mass_flux_kg_m2s", "kg/m²s")]
    fields += [Field("outlet_pressure_Pa", "Pa"), Field("inlet_temperature_K", "K")]
    fields += [Field(f"{name}_W_m2", "W/m²") for name in ("chf", "U_chf", "last_stable", "tripped")]
    fields += [Field(name, None) for name in ("convention", "stop_reason", "detail")]
    fields += [Field(name, "s") for name in ("start_s", "trip_s", "end_s")]
    fields += [Field("off_confirmed", "")]

    def row(curve: Curve) -> list[Any]:
        chf = curve.chf
        crisis = (
            (chf.value, chf.uncertainty, chf.stable, chf.tripped, chf.convention) if chf else ()
        )
        return [
            curve.number,
            *map(curve.conditions.get, ("mass_flux", "outlet_pressure", "inlet_temperature")),
            *(crisis or [None] * 5),
            *(curve.stop_reason, curve.detail, curve.start, curve.trip_time, curve.end),
            curve.off_confirmed,
        ]

    return small_sheet("curves", fields, map(row, run.curves()))


def _findings(run: Run) -> Sheet:
    points = run.points()
    rows = (
        [curve.number, one.point.number, one.kind, one.words]
        for curve in run.curves()
        for one in findings(run.rig, [point for point in points if point.curve == curve.number])
    )
    fields = [Field("curve", ""), Field("point", ""), Field("finding", None), Field("where", None)]
    return small_sheet("findings", fields, rows)


def _means(run: Run) -> Sheet:
    fields = [Field("point", "")]
    fields += [
        Field(f"{p}{name}", unit, False) for p in ("", "sd_") for name, unit in run.units.items()
    ]
    rows = (
        [point.number, *map(point.means.get, run.units), *map(point.scatter.get, run.units)]
        for point in run.points()
    )
    return small_sheet("means", fields, rows)


def _stations(run: Run) -> Sheet:
    found = [(point.number, one) for point in run.points() for one in point.result.stations]
    keys = list(dict.fromkeys(key for _, station in found for key in station))
    fields = [_result(key) for key in ("point", *keys)]
    return small_sheet("stations", fields, ([number, *map(one.get, keys)] for number, one in found))


def _budget(run: Run) -> Sheet:
    fields = [Field("point", ""), Field("result", None), Field("input", None), Field("U", "")]
    rows = (
        [point.number, key, source, share]
        for point in run.points()
        for key, sources in point.result.budget.items()
        for source, share in sources.items()
    )
    return small_sheet("budget", fields, rows)


def _events(run: Run) -> Sheet:
    fields = [Field("t", "s", False), *(Field(name, None) for name in ("kind", "message", "data"))]
    rows = ([e.t, e.kind, e.message, json.dumps(e.data) if e.data else ""] for e in run.events())
    return small_sheet("events", fields, rows)


def _trips(run: Run) -> Sheet:
    fields = [Field("curve", ""), Field("channel", None), Field("t", "s", False)]
    fields += [Field("value", ""), Field("unit", None)]
    rows = (
        [curve.number, name, t, value, run.units.get(name, "")]
        for curve in run.curves()
        for name, series in run.burst(curve.number).items()
        for t, value in zip(*series, strict=True)
    )
    return small_sheet("trips", fields, rows)


def _provenance(run: Run) -> Sheet:
    return small_sheet(
        "provenance", [Field("key", None), Field("value", None)], provenance(run).items()
    )


def _samples(run: Run, raw: bool = False) -> Sheet:
    # Counted once, so that a run still in progress gives as many rows as were announced.
    count = run.row_count()
    known = {name: reading_unit(one) for name, one in run.rig.channels.items()} if raw else {}
    named = {"t": "s", **run.units}
    fields = [Field(name, known.get(name, unit), False) for name, unit in named.items()]

    def blocks() -> Iterator[Block]:
        for chunk in run.chunks(last=count, raw=raw, size=max(100, 200_000 // len(fields))):
            yield [chunk[name] for name in named]

    return Sheet("readings" if raw else "samples", fields, count, blocks)


def small_sheet(name: str, fields: list[Field], rows: Iterable[Sequence[Any]]) -> Sheet:
    columns = list(zip(*rows, strict=True)) or [()] * len(fields)
    block: Block = [
        [text or "" for text in column] if field.unit is None else np.array(column, dtype=float)
        for field, column in zip(fields, columns, strict=True)
    ]
    return Sheet(name, _distinct(fields), len(columns[0]), lambda: [block] if columns[0] else [])


def _distinct(fields: list[Field]) -> list[Field]:
    """A channel may be named `point`, like the column before it."""
    named: dict[str, Field] = {}
    for field in fields:
        while field.name in named:
            field = field._replace(name=f"{field.name}_")
        named[field.name] = field
    return list(named.values())


SHEETS: dict[str, Callable[[Run], Sheet]] = {
    "points": _points,
    "curves": _curves,
    "findings": _findings,
    "means": _means,
    "stations": _stations,
    "budget": _budget,
    "events": _events,
    "trips": _trips,
    "samples": _samples,
    "readings": lambda run: _samples(run, raw=True),
    "provenance": _provenance,
}
