"""A run's state as a `Status`, taken in the guard loop and read from any other thread."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

from labctl import units
from labctl.status import ALARM, TO_ZERO, Margin, Status
from protocols.acquisition.bench import Job
from protocols.control.ceilings import ceiling, next_step
from protocols.control.recording import keep_frames
from protocols.control.runner import Runner
from protocols.guards.pool import PoolGuard
from protocols.guards.sensors import patience
from protocols.procedures.ramp import ramp


class Monitor:
    INTERVAL = 0.1  # s of the wall clock, however fast a simulation runs
    FRAME_INTERVAL = 1.0

    def __init__(self, runner: Runner) -> None:
        self._runner, self._loop = runner, runner.loop
        self._experiment = runner.loop.experiment
        self._due = self._frame_due = 0.0
        self._reduced: tuple[Status, Status] | None = None
        self.update()

    def tick(self) -> None:
        now = time.perf_counter()
        if now >= self._due:
            self._due = now + self.INTERVAL
            self.update()
        if now >= self._frame_due:
            self._frame_due = now + self.FRAME_INTERVAL
            keep_frames(self._loop, 0)

    def status(self) -> Status:
        """With the readings reduced, which is done here so that the guard loop never has to."""
        taken, reduced = self._status, self._reduced
        if reduced and reduced[0] is taken:
            return reduced[1]
        means = {name: value for name, value in taken.values.items() if value is not None}
        job = Job(lambda: self._runner.reducer.reduce(means, uncertainty=False)).run()
        status = (
            replace(taken, live=job.result.values, stations=job.result.stations)
            if job.succeeded
            else taken
        )
        if taken.state == "manual":
            power, reason = next_step(self._loop)
            status = replace(status, next_power=power, next_power_reason=reason)
        self._reduced = taken, status
        return status

    def update(self) -> None:
        runner, loop = self._runner, self._loop
        bench, conditions, state = loop.bench, loop.conditions, runner.state
        now, trip = bench.now(), runner.ending
        rig, limits = self._experiment.rig, self._experiment.limits
        heating = state in ("settling", "paused", "manual")
        self._status = Status(
            state=state,
            t=now,
            simulated=bench.simulated,
            manual=self._experiment.protocol.mode == "manual",
            speed=bench.speed,
            curve=runner.course.number,
            curves=max(runner.course.total, 1),
            step=runner.executor.step,
            points=len(runner.points),
            setpoint=loop.interlock.power,
            max_power=loop.heater.most_power,
            heater_on=loop.interlock.power > 0
            or (not rig.can_cut and loop.readings.power > rig.idle_power),
            values={
                name: signal.value if signal.is_fresh(now, patience(signal, limits)) else None
                for name, signal in loop.sampler.signals.items()
            },
            conditions=conditions.target.conditions if conditions.target else {},
            outputs=dict(loop.loops.shares),
            margins=list(self._margins(now)),
            settling=loop.window.rule.gauge(within=0.5) if heating else None,
            prompt=self._prompt(heating),
            asked_power=0.0 if self._wants_zero() else loop.heater.asked,
            question=runner.requests.question,
            activity=runner.course.activity if heating else "",
            upcoming=[one.leg.as_json() for one in runner.course.upcoming],
            remaining=self._remaining(),
            stop_reason=trip.reason if trip else None,
            detail=trip.detail if trip else "",
            off_confirmed=loop.switches.off_confirmed if trip else None,
        )

    def _prompt(self, heating: bool) -> str:
        loop, trip = self._loop, self._loop.interlock.trip
        if trip and not self._experiment.rig.can_cut and not loop.switches.off_confirmed:
            return TO_ZERO if trip.planned else ALARM
        is_held = heating or self._runner.state == "conditioning"
        conditions = loop.conditions.prompt(recent=not heating) if is_held else ""
        return f"{loop.heater.prompt} {conditions}".strip()

    def _wants_zero(self) -> bool:
        return self._experiment.rig.heater.by_hand and not self._loop.interlock.armed

    def _remaining(self) -> float | None:
        runner = self._runner
        course, present = runner.course, runner.course.present
        if runner.finished or self._experiment.protocol.mode == "manual":
            return None
        if self._loop.interlock.trip or not course.curves:
            left = 0.0
        elif runner.plan.procedure is ramp:
            steps = len(present.steps) * (2 if self._experiment.protocol.ramp.descend else 1)
            left = max(0, steps - runner.executor.step + 1) / (steps + 1) * present.duration
        else:
            left = max(present.duration - (self._loop.bench.now() - course.began), 0.0)
        return left + sum(curve.duration for curve in course.upcoming) or None

    def _margins(self, now: float) -> Iterator[Margin]:
        loop, rig, limits = self._loop, self._experiment.rig, self._experiment.limits
        guards, readings, armed = loop.guards, loop.readings, loop.interlock.armed
        watches = guards.wall.watches
        labels = {"wall": "Wall sensor", "heater": "Heater", "preheater": "Pre-heater"}
        for role, label in labels.items():
            if names := rig.named(role):
                name = min(names, key=lambda one: watches[one].limit.limit - readings.values[one])
                value, limit = readings.values[name], watches[name].limit.limit
                cold = min(loop.liquid_temperature, limit - 10)
                yield _margin(label, True, value, limit, units.TEMPERATURE, cold)
        rate = max(watch.limit.rate for watch in guards.wall.walls)
        allowed = limits.rise_rate + guards.wall.learner.memory.explained(now)
        yield _margin("Rate of rise", armed, max(rate, 0.0), allowed, units.TEMPERATURE_RATE)
        slope = guards.wall.slope
        words = (
            f"{100 * max(slope.used, 0):.0f} % of the rise that trips"
            if slope.armed
            else "waits for boiling"
        )
        yield Margin("Slope", armed and slope.armed, _share(slope.used), words)
        if (flow := guards.flow) and flow.reference > flow.least:
            used = (flow.reference - readings.mass_flow) / (flow.reference - flow.least)
            yield Margin("Flow", armed, _share(used), f"trips below {flow.show(flow.least)}")
        if isinstance(pool := guards.fluid, PoolGuard) and rig.liquid_thermometers():
            words = f"trips {pool.SUPERHEAT:g} K above saturation"
            yield Margin("Dry pool", armed, _share(pool.superheat / pool.SUPERHEAT), words)
        if limits.pressure and guards.target and guards.target.has_gauge:
            usual = guards.target.outlet_pressure
            yield _margin(
                "Pressure", True, readings.inlet_pressure, limits.pressure, units.PRESSURE, usual
            )
        most = ceiling(loop)
        margin = _margin("Power", armed, readings.power, most.power, units.POWER)
        yield replace(margin, source=most.reason)
        if swing := guards.oscillation:
            yield _margin("Oscillation", armed, swing.swing, swing.threshold, units.PRESSURE)


def _margin(
    name: str, armed: bool, value: float, limit: float, kind: units.Kind, zero: float = 0.0
) -> Margin:
    text = f"{units.show(value, kind).split()[0]} of {units.show(limit, kind)}"
    return Margin(name, armed, _share((value - zero) / (limit - zero)), text)


def _share(value: float) -> float | None:
    return None if math.isnan(value) else min(max(value, 0.0), 1.0)
