"""A run file's points as measurements, each defined as the run's own reduction defines it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from labctl import units
from labctl.analysis.cases import Cases, blame, build_cases
from labctl.analysis.cells import Cells
from labctl.analysis.findings import findings, saturation_of
from labctl.analysis.inputs import gather
from labctl.analysis.measurements import Measurements, NoPoints, of_cases
from labctl.analysis.sections import footprint_gain, has_channels
from labctl.arrays import Floats
from labctl.config import Rig
from labctl.correlations.method import Quantity
from labctl.errors import InputError
from labctl.records import Point
from labctl.runfile import Run

#: What a run does not measure, and so an option may say. The rest would need a new reduction.
_OPEN = ("roughness", "fluid_factor", "contact_angle", "fin_efficiency", "fluid_table")
Values = Mapping[str, float | None]


def of_run(
    quantity: Quantity, run: Run, conditions: Mapping[str, Any], premature: bool
) -> Measurements:
    given = {name: conditions[name] for name in _OPEN if conditions.get(name) is not None}
    if quantity == "chf":
        found = _crises(run, given, premature)
    elif not (points := run.points()):
        raise NoPoints("holds no point", file=run.path, remedy="Give a run with recorded points.")
    elif quantity == "dp":
        found = _pressure_drops(run, points, given)
    else:
        found = _coefficients(run, points, given)
    unused = [name for name, value in conditions.items() if value is not None and name not in _OPEN]
    if unused:
        found.notes.append(
            f"{found.name} keeps its own {', '.join(unused)}; `labctl reduce --set` changes a run"
        )
    if run.simulated:
        found.notes.append(f"{found.name} is a simulated run")
    found.pool, found.in_channels = not run.rig.apparatus.flows, _in_channels(run.rig)
    return replace(found, simulated=run.simulated, rig=run.rig.name)


def last_stable(points: Sequence[Point]) -> Point | None:
    """The point of a curve that stands for the conditions at its CHF."""
    rising = [p for p in points if not (p.excluded or p.descending) and p.result.values]
    reduced = [point for point in rising if point.result.values.get("superheat_K")]
    return (reduced or rising)[-1] if rising else None


def wall_share(rig: Rig, values: Values) -> float:
    """The flux on the heated wall over that on the footprint, as the reduction found it."""
    wall, footprint = values.get("wall_heat_flux_W_m2"), values.get("heat_flux_W_m2")
    return wall / footprint if wall and footprint else 1 / footprint_gain(rig.section)


def _crises(run: Run, given: dict[str, Any], premature: bool) -> Measurements:
    """Each curve's CHF, at the conditions measured at its last point, or else its set points."""
    rig, curves, points = run.rig, run.curves(), run.points()
    if not curves:
        raise NoPoints("holds no curve", file=run.path, remedy="Give a run that was started.")
    lasts = [last_stable([p for p in points if p.curve == curve.number]) for curve in curves]
    results = [last.result.values if last else {} for last in lasts]

    def held(measured: Floats, *keys: str) -> Floats:
        planned = [next(filter(None, map(one.conditions.get, keys)), None) for one in curves]
        return np.where(np.isnan(measured), np.array(planned, dtype=float), measured)

    inlet = _column(results, "inlet_C") + units.ZERO_CELSIUS
    conditions = {
        "mass_flux": held(_column(results, "mass_flux_kg_m2s"), "mass_flux"),
        "pressure": held(_column(results, "outlet_pressure_Pa"), "outlet_pressure", "pressure"),
        "inlet_temperature": held(inlet, "inlet_temperature", "pool_temperature"),
    }
    cases = _cases("chf", rig, conditions, given, _column(results, "inlet_quality"))
    footprint = np.array([curve.chf.value if curve.chf else np.nan for curve in curves])
    blame(cases.problems, np.isnan(footprint), "the curve did not end at CHF")
    if "fin_efficiency" in given or not rig.apparatus.flows:
        measured = footprint / cases.footprint_gain
    else:
        measured = footprint * np.array([wall_share(rig, values) for values in results])
    # The energy balance takes all the heat, whatever share of it the fins pass.
    quality = cases.flow.outlet_quality(footprint / footprint_gain(rig.section))
    cases = replace(cases, flow=replace(cases.flow, quality=quality))
    early = [curve.stop_reason == "chf_premature" and not premature for curve in curves]
    origins = [{"curve": curve.number} for curve in curves]
    return of_cases("chf", run.path.name, origins, measured, cases, early)


