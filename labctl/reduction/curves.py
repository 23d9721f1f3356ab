"""Sort the points of a table or a log, which has no protocol to say so, into curves."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from statistics import fmean

from labctl.records import Curve, Point
from labctl.units import ZERO_CELSIUS

_SAME_FLOW, _SAME_PRESSURE, _SAME_INLET = 0.1, 0.1, 3.0  # shares, and K
_LOWER = 0.99


def into_curves(
    points: Iterable[Point], source: str, after_pause: Collection[float] = ()
) -> tuple[list[Point], list[Curve]]:
    """Number reduced points. `after_pause` has the starts of those that follow a heater cut.

    A curve also ends where the conditions change, and where the heat flux turns upwards again.
    """
    groups: list[list[Point]] = []
    for point in points:
        if not groups or point.start in after_pause or not _alike(groups[-1][0], point):
            groups.append([point])
            continue
        curve = groups[-1]
        if curve[-1].descending and _below(curve[-1], point):
            # A lone fall before a rise is the foot of the next curve, not a way down.
            foot = [] if curve[-2].descending else [replace(curve.pop(), descending=False)]
            groups.append([*foot, point])
        else:
            curve.append(
                replace(point, descending=curve[-1].descending or _below(point, curve[-1]))
            )
    numbered: list[Point] = []
    for curve_number, group in enumerate(groups, 1):
        for point in group:
            numbered.append(replace(point, number=len(numbered) + 1, curve=curve_number))
    return numbered, [_curve(number, group, source) for number, group in enumerate(groups, 1)]


def _below(lower: Point, higher: Point) -> bool:
    low, high = (point.result.values.get("power_W") for point in (lower, higher))
    return low is not None and high is not None and low < _LOWER * high


def _conditions(point: Point) -> dict[str, float]:
    values = point.result.values
    inlet = values.get("inlet_C")
    found = {
        "mass_flux": values.get("mass_flux_kg_m2s"),
        "outlet_pressure": values.get("outlet_pressure_Pa"),
        "inlet_temperature": None if inlet is None else inlet + ZERO_CELSIUS,
    }
    return {key: value for key, value in found.items() if value is not None}


def _alike(first: Point, other: Point) -> bool:
    held, now = _conditions(first), _conditions(other)
    shares = {"mass_flux": _SAME_FLOW, "outlet_pressure": _SAME_PRESSURE}
    return all(
        abs(now[key] - held[key])
        <= (shares[key] * abs(held[key]) if key in shares else _SAME_INLET)
        for key in held.keys() & now.keys()
    )


def _curve(number: int, points: list[Point], source: str) -> Curve:
    measured = [_conditions(point) for point in points]
    conditions = {
        key: fmean([one[key] for one in measured if key in one] or [float("nan")])
        for key in ("mass_flux", "outlet_pressure", "inlet_temperature")
    }
    return Curve(number, conditions, points[0].start, points[-1].end, "completed", f"from {source}")
