"""How the wall answers a step of power, learnt from the run's own steps.

Just after a step, all of the added power goes into warming the wall. So the heat capacity is the
step over that first rate of rise. A sensor's lag hides that rate, and it is found by extrapolating
back from the rates further up. The time constant is by Smith's method, from the times at which the
rise passes 28 and 63 % of its height.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import Literal, NamedTuple

from labctl.config import Rig
from protocols.planning.overshoot import Dynamics

WRONG_BY = 3.0
"""The factor by which a rig file is allowed to be wrong."""


class StepFit(NamedTuple):
    height: float
    """In K."""
    heat_capacity: float
    """Too high if the sensor is nearly as slow as the wall."""
    time_constant: float
    delay: float
    duration: float
    """Seconds until the rise has reached 63 % of its height."""
    noise: float
    """As a share of the height."""

    @property
    def most_capacity(self) -> float:
        return self.heat_capacity * (1 + 3 * self.noise)

    def least_capacity(self, period: float) -> float:
        """For a wall that is slower than its sensor, which is read every `period` seconds."""
        blur = (0.4 * self.delay + period) / self.time_constant
        return self.heat_capacity / (1.03 + blur + 2 * self.noise)


class StepTrace:
    """The running integral of one step's rise, kept at ever wider intervals. Noise averages out."""

    def __init__(
        self, t: float, start: float, change: float, lead: float, time_constant: float
    ) -> None:
        """`start` is the wall before the step, `change` the step in W, and `lead` its delay."""
        self._shown, self._overdue = 4 * WRONG_BY * lead, 4 * WRONG_BY * time_constant
        self._began, self._start, self._change = t, start, change
        self._age = self._area = self._rise = 0.0
        self._kept = [(0.0, 0.0)]

    def postpone(self, t: float) -> None:
        """Start the clock again, as the supply is only now taking the step."""
        self._began, self._age, self._area = t, 0.0, 0.0
        del self._kept[1:]

    def see(self, t: float, wall: float) -> None:
        """Each new reading. Between those of a slow logger, the wall is taken to move evenly."""
        age, rise = t - self._began, wall - self._start
        while rise == rise and self._age < age:
            step = min(age - self._age, max(0.1, 0.02 * self._age))
            change = (rise - self._rise) * step / (age - self._age)
            self._area += (self._rise + change / 2) * step
            self._age, self._rise = min(self._age + step + 1e-9, age), self._rise + change
            if self._age > 1.02 * self._kept[-1][0]:
                self._kept.append((self._age, self._area))

    def fit(self, noise: float) -> StepFit | None:
        """None if the step is lost in `noise`."""
        if len(self._kept) < 8 or not self._change > 0:
            return None
        # Pick-up of the heater's voltage, or a drift just before the step, may start it lower.
        base = min(self._mean(0.0, 0.015), self._mean(0.015, 0.06), 0.0)
        height = self._mean(0.75, 1.0) - base
        if not height > max(0.2, 2 * noise):
            return None
        quarter, early, half, duration, most = (
            self._passes(base + share * height) for share in (0.25, 0.283, 0.5, 0.632, 0.75)
        )
        lower, upper = (height / 4 / max(span, 1e-3) for span in (half - quarter, most - half))
        # The rate falls in proportion to the rise, also if the step is cut short further up.
        slowing = max(lower - upper, 0.0)
        first_rate = max(lower, upper) + 1.5 * slowing
        delay = max(quarter - height / 4 / (first_rate - slowing / 2), 0.0)
        time_constant = max(1.5 * (duration - early), 0.02)
        capacity = self._change / first_rate
        return StepFit(height, capacity, time_constant, delay, duration, noise / height)

    def course(self, noise: float) -> Literal["level", "climbing", "runaway"]:
        """A wet wall rises ever more slowly, and gains little in the last quarter of a step."""
        if len(self._kept) < 8:
            return "level"
        second, third, last = self._mean(0.25, 0.5), self._mean(0.5, 0.75), self._mean(0.75, 1.0)
        doubt = 0.15 + 0.2 * noise
        if not last - third > max(min(0.1 * last, 2.0), doubt):
            return "level"
        gain, earlier = last - third - 5 * doubt, third - second
        speeds_up = self._age > self._shown and gain > 1.2 * earlier
        never_slows = self._age > max(self._shown, self._overdue) and gain > 0.85 * earlier
        return "runaway" if speeds_up or never_slows else "climbing"

    def _mean(self, first: float, last: float) -> float:
        """The mean rise between two shares of the time so far."""
        (t0, a0), (t1, a1) = (
            self._kept[bisect_right(self._kept, (share * self._age, math.inf)) - 1]
            for share in (first, last)
        )
        return (a1 - a0) / (t1 - t0) if t1 > t0 else 0.0

    def _passes(self, rise: float) -> float:
        """Where the integral of the rise less `rise` is lowest, the wall crosses it for good."""
        kept = self._kept
        at = min(range(len(kept) - 1), key=lambda one: kept[one][1] - rise * kept[one][0])
        if at == 0:
            return 0.0
        (t0, a0), (t1, a1), (t2, a2) = kept[at - 1 : at + 2]
        before, after = (a1 - a0) / (t1 - t0), (a2 - a1) / (t2 - t1)
        share = (rise - before) / (after - before) if after > before else 0.5
        return (t0 + t1) / 2 + min(max(share, 0.0), 1.0) * (t2 - t0) / 2


