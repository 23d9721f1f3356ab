"""One point of a run as a record of columns, with the conditions of its curve."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from statistics import fmean
from typing import Any

import numpy as np

from labctl import units
from labctl.config import Rig
from labctl.fluids import Fluid, StateError, get_fluid
from labctl.plotting.columns import COLUMNS, PROPERTIES, short_name
from labctl.plotting.rows import HELD, SPREAD, snapped
from labctl.plotting.series import Series
from labctl.records import Point

Record = dict[str, Any]


def in_si(values: Mapping[str, float | None], spreads: Mapping[str, float | None]) -> Record:
    """Results under the keys of JSON, as columns."""
    record: Record = {}
    for key, value in values.items():
        if value is not None and (name := short_name(key)) in COLUMNS:
            record[name] = value + units.ZERO_CELSIUS * key.endswith("_C")
            record[SPREAD + name] = spreads.get(key)
    return record


def sizes(rig: Rig) -> Record:
    section = rig.section
    record: Record = {"hydraulic_diameter": section.hydraulic_diameter}
    for name in ("width", "height", "fin_width", "diameter", "length"):
        if size := getattr(section, name):
            record |= {name: size.value, SPREAD + name: size.uncertainty or None}
    record[SPREAD + "hydraulic_diameter"] = record.get(SPREAD + "diameter")
    if (width := section.width) and (height := section.height):
        parts = height.value**2 * width.uncertainty, width.value**2 * height.uncertainty
        spread = 2 * math.hypot(*parts) / (width.value + height.value) ** 2
        record[SPREAD + "hydraulic_diameter"] = spread or None
    return record | {
        "channels": section.channels if rig.apparatus.flows and not section.by_areas else None,
        "slenderness": section.heated_length / section.hydraulic_diameter,
        "footprint": section.footprint_area,
        "wetted_area": section.surface_area,
        "roughness": section.roughness,
    }


class Recorder:
    """Makes the records of some curves. `names` holds what the user calls a rig or a run."""

    def __init__(self, everything: Sequence[Series], names: Mapping[str, str]) -> None:
        self._fluids: dict[int, Fluid] = {}
        rigs = _rig_names(everything, names)
        self._curves = [
            {
                "rig": rig,
                "fluid": one.run.rig.fluid,
                "run": names.get(one.run.path.stem, one.run.path.stem),
                "curve": one.name,
                **sizes(one.run.rig),
                **self._held(one),
            }
            for one, rig in zip(everything, rigs, strict=True)
        ]
        if any("source" in one.run.meta or not one.curve.conditions for one in everything):
            self._snap()

    def of_curve(self, series: Series) -> Record:
        return self._curves[series.index]

    def of_point(self, series: Series, point: Point) -> Record:
        rig, result = series.run.rig, point.result
        record = {name: mean for name, mean in point.means.items() if is_free(name)}
        record |= self._states(series, point) | in_si(result.values, result.uncertainty)
        last = result.stations[-1] if result.stations and rig.apparatus.flows else None
        return self.of_curve(series) | {
            **record,
            "point": point.number,
            "pattern": point.pattern,
            "last_superheat": (last or result.values).get("superheat_K"),
            SPREAD + "last_superheat": (
                last.get("U_superheat_K") if last else result.uncertainty.get("superheat_K")
            ),
        }

    def _fluid(self, series: Series) -> Fluid:
        if id(series.run) not in self._fluids:
            rig = series.run.rig
            self._fluids[id(series.run)] = get_fluid(rig.fluid, rig.fluid_table)
        return self._fluids[id(series.run)]

    def _states(self, series: Series, point: Point) -> Record:
        """What follows from the readings and the fluid, and the reduction does not keep."""
        rig, fluid, known = series.run.rig, self._fluid(series), in_si(point.result.values, {})
        record: Record = {}
        for role in ("inlet_pressure", "outlet_temperature"):
            if means := [point.means[name] for name in rig.named(role) if name in point.means]:
                record[role] = fmean(means)
        with suppress(StateError, KeyError):
            state = fluid.saturation(known["pressure"])
            record |= {name: getattr(state, name) for name in PROPERTIES}
            record["saturation_temperature"] = boiling = state.temperature
            record["saturation_superheat"] = known.get("wall_temperature", np.nan) - boiling
            record["outlet_subcooling"] = boiling - record.get("outlet_temperature", np.nan)
            entering = fluid.saturation_temperature(record["inlet_pressure"])
            record["inlet_subcooling"] = entering - known["inlet_temperature"]
        return record

    def _held(self, series: Series) -> Record:
        held = {short_name(key): value for key, value in series.conditions.items()}
        if "mass_flux" in held:
            held["mass_flow"] = held["mass_flux"] * series.run.rig.section.flow_area
        with suppress(StateError, KeyError):
            boiling = self._fluid(series).saturation_temperature(held["pressure"])
            held["saturation_temperature"] = round(boiling - units.ZERO_CELSIUS, 1)
            held["saturation_temperature"] += units.ZERO_CELSIUS
            held["subcooling"] = round(boiling - held["inlet_temperature"], 1)
        fluxes = [flux for p in series.kept if (flux := p.result.values.get("heat_flux_W_m2"))]
        if len(fluxes) > 2 and np.ptp(fluxes) < 0.05 * max(fluxes):
            # A curve at one heat flux sweeps something else, which is then not held.
            held = {name: value for name, value in held.items() if not _is_of_inlet(name)}
            held["heat_flux"] = float(f"{np.median(fluxes):.2g}")
        return {HELD + name: value for name, value in held.items()}

    def _snap(self) -> None:
        """Conditions that were only measured differ a little from curve to curve."""
        for key in {key for curve in self._curves for key in curve if key.startswith(HELD)}:
            name = key.removeprefix(HELD)
            values = np.array([curve.get(key) for curve in self._curves], dtype=float)
            alike = snapped(name, values, COLUMNS[name])
            for curve, value in zip(self._curves, alike.tolist(), strict=True):
                curve[key] = value


def is_free(channel: str) -> bool:
    """Whether a channel's name can be that of a column too."""
    return channel not in COLUMNS and not channel.startswith((" ", HELD, SPREAD))


def _is_of_inlet(name: str) -> bool:
    return name in ("inlet_temperature", "inlet_quality", "subcooling")


def _rig_names(everything: Sequence[Series], names: Mapping[str, str]) -> list[str]:
    """Sections of different sizes never share a name, nor do real and simulated ones."""
    shapes: dict[str, set[str]] = {}
    for one in everything:
        shapes.setdefault(one.run.rig.name, set()).add(repr(sizes(one.run.rig)))
    mixed = len({one.run.simulated for one in everything}) > 1
    found = []
    for one in everything:
        name, stem = one.run.rig.name, one.run.path.stem
        which = f" ({names.get(stem, stem)})" * (len(shapes[name]) > 1)
        found.append(names.get(name, name) + which + " (simulated)" * (mixed and one.run.simulated))
    return found
