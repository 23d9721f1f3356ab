"""Follow the steps of a run, and keep what they show of the wall."""

import math
from collections.abc import Mapping
from statistics import fmean

from labctl.config import Experiment
from protocols.guards.response import WRONG_BY, Gains, Response, StepFit, StepTrace
from protocols.guards.temperature import PowerMemory
from protocols.guards.wall import WallWatch
from protocols.planning.overshoot import (
    GLIDING,
    RATE_SPAN,
    Dynamics,
    Outlook,
    Room,
    room,
    unchecked_rise,
)

_SLOWEST_LOGGER = 2.5  # s
_HEAVY = 3.0  # s: from this time constant on, a wall is slow enough for any sensor


class Learner:
    def __init__(self, experiment: Experiment, watches: Mapping[str, WallWatch]) -> None:
        rig = experiment.rig
        self._experiment, self._heater, self._watches = experiment, rig.heater, watches
        self._walls = [watches[name] for name in rig.named("wall")]
        self._heated = [watches[name] for name in rig.named("wall", "heater")]
        self._last_walls = [watches[name] for name in rig.last_walls()]
        self._response = Response(rig)
        self._liquid = self._liquid_at_step = self._drift = 0.0
        self.dynamics = Dynamics.stated(rig)
        """What had been learnt of the wall at the last step."""
        self.restart()

    def restart(self) -> None:
        """Forget the last curve, but not how the wall responds."""
        self.power = self.stepped_at = self.stepped_by = 0.0
        self._trace: StepTrace | None = None
        self._began_settled, self._traced = True, (-math.inf, math.nan)
        self.memory = PowerMemory(*self._explaining())
        self.forget_levels()
        self._tell_watches()

    def forget_levels(self) -> None:
        self.gains = Gains()
        self._glide_level = (-math.inf, 0.0)
        self._outlooks_before: dict[str, Outlook] = {}

    @property
    def reading(self) -> float:
        """Of the last wall sensors, without their spikes."""
        if len(self._last_walls) == 1:
            return self._last_walls[0].value
        return fmean([watch.value for watch in self._last_walls])

    @property
    def level(self) -> float:
        return fmean([watch.level for watch in self._last_walls])

    @property
    def lead(self) -> float:
        return max(watch.limit.lead for watch in self._walls)

    @property
    def settling_time(self) -> float:
        """Seconds for the wall to answer nearly all of a step, and for the sensors to show it."""
        return 3 * self.time_constant + self.lead

    @property
    def time_constant(self) -> float:
        """The time constant by which to wait, which errs on the long side.

        A level that was left too soon makes the wall look quicker than it is.
        """
        stated = self._heater.time_constant
        return min(max(self.dynamics.time_constant, stated), WRONG_BY * stated)

    @property
    def needs_gentle_start(self) -> bool:
        """Whether the wall is too quick for its sensors, and has yet to show its heat capacity."""
        lag = max(watch.signal.channel.lag for watch in self._last_walls)
        blur = 2 * (self.lead - self._heater.soak) + WRONG_BY * lag
        is_light = self._heater.time_constant < min(blur, _HEAVY)
        return is_light and not (self._response.fits or self._heater.by_hand)

    def step(self, t: float, power: float) -> None:
        """Learn from the level that ends, and expect the next."""
        change, self.dynamics = power - self.power, self._learnt()
        self._response.add(self._fit())
        self._outlooks_before = self._outlooks(t)
        self._began_settled = self.is_settled(t)
        if self._began_settled:
            self.gains.add(self.power, {one.name: one.level for one in self._heated})
        trace = StepTrace(t, self.level, change, self.lead, self.time_constant)
        self._trace = trace if change > 0 else None
        self._liquid_at_step, self._drift = self._liquid, 0.0
        self.power, self.stepped_at, self.stepped_by = power, t, change
        self.memory.expect(*self._explaining())
        self.memory.step(t, power)
        self._tell_watches()

    def glide(self, t: float, power: float) -> bool:
        """True whenever the power has risen by as much as a step, in no less than a step's time."""
        if self._trace:
            self.dynamics = self._learnt()
            self._response.add(self._fit())
            self._trace = None
            self.memory.expect(*self._explaining())
        since, lower = self._glide_level
        is_level = power > 1.1 * lower and t > since + self.settling_time
        if is_level:
            answered = self.power - self.memory.glided(t) / 2
            self.gains.add(answered, {one.name: one.level for one in self._heated})
        if is_level or power < lower:
            self._glide_level = t, power
        self.power = power
        self.memory.glide(t, power, 2 * GLIDING * self._experiment.limits.rise_rate)
        self._tell_watches()
        return is_level

    def follow(self, t: float, power: float) -> None:
        """A person goes on with the last step. Made so slowly, it shows nothing of the response."""
        self.stepped_by += power - self.power
        self.power, self.stepped_at, self._began_settled = power, t, False
        trace = StepTrace(t, self.level, self.stepped_by, self.lead, self.time_constant)
        self._trace = trace if self.stepped_by > 0 else None
        self.memory.step(t, power)
        self._tell_watches()

    def postpone(self, t: float) -> None:
        """The supply is only now getting the step, which is timed from here."""
        if self._trace:
            self._trace.postpone(t)

    def see_liquid(self, kelvin: float) -> None:
        """About ten times a second. The wall follows its inlet, which so spoils a step's trace."""
        if kelvin == kelvin:
            smooth = self._liquid = kelvin + 0.9 * ((self._liquid or kelvin) - kelvin)
            self._drift = max(self._drift, abs(smooth - (self._liquid_at_step or smooth)))

    def see(self, t: float) -> None:
        reading, (traced_at, traced) = self.reading, self._traced
        if self._trace and (reading != traced or t > traced_at + _SLOWEST_LOGGER):
            self._traced = t, reading
            self._trace.see(max([watch.t for watch in self._last_walls]), reading)
        self.memory.see(t, max([watch.limit.rate for watch in self._walls]))

    def has_shown_response(self, t: float) -> bool:
        """Whether the present step has gone on for long enough to be measured, if it can be."""
        fit = self._fit()
        return t - self.stepped_at > 2.0 + 2 * self.lead + (3 * fit.duration if fit else 0.0)

    def is_climbing(self) -> bool:
        return bool(self._trace and self._trace.course(self._noise()) != "level")

    def is_running_away(self) -> bool:
        return bool(self._trace and self._trace.course(self._noise()) == "runaway")

    def is_settled(self, t: float) -> bool:
        age = t - self.stepped_at
        has_levelled = (
            self._trace
            and age > max(2.0 + 2 * self.lead, self.time_constant)
            and not self.is_climbing()
        )
        return bool(not self.power or has_levelled or age > 2.4 * self.time_constant)

    def is_too_soon(self, t: float) -> bool:
        """Whether it is still too soon to tell if the wall will hold this level."""
        return t - self.stepped_at < 2.5 * self.time_constant + self.lead or self.is_climbing()

    def least_answer(self, watch: WallWatch, t: float) -> float:
        """Kelvins by which the last step must have moved this sensor by now."""
        dynamics = self.dynamics
        waited = t - self.stepped_at - WRONG_BY * watch.limit.lead
        rate = self.stepped_by / dynamics.heat_capacity
        if (expected := self.gains.expected(watch.name, self.power)) < math.inf:
            return min(rate * waited / 2, (expected - watch.level) / 4)
        return rate / WRONG_BY * min(waited, dynamics.time_constant / WRONG_BY)

    def room(self, t: float) -> Room:
        """The most power that is safe, judged from the wall as it is measured now."""
        return room(self._experiment, self._learnt(), self.power, self._outlooks(t))

    def quiet_step(self, t: float, power: float) -> float:
        """The largest step towards this power that the guards will not take for a runaway.

        Near `limits.damage` they cannot afford to put a fast rise down to the step.
        """
        experiment, dynamics, outlooks = self._experiment, self._learnt(), self._outlooks(t)
        largest = math.inf
        for watch in self._walls:
            name, (temperature, gain, swing) = watch.name, outlooks[watch.name]
            hottest = temperature + swing + gain * (power - self.power)
            unchecked = unchecked_rise(experiment, name, power, dynamics)
            if gain and hottest + unchecked > experiment.damage_of(name):
                slow = experiment.limits.rise_rate * dynamics.heat_capacity
                largest = min(largest, max(slow, watch.LEAST_RISE / gain))
        return largest

    def _outlooks(self, t: float) -> dict[str, Outlook]:
        age, outlooks = max(t - self.stepped_at - self._heater.soak, 0.0), {}
        unanswered = max(self.stepped_by, 0.0) * math.exp(-age / self.time_constant)
        unanswered += self.memory.glided(t) / 2
        for watch in self._heated:
            if self.stepped_by > 0:
                gain = self.gains.latest(watch.name, self.power - unanswered, watch.level)
            else:  # a wall that is cooling says nothing of its gain
                gain = self._outlooks_before.get(watch.name, Outlook(0.0)).gain
            outlooks[watch.name] = Outlook(watch.level + gain * unanswered, gain, watch.swing)
        return outlooks

    def _tell_watches(self) -> None:
        for watch in self._watches.values():
            is_wall = watch in self._walls
            sound = self.gains.expected(watch.name, self.power) if is_wall else math.inf
            watch.expect(self.dynamics, self.power, sound)

    def _noise(self) -> float:
        return max(
            max(watch.swing, min(watch.signal.texture.resolution, 0.25))
            for watch in self._last_walls
        )

    def _learnt(self) -> Dynamics:
        """What has been learnt of the wall, including the level that is now held."""
        periods = {}
        for name, watch in self._watches.items():
            refresh = watch.signal.texture.refresh
            periods[name] = max(watch.signal.period, refresh if refresh < _SLOWEST_LOGGER else 0.0)
        return self._response.dynamics(periods, self._fit())

    def _fit(self) -> StepFit | None:
        if not (self._trace and self._began_settled):
            return None
        return self._trace.fit(max(self._noise(), self._drift))

    def _explaining(self) -> tuple[float, float, float]:
        """What `PowerMemory` needs, with room for error."""
        dynamics, error = self.dynamics, 1.5 if self._response.fits else WRONG_BY + 0.5
        delay = 0.5 + RATE_SPAN + WRONG_BY * self.lead
        time_constant = max(dynamics.time_constant, self.time_constant)
        return dynamics.heat_capacity / error, time_constant * error / 1.5, delay
