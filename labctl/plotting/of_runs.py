"""The sorts of rows that run files give."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from statistics import fmean

import numpy as np

from labctl import units
from labctl.analysis.recorded import wall_share
from labctl.config import Channel
from labctl.errors import InputError
from labctl.plotting.columns import COLUMNS, POOL_TEMPERATURE, Column
from labctl.plotting.records import Record, Recorder, in_si, is_free
from labctl.plotting.rows import (
    CRISIS,
    FALLING,
    HELD,
    HOLLOW,
    MARKS,
    SPREAD,
    TRACE,
    NothingToShow,
    Rows,
)
from labctl.plotting.series import ENDINGS, Series
from labctl.records import Point, assumptions
from labctl.reduction.inputs import ROLES

_CONDITIONS = ("rig", "fluid", "mass_flux", "saturation_temperature", "subcooling", "inlet_quality")
_NO_POINT = "the runs hold no point"
_REACH = 0.03  # the share by which a flow may lie beyond those of the other section


class OfRuns:
    """Each public method gives the rows of its name."""

    def __init__(self, everything: Sequence[Series], names: Mapping[str, str]) -> None:
        self._everything, self._names = everything, names
        self._recorder = Recorder(everything, names)

    def points(self) -> Rows:
        records = []
        for series, point, record in self._points:
            marks: list[str] = [one.kind for one in series.findings if one.point is point]
            crisis = None
            if series.curve.chf and point is series.last_stable and record.get("heat_flux"):
                marks, crisis = [*marks, "chf"], series.curve.chf.value / record["heat_flux"]
            drawn = {TRACE: series.index, MARKS: " ".join(marks), CRISIS: crisis}
            records.append(record | drawn | {FALLING: point.descending})
        jumps = [
            "With a subcooled outlet the fluid is taken at its mean temperature, and otherwise at "
            "saturation, so a curve jumps between the two."
        ]
        notes = jumps * any(map(_changes_reference, self._everything))
        return replace(self._rows(records, _NO_POINT, "curve", "heat_flux"), notes=tuple(notes))

    def curves(self) -> Rows:
        """Those that reached CHF, with the state of their last stable point."""
        records = []
        for series in self._everything:
            if not ((chf := series.curve.chf) and (point := series.last_stable)):
                continue
            early = series.curve.stop_reason == "chf_premature"
            share = wall_share(series.run.rig, point.result.values)
            records.append(
                self._recorder.of_point(series, point)
                | {"chf": chf.value, SPREAD + "chf": chf.uncertainty}
                | {"wall_chf": share * chf.value, "ending": ENDINGS[series.curve.stop_reason]}
                | {SPREAD + "wall_chf": _wall_spread(point, share, chf.value, chf.uncertainty)}
                | {HOLLOW: early, "crisis": "premature" if early else "normal"}
            )
        rows = self._rows(records, "no curve reached CHF from a recorded point")
        return replace(rows, hollow="Premature")

    def stations(self) -> Rows:
        records = [
            record
            | in_si(station, {key.removeprefix("U_"): one for key, one in station.items()})
            | {TRACE: trace}
            for trace, (_, point, record) in enumerate(self._points)
            for station in point.result.stations
        ]
        lack = "the reduction gives no local values; `marching` and `subcooled` do"
        return self._rows(records, lack)

    def sensors(self) -> Rows:
        """Each wall sensor that shares its position with another."""
        records, traces = [], dict[tuple[int, str], int]()
        for series, point, record in self._points:
            rig, places = series.run.rig, dict[tuple[float, float], list[str]]()
            for name in (name for name in rig.named("wall") if name in point.means):
                if (position := rig.channels[name].position) is not None:
                    place = round(position, 9), rig.channels[name].depth or 0.0
                    places.setdefault(place, []).append(name)
            for (position, _), names in ((at, on) for at, on in places.items() if len(on) > 1):
                mean = fmean(point.means[name] for name in names)
                records += [
                    record
                    | {"sensor": self._names.get(name, name), "position": position}
                    | {"sensor_temperature": point.means[name]}
                    | {SPREAD + "sensor_temperature": None, "departure": point.means[name] - mean}
                    | {TRACE: traces.setdefault((series.index, name), len(traces))}
                    for name in names
                ]
        return self._rows(records, "no two wall sensors have the same position", "sensor")

    def findings(self) -> Rows:
        records = [
            self._recorder.of_point(series, one.point)
            | {"finding": one.title, "evidence": one.words}
            for series in self._everything
            for one in series.findings
        ]
        return self._rows(records, "no curve meets the rule for any finding", "finding")

    def gains(self) -> Rows:
        """The CHF of every other section over that of the first, at like conditions."""
        rows = self.curves()
        rows = rows.only(rows[HOLLOW] == 0)
        if not len(rows) or (first := rows["rig"] == rows["rig"][0]).all():
            raise NothingToShow("a gain needs the CHF of two test sections")
        held = {name: values for name, values in rows.data.items() if not name.startswith(HELD)}
        alike = replace(rows, data=held).levels(["fluid", "saturation_temperature", "subcooling"])[
            0
        ]
        gains = {}
        for name, flow in (("gain", "mass_flux"), ("gain_at_equal_flow", "mass_flow")):
            gains[name] = np.array(
                [
                    rows["chf"][row]
                    / _at(rows[flow][row], rows.only(first & (alike == code)), flow)
                    for row, code in enumerate(alike)
                ]
            )
        note = f"The gain is over {rows['rig'][0]}, whose CHF is interpolated between its curves."
        data = rows.data | {name: ratio - 1 for name, ratio in gains.items()}
        return replace(rows, data=data, notes=(note,)).only(~first)

    def nusselt(self) -> Rows:
        """Single-phase points against developing laminar flow, or Gnielinski's."""
        from labctl.calibration.single_phase import validate

        records = []
        for series in (one for one in self._everything if one.run.rig.apparatus.flows):
            try:
                found = validate(series.run.rig, series.kept).fit["points"]
            except InputError:
                continue
            points = {point.number: point for point in series.kept}
            records += [
                self._recorder.of_point(series, points[one["point"]])
                | {"measured": one["nusselt"], "predicted": one["expected_nusselt"]}
                | {"error": one["expected_nusselt"] / one["nusselt"] - 1}
                | {SPREAD + "measured": one["nusselt_uncertainty"] * one["expected_nusselt"]}
                | {"balance_error": one["balance_error"]}
                for one in found
                if "nusselt" in one
            ]
        rows = self._rows(records, "no point is single-phase")
        own = {
            name: Column(f"{name.capitalize()} Nusselt number", r"\mathrm{Nu}", units.RATIO)
            for name in ("measured", "predicted")
        }
        return replace(rows, own=rows.own | own, conditions=("rig", "fluid"))

    def rigs(self) -> Rows:
        named = {one["rig"]: one for one in map(self._recorder.of_curve, self._everything)}
        return self._rows(list(named.values()), "the runs hold no curve")

    def instruments(self) -> Rows:
        """The channels that a reduction reads. Those that are alike share a row."""
        found: dict[tuple[str, ...], tuple[Channel, list[str], list[float]]] = {}
        for series in self._everything:
            rig = series.run.rig
            for name in rig.named(*ROLES):
                one = rig.channels[name]
                driver = rig.instruments[one.instrument].driver if one.instrument else ""
                key = one.role.replace("_", " ").capitalize(), one.sensor or driver, _stated(one)
                _, names, means = found.setdefault(key, (one, [], []))
                names.append(self._names.get(name, name))
                means += [point.means[name] for point in series.kept if name in point.means]
        records = [
            dict(zip(("role", "type", "stated"), key, strict=True))
            | {"sensor": _listed(list(dict.fromkeys(names))), "span": _span(means, one.kind)}
            for key, (one, names, means) in found.items()
        ]
        return replace(self._rows(records, "the runs hold no curve"), conditions=())

    @property
    def assumptions(self) -> list[str]:
        return assumptions(point for series in self._everything for point in series.kept)

    @cached_property
    def _points(self) -> list[tuple[Series, Point, Record]]:
        return [
            (series, point, self._recorder.of_point(series, point) | {HOLLOW: not point.steady})
            for series in self._everything
            for point in series.kept
        ]

    def _rows(self, records: list[Record], lack: str, *more: str) -> Rows:
        rigs = [series.run.rig for series in self._everything]
        own = {
            name: Column(self._names.get(name, name), "", channel.kind)
            for rig in rigs
            for name, channel in rig.channels.items()
            if is_free(name)
        }
        if not any(rig.apparatus.flows for rig in rigs):
            own["inlet_temperature"] = POOL_TEMPERATURE
            own["chf"] = replace(COLUMNS["chf"], label="CHF", symbol=r"q_\mathrm{c}")
        return Rows.of(
            records,
            lack,
            own=own,
            conditions=(*_CONDITIONS, *more),
            hollow="Not steady",
            simulated=any(series.run.simulated for series in self._everything),
        )


