"""After a cut: cool down, and decide whether the protocol may heat again."""

import math
from collections.abc import Callable

from labctl.errors import InstrumentError
from protocols.control.guard_loop import GuardLoop
from protocols.control.requests import Requests
from protocols.guards.trip import Trip, fault
from protocols.shutdown.interlock import Refused


class Recovery:
    CLEAN = 5.0  # s without any fault, which counts as a clean pre-flight
    FILM = 100.0  # W/m²K: the least that a wall under a film of vapour gives off
    LONGEST_OUTAGE = 120.0  # s

    def __init__(self, loop: GuardLoop, requests: Requests) -> None:
        self._loop, self._requests = loop, requests
        self._rig, self._protocol = loop.experiment.rig, loop.experiment.protocol
        campaign = self._protocol.campaign
        self._retries = (
            campaign.retries if campaign.recover and self._protocol.mode == "ramp" else 0
        )

    def cool(self, trip: Trip) -> None:
        """Record the cool-down."""
        loop, settings = self._loop, self._protocol.cooldown
        at = loop.interlock.tripped_at
        shortest = max(settings.minimum, min(self._unseen_cooling(), settings.timeout))
        loop.run_until(lambda: self._requests.stops > 1, at + shortest - loop.bench.now())
        # After a fault the sensors or the flow may be gone, and the wall may never read cold.
        longest = 5 * self._rig.heater.time_constant if trip.reason == "fault" else math.inf
        timeout = at + min(settings.timeout, longest) - loop.bench.now()
        witness = loop.switches.witness  # a heater that is still on has to be reported now
        loop.run_until(
            lambda: is_cold(loop) or loop.interlock.stopped_by or witness.is_contradicted, timeout
        )

    def _unseen_cooling(self) -> float:
        """Seconds that a dry wall may need, if its thermometer reads only while it is heated."""
        rig = self._rig
        if not any(map(rig.needs_current, rig.named("wall"))):
            return 0.0
        return 3 * rig.heater.heat_capacity / (self.FILM * rig.section.footprint_area)

    @property
    def may_retry(self) -> bool:
        """Whether all that is wrong may pass, and the protocol allows going on after that."""
        cause = self._loop.interlock.fault
        return bool(cause and cause.passing and self._retries)

    def reset(self) -> Trip | None:
        """Make ready to heat again, or return why not."""
        loop, interlock = self._loop, self._loop.interlock
        is_clear = not interlock.fault or (self.may_retry and self._outlast())
        if interlock.stopped_by:
            return Trip("operator", interlock.stopped_by)
        if not is_clear:
            return interlock.fault
        if not is_cold(loop):
            return fault("the wall did not cool down and rewet, so it is not heated again")
        try:
            interlock.reset()
        except Refused as refusal:
            return fault(str(refusal))
        loop.guards.restart()
        loop.journal.log("info", "The wall is cold and wet again")
        return None

    def _outlast(self) -> bool:
        """Wait until the fault has passed, and everything has answered soundly for a while."""
        loop, clock = self._loop, self._loop.bench.now
        self._retries -= 1
        deadline = clock() + self.LONGEST_OUTAGE
        loop.guards.restart()  # a reset may stop the pump, which is then no loss of flow
        while clock() < deadline and self._wait(lambda: loop.switches.off_confirmed, deadline):
            if self._rearm() and self._is_clean():
                self._wait(lambda: is_cold(loop), clock() + self._protocol.cooldown.timeout)
                return self._is_clean()
            self._wait(lambda: False, clock() + 1.0)
        return False

    def _rearm(self) -> bool:
        loop = self._loop
        try:
            loop.complete(loop.switches.recover(), "Recovering")
            loop.complete(loop.switches.arm_watchdogs(), "Arming the watchdog")
        except InstrumentError:
            return False
        loop.loops.release()
        return True

    def _is_clean(self) -> bool:
        loop, clock = self._loop, self._loop.bench.now
        began = clock()
        return self._wait(
            lambda: (
                clock() > max(began, loop.last_fault_at) + self.CLEAN
                and not loop.switches.not_off()
            ),
            began + 3 * self.CLEAN,
        )

    def _wait(self, done: Callable[[], object], until: float) -> bool:
        """Wait for the condition. False at the timeout, at a stop, or at a fault that lasts."""
        loop = self._loop

        def is_over() -> bool:
            cause = loop.interlock.fault
            return bool(loop.interlock.stopped_by or (cause and not cause.passing))

        return (
            loop.run_until(lambda: is_over() or done(), until - loop.bench.now()) and not is_over()
        )


def is_cold(loop: GuardLoop) -> bool:
    """Whether the wall is near the liquid's temperature, and so wet.

    A cut also switches the pre-heater off, and the liquid may then get far colder than its set
    point. The wall need not follow it there, as long as that set point is not above boiling.
    """
    liquid, target, now = loop.liquid_temperature, loop.conditions.target, loop.readings
    if target and target.has_gauge and loop.experiment.rig.driven("preheater"):
        intended = min(target.saturation_in(now), target.inlet_at(now.outlet_pressure))
        if intended > liquid:  # never so if a reading is missing
            liquid = intended
    warmest = liquid + loop.experiment.protocol.cooldown.margin
    return all(now.values[name] <= warmest for name in loop.experiment.rig.named("wall"))