class Response:
    """The wall's response: the rig file's figures, corrected where the steps disagree."""

    AGREED = 1.2  # the file's over a measured one, at most
    TRACED = 0.1  # s between the readings of a trace, at least
    CLEAR = 0.125  # of its height: the most noise with which a step is measured

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._lag = max(rig.channels[name].lag for name in rig.last_walls())
        self.fits: list[StepFit] = []

    def add(self, fit: StepFit | None) -> None:
        if fit:
            self.fits = [*self.fits[:40], fit]

    def dynamics(self, periods: Mapping[str, float], present: StepFit | None) -> Dynamics:
        """`present` is the fit of the step that is still going on."""
        stated = self._rig.heater
        fits = [*self.fits, present] if present else self.fits
        if not fits:
            return Dynamics(stated.heat_capacity, stated.time_constant, 0.0, periods)
        period = max(periods[name] for name in self._rig.last_walls())
        # Small steps are mostly noise, and the first may be without boiling, and so slower.
        tallest = sorted(fits, key=lambda one: -one.height)[:3]
        clear = [one for one in fits if one.height > 1.0 and one.noise < self.CLEAR]
        clear = clear or tallest[:1]
        # Where the sensor is about as slow as the wall, the wall may be far quicker than it looks.
        # But the sensor is no slower than the quickest steps have been.
        quickest = min(one.duration for one in clear)
        blur = max(min(WRONG_BY * self._lag, 1.2 * quickest), 1.4 * period, 2 * self.TRACED)
        sharp = [one for one in clear if one.time_constant > blur][:3]
        known = self._lag + stated.latency + stated.soak
        delay = min(one.delay for one in clear[:3]) if len(clear) > 1 else 0.0
        # However noisy the very first step was, no later one makes the wall heavier than it allows.
        heaviest = max(stated.heat_capacity, fits[0].most_capacity)
        capacity = min(self._capacity(clear, sharp, period), heaviest)
        return Dynamics(
            max(capacity, stated.heat_capacity / 10),
            min(one.time_constant for one in tallest),
            min(max(delay - known - period / 2 - self.TRACED / 3, 0.0), (WRONG_BY - 1) * known),
            periods,
            self._lags(clear),
        )

    def _lags(self, clear: list[StepFit]) -> dict[str, float]:
        """No sensor lags by more than a whole step takes. Two steps must show that."""
        if len(clear) < 2:
            return {}
        longest = sorted(one.duration for one in clear)[1]
        stated = {name: self._rig.channels[name].lag for name in self._rig.named("wall")}
        return {name: max(longest, lag / WRONG_BY) for name, lag in stated.items() if lag > longest}

    def _capacity(self, clear: list[StepFit], sharp: list[StepFit], period: float) -> float:
        """The file's if the steps allow it, or else a cautious value from them.

        The first step counts most: it starts from rest, and the wall is slowest before it boils.
        """
        stated = self._rig.heater.heat_capacity
        if not sharp:
            most = min(one.most_capacity for one in clear)
            return stated if stated <= self.AGREED * most else min(stated / 2, most / 1.5)
        first, *others = sharp
        # A drifting inlet can spoil one step.
        if len(others) > 1 and all(abs(one.heat_capacity / stated - 1) < 0.2 for one in others):
            return stated
        if stated > self.AGREED * first.most_capacity:
            stated = first.heat_capacity / self.AGREED
        return min(
            max(stated, first.least_capacity(period)), WRONG_BY * self._rig.heater.heat_capacity
        )


class Gains:
    """Kelvins for each watt, on each hot channel, from the levels that the wall has held."""

    BASELINE = 0.03  # of the power

    def __init__(self) -> None:
        self._levels: list[tuple[float, Mapping[str, float]]] = []

    def add(self, power: float, temperatures: Mapping[str, float]) -> None:
        self._levels = [one for one in self._levels if one[0] < power][-20:]
        self._levels.append((power, temperatures))

    def latest(self, name: str, power: float, temperature: float) -> float:
        """Up to a channel that has settled at `temperature`. Zero if it has not risen."""
        for lower, temperatures in reversed(self._levels):
            if lower < (1 - self.BASELINE) * power:
                gain = (temperature - temperatures[name]) / (power - lower)
                return gain if gain > 0 else 0.0
        return 0.0

    def expected(self, name: str, power: float) -> float:
        """The most that a sound wall would settle at, at this power. Infinite if unknown."""
        if len(self._levels) < 3:
            return math.inf
        (lowest, cooler), (held, temperatures) = self._levels[-6:][0], self._levels[-1]
        overall = (temperatures[name] - cooler[name]) / (held - lowest)
        gain = max(self.latest(name, held, temperatures[name]), overall)
        return temperatures[name] + 1.5 * gain * (power - held) if gain > 0 else math.inf