def _changes_reference(series: Series) -> bool:
    qualities = np.array([p.result.values.get("outlet_quality") for p in series.kept], dtype=float)
    crosses = (qualities < 0).any() and (qualities >= 0).any()
    return series.run.rig.section.parts.bulk == "average" and bool(crosses)


def _wall_spread(point: Point, share: float, chf: float, spread: float | None) -> float | None:
    """That of the footprint's CHF, with the wall flux's own uncertainty for the footprint's."""
    if spread is None:
        return None
    values, spreads = point.result.values, point.result.uncertainty
    wall, footprint = (
        (spreads.get(key) or 0.0) / (values.get(key) or np.inf)
        for key in ("wall_heat_flux_W_m2", "heat_flux_W_m2")
    )
    return share * float(np.sqrt(spread**2 + chf**2 * max(wall**2 - footprint**2, 0.0)))


def _at(flow: float, others: Rows, name: str) -> float:
    """The CHF of `others` at this flow, by a power law between their neighbouring flows."""
    others = others.only(others[name] > 0)
    if not len(others):
        return np.nan
    codes, levels = others.levels([name])
    flows, fluxes = (
        np.log([values[codes == code].mean() for code in range(len(levels))])
        for values in (others[name], others["chf"])
    )
    within = flows[0] - _REACH <= np.log(flow) <= flows[-1] + _REACH
    return float(np.exp(np.interp(np.log(flow), flows, fluxes))) if within else np.nan


def _stated(channel: Channel) -> str:
    absolute, relative = channel.uncertainty
    kind = channel.kind.difference
    parts = [
        f"{units.from_si(absolute, kind.shown, kind):.3g} {kind.shown}".strip() * bool(absolute),
        f"{100 * relative:.3g} % of the reading" * bool(relative),
    ]
    return "±" + " + ".join(filter(None, parts)) if any(parts) else "not stated"


def _listed(names: list[str]) -> str:
    return ", ".join(names) if len(names) < 4 else f"{names[0]} and {len(names) - 1} more"


def _span(means: list[float], kind: units.Kind) -> str:
    if not means:
        return ""
    ends = (f"{units.from_si(end, kind.shown, kind):.4g}" for end in (min(means), max(means)))
    return f"{' to '.join(dict.fromkeys(ends))} {kind.shown}"
