"""The curves of one or more runs, labelled by what sets them apart."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labctl import units
from labctl.arrays import Floats
from labctl.records import RESULTS, Curve, Point
from labctl.runfile import Run

CONDITIONS = {
    "mass_flux": ("mass_flux_kg_m2s", "{:.0f} kg/m²s", 1.0, 0.0),
    "outlet_pressure": ("outlet_pressure_Pa", "{:.3g} bar", 1e-5, 0.0),
    "inlet_temperature": ("inlet_C", "inlet {:z.0f} °C", 1.0, -units.ZERO_CELSIUS),
}
"""Each set point: the result that measures it, its wording, and the scale and offset from SI."""


@dataclass(frozen=True)
class Series:
    run: Run
    curve: Curve
    points: list[Point]
    name: str
    """Which curve of which run."""
    index: int
    label: str = ""

    @property
    def kept(self) -> list[Point]:
        return [point for point in self.points if not point.excluded]

    @property
    def last_stable(self) -> Point | None:
        rising = [p for p in self.kept if not p.descending and p.result.values.get("superheat_K")]
        return rising[-1] if rising else None

    def traits(self) -> dict[str, str]:
        """The rig, and the conditions as set or else as measured."""
        traits = {"rig": self.run.rig.name}
        for key, (measured, wording, scale, offset) in CONDITIONS.items():
            readings = [
                RESULTS[measured].si(v)
                for p in self.points
                if (v := p.result.values.get(measured)) is not None
            ]
            value = self.curve.conditions.get(key) or (
                float(np.mean(readings)) if readings else None
            )
            traits[key] = "" if value is None else wording.format(value * scale + offset)
        return traits


def collect(runs: Sequence[Run]) -> list[Series]:
    found: list[Series] = []
    stems = Counter(run.path.stem for run in runs)
    for run in runs:
        points = run.points()
        stem = run.path.stem if stems[run.path.stem] == 1 else str(run.path.with_suffix(""))
        for curve in run.curves():
            name = f"{stem}, curve {curve.number}" if len(runs) > 1 else f"Curve {curve.number}"
            own = [point for point in points if point.curve == curve.number]
            found.append(Series(run, curve, own, name, len(found)))
    traits = [series.traits() for series in found]
    varied = [key for key in ("rig", *CONDITIONS) if len({one[key] for one in traits}) > 1]
    labels = [", ".join(filter(None, map(one.get, varied or CONDITIONS))) for one in traits]
    mixed = len({run.simulated for run in runs}) > 1
    for index, series in enumerate(found):
        label = labels[index] or series.name
        if labels[index] and labels.count(label) > 1:
            label += f" ({labels[: index + 1].count(label)})"
        found[index] = replace(
            series, label=label + " (simulated)" * (mixed and series.run.simulated)
        )
    return found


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
