"""Find the points in a log that nobody marked, by the rules of a live run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from labctl import units
from labctl.arrays import Floats
from labctl.config import Protocol
from labctl.errors import InputError
from labctl.records import Crisis, Curve, Point
from labctl.reduction.recording import Recording
from protocols.replay.faults import Found, broken_rows
from protocols.replay.guarding import Guarding
from protocols.replay.log import distinct_times
from protocols.replay.steps import find_steps
from protocols.steady import SteadyState

_NEW_STATE = 1.0  # K
_FLOW_STEP, _OFF = 0.03, 0.01  # shares of the flow, and of the highest power


class Log:
    """A recording whose rows are samples in time. What is left out goes into its table's notes."""

    def __init__(self, recording: Recording, protocol: Protocol) -> None:
        self._recording, self._protocol, self._steady = recording, protocol, protocol.steady
        self.times = distinct_times(recording.table)
        self._power, self._flow = recording.power(), recording.series("mass_flow")
        rig, values = recording.rig, recording.values
        watched = protocol.steady.watch or rig.named("wall") + rig.named("inlet_temperature")
        self._watched = [name for name in watched if np.isfinite(values.get(name, np.nan)).any()]
        if not protocol.steady.watch:  # the inlet stands in only where the log has no wall
            self._watched = [n for n in self._watched if n in rig.named("wall")] or self._watched
        if not self._watched:
            raise InputError(
                f"has no reading of {watched[0]}, which shows when it is steady",
                file=recording.table.path,
                remedy=f'Name its column with --column "{watched[0]}=COLUMN".',
            )
        self._temperatures = np.column_stack([values[name] for name in self._watched])
        self._off = self._power <= _OFF * np.nanmax(self._power, initial=0.0)

    def points(self, progress: Callable[[float], None], *, heated: bool) -> list[Point]:
        """One for each plateau of power and flow; with `heated`, none where the heater is off."""
        points: list[Point] = []
        short = 0
        for rows in self._stretches():
            if heated and self._off[rows].mean() > 0.5:
                continue
            found = self._plateaus(rows, progress)
            points += found
            short += not found and self.times[rows[-1]] - self.times[rows[0]] > 10
        table, steady = self._recording.table, self._steady
        if short:
            table.note(f"{short} levels of power or flow gave no point, as they were not steady")
        if unsteady := sum(not point.steady for point in points):
            table.note(
                f"{unsteady} points never met the band of {steady.band:g} K and are flagged; "
                "--set steady.band=... changes it"
            )
        if not points:
            raise InputError(
                "has no plateau that the steady-state rule accepts",
                file=table.path,
                remedy='Shorten it with --set steady.window="30 s", or if each row is a point, '
                "give --rows points.",
            )
        return points

    def after_pause(self, points: list[Point]) -> set[float]:
        """The starts of the points before which the heater was off for a while."""
        return {
            later.start
            for earlier, later in pairwise(points)
            if self._off[self._rows(earlier.end, later.start)].sum() > 2
        }

    def with_crisis(self, curve: Curve, points: list[Point]) -> Curve:
        """The curve, ended at CHF if its wall ran away while the flow held."""
        own = [point for point in points if point.curve == curve.number]
        rows = self._rows(curve.start, np.inf)
        later = self._rows(own[-1].end, np.inf)
        pause = np.flatnonzero(self._off[later])
        following = [point.start for point in points if point.curve > curve.number]
        stop = later.start + int(pause[0]) + 1 if pause.size else rows.stop
        rows = slice(rows.start, min(stop, self._rows(0, min(following, default=np.inf)).stop))
        found = min(self._runaways(rows), default=None)
        if found is None:
            return curve
        row = rows.start + found.row
        t = float(self.times[row])
        before = [point for point in own if point.end < t]
        if not before or any(p.steady and not p.descending for p in own if p.start > t):
            return curve
        last, recent = before[-1].result.values, slice(max(row - 3, 0), row + 1)
        stable, power = last["heat_flux_W_m2"], last["power_W"]
        flow = np.nanmean(self._flow[self._rows(before[-1].start, before[-1].end)])
        if not (stable and power and self._flow[recent].min() > self._protocol.limits.flow * flow):
            return curve
        tripped = max(stable, stable * float(np.nanmax(self._power[recent], initial=0.0)) / power)
        mean = self._protocol.chf.convention == "mean"
        chf = Crisis(
            (stable + tripped) / 2 if mean else stable,
            stable,
            tripped,
            "mean" if mean else "last-stable",
            before[-1].result.uncertainty["heat_flux_W_m2"],
        )
        return replace(
            curve,
            end=t,
            stop_reason="chf_excursion",
            detail=found.trip.detail,
            trip_time=t,
            chf=chf,
        )

    def _runaways(self, rows: slice) -> Iterator[Found]:
        rig, times = self._recording.rig, self.times[rows]
        steps = find_steps(times, self._power[rows])
        # The old rig's limit is not known, and a wall that passed ours is no CHF for that.
        limits = self._protocol.limits.model_copy(update={"temperature": np.inf})
        for name in self._recording.values.keys() & rig.named("wall"):
            kelvin = self._recording.values[name][rows]
            broken = broken_rows(times, kelvin, np.zeros(len(times), dtype=bool))
            wall = np.where(broken, np.nan, kelvin)
            guarding = Guarding(name, times, wall, steps, (limits, rig.chf), False)
            yield from (found for found in guarding.trips(lambda _: None) if found.trip.is_chf)

    def _rows(self, start: float, end: float) -> slice:
        first = int(np.searchsorted(self.times, start))
        return slice(first, int(np.searchsorted(self.times, end, side="right")))

    def _stretches(self) -> Iterator[range]:
        """The rows between one lasting change of power or flow and the next."""
        steps = find_steps(self.times, self._power) + [
            step
            for step in find_steps(self.times, self._flow)
            if abs(step.after - step.before) > _FLOW_STEP * abs(step.before)
        ]
        first = 0
        for step in sorted(steps):
            if step.row > first:
                yield range(first, step.row)
            first = max(first, step.last_row)
        yield range(first, len(self.times))

    def _plateaus(self, rows: range, progress: Callable[[float], None]) -> list[Point]:
        """The last window that passes is the best settled. A wall that moves on is a new point."""
        state = SteadyState(self._steady, self._watched)
        ends: list[int] = []
        for row in rows:
            if row % 10_000 == 0:
                progress(row / len(self.times))
            if state.add(float(self.times[row]), self._temperatures[row].tolist()):
                if ends and ends[-1] < row - 1 and self._moved(rows, ends[-1], row):
                    ends.append(row)
                ends[-1:] = [row]
        if ends:
            return [self._point(self._window(rows, end), steady=True) for end in ends]
        gauge = state.gauge()
        if gauge.filled < 1 - 1e-6 or gauge.spread is None or self._steady.on_timeout == "stop":
            return []
        reached = units.show(gauge.spread, units.TEMPERATURE_DIFFERENCE)
        flag = f"unsteady: {gauge.channel} reached {reached}"
        return [self._point(self._window(rows, rows[-1]), steady=False, flags=[flag])]

    def _moved(self, rows: range, earlier: int, later: int) -> bool:
        before, after = (
            np.nanmean(self._temperatures[self._window(rows, end)], axis=0)
            for end in (earlier, later)
        )
        return bool(np.abs(after - before).max() > max(_NEW_STATE, 10 * self._steady.band))

    def _window(self, rows: range, end: int) -> slice:
        if self._steady.criterion == "std-dev":
            first = end + 1 - self._steady.samples
        else:
            first = self._rows(self.times[end] - self._steady.window, 0).start
        return slice(max(first, rows[0]), end + 1)

    def _point(self, rows: slice, *, steady: bool, flags: list[str] | None = None) -> Point:
        times: Floats = self.times[rows]
        point = self._recording.point(rows, float(times[0]), float(times[-1]))
        return replace(point, steady=steady, flags=flags or [])
