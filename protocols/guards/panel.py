"""Every guard of a rig, wired to its signals. They watch from the first reading to the last."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from labctl import units
from labctl.config import Experiment
from protocols.acquisition.readings import Readings, mean_of
from protocols.acquisition.sampling import Signal
from protocols.acquisition.supply_link import Report
from protocols.guards.flow import FlowGuard, OscillationGuard
from protocols.guards.heating import HeatedWall
from protocols.guards.pool import PoolGuard
from protocols.guards.sensors import absence, frozen, is_guarded, patience
from protocols.guards.supply import HeaterGuard, SupplyGuard
from protocols.guards.trip import Trip, fault
from protocols.guards.wall import WallWatch
from protocols.planning.targets import Target


class Guards:
    """Calls `cut` with each trip, for as long as its cause lasts."""

    STILL_HEATING = 15.0  # K of rise, once the heat should all have arrived

    def __init__(
        self, experiment: Experiment, signals: Mapping[str, Signal], cut: Callable[[Trip], None]
    ) -> None:
        rig = self._rig = experiment.rig
        self._experiment, self._limits, self._cut = experiment, experiment.limits, cut
        self.signals = signals
        self._elements = rig.named("heater") or rig.named("wall")
        self._last_walls = rig.last_walls()
        self.guarded = [
            (one, patience(one, self._limits)) for one in signals.values() if is_guarded(one)
        ]
        self.failures: dict[str, str] = {}
        """Each instrument's latest error."""
        self.wall = HeatedWall(experiment, signals)
        self._supplies: dict[str, SupplyGuard] = {}
        self._heater = HeaterGuard(experiment)
        self._next_frozen = 0.0
        self.restart()
        for signal in signals.values():
            self._wire(signal)

    def restart(self) -> None:
        """Forget the last curve."""
        rig = self._rig
        self.target: Target | None = None
        """Known from the moment at which the flow must be there."""
        self.fluid = self._fluid_guard()
        self.oscillation = OscillationGuard(rig.chf.oscillation) if rig.chf.oscillation else None
        self.wall.restart()
        self.rising_at_cut: WallWatch | None = None
        self.read_at_cut = dict.fromkeys(self.signals, math.nan)
        self._cut_at = math.inf
        self._coolest: dict[str, float] = {}

    def hold_to(self, target: Target) -> None:
        if self.target is None:
            self.fluid = self._fluid_guard()
            if self.flow:
                self.flow.reference = target.mass_flow
        else:
            self.wall.forget_curve()
        self.target = target

    def _fluid_guard(self) -> FlowGuard | PoolGuard:
        rig = self._rig
        meter, liquid = (
            max((self.signals[name].period for name in names), default=0.0)
            for names in (rig.named("mass_flow"), rig.liquid_thermometers())
        )
        if rig.apparatus.flows:
            return FlowGuard(self._limits.flow, rig.section.flow_area, (meter, liquid))
        return PoolGuard(liquid)

    @property
    def flow(self) -> FlowGuard | None:
        return self.fluid if isinstance(self.fluid, FlowGuard) else None

    def step(self, t: float, power: float) -> None:
        self._catch_up(t)
        self._raise(self.wall.step(t, power))
        if self.oscillation:
            self.oscillation.step()

    def glide(self, t: float, power: float) -> None:
        self._catch_up(t)
        self._raise(self.wall.glide(t, power))

    def _catch_up(self, t: float) -> None:
        explained = self.wall.learner.memory.explained(t)
        for watch in self.wall.watches.values():
            watch.catch_up(explained)

    @property
    def suspect(self) -> bool:
        """Whether a crisis may have begun, which it is still too early to tell."""
        return self.wall.suspect or bool(self.oscillation and self.oscillation.is_building)

    def note_cut(self, t: float) -> None:
        """The wall's last rise is judged now, before it cools."""
        self._cut_at = t
        self.read_at_cut = {name: signal.value for name, signal in self.signals.items()}
        self._catch_up(t)
        self.rising_at_cut = self.wall.unexplained_rise(t) if self.wall.learner.power else None
        for watch in self.wall.watches.values():
            watch.note_cut()

    def element_temperature(self, now: Readings) -> float:
        return mean_of(now.values, self._elements)

    def blindness(self, now: float) -> Trip | None:
        """Why a guard cannot see, if one cannot."""
        for signal, allowed in self.guarded:
            if now - signal.t > signal.period + allowed:
                return absence(signal, self.failures)
        return None

    def see_sensors(self, now: float) -> None:
        self._raise(self.blindness(now))
        if now >= self._next_frozen:
            self._next_frozen = now + 0.25
            for signal, _ in self.guarded:
                self._raise(frozen(signal, self._limits))

    def see(self, now: Readings, reports: Mapping[str, Report | None]) -> None:
        """The guards that need several channels at once, about ten times a second."""
        for trip in self._trips(now, reports):
            if trip:
                self._cut(trip)

    def _trips(self, now: Readings, reports: Mapping[str, Report | None]) -> Iterator[Trip | None]:
        for name, report in reports.items():
            if name not in self._supplies:
                self._supplies[name] = SupplyGuard(name, self._limits.silent)
            guard = self._supplies[name]
            yield guard.silence(now.t, report, self.failures.get(name, "no reply"))
            # After the cut, a report from before off went out says nothing.
            if report and not (report.on and self._cut_at < math.inf):
                yield guard.see(report)
                if name == self._rig.heater.supply:
                    yield self._heater.see(report, now.power, self.element_temperature(now))
        if not self.target:
            return
        yield self.fluid.see(now, self.target)
        if self._cut_at < math.inf:
            if not self._rig.can_cut and now.power > self._rig.idle_power:
                self._cut_at = now.t  # the person has yet to answer the alarm
            yield self._still_heating(now.t)
            return
        yield from self.wall.see(now, self.target)
        if self.oscillation:
            wall = mean_of(now.values, self._last_walls)
            yield self.oscillation.see(now.t, now.inlet_pressure, now.mass_flow, wall)

    def _still_heating(self, t: float) -> Trip | None:
        for watch in self.wall.walls:
            if t > self._cut_at + 2 + 10 * watch.limit.lead:
                coolest = min(self._coolest.get(watch.name, math.inf), watch.value)
                self._coolest[watch.name] = coolest
                if watch.value > coolest + self.STILL_HEATING + watch.patch:
                    return fault(f"{watch.name} goes on rising after the cut: check the heater now")
        return None

    def _wire(self, signal: Signal) -> None:
        limit = self._experiment.limit_of(signal.name)
        if watch := self.wall.watches.get(signal.name):
            signal.listeners.append(self._listener_for(watch))
            signal.takes_calmly = partial(self._takes_calmly, watch)
        elif limit is not None:
            signal.listeners.append(partial(self._see_other, limit))

    def _takes_calmly(
        self, watch: WallWatch, times: list[float], values: list[float], peak: float
    ) -> bool:
        """A wall that has left its corridor, or outlasted it, may fit in a new one."""
        if watch.swing >= watch.CALM or values[0] == watch.value:
            return False  # a restless wall or a slow logger is spared the attempt
        return watch.takes_calmly(times, values, peak) or (
            watch.catch_up(self.wall.learner.memory.explained(times[-1]))
            and watch.takes_calmly(times, values, peak)
        )

    def _listener_for(self, watch: WallWatch) -> Callable[[Signal], None]:
        learner = self.wall.learner

        def see(signal: Signal) -> None:
            if self._takes_calmly(watch, [signal.t], [signal.value], signal.peak):
                return
            if trip := watch.see(learner.memory.explained(signal.t)):
                if trip.reason == "temperature_limit" and signal.channel.role == "preheater":
                    trip = fault(f"the pre-heater is too hot: {trip.detail}")
                self._cut(trip)

        return see

    def _see_other(self, limit: float, signal: Signal) -> None:
        if signal.peak >= limit:
            kind = signal.channel.kind
            reached, allowed = units.show(signal.peak, kind), units.show(limit, kind)
            words = f"{signal.name} reached {reached}; its limit is {allowed}"
            if kind == units.PRESSURE:
                self._cut(fault(f"overpressure: {words}", stop_pump=True))
            else:
                self._cut(fault(words))

    def _raise(self, trip: Trip | None) -> None:
        if trip:
            self._cut(trip)
