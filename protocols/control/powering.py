"""Set the heater's power for a procedure: in steps, gliding, or to hold the wall's temperature."""

import math
from collections.abc import Callable

from labctl import units
from labctl.config.ramp import Ramp
from labctl.status import TO_ZERO
from protocols.control.gliding import Glider, WallControl
from protocols.control.guard_loop import GuardLoop
from protocols.control.requests import Requests
from protocols.control.waiting import Waits
from protocols.guards.trip import Trip, fault
from protocols.procedures.instructions import Allowance
from protocols.procedures.stepping import Stepper, at_ceiling


class Powering:
    """Powers are in W. None is set that is not known to be safe."""

    CLIMBING = 5.0  # settling times for which the next step waits for a wall that still climbs
    GENTLE = 0.125  # of the first step
    LONGEST_START = 60.0  # s
    STILL = 0.2  # K in 3 s

    def __init__(self, loop: GuardLoop, requests: Requests, waits: Waits, ramp: Ramp) -> None:
        """`ramp` gives the sizes of a fine and of a coarse step, as fluxes."""
        self._loop, self._requests, self._waits, self.ramp = loop, requests, waits, ramp
        self._area = loop.experiment.rig.section.footprint_area
        self._learner = loop.guards.wall.learner
        self.glider = Glider(loop)
        self._control: WallControl | None = None
        self._stepped_at = -math.inf
        self.ramped_until = -math.inf
        self.step = 0
        self.power = 0.0
        """The latest set point, which stays after a cut."""
        self.before_looking: Callable[[], None] = lambda: None
        """Called before each step, and each part of one."""

    def await_zero(self) -> None:
        """Ask the person to turn the variac to zero. No meter can tell while the relay is open."""
        loop, rig = self._loop, self._loop.experiment.rig
        timeout = loop.experiment.protocol.tolerance.timeout
        loop.bench.ask_for_power(0.0)
        if rig.can_cut:
            self._waits.ask(TO_ZERO, timeout)
        elif not loop.readings.power <= rig.idle_power:
            loop.journal.log("prompt", TO_ZERO)
            if not self._waits.until(lambda: loop.readings.power <= rig.idle_power, timeout):
                self._waits.end(fault(f"the power was not turned to zero within {timeout:g} s"))

    def look(self) -> Allowance:
        self.before_looking()
        loop, wall = self._loop, self._loop.guards.wall
        deadline = loop.bench.now() + self.CLIMBING * wall.learner.settling_time
        while wall.needs_time(loop.bench.now()) and loop.bench.now() < deadline:
            self._waits.sleep(0.5)
        self._waits.until(lambda: not (self._requests.paused or loop.guards.suspect))
        loop.interlock.note_loss(wall.loss)
        room = wall.learner.room(loop.bench.now())
        ceiling, safe = loop.heater.most_power / self._area, room.power / self._area
        return Allowance(ceiling, safe, room.reason, wall.slope.threshold)

    def go_to(self, power: float, *, optional: bool = False) -> None:
        """Step to this power: in parts, if one step would be too large or not known to be safe."""
        loop, finest = self._loop, self.ramp.finest * self._area
        self._let_go()
        self.step += 1
        if loop.heater.is_free:
            self.power = loop.interlock.power
        if not (self.power or optional) and self._learner.needs_gentle_start:
            self._start_gently(power)
        while True:
            allowed = self.look() if not optional else None
            room = self._learner.room(loop.bench.now())
            safe = max(room.power, self.power)
            if optional and power > min(safe, loop.interlock.most_power) * (1 + 1e-9):
                loop.journal.log("warning", f"The power was not raised: {room.reason}")
                return
            if allowed and power > max(allowed.ceiling * self._area * 1.01, self.power):
                self._waits.end(at_ceiling())
            part = min(power, self.power + loop.interlock.largest_step)
            if part > safe:
                if safe - self.power < finest:
                    self._waits.end(Trip("temperature_limit", room.reason, planned=True))
                part = self.power + max(finest, Stepper.APPROACH * (safe - self.power))
            if not (optional or loop.experiment.rig.heater.by_hand):
                quiet = self._learner.quiet_step(loop.bench.now(), part)
                part = min(part, self.power + max(finest, quiet))
            part = power if math.isclose(part, power) else part
            self._set_power(min(part, max(loop.interlock.most_power, self.power)))
            if part == power:
                return
            self._waits.sleep(self._learner.settling_time)

    def pace_to(self, power: float) -> None:
        """For a procedure that may ask as often as it likes. Only a large fall is never put off."""
        self._let_go()
        if math.isclose(power, self.power):
            return
        ready = max(self._stepped_at, self.glider.moved_at) + self._learner.settling_time
        if self._loop.experiment.rig.heater.by_hand:  # a person cannot glide
            self._waits.sleep(ready - self._loop.bench.now() if power > self.power else 0.0)
            self.go_to(power)
        elif self._loop.bench.now() >= ready or not self.power or power < self.power / 2:
            self.go_to(power)
        else:
            self._glide(power, math.inf, 0.0)

    def move(self, power: float, seconds: float) -> None:
        """Move the power evenly. The clock stops during a pause, and while a rise is suspect."""
        self._let_go()
        if not self.power and power:
            self._begin(min(power, self.ramp.finest * self._area))
        self.step += 1
        self._loop.restart_window()
        moves = max(1, int(seconds / self.glider.interval))
        size = abs(power - self.power) / moves
        if power > self.power and size * moves > 1.01 * self.glider.fastest * seconds > 0:
            self._loop.journal.warn(
                "glide",
                f"The ramp is slowed to {self.glider.fastest:.3g} W/s, so that a crisis can still "
                "be told from it.",
            )
        self._glide(power, size, seconds / moves)
        self._waits.hold(0.0 if size else seconds)
        self.ramped_until = self._loop.bench.now()

    def hold_wall(self, temperature: float) -> None:
        self.look()
        if not self.power:
            rise = max(temperature - self._learner.level, 1.0)
            self._begin(min(self.ramp.start * self._area, rise / self.glider.gain))
        self.step += 1
        self._control = self._control or WallControl(
            self._loop, self.glider, self.ramp.step * self._area
        )
        self._control.aim(temperature)
        self._waits.meanwhile = self._regulate
        self._loop.restart_window()
        message = f"Step {self.step}: wall at {units.show(temperature, units.TEMPERATURE)}"
        self._loop.journal.log("step", message, wall_K=temperature)

    def holdup(self) -> str:
        """Why the present window is not one of steady heating, if it is not."""
        rows = self._loop.window.rows
        if not rows:
            return ""
        if rows[0].t < self.ramped_until:
            return "taken during a continuous ramp"
        unheld = self._control.holdup() if self._control else ""
        return unheld or self.glider.holdup(rows[0].t, rows[-1].t)

    def _start_gently(self, power: float) -> None:
        """A light wall that boils answers too quickly to show its heat capacity. So a small part
        of the first step comes first, which the liquid alone carries away, and far more slowly.
        """
        loop, learner = self._loop, self._learner
        self._await_still_wall()
        allowed = self.look()
        most = min(allowed.safe, allowed.ceiling) * self._area
        if not 0 < (part := self.GENTLE * min(power, loop.interlock.largest_step)) <= most:
            return
        self._set_power(part)
        deadline = loop.bench.now() + self.LONGEST_START
        while not learner.has_shown_response(loop.bench.now()) and loop.bench.now() < deadline:
            self._waits.sleep(0.5)

    def _await_still_wall(self) -> None:
        """A pre-heater that has just started moves the wall as much as a small step does."""
        loop, learner = self._loop, self._learner
        deadline, levels = loop.bench.now() + self.LONGEST_START, [learner.level]
        while loop.experiment.rig.driven("preheater") and loop.bench.now() < deadline:
            self._waits.sleep(1.0)
            levels = [*levels[-3:], learner.level]
            if len(levels) > 3 and not max(levels) - min(levels) > self.STILL:
                return

    def _begin(self, power: float) -> None:
        """A glide teaches the guards nothing of how the wall responds, so a step comes first."""
        self._await_still_wall()
        self.go_to(min(power, self._loop.heater.most_power))
        self._waits.sleep(2 * self._learner.settling_time)

    def _glide(self, power: float, size: float, interval: float) -> None:
        while not math.isclose(power, self.power, abs_tol=1e-12):
            self._waits.sleep(interval - 1e-6)
            self._waits.until(lambda: self.glider.is_due and not self._requests.paused)
            change = power - self.power
            is_last = abs(change) <= size * (1 + 1e-6)
            self._nudge(power if is_last else self.power + math.copysign(size, change))
            self._waits.check()

    def _regulate(self) -> None:
        if self._control and self.glider.is_due:
            self._nudge(self._control.wanted())

    def _nudge(self, power: float) -> None:
        if end := self.glider.move(power):
            self._loop.cut(end)
        if self._loop.interlock.armed:
            self.power = self._loop.interlock.power

    def _let_go(self) -> None:
        self._control = self._waits.meanwhile = None

    def _set_power(self, power: float) -> None:
        self._loop.set_power(power)
        self._waits.check()
        self.power, self._stepped_at = power, self._loop.bench.now()
        self.glider.note_step()
        flux = units.show(power / self._area, units.HEAT_FLUX)
        message = f"Step {self.step}: {units.show(power, units.POWER)}, {flux}"
        self._loop.journal.log("step", message, power_W=power)
        self._await_person()

    def _await_person(self) -> None:
        heater, timeout = self._loop.heater, self._loop.experiment.protocol.tolerance.timeout
        if heater.asked is None or heater.is_free:
            return
        if not self._waits.until(lambda: heater.asked is None, timeout):
            self._waits.end(fault(f"nobody set the power within {timeout:g} s. {heater.prompt}"))
        self._stepped_at = self._loop.bench.now()
