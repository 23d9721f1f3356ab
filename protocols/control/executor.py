"""Carry out a procedure's instructions on the rig."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, cast

from labctl.config.ramp import as_flux
from labctl.errors import InstrumentError
from labctl.records import Point
from labctl.reduction import Reducer
from labctl.status import State
from protocols.control.course import Course
from protocols.control.curve_memory import CurveMemory
from protocols.control.drives import is_preset
from protocols.control.guard_loop import GuardLoop
from protocols.control.powering import Powering
from protocols.control.recording import record_point
from protocols.control.recovery import is_cold
from protocols.control.requests import Requests
from protocols.control.waiting import Cut, Waits
from protocols.guards.trip import Trip, fault
from protocols.planning.paper import Setting, setting_for
from protocols.planning.targets import Target
from protocols.procedures import instructions as to


class Executor:
    """Carries out one procedure, from a cold wall until the heater is cut."""

    BY_HAND = 60.0  # s for the operator to get nearer than `ROUGHLY`, before the first step
    ROUGHLY = 10.0  # times the tolerance
    LOOPS = 120.0  # s, beyond one window, for which a steady point waits for an automatic loop

    def __init__(
        self, loop: GuardLoop, requests: Requests, reducer: Reducer, course: Course | None = None
    ) -> None:
        """Without a `course`, as in commissioning, it can heat but not record."""
        self._loop, self._requests, self._reducer, self._course = loop, requests, reducer, course
        self._rig, self._protocol = loop.experiment.rig, loop.experiment.protocol
        self._area = self._rig.section.footprint_area
        self._waits = Waits(loop, requests)
        ramp = course.ramp if course else self._protocol.ramp
        self.powering = Powering(loop, requests, self._waits, ramp)
        self.powering.before_looking = self._note_held
        self._memory = CurveMemory(loop)
        self._first, self._recorded_until = 0, -math.inf
        self._asked_for, self._cooled_at = "", -math.inf
        self.state: State = "preflight"

    @property
    def step(self) -> int:
        return self.powering.step

    @property
    def power(self) -> float:
        """The latest set point, which stays after a cut."""
        return self.powering.power

    @property
    def points(self) -> list[Point]:
        """The curve's points since its conditions last changed."""
        course = self._course
        recent = course.points[self._first :] if course else []
        return [point for point in recent if course and point.curve == course.number]

    def run(self, steps: to.Steps) -> None:
        """Ends with the heater cut."""
        loop = self._loop
        try:
            with suppress(Cut):
                loop.cut(to.carry_out(steps, self._answer))
        except InstrumentError as error:
            stopped = loop.interlock.stopped_by
            if stopped or not loop.interlock.trip:
                loop.cut(Trip("operator", stopped) if stopped else fault(str(error)))

    def _answer(self, instruction: to.Instruction) -> Any:
        waits, loop = self._waits, self._loop
        waits.check()
        if loop.interlock.armed and self.state != "manual":
            self.state = "settling"
        match instruction:
            case to.Establish(target, wait):
                return self._establish(target, wait=wait)
            case to.Change(conditions, wait, sweeping):
                return self._change(conditions, wait=wait, sweeping=sweeping)
            case to.Look():
                return self.powering.look()
            case to.Read():
                wall, values = loop.guards.wall.learner.level, dict(loop.readings.values)
                return to.Reading(loop.bench.now(), self.power, wall, values)
            case to.Settle(wait):
                return self._settle() if wait else self._flags_now("recorded")
            case to.Record(flags, descending):
                return self._record(flags, descending=descending)
            case to.Recall(points):
                return self._memory.recall(points)
            case to.Attend():
                self.state = "manual"
                waits.until(lambda: self._requests.has("flux", "conditions", "record"))
                return self._requests.take_order()
            case to.Await(finished, seconds):
                return waits.for_process(finished, seconds)
            case _:
                return self._act(instruction)

    def _act(self, instruction: to.Instruction) -> None:
        """The instructions that have no answer."""
        waits, powering, loop = self._waits, self.powering, self._loop
        match instruction:
            case to.SetFlux(flux, paced=True):
                powering.pace_to(self._watts(flux))
            case to.SetFlux(flux, optional):
                powering.go_to(self._watts(flux), optional=optional)
            case to.Move(flux, seconds):
                powering.move(self._watts(flux), seconds)
            case to.SetWall(temperature=temperature):
                powering.hold_wall(temperature)
            case to.Hold(seconds=None):
                waits.sleep(loop.guards.wall.learner.settling_time)
                self._note_held()
            case to.Hold(seconds=seconds):
                waits.hold(seconds or 0.0)
            case to.Cool():
                powering.go_to(0.0)
                self._cooled_at = loop.bench.now()
                waits.until(lambda: is_cold(loop), self._protocol.cooldown.timeout)
            case to.Prompt(text=text, timeout=timeout):
                waits.ask(text, timeout)
            case to.Reach(progress, activity) if self._course:
                self._course.reach(progress, activity)

    def _watts(self, flux: float) -> float:
        predicted = self._course.setting.predicted_chf if self._course else None
        return as_flux(flux, self._area, predicted) * self._area

    def _change(
        self, changes: Mapping[str, float], *, wait: bool, sweeping: bool
    ) -> tuple[Target, float | None]:
        loop, course = self._loop, self._course
        assert course
        self._waits.while_paused()
        working_out = partial(setting_for, loop.experiment, course.setting.conditions, **changes)
        job = loop.bench.compute(working_out)
        self._waits.until(lambda: job.done)
        if job.error:
            self._waits.end(fault(f"the conditions cannot be changed: {job.error}"))
        setting = cast(Setting, job.result)
        course.change(setting, sweeping=sweeping)
        self.powering.ramp = course.ramp
        self._establish(setting.target, wait=wait)
        return setting.target, setting.predicted_chf

    def _establish(self, target: Target, *, wait: bool) -> None:
        """Wait until the sensors read, and then until there is flow. Only then allow heating."""
        loop, conditions = self._loop, self._loop.conditions
        conditions.aim(target)
        loop.journal.log("command", f"Conditions: {target}", **target.conditions)
        if (by_hand := conditions.by_hand()) not in ("", self._asked_for):
            loop.journal.log("prompt", by_hand)
        self._asked_for = by_hand
        loop.bench.set_by_hand(target.conditions)
        if loop.interlock.armed:
            self._first = len(self._course.points) if self._course else 0
            loop.guards.hold_to(target)
        else:
            self.state = "conditioning"
            near, timeout = (1 - loop.experiment.limits.flow) / 3, self._protocol.tolerance.timeout
            if not self._waits.until(lambda: conditions.flow_is_near(near), timeout):
                self._waits.end(fault(f"no flow to heat. {conditions.prompt(recent=True)}"))
            self._enable(target)
        if wait:
            self._await_conditions()
        loop.restart_window()

    def _await_conditions(self) -> None:
        conditions, requests, clock = self._loop.conditions, self._requests, self._loop.bench.now
        enough = clock() + min(self.BY_HAND, self._protocol.tolerance.timeout / 2)

        def reached() -> bool:
            if not conditions.missed(recent=True) or requests.take("skip"):
                return True
            return clock() > enough and not (
                conditions.loops_are_behind(recent=True)
                or conditions.missed(recent=True, times=self.ROUGHLY)
            )

        if not self._waits.until(reached, self._protocol.tolerance.timeout):
            self._waits.end(
                fault(f"the conditions were not reached. {conditions.prompt(recent=True)}")
            )

    def _enable(self, target: Target) -> None:
        loop = self._loop
        loop.guards.hold_to(target)
        if self._rig.heater.by_hand:
            self.powering.await_zero()
        self._waits.sleep(0.3)  # the guards have their say before anything can heat
        loop.interlock.arm(loop.guards.blindness(loop.bench.now()))
        for name in self._rig.driven("preheater"):
            self._drive(name, 0.0)
        for name in () if is_preset(self._rig) else self._rig.driven("permit"):
            self._drive(name, 1.0)
        self._waits.sleep(self._rig.heater.latency + 0.1)
        if self._rig.heater.by_hand:  # until the meter would show a variac that was left up
            self._waits.sleep(self.powering.glider.interval)
        starting = loop.switches.switch_preheaters_on(loop.interlock.ticket())
        loop.complete(starting, "Starting the pre-heater")
        self._waits.check()
        loop.loops.start_preheating()

    def _drive(self, output: str, share: float) -> None:
        """Sent again only after it has failed. The guard loop trips if it never gets through."""
        loops = self._loop.loops
        sender = loops.senders[output]
        while True:
            self._waits.until(partial(loops.drive, output, share))
            self._waits.until(lambda: not sender.busy)
            if sender.succeeded:
                return
            self._loop.journal.warn(output, f"{output}: {sender.error or 'it failed'}")
            self._waits.sleep(0.25)

    def _settle(self) -> list[str] | None:
        """The flags of the point to record, or None for no point."""
        window, conditions, requests = self._loop.window, self._loop.conditions, self._requests
        rule, powering = self._protocol.steady, self.powering
        left, best, patience = rule.timeout, math.inf, window.span + self.LOOPS
        requests.take("record"), requests.take("skip")
        if window.rows and window.rows[0].t < max(self._recorded_until, powering.ramped_until):
            self._loop.restart_window()

        def is_ready() -> bool:
            return (
                window.is_steady
                and not requests.paused
                and (patience <= 0 or not conditions.loops_are_behind())
                and not powering.holdup()
            )

        while left > 0 or not window.rows or self._loop.guards.suspect:
            self._waits.until(
                lambda: is_ready() or requests.has("record", "skip"), min(1.0, max(left, 0.1))
            )
            if requests.take("skip"):
                return None
            if requests.take("record") or is_ready():
                return self._flags_now("recorded by the operator")
            left -= 0.0 if requests.paused else 1.0
            patience -= window.rule.steady
            if (gauge := window.rule.gauge()).filled >= 1 and gauge.spread is not None:
                best = min(best, gauge.spread)
        if not (holdup := powering.holdup()) and window.is_steady:
            return []
        reason = f"not steady after {rule.timeout:g} s: {holdup or window.holdup(best)}"
        if rule.on_timeout == "stop":
            self._waits.end(fault(reason))
        return [reason]

    def _flags_now(self, recorded: str) -> list[str]:
        window = self._loop.window
        self._waits.until(lambda: window.rows)
        if holdup := self.powering.holdup():
            return [holdup]
        return [] if window.is_steady else [f"{recorded} before it was steady: {window.holdup()}"]

    def _record(self, flags: Sequence[str], *, descending: bool | None) -> to.Level:
        loop, course, glider = self._loop, self._course, self.powering.glider
        assert course
        flags = flags or self._flags_now("recorded")
        self._waits.until(lambda: loop.window.rows)
        power = glider.mean(loop.window.rows[0].t, loop.window.rows[-1].t)
        if self._rig.heater.by_hand:
            power = loop.mean_power()
        if descending is None:
            last = next((one for one in self.points[-1:] if one.end > self._cooled_at), None)
            is_level = last and math.isclose(power, last.setpoint, rel_tol=glider.DRIFT)
            descending = bool(last and (last.descending if is_level else power < last.setpoint))
        numbers = len(course.points) + 1, course.number
        point = record_point(loop, self._reducer, numbers, flags, power, descending=descending)
        if point.steady and all(one.setpoint < power for one in self.points):
            glider.note_held(power)
        course.points.append(point)
        self._recorded_until = point.end
        level = self._memory.add(point)
        if self._rig.heater.by_hand:  # a procedure steps on from what it asked for
            level = level._replace(flux=loop.interlock.power / self._area)
        for name in self._rig.driven("trigger"):
            self._drive(name, 1.0)
            try:
                self._waits.sleep(self._rig.outputs[name].pulse)
            finally:
                self._loop.loops.drive(name, 0.0)
            self._drive(name, 0.0)
        return level

    def _note_held(self) -> None:
        if self._memory.note_held(self.power):
            self.powering.step = len(self.points)
