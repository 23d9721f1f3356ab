"""Guards on the fluid: it flows, it enters as a liquid, and it does not oscillate."""

import math
from collections import deque
from collections.abc import Sequence

from labctl import units
from protocols.acquisition.readings import Readings
from protocols.guards.trip import Trip, fault
from protocols.planning.targets import Target


class FlowGuard:
    """Trips if the flow is lost, or the inlet boils. With no flow meter, only the latter."""

    SUSTAINED = 0.15  # s: one low reading is a bubble in the meter
    SATURATED = 2.0  # s

    def __init__(self, least_share: float, flow_area: float, periods: tuple[float, float]) -> None:
        """`periods` are the flow meter's and the inlet's: one slow reading may be a spike too."""
        self._least_share, self._area = least_share, flow_area
        self._sustained = max(self.SUSTAINED, 1.5 * periods[0])
        self._saturated = max(self.SATURATED, 1.5 * periods[1])
        self.reference = 0.0
        """The set point, or as much of a raised one as the flow has reached."""
        self.usual = math.nan
        """The flow over the last half minute, which a hand-set pump lets sag."""
        self._low_since = self._saturated_since = math.inf
        self._drop = math.nan

    @property
    def least(self) -> float:
        return self._least_share * self.reference

    def see(self, now: Readings, target: Target) -> Trip | None:
        self.reference = min(target.mass_flow, max(self.reference, now.mass_flow))
        if now.mass_flow == now.mass_flow:
            usual = self.usual if self.usual == self.usual else now.mass_flow
            self.usual = min(usual + (now.mass_flow - usual) / 300, self.reference)
        if now.mass_flow > 0.9 * self.usual:
            drop = now.inlet_pressure - now.outlet_pressure
            self._drop = drop if math.isnan(self._drop) else self._drop + (drop - self._drop) / 100
        low = now.mass_flow < self.least
        self._low_since = min(self._low_since, now.t) if low else math.inf
        if now.t - self._low_since >= self._sustained:
            return self.lost(now, now.mass_flow)
        # A pre-heater of measured power may boil the flow, but has to be given liquid.
        liquid = now.feed_temperature if target.enthalpy else now.inlet_temperature
        saturated = liquid >= target.saturation_at(now.inlet_pressure) - 0.1
        self._saturated_since = min(self._saturated_since, now.t) if saturated else math.inf
        if now.t - self._saturated_since >= self._saturated:
            inlet = units.show(liquid, units.TEMPERATURE)
            part = "pre-heater" if target.enthalpy else "test section"
            return fault(f"the inlet is saturated at {inlet}: vapour is entering the {part}")
        return None

    def show(self, mass_flow: float) -> str:
        """As a mass flux, if the section has a flow area."""
        if math.isnan(self._area):
            return units.show(mass_flow, units.MASS_FLOW)
        return units.show(mass_flow / self._area, units.MASS_FLUX)

    def lost(self, now: Readings, mass_flow: float) -> Trip:
        """A pump that has failed takes the pressure drop with it; a blockage raises it."""
        left, wanted = self.show(mass_flow), self.show(self.reference)
        if now.inlet_pressure - now.outlet_pressure > 1.5 * abs(self._drop) + 5e3:
            return fault(f"flow lost to a blockage: {left} of {wanted}", stop_pump=True)
        return fault(f"flow lost: {left} of {wanted}")


class OscillationGuard:
    """Premature CHF: pressure, flow and wall all swing, and at a constant power the pressure's
    swing keeps growing. Swings that set in and stay as they are, as many rigs have, are no crisis.
    """

    WINDOW = 4.0  # s: holds at least one cycle of vapour flowing back
    EVERY = 1.0  # s
    GROWTH = 1.4  # twice in a row, over 4 s or over 12 s
    ABOVE_QUIET = 1.5

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold
        self._swings: deque[list[float]] = deque(maxlen=27)
        self._quiet = [math.inf] * 3
        self._samples: deque[tuple[float, float, float, float]] = deque()
        self._due = 0.0
        self._since_step = 0
        self._began = math.inf

    @property
    def swing(self) -> float:
        return self._swings[-1][0] if self._swings else 0.0

    @property
    def is_building(self) -> bool:
        """Whether a swing has appeared and is still growing, so that no step should be taken."""
        if len(self._swings) < 5 or self._began == math.inf:
            return False
        return self.swing > 1.15 * self._swings[-5][0]

    def step(self) -> None:
        """Take note of a step. More power may make a larger swing, which is not growth."""
        self._since_step = 0

    def see(self, t: float, pressure: float, flow: float, wall: float) -> Trip | None:
        samples = self._samples
        if not math.isnan(pressure + flow + wall):
            samples.append((t, pressure, flow, wall))
        if t < self._due or len(samples) < 4:
            return None
        self._due, self._since_step = t + self.EVERY, self._since_step + 1
        while samples[0][0] < samples[-1][0] - self.WINDOW:
            samples.popleft()
        self._swings.append([_swing(series) for series in list(zip(*samples, strict=True))[1:]])
        if self.swing > max(self.threshold / 8, 2 * self._quiet[0]):
            self._began = min(self._began, t - self.WINDOW / 2)
        else:
            self._began = math.inf
        if self.swing < self.threshold / 4:
            self._quiet = [
                min(1.05 * quiet, (quiet + swing) / 2) if 0 < quiet < math.inf else swing
                for quiet, swing in zip(self._quiet, self._swings[-1], strict=True)
            ]
        return self.verdict(1.0)

    def verdict(self, share: float) -> Trip | None:
        """A trip if the swing has grown to `share` of the threshold."""
        if self.swing < share * self.threshold:
            return None
        known = min(len(self._swings) - 2, self._since_step)
        for gap in (4, 12):
            if known <= 2 * gap:
                return None
            first, second, third = (self._envelope(gap * back) for back in (2, 1, 0))
            growing = third[0] > self.GROWTH * second[0] and second[0] > self.GROWTH * first[0]
            together = all(
                swing > self.ABOVE_QUIET * min(quiet, before)
                for swing, quiet, before in zip(third[:2], self._quiet, first, strict=False)
            )
            if growing and together and third[2] > 0 and first[0] > third[0] / 20:
                # A swing that has long been there says nothing of when this one began.
                began = max(self._began, self._due - 4 * gap)
                return Trip(
                    "chf_premature",
                    f"pressure, flow and wall oscillate with growing amplitude: "
                    f"{third[0] / 1e3:.1f} kPa and {third[2]:.1f} K from peak to peak",
                    began=began,
                )
        return None

    def _envelope(self, ago: int) -> list[float]:
        """The largest of three swings in a row, since a slow cycle does not fit every window."""
        three = [self._swings[-ago - back] for back in (1, 2, 3)]
        return [max(sizes) for sizes in zip(*three, strict=True)]


def _swing(series: Sequence[float]) -> float:
    """The lesser of the largest rise and the largest fall, which a step or a ramp does not have."""
    rise = fall = 0.0
    low = high = series[0]
    for value in series:
        low, high = min(low, value), max(high, value)
        rise, fall = max(rise, value - low), max(fall, high - value)
    return min(rise, fall)
