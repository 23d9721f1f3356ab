"""A temperature's limit, and how much of a rise the recent steps of power explain."""

import math
from bisect import bisect_right
from collections import deque

from labctl import units
from protocols.guards.trip import Trip
from protocols.planning.overshoot import RATE_SPAN


class Rate:
    """A temperature's rate of rise, over the last so many seconds."""

    def __init__(self, span: float) -> None:
        self.span = span
        self._recent: deque[tuple[float, float]] = deque()

    def see(self, t: float, value: float) -> float:
        recent, span = self._recent, self.span
        recent.append((t, value))
        while len(recent) > 2 and recent[1][0] <= t - span:
            recent.popleft()
        then, before = recent[0]
        return (value - before) / (span if span > t - then else t - then)

    def see_all(self, times: list[float], values: list[float]) -> float:
        """The same as `see` of each in turn."""
        first = bisect_right(times, times[-1] - self.span) - 1
        if first >= 0:
            self._recent.clear()
        first = max(first, 0)
        self._recent.extend(zip(times[first:-1], values[first:-1], strict=True))
        return self.see(times[-1], values[-1])

    @property
    def lowest(self) -> float:
        """Of the readings from which a rate may still be taken."""
        return min([value for _, value in self._recent], default=math.inf)


class LimitGuard:
    """Trips when the temperature is at its limit, or will be within `lead` seconds."""

    def __init__(self, name: str, limit: float, lead: float = 0.0) -> None:
        self.name, self.limit, self.rate = name, limit, 0.0
        self._rate = Rate(RATE_SPAN)
        self.look_ahead(lead)

    def look_ahead(self, lead: float) -> None:
        # A long lead would multiply the noise of a short span.
        self.lead, self._rate.span = lead, max(RATE_SPAN, lead / 2)

    def see(self, t: float, value: float, peak: float, pace: float = 1.0) -> Trip | None:
        """`value` is the mean of the newest readings, and `peak` the highest of them.

        `pace` is the rate to expect from here on, over the present one.
        """
        self.rate = self._rate.see(t, value)
        if peak < self.limit and value + pace * self.rate * self.lead < self.limit:
            return None
        limit, now = (units.show(one, units.TEMPERATURE) for one in (self.limit, peak))
        if peak >= self.limit:
            return Trip("temperature_limit", f"{self.name} reached {now}; its limit is {limit}")
        return Trip(
            "temperature_limit",
            f"{self.name} was at {now} and rising {self.rate:.2g} K/s, "
            f"so would have passed {limit} before the heater was off",
        )

    def allows(self, low: float, high: float) -> bool:
        """Whether readings between these two cannot trip it, in any order, at a pace up to 1."""
        fastest = (high - min(low, self._rate.lowest)) / self._rate.span
        return high + fastest * self.lead < self.limit

    def see_all(self, times: list[float], values: list[float]) -> None:
        """Readings that it `allows`."""
        self.rate = self._rate.see_all(times, values)


class PowerMemory:
    """How fast the wall may rise because of recent steps: ΔP/C, fading as the wall settles.

    In single-phase flow the wall settles several times more slowly than its stated time constant.
    So a rise also stays explained, for longer, as long as it never speeds up again.
    """

    def __init__(self, heat_capacity: float, time_constant: float, delay: float) -> None:
        self.expect(heat_capacity, time_constant, delay)
        self._t = self._power = self._unsettled = 0.0
        self._lingering = self._seen = 0.0
        self._glided = self._glided_at = self._most_by_gliding = 0.0

    def expect(self, heat_capacity: float, time_constant: float, delay: float) -> None:
        """`delay` is how long a step may take to show in full at the sensors."""
        self._heat_capacity, self._delay, self._fade = heat_capacity, delay, 2 * time_constant

    def step(self, t: float, power: float) -> None:
        change = power - self._power
        self._lingering = max(0.0, self._lingering + change / self._heat_capacity)
        self._unsettled = self.unsettled(t) + change
        self._t, self._power = t, power

    def glide(self, t: float, power: float, most: float) -> None:
        """A small change. However many there are, they explain no more than `most` K/s."""
        self._glided = max(0.0, self.glided(t) + power - self._power)
        self._glided_at, self._power, self._most_by_gliding = t, power, most

    def glided(self, t: float) -> float:
        """The most, in W, that the wall may not yet have answered of a rising glide."""
        age = max(t - self._glided_at, 0.0)
        return self._glided and self._glided * math.exp(-age / (self._fade + self._delay))

    def see(self, t: float, rate: float) -> None:
        """`rate` is the fastest rise on the wall now."""
        if t - self._t > self._delay:
            faded = self._lingering * math.exp(-(t - self._seen) / (6 * self._fade))
            self._lingering = min(faded, max(0.0, 1.2 * rate))
        self._seen = t

    def unsettled(self, t: float) -> float:
        """The part of the power, in W, that the wall has not yet answered. Negative as it cools."""
        age = t - self._t - self._delay
        return self._unsettled * math.exp(-age / self._fade) if age > 0.0 else self._unsettled

    def explained(self, t: float) -> float:
        unsettled = self.unsettled(t) / self._heat_capacity
        by_steps = unsettled if unsettled > self._lingering else self._lingering
        if not self._glided:
            return by_steps
        return by_steps + min(self.glided(t) / self._heat_capacity / 4, self._most_by_gliding)
