"""The guards on the heated wall: runaway, slope and contact."""

import math
from collections.abc import Iterator, Mapping

from labctl.config import Experiment
from labctl.config.wiring import HOT_ROLES
from labctl.records import Point
from labctl.reduction.balance import Balance
from protocols.acquisition.readings import Readings, Roles, mean_of
from protocols.acquisition.sampling import Signal
from protocols.guards.contact import ContactGuard, Surroundings
from protocols.guards.learning import Learner
from protocols.guards.slope import Mark, SlopeGuard
from protocols.guards.trip import Trip, fault
from protocols.guards.wall import WallWatch
from protocols.planning.targets import Target

_PATCH_LASTS = 12.0  # s, apart from the time that the wall takes to cool from it
_FALLEN = 0.97  # of the power, below which a glide is taken to cool the wall
_BOILING = 0.02  # outlet quality
_MOST_LOST = 0.7  # of the power


class HeatedWall:
    """Its heat flux is the set point less the last known loss, so no failed sensor blanks it."""

    def __init__(self, experiment: Experiment, signals: Mapping[str, Signal]) -> None:
        rig = self._rig = experiment.rig
        self._limits, self._roles = experiment.limits, Roles(rig)
        self._balance, self._area = Balance(rig), rig.section.footprint_area
        self._last_walls, self._ambient = rig.last_walls(), rig.named("ambient_temperature")
        self.watches = {
            name: WallWatch(experiment, signals[name]) for name in rig.named(*HOT_ROLES)
        }
        self.walls = [self.watches[name] for name in rig.named("wall")]
        self._contacts = {name: ContactGuard(name, rig) for name in rig.named("wall")}
        self.learner = Learner(experiment, self.watches)
        self.loss = 0.0
        """The last known heat loss, in W."""
        self._has_rake = rig.section.parts.flux == "rake"
        self._rake_loss: float | None = None
        """The share of the power that the rake last showed to be lost."""
        self._layers = (math.nan, math.nan, math.nan)
        self.restart()

    def restart(self) -> None:
        """Forget the last curve."""
        self._next_contact, self._saturation = 0.0, math.nan
        self._around = Surroundings(math.nan, math.nan, math.nan)
        self._top: tuple[float, float] | None = None
        """The power of a glide and the wall's level, since these last fell."""
        self._cooling_until = -math.inf
        self.learner.restart()
        for watch in self.watches.values():
            watch.restart()
        self.forget_curve()

    def forget_curve(self) -> None:
        """Points taken under other conditions are no baseline."""
        self.slope = SlopeGuard(self._rig.chf, _PATCH_LASTS)
        self._early: tuple[Mark, bool] | None = None
        self.learner.forget_levels()
        for contact in self._contacts.values():
            contact.restart()

    @property
    def heat_flux(self) -> float:
        return (self.learner.power - self.loss) / self._area

    @property
    def suspect(self) -> bool:
        """Whether the wall may be in a crisis, which it is still too early to tell."""
        return bool(self.slope.crossing) or any(watch.suspect for watch in self.walls)

    def needs_time(self, t: float) -> bool:
        """Whether a crisis could still show at this level. No step is taken on top of one."""
        return len(self.slope.marks) + bool(self._early) >= 2 and self.learner.is_too_soon(t)

    def unexplained_rise(self, t: float) -> WallWatch | None:
        """The wall sensor, if any, that rises faster than a stable wall can."""
        allowed = self.learner.memory.explained(t) + 0.1 * self._limits.rise_rate
        for watch in self.walls:
            is_out = watch.value - watch.level > 1.3 * watch.swing
            if watch.suspect or (is_out and watch.limit.rate > allowed):
                return watch
        return None

    def step(self, t: float, power: float) -> Trip | None:
        learner, trip = self.learner, None
        self._enter_point(t)
        for watch in self.walls:
            contact = self._contacts[watch.name]
            if power < learner.power:
                contact.restart()
            elif not learner.power:
                contact.heat_from(watch.level, self._around.inlet)
            elif learner.is_settled(t):
                trip = contact.record(watch.level, self.heat_flux) or trip
        learner.step(t, power)
        self._top = None
        self.slope.patience = _PATCH_LASTS + 2 * learner.time_constant
        return trip

    def glide(self, t: float, power: float) -> Trip | None:
        """A small change of a power that moves continuously, which is no new level."""
        learner, trip = self.learner, None
        self._enter_point(t)
        if not self.slope.marks and learner.is_settled(t):
            # A first point just above saturation would pass for a very steep boiling curve.
            start = Mark(self.heat_flux, self._floor(learner.level), 0.0, self._saturation)
            self.slope.record(start, settled=False)
        top, top_level = self._top or (learner.power, learner.level)
        if power >= _FALLEN * top:
            top, top_level = max(top, power), max(top_level, learner.level)
        elif learner.level < top_level:  # not so where a PID fights a wall that is drying
            top, top_level = power, learner.level
            self._cooling_until = t + learner.settling_time
            for contact in self._contacts.values():
                contact.restart()
        self._top = top, top_level
        if learner.glide(t, power):
            for watch in self.walls:
                trip = self._contacts[watch.name].record(watch.level, self.heat_flux) or trip
        self.slope.patience = _PATCH_LASTS + 2 * learner.time_constant
        return trip

    def mark(self, point: Point, target: Target) -> Mark:
        means = self._roles.read(
            0.0, [point.means.get(one, math.nan) for one in self._rig.channels]
        )
        heat_flux = (point.setpoint - self._loss_at(means)) / self._area
        wall = self._balance.wall(mean_of(point.means, self._last_walls), heat_flux)
        scatter = max(point.scatter.get(one, 0.0) for one in self._last_walls)
        return Mark(heat_flux, wall, scatter, target.saturation_in(means), means.inlet_temperature)

    def record(self, point: Point, target: Target, t: float | None) -> None:
        """`t` is the time, or None for a point from before an interruption.

        A lax steady rule may take a point while the wall still rises. The slope rule then gets
        the wall as it is when that level is left.
        """
        self._enter_point(t)
        if self._has_rake and point.steady and (share := self._lost_share(point)) is not None:
            self._rake_loss = share
        boiling = (point.result.values.get("outlet_quality") or 0.0) > _BOILING
        self._early = self.mark(point, target), boiling
        if t is None or self.learner.is_settled(t):
            self._enter_point(None)

    def see(self, now: Readings, target: Target) -> Iterator[Trip | None]:
        """About ten times a second, while the heater may be on."""
        t, learner = now.t, self.learner
        self.loss = self._loss_at(now)
        if not math.isnan(saturation := target.saturation_in(now)):
            self._saturation = saturation
        self._around = Surroundings(
            _unspiked(self._around.inlet, now.inlet_temperature),
            _unspiked(self._around.saturation, saturation),
            mean_of(now.values, self._ambient),
        )
        learner.see_liquid(now.inlet_temperature)
        if not learner.power:
            return
        learner.see(t)
        unsettled = learner.memory.unsettled(t)
        if is_cooling := unsettled < -0.002 * learner.power or t < self._cooling_until:
            self.slope.pause()
        if t >= self._next_contact:
            self._next_contact = t + 0.5
            unanswered = max(0.0, unsettled) + learner.memory.glided(t)
            settled = max(0.0, self.heat_flux - unanswered / self._area)
            flux = (math.nan if is_cooling else self.heat_flux, settled)
            for watch in self.walls:
                readings, contact = (watch.value, watch.before), self._contacts[watch.name]
                yield self._unanswered(watch, t) or contact.see(
                    readings, flux, self._around, watch.swing
                )
        if not is_cooling:
            patch = max([self.watches[name].patch for name in self._last_walls])
            floor = self._floor(learner.reading)
            yield self.slope.see(
                t, self.heat_flux, floor, self._saturation, patch, learner.is_running_away
            )

    def _enter_point(self, left_at: float | None) -> None:
        if self._early:
            (mark, boiling), self._early = self._early, None
            if left_at is not None:
                mark = mark._replace(wall=max(mark.wall, self._floor(self.learner.level)))
            settled = left_at is None or self.learner.is_settled(left_at)
            self.slope.record(mark, boiling=boiling, settled=settled)

    def _lost_share(self, point: Point) -> float | None:
        """None if the rake's gradient is still too small to tell."""
        flux, doubt = (
            one.get("heat_flux_W_m2") for one in (point.result.values, point.result.uncertainty)
        )
        if not (flux and point.setpoint) or (doubt or 0.0) > 0.25 * flux:
            return None
        return min(max(1 - flux * self._area / point.setpoint, 0.0), _MOST_LOST)

    def _loss_at(self, readings: Readings) -> float:
        if self._rake_loss is not None and not math.isnan(readings.power):
            return self._rake_loss * readings.power
        loss = readings.power - self._balance.heat_flux(readings.values) * self._area
        return self.loss if math.isnan(loss) else loss

    def _floor(self, sensor: float) -> float:
        """The layers' resistance hardly changes within a kelvin, and is dear to work out."""
        heat_flux, (at_sensor, at_flux, resistance) = self.heat_flux, self._layers
        if not (abs(sensor - at_sensor) < 1 and abs(heat_flux - at_flux) < 0.02 * at_flux):
            resistance = (sensor - self._balance.wall(sensor, heat_flux)) / (heat_flux or 1.0)
            self._layers = sensor, heat_flux, resistance
        return sensor - resistance * heat_flux

    def _unanswered(self, watch: WallWatch, t: float) -> Trip | None:
        """However coarse a sensor is, it changes once a step has warmed the wall enough."""
        texture, learner = watch.signal.texture, self.learner
        if texture.changed > learner.stepped_at or learner.stepped_by <= 0:
            return None
        if learner.least_answer(watch, t - self._limits.frozen) < 2 * min(texture.resolution, 0.25):
            return None
        return fault(f"{watch.name} is frozen: it has not changed since the last step")


def _unspiked(before: float, now: float) -> float:
    """It rises by 0.5 K/s at most, so that one wild reading cannot make the wall look cold."""
    if math.isnan(before + now):
        return now if math.isnan(before) else before
    return min(now, before + 0.05)
