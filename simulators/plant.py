"""The plant: a heater on a test section in a flow loop, advanced in time."""

import math
from collections.abc import Container
from statistics import fmean
from typing import NamedTuple

from labctl.config import Rig
from labctl.fluids import Fluid
from labctl.units import ZERO_CELSIUS
from simulators.channel import Channel
from simulators.crisis import DryPatch, Oscillation
from simulators.loop import FlowLoop
from simulators.properties import Operating
from simulators.settings import Settings
from simulators.wall_profile import WallProfile

_BURN_OUT = ZERO_CELSIUS + 600
_LOOP_STEP = 0.099  # s: the loop is slower than the wall, and is advanced less often
_ONSET = 0.3  # s, for boiling to spread over the wall
# At full amplitude, the swings of premature CHF as shares of pressure, flow and heat removed.
_PRESSURE_SWING, _FLOW_SWING, _COOLING_SWING = 0.15, 0.3, 0.4


class Settled(NamedTuple):
    walls: dict[str, float]
    heat_flux: float
    footprint_htc: float


class Plant:
    """One heat capacity holds `wall`, the true temperature at the last wall sensors."""

    def __init__(self, rig: Rig, settings: Settings, fluid: Fluid, nominal: Operating) -> None:
        self._rig, self._settings, self._fluid = rig, settings, fluid
        self.ambient = settings.ambient
        self._area, self._flow_area = rig.section.footprint_area, rig.section.flow_area
        self._capacity, self._soak = rig.heater.heat_capacity, rig.heater.soak
        loss = settings.heat_loss or rig.section.heat_loss
        self._loss, self._kept = loss.coefficients, 1 - loss.share
        self._drift, self._drift_lag = settings.drift.share, settings.drift.time_constant
        self._onset_drop = settings.boiling.onset_drop
        self.profile = WallProfile(rig, nominal.inlet_temperature)
        self.loop = FlowLoop(rig, nominal, fluid.critical_pressure)
        self.channel = self._new_channel()
        self.patch = DryPatch(settings.crisis, self._capacity / self._area)
        self.oscillation = Oscillation()
        self._nominal_chf = self.channel.critical
        self.wall = self.peak = self._chassis = nominal.inlet_temperature
        self.power = self.flux = self._wet_flux = self._delivered = self._boiling = 0.0
        self._nucleated = self._was_heated = self.burnt = self.dry_out = False
        self._loop_behind = 0.0
        self._held = (*nominal, 0.0, self.wall)
        self._heated, self._recent_age = nominal, 0.0
        self._recent: Operating | None = None
        self._cartridge_resistance = self._size_cartridge(rig)
        self._resistance = rig.heater.resistance, rig.heater.temperature_coefficient

    def _new_channel(self) -> Channel:
        section, nominal = self._rig.section, self.loop.nominal
        return Channel(section, self._settings, self._fluid, nominal, self.profile.last)

    @staticmethod
    def _size_cartridge(rig: Rig) -> float:
        """K/W, such that at full power a cartridge stays somewhat below its own limit."""
        limits = [rig.channels[name].limit or math.inf for name in rig.named("heater")]
        if not limits or not rig.limits.power:
            return 0.0
        return max(0.8 * (min(limits) - rig.limits.temperature), 0.0) / rig.limits.power

    @property
    def hottest(self) -> float:
        """Where the pressure drop is large, the wall boils hotter upstream."""
        return max(self.wall, *self.profile.walls.values()) if self.profile.walls else self.wall

    @property
    def element(self) -> float:
        """The temperature of the heating element, which for a film heater is the wall's."""
        return self.wall + self._cartridge_resistance * self._delivered

    @property
    def resistance(self) -> float:
        cold, coefficient = self._resistance
        return cold * max(1 + coefficient * (self.element - 293.15), 0.05)

    @property
    def mass_flow(self) -> float:
        return self.loop.mass_flux * self._flow_area * (1 - _FLOW_SWING * self.oscillation.swing)

    @property
    def inlet_pressure(self) -> float:
        backflow = _PRESSURE_SWING * self.oscillation.swing * self.loop.pressure
        return self.channel.inlet_pressure + self.loop.blockage + backflow

    @property
    def outlet_pressure(self) -> float:
        return self.loop.pressure * (1 - _PRESSURE_SWING / 3 * self.oscillation.swing)

    def advance(self, dt: float, power: float, faults: Container[str]) -> None:
        """`power` is the mean electrical power over the step; `faults` are those that last."""
        self._loop_behind += dt
        if self._loop_behind > _LOOP_STEP:
            self._advance_loop(self._loop_behind, faults)
            self._loop_behind = 0.0
        loop, channel = self.loop, self.channel
        self.power = delivered = power
        if self._soak:
            delivered = power + (self._delivered - power) * math.exp(-dt / self._soak)
        self._delivered = delivered
        lost, loss_slope = self._lost(loop.mass_flux, self.wall - self.profile.shortfall)
        supplied = (self._kept * delivered - lost) / self._area
        flux, slope = self._cooling(dt, supplied)

        # Exact for the linearised balance, so no time constant is too short for the step.
        conductance = slope * (1 + self._drift) * self._area + max(loss_slope, 0.0) + 1e-9
        settling = -math.expm1(-conductance * dt / self._capacity)
        self.wall += (supplied - flux) * self._area / conductance * settling
        self._chassis += (self.wall - self._chassis) * -math.expm1(-dt / self._drift_lag)
        self.flux = flux
        if self.profile.walls:
            spread = self._boiling * channel.spread(self._wet_flux)
            self.profile.advance(dt, channel, self.wall, supplied, spread)
        if (hottest := self.hottest) > self.peak:
            self.peak = hottest
            self.burnt |= hottest > _BURN_OUT

    def _advance_loop(self, dt: float, faults: Container[str]) -> None:
        loop, channel, flux = self.loop, self.channel, self.flux
        boils_at = channel.properties.saturation_at(channel.inlet_pressure)
        load = flux / self._nominal_chf
        loop.advance(dt, min(max(load, 0.0), 2.0), boils_at, faults)
        self._remember_conditions(dt, faults)
        # While a point settles, which is most of a run, the section's state hardly moves.
        mass_flux, pressure, inlet, held_load, wall = self._held
        if (
            abs(loop.mass_flux / mass_flux - 1) > 2e-4
            or abs(loop.pressure / pressure - 1) > 1e-4
            or abs(loop.inlet - inlet) > 0.005
            or abs(load - held_load) > 2e-5
            or abs(self.wall - wall) > 0.02
        ):
            self._held = loop.mass_flux, loop.pressure, loop.inlet, load, self.wall
            channel.hold(loop.mass_flux, loop.pressure, loop.inlet, flux)
            channel.conduct(self.wall, flux)

    def _remember_conditions(self, dt: float, faults: Container[str]) -> None:
        """Those of a second or two ago, since a cut takes the pre-heater with it."""
        self._was_heated |= self.power > 0
        is_over = self._was_heated and not self.power
        if is_over or faults or self.patch.size or self.oscillation.amplitude:
            self._recent, self._recent_age = None, 0.0
        elif self._recent is None or self._recent_age >= 1.0:
            self._heated = self._recent or self._heated
            self._recent = Operating(self.loop.mass_flux, self.loop.pressure, self.loop.inlet)
            self._recent_age = 0.0
        else:
            self._recent_age += dt

    def _lost(self, mass_flux: float, wall: float) -> tuple[float, float]:
        """The heat lost to the room in W, and its slope in W/K."""
        fixed, with_flow, with_wall, with_both = self._loss
        per_hour = mass_flux * self._flow_area * 3600
        slope = with_wall + with_both * per_hour
        return fixed + with_flow * per_hour + slope * (wall - self.ambient), slope

    def _cooling(self, dt: float, supplied: float) -> tuple[float, float]:
        """The flux that leaves the wall, and its slope against the wall's temperature."""
        channel = self.channel
        # A chassis that lags behind draws heat as a slightly hotter wall would give it off.
        wall = self.wall + self._drift * (self.wall - self._chassis)
        slope = 1 / channel.liquid_resistance
        flux = (wall - channel.inlet) * slope
        if self._nucleated or wall > channel.saturation:
            delay = 0.0 if self._nucleated else self._onset_drop
            boiling, boiling_slope = channel.boiling_flux(wall - delay)
            self._nucleated = boiling > max(flux, 0.0)
            self._boiling += (self._nucleated - self._boiling) * -math.expm1(-dt / _ONSET)
            if self._nucleated:
                flux += self._boiling * (boiling - flux)
                slope += self._boiling * (boiling_slope - slope)
        else:
            self._boiling = 0.0
        self._wet_flux = flux
        return self._crisis(dt, supplied, flux, slope)

    def _crisis(self, dt: float, supplied: float, flux: float, slope: float) -> tuple[float, float]:
        """What oscillation and dryout leave of the flux and slope of a wet wall."""
        channel, patch = self.channel, self.patch
        if channel.highest < channel.critical or self.oscillation.amplitude:
            has_arrived = self.oscillation.amplitude > 0 or flux > 0.98 * channel.highest
            self.oscillation.advance(dt, has_arrived and supplied > channel.highest)
        is_critical = flux >= channel.critical * (1 - 1e-6) and self.wall > channel.saturation
        if is_critical or self.oscillation.amplitude >= 1:
            patch.start(min(channel.critical, flux))
        if self.dry_out and self.power and supplied > 0:
            self.dry_out = False
            patch.start(supplied)
        if patch.size:
            patch.advance(dt, supplied, channel.critical)
            if flux >= (ceiling := min(patch.flux, channel.critical)):
                flux, slope = ceiling, 0.0
            flux, slope = flux * patch.wetted, slope * patch.wetted
        return flux * (1 - _COOLING_SWING * self.oscillation.swing), slope

    def settled(self, power: float, conditions: Operating | None = None) -> Settled | None:
        """The steady state at this power on the way up, or None if there is none.

        The conditions are by default those under which the plant was last heated.
        """
        channel, state = self._new_channel(), conditions or self._heated
        wall = mean = state.inlet_temperature
        flux = 0.0
        for _ in range(60):
            lost, _ = self._lost(state.mass_flux, mean)
            flux = (flux + (self._kept * power - lost) / self._area) / 2
            channel.hold(*state, flux)
            channel.conduct(wall, flux)
            wall, boiling = self._steady_wall(channel, min(flux, channel.highest))
            walls = self.profile.settled(channel, wall, flux, boiling * channel.spread(flux))
            mean = fmean(walls.values())
        if flux > channel.highest:
            return None
        floor = mean - flux * channel.resistance
        reference = self._reference(channel, flux)
        return Settled(walls, flux, flux / (floor - reference) if flux else math.nan)

    def _reference(self, channel: Channel, flux: float) -> float:
        """The fluid temperature on which the rig's paper defines its coefficient."""
        if self._rig.section.reduction != "average":
            return self.profile.fluid(channel, flux)
        if channel.quality > 0:
            return channel.saturation + (self.profile.last - 0.5) * channel.saturation_fall
        return (channel.inlet + channel.outlet) / 2

    def _steady_wall(self, channel: Channel, flux: float) -> tuple[float, bool]:
        liquid = channel.inlet + flux * channel.liquid_resistance
        boiling = channel.boiling_wall(max(flux, 0.0))
        return (boiling, True) if liquid > boiling + self._onset_drop else (liquid, False)

    def chf(self, most_power: float) -> float | None:
        """The highest steady flux as last heated, or None if the rig's limits come first."""
        channel, state, limits = self._new_channel(), self._heated, self._rig.limits
        channel.hold(*state, 0.0)
        flux, wall = channel.highest, channel.saturation
        for _ in range(5):
            channel.hold(*state, flux)
            channel.conduct(wall, flux)
            wall, _ = self._steady_wall(channel, flux)
        power = (flux * self._area + self._lost(state[0], wall)[0]) / max(self._kept, 1e-9)
        # The knee is so flat that a rig which cannot follow it to the end still finds CHF.
        too_hot = wall - self._settings.boiling.knee > limits.temperature
        too_much = power > min(most_power, limits.power or math.inf)
        return None if too_hot or too_much or flux > (limits.heat_flux or math.inf) else flux
