"""Guards on one temperature: its limit, and a rise that power does not explain."""

import math
from collections import deque

from labctl import units
from protocols.guards.trip import Trip


class LimitGuard:
    """Trips when the temperature is at its limit, or will be within `lead` seconds."""

    RATE_SPAN = 0.2  # s

    def __init__(self, name: str, limit: float, lead: float = 0.0) -> None:
        self.name, self.limit, self.lead = name, limit, lead
        self.rate = 0.0
        # A long lead would multiply the noise of a short span.
        self.span = max(self.RATE_SPAN, lead / 2)
        self._recent: deque[tuple[float, float]] = deque()

    def see(self, t: float, value: float, peak: float) -> Trip | None:
        """`value` is the mean of the newest readings, and `peak` the highest of them."""
        recent = self._recent
        recent.append((t, value))
        while len(recent) > 2 and recent[1][0] <= t - self.span:
            recent.popleft()
        then, before = recent[0]
        self.rate = (value - before) / max(t - then, self.span)
        if peak < self.limit and value + self.rate * self.lead < self.limit:
            return None
        limit, now = (units.show(one, units.TEMPERATURE) for one in (self.limit, peak))
        if peak >= self.limit:
            return Trip("temperature_limit", f"{self.name} reached {now}; its limit is {limit}")
        return Trip(
            "temperature_limit",
            f"{self.name} was at {now} and rising {self.rate:.2g} K/s, "
            f"so would have passed {limit} before the heater was off",
        )


class ExcursionGuard:
    """Trips on a sustained rise faster than `rise_rate` plus what a change of power explains.

    It adds up by how much the wall has outrun that rate (Page's cumulative sum), so a fast runaway
    trips at once and a slow one later. The sum must stand clear of the channel's own noise, and
    grow twice in a row, which a spike or a jump does not.
    """

    EXCESS = 1.0  # K
    NOISE_FACTOR = 8.0

    def __init__(self, name: str, rise_rate: float) -> None:
        self.name, self.rise_rate = name, rise_rate
        self.excess = 0.0
        self._t = self._value = math.nan
        self._rate = self.noise = 0.0
        self._count = self._rises = 0

    @property
    def rising(self) -> bool:
        """Whether the newest sample outran the allowed rate by more than noise."""
        return self._rises > 0 and self.excess > 4 * self.noise

    def see(self, t: float, value: float, explained: float = 0.0) -> Trip | None:
        """`explained` is the fastest rise, in K/s, that the recent power can cause."""
        # A logger that repeats a reading between refreshes would turn a slow rise into jumps.
        if value == self._value and t - self._t < 1.0:
            return None
        elapsed, rise = t - self._t, value - self._value
        self._t, self._value = t, value
        if not elapsed > 0:
            return None
        gain = rise - (self.rise_rate + explained) * elapsed
        excess = self.excess = self.excess + gain if gain > -self.excess else 0.0
        self._rises = self._rises + 1 if gain > 0 else 0
        tripped = self._rises >= 2 and excess > self._threshold()
        # For white noise the mean size of a second difference is 1.95 σ.
        sigma = abs(rise - self._rate * elapsed) / 1.95
        if sigma > self.EXCESS / 2:  # neither a spike nor the runaway itself may raise the bar
            sigma = min(sigma, self._threshold() / 2)
        self._count += 1
        self.noise += (sigma - self.noise) / (self._count if self._count < 100 else 100)
        self._rate = rise / elapsed
        if not tripped:
            return None
        allowed = f"{self.rise_rate:g} K/s"
        if explained > 0.05:
            allowed += f" and the {explained:.1f} K/s that the last step explains"
        return Trip("chf_excursion", f"{self.name} rose at {self._rate:.1f} K/s, above {allowed}")

    def _threshold(self) -> float:
        """Higher at first, since a noise level from few samples may be far too low."""
        return max(self.EXCESS, self.NOISE_FACTOR * self.noise) * (1 + 5 / (1 + self._count))


class PowerMemory:
    """How fast the wall may rise because of recent steps: ΔP/C, fading as the wall settles.

    In single-phase flow the wall settles several times more slowly than its stated time constant.
    So a rise also stays explained, for longer, as long as it never speeds up again.
    """

    def __init__(self, heat_capacity: float, time_constant: float, delay: float) -> None:
        """`delay` is how long a step may take to show in full at the sensors."""
        self._heat_capacity, self._delay, self._fade = heat_capacity, delay, 2 * time_constant
        self._t = self._power = self._unsettled = 0.0
        self._lingering = self._seen = 0.0

    def step(self, t: float, power: float) -> None:
        change = power - self._power
        self._lingering = max(0.0, self._lingering + change / self._heat_capacity)
        self._unsettled = self.unsettled(t) + change
        self._t, self._power = t, power

    def see(self, t: float, rate: float) -> None:
        """`rate` is the fastest rise on the wall now."""
        if t - self._t > self._delay:
            faded = self._lingering * math.exp(-(t - self._seen) / (6 * self._fade))
            self._lingering = min(faded, max(0.0, 1.2 * rate))
        self._seen = t

    def unsettled(self, t: float) -> float:
        """The part of the power, in W, that the wall has not yet answered. Negative as it cools."""
        age = t - self._t - self._delay
        return self._unsettled * math.exp(-age / self._fade) if age > 0 else self._unsettled

    def explained(self, t: float) -> float:
        return max(self._lingering, self.unsettled(t) / self._heat_capacity)
