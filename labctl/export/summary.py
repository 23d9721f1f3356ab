"""The sheet for reading: each point and each CHF, rounded, in the units that the user writes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from labctl import units
from labctl.errors import InputError
from labctl.export.sheets import Field, Sheet, small_sheet
from labctl.plotting.columns import POOL_TEMPERATURE, Display
from labctl.plotting.grids import decimals_for
from labctl.plotting.records import Recorder
from labctl.plotting.rows import SPREAD, Rows
from labctl.plotting.series import ENDINGS, collect
from labctl.runfile import Run

_UNCERTAIN = ("heat_flux", "wall_temperature", "superheat", "htc", "footprint_htc")
_PLAIN = (
    *("wall_heat_flux", "outlet_quality", "mass_flux", "pressure", "saturation_temperature"),
    *("inlet_temperature", "pressure_drop", "power", "reynolds", "boiling_number", "weber"),
    *("capillary", "confinement", "reduced_pressure"),
)
_WRITTEN_IN = ("conditions", "limits", "campaign", "ramp", "sequence")


def summary(run: Run, chosen: Sequence[str] = ()) -> Sheet:
    """`chosen` units outrank those of the rig and the protocol."""
    everything, display = collect([run]), Display([*written_units(run), *chosen])
    recorder, records = Recorder(everything, {}), []
    for series in everything:
        curve, start = series.curve, dict[str, Any](curve=series.name)
        for point in series.points:
            records.append(recorder.of_point(series, point) | {"remarks": series.remarks(point)})
        ending = ": ".join(filter(None, (ENDINGS[curve.stop_reason], curve.detail)))
        if curve.chf:
            start |= {"heat_flux": curve.chf.value, SPREAD + "heat_flux": curve.chf.uncertainty}
        records.append(start | {"remarks": ending})
    rows = Rows.of(records or [{"curve": "", "remarks": "The run has no curve."}], "")
    columns: dict[Field, Any] = {
        Field("Curve", None): rows["curve"],
        Field("Point", ""): rows["point"],
    }
    for name in (name for name in (*_UNCERTAIN, *_PLAIN) if rows.known(name).any()):
        column = rows.column(name)
        if name == "inlet_temperature" and not run.rig.apparatus.flows:
            column = POOL_TEMPERATURE
        values = display.values(column, rows[name])
        decimals = decimals_for(column, values) + (column.kind != units.MASS_FLUX)
        columns[Field(display.heading(column), "")] = np.round(values, decimals)
        if name in _UNCERTAIN:
            spreads = display.spreads(column, rows[SPREAD + name])
            least = np.where(spreads > 0, np.maximum(spreads, 10.0**-decimals), spreads)
            columns[Field(f"± {column.label.lower()}, 95 %", "")] = np.round(least, decimals)
    marks = ["SIMULATED"] * run.simulated
    columns[Field("Remarks", None)] = [
        "; ".join(filter(None, (*marks, x))) for x in rows["remarks"]
    ]
    return small_sheet("summary", list(columns), zip(*columns.values(), strict=True))


def written_units(run: Run) -> list[str]:
    """The unit of heat flux, pressure and temperature that the rig and the protocol use most."""
    experiment = run.experiment
    counts = {kind: Counter[str]() for kind in (units.HEAT_FLUX, units.PRESSURE, units.TEMPERATURE)}
    for document in (experiment.rig_document, experiment.protocol_document):
        data = document.data()
        for key, text in _texts({name: data.get(name) for name in _WRITTEN_IN}):
            with suppress(InputError):
                unit = units.split(text)[1]
                kind = units.kind_of(unit)
                # Kelvins may be a difference, such as a subcooling.
                if kind in counts and (kind != units.TEMPERATURE or key.endswith("temperature")):
                    counts[kind][unit] += 1
    return [found.most_common(1)[0][0] for found in counts.values() if found]


def _texts(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict):
        for name, inner in value.items():
            yield from _texts(inner, name)
    elif isinstance(value, list):
        for inner in value:
            yield from _texts(inner, key)
