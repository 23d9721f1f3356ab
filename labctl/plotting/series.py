"""The curves of one or more runs, labelled by what sets them apart."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labctl import units
from labctl.analysis.findings import Finding, findings
from labctl.analysis.recorded import last_stable
from labctl.arrays import Floats
from labctl.config.apparatus import CONDITIONS
from labctl.records import RESULTS, Curve, Point
from labctl.reduction.curves import Sorter
from labctl.runfile import Run

ENDINGS = {
    "chf_slope": "CHF, by the slope",
    "chf_excursion": "CHF, by an excursion",
    "chf_premature": "Premature CHF",
    "temperature_limit": "Temperature limit",
    "heat_flux_limit": "Heat flux limit",
    "fault": "Fault",
    "operator": "Stopped by the operator",
    "completed": "Completed",
    None: "Unfinished",
}
#: Each condition that a curve may hold, and the result that measures it.
MEASURED_BY = {
    "mass_flux": "mass_flux_kg_m2s",
    "mass_flow": "mass_flow_kg_s",
    "outlet_pressure": "outlet_pressure_Pa",
    "pressure": "outlet_pressure_Pa",
    "inlet_temperature": "inlet_C",
    "pool_temperature": "inlet_C",
    "inlet_quality": "inlet_quality",
}


@dataclass(frozen=True)
class Series:
    run: Run
    curve: Curve
    points: list[Point]
    name: str
    """Which curve of which run."""
    index: int = 0

    @property
    def kept(self) -> list[Point]:
        return [point for point in self.points if not point.excluded]

    @property
    def last_stable(self) -> Point | None:
        return last_stable(self.points)

    @cached_property
    def findings(self) -> list[Finding]:
        return findings(self.run.rig, self.points)

    @cached_property
    def conditions(self) -> dict[str, float]:
        """In SI, as set or else as measured."""
        apparatus = self.run.rig.apparatus
        stated = {k: v for k, v in self.curve.conditions.items() if v is not None and v == v}
        usual = ["mass_flux"] * apparatus.flows + [apparatus.pressure_roles[0]]
        usual += [apparatus.liquid_role] * ("inlet_quality" not in stated)
        held = {}
        for key in (key for key in MEASURED_BY if key in stated or key in usual):
            result = MEASURED_BY[key]
            readings = [v for p in self.points if (v := p.result.values.get(result)) is not None]
            if key in stated or readings:
                held[key] = stated.get(key, RESULTS[result].si(float(np.median(readings or 0))))
        return held

    def remarks(self, point: Point) -> str:
        states = [point.excluded and f"EXCLUDED: {point.excluded}"]
        states += ["not steady" * (not point.steady), "falling flux" * point.descending]
        states += [one.title.lower() for one in self.findings if one.point is point]
        states += [point.pattern, point.note, *point.flags, *point.result.flags]
        return "; ".join(filter(None, states))

    @property
    def label(self) -> str:
        """Its conditions, in words."""
        return ", ".join(_worded(key, value) for key, value in self.conditions.items())


def collect(runs: Sequence[Run]) -> list[Series]:
    found: list[Series] = []
    stems = Counter(run.path.stem for run in runs)
    for run in runs:
        points = run.points()
        stem = run.path.stem if stems[run.path.stem] == 1 else str(run.path.with_suffix(""))
        for curve in run.curves():
            name = f"{stem}, curve {curve.number}" if len(runs) > 1 else f"Curve {curve.number}"
            found.append(Series(run, curve, [p for p in points if p.curve == curve.number], name))
    return [replace(one, index=index) for index, one in enumerate(_joined(found))]


def _joined(found: list[Series]) -> list[Series]:
    """Logs of one plateau each become one curve, where their rig and conditions are alike."""
    curves_in = Counter(id(one.run) for one in found)
    lone: dict[tuple[str, str, bool], list[Series]] = {}
    for one in found:
        plateau = len(one.points) == curves_in[id(one.run)] == 1
        if plateau and one.curve.stop_reason == "completed" and not one.curve.chf:
            key = one.run.rig.name, repr(one.run.rig.section), one.run.simulated
            lone.setdefault(key, []).append(one)
    for group in (group for group in lone.values() if len(group) > 1):
        group.sort(key=lambda one: one.points[0].result.values.get("heat_flux_W_m2") or 0.0)
        named = [
            replace(point, note="; ".join(filter(None, (one.run.path.name, point.note))))
            for one in group
            for point in one.points
        ]
        found = [one for one in found if not any(one is other for other in group)]
        points, curves = Sorter(group[0].run.rig).curves(named, "several files")
        for curve in curves:
            own = [replace(p, descending=False) for p in points if p.curve == curve.number]
            first = group[own[0].number - 1].run
            name = first.path.stem + f" and {len(own) - 1} more" * (len(own) > 1)
            found.append(Series(first, curve, own, name))
    return found


def _worded(key: str, value: float) -> str:
    title, kind = CONDITIONS[key].title, CONDITIONS[key].kind
    number = units.from_si(value, kind.shown, kind)
    if kind in (units.TEMPERATURE, units.RATIO):
        return f"{title} {number:z.{0 if kind.shown else 2}f} {kind.shown}".strip()
    return f"{number:.0f} {kind.shown}" if number >= 100 else f"{number:.3g} {kind.shown}"


def is_from_table(run: Run) -> bool:
    """Whether its points were the rows of a table, so that it has no course in time."""
    return "source" in run.meta and run.row_count() == len(run.points())


def shown(points: Sequence[Point], key: str) -> tuple[Floats, Floats]:
    """A result and its uncertainty in the unit that people read, with NaN where there is none."""
    quantity = RESULTS[key]
    values = np.array([point.result.values.get(key) for point in points], dtype=float)
    spreads = np.array([point.result.uncertainty.get(key) for point in points], dtype=float)
    kind, spread_kind = quantity.kind, quantity.kind.difference
    return (
        units.from_si(units.to_si(values, quantity.unit, kind), kind.shown, kind),
        units.from_si(spreads, spread_kind.shown, spread_kind),
    )


def printable(text: str) -> str:
    """Without the control characters that SVG and HTML cannot hold."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f\ufffe\uffff]", "\ufffd", text)