def _coefficients(run: Run, points: list[Point], given: dict[str, Any]) -> Measurements:
    """Local values where the reduction has stations, and otherwise the mean of each point."""
    rig = run.rig
    in_channels = _in_channels(rig)
    local = in_channels and any(point.result.stations for point in points)
    rows: list[tuple[Point, Values]] = [
        (point, point.result.values | station)
        for point in points
        for station in (point.result.stations if local else []) or [{}]
    ]
    points, results = [point for point, _ in rows], [values for _, values in rows]
    measured, wall = _column(results, "htc_W_m2K"), _column(results, "wall_C")
    flux = _column(results, "heat_flux_W_m2") * [wall_share(rig, values) for values in results]
    saturation = _column(results, "saturation_C") if local else saturation_of(points)
    conditions = {
        "mass_flux": _column(results, "mass_flux_kg_m2s"),
        "pressure": _column(results, "pressure_Pa" if local else "outlet_pressure_Pa"),
        "quality": _column(results, "quality" if local else "outlet_quality"),
        "heat_flux": flux,
    }
    cases = _cases("htc", rig, conditions, given)
    if "fin_efficiency" in given and rig.section.height:
        flux = _column(results, "heat_flux_W_m2") / cases.footprint_gain
        measured = flux / _column(results, "superheat_K")
        cases = replace(cases, flow=replace(cases.flow, heat_flux=flux))
    if not rig.apparatus.flows:  # pool methods count from saturation, however cold the liquid
        with np.errstate(divide="ignore"):
            measured = flux / (wall - saturation)
    found = of_cases("htc", run.path.name, _origins(rows), measured, cases)
    if in_channels and not local:
        cells = _cells(rig, results, cases)
        found = replace(found, cells=cells.with_values(heat_flux=flux), flow=cells.outlet)
    _leave_out_excluded(found, points)
    position = _column(results, "position_m")
    blame(found.left_out, position > rig.section.heated_length, "beyond the heated length")
    blame(found.left_out, (wall <= saturation) | _before_onset(rig, points), "it does not boil")
    return replace(found, subcooled=found.flow.quality < 0)


def _pressure_drops(run: Run, points: list[Point], given: dict[str, Any]) -> Measurements:
    """The whole drop over the whole length, since each method has its own acceleration."""
    rig, results = run.rig, [point.result.values for point in points]
    taps = rig.named("inlet_pressure") and rig.named("outlet_pressure")
    if not (_in_channels(rig) and (taps or rig.named("differential_pressure"))):
        raise NoPoints(
            "holds no pressure drop that was measured along channels",
            file=run.path,
            remedy="Give a run of channels or a tube, with a pressure at both ends.",
        )
    conditions = {
        "mass_flux": _column(results, "mass_flux_kg_m2s"),
        "pressure": _column(results, "outlet_pressure_Pa"),
        "quality": np.zeros(len(points)),
        "heat_flux": np.zeros(len(points)),
    }
    cases = _cases("dp", rig, conditions, given)
    length = rig.section.heated_length + rig.section.unheated_length
    measured = _column(results, "pressure_drop_Pa") / length
    found = of_cases("dp", run.path.name, _origins([(p, {}) for p in points]), measured, cases)
    cells = _cells(rig, results, cases)
    _leave_out_excluded(found, points)
    blame(found.left_out, ~(cells.outlet.quality > 0), "the outlet is not saturated")
    return replace(found, cells=cells, flow=cells.outlet)


def _in_channels(rig: Rig) -> bool:
    return has_channels(rig.section) and bool(rig.named("mass_flow"))


def _cases(
    quantity: Quantity,
    rig: Rig,
    measured: dict[str, Floats],
    given: dict[str, Any],
    inlet_quality: Floats | None = None,
) -> Cases:
    if not rig.apparatus.flows:
        measured = {k: v for k, v in measured.items() if k not in ("mass_flux", "quality")}
    inputs = gather(quantity, None, measured | given, rig)
    if inlet_quality is not None and rig.apparatus.flows:
        inputs.values["inlet_quality"] = np.where(inlet_quality > 0, inlet_quality, np.nan)
    return build_cases(quantity, inputs)


def _cells(rig: Rig, results: Sequence[Values], cases: Cases) -> Cells:
    flow = cases.flow
    if flow.models[0] is None:
        raise InputError(cases.problems[0], remedy="Give the fluid's table with --fluid-table.")
    return Cells.of(
        rig.section,
        flow.models[0],
        flow.mass_flux,
        flow.state.pressure,
        _column(results, "inlet_C") + units.ZERO_CELSIUS,
        np.maximum(_column(results, "heat_flux_W_m2"), 0),
        np.nan_to_num(_column(results, "pressure_drop_Pa")),
        _column(results, "inlet_quality"),
    ).with_values(roughness=flow.roughness, fluid_factor=flow.fluid_factor)


def _before_onset(rig: Rig, points: list[Point]) -> Any:
    """`points` may hold each point several times."""
    curves: dict[int, dict[int, Point]] = {}
    for point in points:
        curves.setdefault(point.curve, {})[point.number] = point
    onsets = {
        number: one.point.number
        for number, own in curves.items()
        for one in findings(rig, list(own.values()))
        if one.kind == "onset"
    }
    return np.array([point.number < onsets.get(point.curve, 0) for point in points])


def _leave_out_excluded(found: Measurements, points: list[Point]) -> None:
    found.left_out[[bool(point.excluded) for point in points]] = "excluded in the run"


def _origins(rows: Sequence[tuple[Point, Values]]) -> list[dict[str, Any]]:
    return [
        {"curve": point.curve, "point": point.number}
        | ({"position_m": values["position_m"]} if "position_m" in values else {})
        for point, values in rows
    ]


def _column(results: Sequence[Values], key: str) -> Floats:
    return np.array([values.get(key) for values in results], dtype=float)
