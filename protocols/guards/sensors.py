"""Guards on the sensors themselves: silent, broken, frozen, or wild for a moment."""

import math
from collections.abc import Mapping

from labctl import units
from labctl.channels import reading_unit
from labctl.config import Limits
from labctl.config.wiring import HOT_ROLES
from protocols.acquisition.sampling import Signal
from protocols.guards.trip import Trip, fault

_ELECTRICAL = ("voltage", "current", "power", "preheater_power")
GUARDED_ROLES = (
    *HOT_ROLES,
    *("mass_flow", "inlet_temperature", "inlet_pressure", "outlet_pressure"),
    *("pool_temperature", "pressure", "preheater_inlet_temperature"),
    *_ELECTRICAL,
)


def is_guarded(signal: Signal) -> bool:
    """So is each input of a guarded formula."""
    return any(one.role in GUARDED_ROLES or one.limit is not None for one in signal.serves)


def patience(signal: Signal, limits: Limits) -> float:
    is_hot = any(one.role in ("wall", "heater") for one in signal.serves)
    return limits.stale if is_hot else limits.silent


def absence(signal: Signal, failures: Mapping[str, str]) -> Trip:
    """Why a signal has no valid reading, as far as is known."""
    if signal.failed > signal.t:
        return fault(failure(signal))
    if signal.sources:
        trip = absence(min(signal.sources, key=lambda one: one.t + one.period), failures)
        return trip._replace(detail=f"{signal.name} is stale, as {trip.detail}")
    instrument = signal.channel.instrument
    cause = f" ({failures[instrument]})" if instrument in failures else ""
    return fault(f"{signal.name} is stale: no reading from {instrument}{cause}", passing=True)


def frozen(signal: Signal, limits: Limits) -> Trip | None:
    """A sensor that has been noisy, and has stopped. A coarse one is left to `ContactGuard`."""
    if not (rest := signal.t - signal.texture.changed):
        return None
    allowed = limits.frozen * (1 if signal.channel.role in HOT_ROLES else 2)
    if rest <= allowed or rest <= signal.texture.longest_rest or _is_typed(signal):
        return None
    roles = {one.role for one in signal.serves}
    if roles.intersection(_ELECTRICAL):
        return None
    if "mass_flow" in roles and signal.value == 0:  # a meter's low-flow cut-off
        return None
    return fault(f"{signal.name} is frozen at {units.show(signal.value, signal.channel.kind)}")


def _is_typed(signal: Signal) -> bool:
    return not signal.channel.is_read and all(map(_is_typed, signal.sources))


def failure(signal: Signal) -> str:
    """What its latest invalid reading says."""
    name, channel = signal.name, signal.channel
    reading, unit = signal.failed_reading, reading_unit(channel)
    if invalid := [one for one in signal.sources if one.failed > signal.t]:
        return f"{name} is invalid, as {failure(invalid[0])}"
    if channel.formula:
        inputs = (f"{one.name} = {one.value:.5g} {one.channel.kind.si}" for one in signal.sources)
        result = "no number" if math.isnan(reading) else f"an impossible {reading:.5g} {unit}"
        return f"the formula of {name} gives {result}, from {', '.join(inputs)}"
    if math.isnan(reading):
        return f"{name} reads no number: the sensor is open or has failed"
    if channel.scaling and unit == "A":
        return f"{name} is at a fault level of its current loop, {reading * 1e3:.1f} mA"
    return f"{name} reads an impossible {reading:.5g} {unit}: the sensor is open or has failed"


class OutlierFilter:
    """Holds back a reading that leaps out of line, until the next ones show whether it was real.

    A spike comes back. An open thermocouple that lands on a plausible number does not, and has
    jumped faster than any wall can. Anything else is passed on, one reading late.
    """

    LEAP = 4.0  # K
    RATE = 150.0  # K/s, below which a jump is never blamed on the sensor
    LONGEST_SPIKE = 0.3  # s
    HIGHEST_SPIKE = 40.0  # K: a higher leap is not worth the wait for a slow logger

    def __init__(self, name: str, fastest: float) -> None:
        """`fastest` is the rate at which full power heats the dry wall."""
        self._name, self._rate = name, max(self.RATE, 3 * fastest)
        self._t = self._value = math.nan
        self._change = self._held_at = self._leap = self._gap = 0.0
        self.holding = self._has_agreed = False
        self.doubted = self.spiked = -math.inf
        """When a reading was last held back, and when one last turned out to be a spike."""

    @property
    def is_at_ease(self) -> bool:
        return self._has_agreed and not self.holding

    def see(
        self, t: float, value: float, peak: float, *, usual: float, possible: float, may_wait: bool
    ) -> Trip | None:
        """Afterwards `holding` says whether to ignore this reading.

        `usual` is the signal's own unrest in K, and `possible` the fastest true rise in K/s. A
        leap that could be true is held only if there is room to wait, as `may_wait` says.
        """
        leap = (
            peak - self._value if peak - self._value > self._value - value else value - self._value
        )
        elapsed, trip = t - self._t, None
        if abs(leap) > self.LEAP + usual + 3 * self._change:
            if not self.holding:
                self._held_at, self._leap, self._gap = t, leap, elapsed
            is_unreal = abs(self._leap) > 1.0 + usual + possible * self._gap
            is_brief = t - self._held_at < self.LONGEST_SPIKE and abs(leap) < abs(self._leap) + 2
            is_grave = leap > self.HIGHEST_SPIKE and self._gap > self.LONGEST_SPIKE
            self.holding = is_brief and not is_grave and (is_unreal or may_wait or leap < 0)
            if self.holding:
                self.doubted = t
                return None
            is_jump = t > self._held_at and abs(self._leap) > self.LEAP + self._rate * self._gap
            if is_jump and self._has_agreed:  # or else the very first reading was the wild one
                trip = fault(
                    f"{self._name} jumped by {self._leap:+.0f} K in {self._gap:.2f} s: "
                    "it is open or loose"
                )
        elif self.holding:
            self.holding, self.spiked = False, self._held_at
        else:
            self._has_agreed |= leap == leap
        self.accept(t, value)
        return trip

    def accept(self, t: float, value: float) -> None:
        """A reading that is known to be in line."""
        elapsed = t - self._t
        # A logger may repeat a reading until it has a new one.
        if value != self._value or not elapsed < 2.0:
            self._change = abs(value - self._value) if elapsed == elapsed else 0.0
            self._t, self._value = t, value
