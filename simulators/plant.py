"""The plant: a heater on a test section in a flow loop or a pool, advanced in time."""

import math
from collections.abc import Container

from labctl.config import Rig
from labctl.fluids import Fluid
from labctl.units import ZERO_CELSIUS
from simulators.block import Block
from simulators.channel import as_built
from simulators.crisis import DryBranch, DryPatch, Oscillation
from simulators.loop import FlowLoop, Pool
from simulators.properties import Operating
from simulators.settings import Settings
from simulators.steady import Settled, SteadyStates
from simulators.unrest import Unrest
from simulators.wall_profile import WallProfile

_BURN_OUT = ZERO_CELSIUS + 600
_LOOP_STEP = 0.099  # s: the loop is slower than the wall, and is advanced less often
_STILL, _LONGEST_REST = 1e-3, 0.25  # K, s: a wall that would move less is not advanced every step
_ONSET = 0.3  # s, for boiling to spread over the wall
_LARGEST_MOVE, _MOST_PARTS = 2.5, 100  # K: a step in which the wall would move further is divided
_IN_VAPOUR = 30.0  # W/m²K
_MEAN_FLOW = 4.0  # periods of a swing
# At full amplitude, the swings of premature CHF as shares of pressure, flow and heat removed.
_PRESSURE_SWING, _FLOW_SWING, _COOLING_SWING = 0.15, 0.3, 0.4


class Plant:
    """One heat capacity holds `wall`, the true temperature at the last wall sensors.

    With a rake, `wall` is the top of a `Block`, which holds most of the heat and all the sensors.
    """

    def __init__(
        self, rig: Rig, settings: Settings, fluid: Fluid, nominal: Operating, seed: int = 0
    ) -> None:
        self._rig, self._settings = rig, settings
        self.ambient = settings.ambient
        self._area, self._flow_area = rig.section.footprint_area, as_built(rig.section).flow_area
        self.capacity = settings.heater.heat_capacity or rig.heater.heat_capacity
        self.soak = rig.heater.soak if settings.heater.soak is None else settings.heater.soak
        self._drift, self._drift_lag = settings.drift.share, settings.drift.time_constant
        self._onset_drop, self._swings = settings.boiling.onset_drop, settings.swings
        self.profile = WallProfile(rig, nominal.inlet_temperature, self.capacity)
        self.loop = (FlowLoop if rig.apparatus.flows else Pool)(rig, settings, nominal, fluid)
        self._pool = self.loop if isinstance(self.loop, Pool) else None
        has_rake = rig.section.solid and any(one.depth for one in rig.channels.values())
        self.block = Block(rig, settings, self.capacity) if has_rake else None
        self._wall_capacity = self.block.top_capacity if self.block else self.capacity
        self._watched = rig.last_walls()[0]
        self._steady = SteadyStates(rig, settings, fluid, nominal, self.profile, self.block)
        self.channel = self._steady.new_channel()
        self.patch = DryPatch(settings.crisis, self.capacity / self._area)
        self._branch = None if settings.crisis.course == "patch" else DryBranch(settings.crisis)
        self.unrest = Unrest(settings, seed)
        self._mean_flow = nominal.mass_flux
        self._is_quenching = self._is_dry = False
        self.oscillation = Oscillation()
        self._nominal_chf = self.channel.critical
        self.wall = self.peak = self._chassis = self._felt_wall = nominal.inlet_temperature
        self.power = self.flux = self._wet_flux = self._delivered = self._boiling = 0.0
        self._nucleated = self._was_heated = self.burnt = self.dry_out = False
        self._loop_behind = self._wall_behind = 0.0
        self._may_rest = 0.0
        """Seconds for which the wall may be left as it is, if nothing disturbs it."""
        self._held = (*nominal, 0.0, self.wall)
        self._heated, self._recent_age = nominal, 0.0
        self._recent: Operating | None = None
        self._cartridge_resistance = self._size_cartridge(rig)
        self._resistance = rig.heater.resistance, rig.heater.temperature_coefficient
        if self.block:
            self._start_block(0.0)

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
        if block := self.block:
            return max(self.wall + self.unrest.at_end, *map(self.sensed, block.depths))
        last, upstream = self.wall + self.unrest.at_end, self.profile.walls
        return max(last, max(upstream.values()) + self.unrest.everywhere) if upstream else last

    def sensed(self, name: str) -> float:
        """The true temperature where this wall sensor is."""
        upstream, unrest = self.profile.upstream[name], self.unrest
        wall = self.profile.walls[upstream] if upstream else self.wall
        excess = unrest.everywhere if upstream else unrest.at_end
        if block := self.block:
            return wall + block.rise(name) + block.felt(name) * excess
        return wall + excess

    @property
    def watched(self) -> float:
        """At the last wall sensor, without the unrest."""
        return self.wall + (self.block.rise(self._watched) if self.block else 0.0)

    @property
    def core(self) -> float:
        """Where the heat goes in."""
        return self.block.core if self.block else self.wall

    @property
    def element(self) -> float:
        """The temperature of the heating element, which for a film heater is the wall's."""
        return self.core + self._cartridge_resistance * self._delivered

    @property
    def resistance(self) -> float:
        cold, coefficient = self._resistance
        ratio = 1.0 + coefficient * (self.element - 293.15)
        return cold * (0.05 if ratio < 0.05 else ratio)

    @property
    def mass_flow(self) -> float:
        mean = self.loop.mass_flux * self._flow_area if self.loop.mass_flux else 0.0
        return mean * self.unrest.flow * (1 - _FLOW_SWING * self.oscillation.swing)

    @property
    def inlet_pressure(self) -> float:
        backflow = _PRESSURE_SWING * self.oscillation.swing * self.loop.pressure
        # While vapour holds the flow back, the pressure before it rises.
        held_back = (1 - self.unrest.flow) * (self.channel.inlet_pressure - self.loop.pressure)
        return self.channel.inlet_pressure + self.loop.blockage + backflow + held_back

    @property
    def outlet_pressure(self) -> float:
        return self.loop.pressure * (1 - _PRESSURE_SWING / 3 * self.oscillation.swing)

    def advance(self, dt: float, power: float, faults: Container[str]) -> None:
        """`power` is the mean electrical power over the step; `faults` are those that last."""
        self._loop_behind += dt
        if self._loop_behind > _LOOP_STEP:
            self._advance_loop(self._loop_behind, faults)
            self._loop_behind = 0.0
        is_undisturbed = abs(power - self.power) <= 1e-5 * power and not (faults or self.dry_out)
        if is_undisturbed and self._wall_behind + dt < self._may_rest:
            self._wall_behind += dt
            return
        if self._wall_behind and not is_undisturbed:
            self._advance_heater(self._wall_behind, self.power)
        self._advance_heater(self._wall_behind + dt, power)

    def _advance_heater(self, dt: float, power: float) -> None:
        before, self._wall_behind, self._may_rest = self.wall, 0.0, 0.0
        is_held = abs(power - self.power) <= 1e-5 * power
        self.power = delivered = power
        if self.soak:
            delivered = power + (self._delivered - power) * math.exp(-dt / self.soak)
        self._delivered = delivered
        if self.unrest.exists:
            load = max(self._boiling * self.flux / self.channel.highest, 0.0)
            superheat = self.wall - self.channel.saturation
            self.unrest.advance(dt, load, superheat, delivered / self.capacity)
        move = abs(self._steady.kept * delivered - self.flux * self._area) * dt / self.capacity
        if self.block:  # its top may run away at many times the rate of the whole
            move *= 10
        if move < _LARGEST_MOVE:
            self._advance_wall(dt)
            if is_held and self._is_quiet():
                pace = abs(self.wall - before) / dt
                self._may_rest = _STILL / max(pace, _STILL / _LONGEST_REST)
            return
        parts = min(int(move / _LARGEST_MOVE) + 1, _MOST_PARTS)
        for _ in range(parts):
            self._advance_wall(dt / parts)

    def _is_quiet(self) -> bool:
        """Whether the wall can only creep: nothing stirs it, and no crisis is at hand."""
        is_stirred = self.unrest.exists or self.block or self.soak or self._pool
        in_crisis = self.patch.size or self._is_dry or self.oscillation.amplitude
        return not (is_stirred or in_crisis) and self.flux < 0.98 * self.channel.highest

    def _advance_wall(self, dt: float) -> None:
        channel = self.channel
        lost, loss_slope = self._steady.lost(self._mean_flow, self.core - self.profile.shortfall)
        arriving = supplied = (self._steady.kept * self._delivered - lost) / self._area
        if block := self.block:
            loss_slope, behind = block.open(dt, supplied * self._area)
            arriving = loss_slope * (behind - self.wall) / self._area
        flux, slope = self._cooling(dt, supplied)

        # Exact for the linearised balance, so no time constant is too short for the step.
        to_room = 0.0 if loss_slope < 0.0 else loss_slope
        conductance = slope * (1.0 + self._drift) * self._area + to_room or 1e-9
        growth = -conductance * dt / self._wall_capacity
        settling = -math.expm1(1.0 if growth > 1.0 else growth)
        self.wall += (arriving - flux) * self._area / conductance * settling
        if block:
            block.close(self.wall)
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
        # CHF is that of the mean flow, whatever a pump does in answer to the swings.
        swings, flow = self._swings, loop.mass_flux
        if swings.flow and not faults and self.unrest.flow != 1:
            flow += (self._mean_flow - flow) * math.exp(-dt * swings.frequency / _MEAN_FLOW)
        self._mean_flow = flow
        self._remember_conditions(dt, faults)
        # While a point settles, which is most of a run, the section's state hardly moves.
        mass_flux, pressure, inlet, vapour, held_load, wall = self._held
        if (
            (mass_flux and abs(flow / mass_flux - 1) > 2e-4)
            or abs(loop.vapour - vapour) > 1e-4
            or abs(loop.pressure / pressure - 1) > 1e-4
            or abs(loop.inlet - inlet) > 0.005
            or abs(load - held_load) > 2e-5
            or abs(self.wall - wall) > 0.02
        ):
            state = Operating(flow, loop.pressure, loop.inlet, loop.vapour)
            self._held = (*state, load, self.wall)
            channel.hold(state, flux)
            channel.conduct(self.wall, flux)

    def _remember_conditions(self, dt: float, faults: Container[str]) -> None:
        """Those of a second or two ago, since a cut takes the pre-heater with it."""
        self._was_heated |= self.power > 0
        is_over = self._was_heated and not self.power
        if is_over or faults or self.patch.size or self._is_dry or self.oscillation.amplitude:
            self._recent, self._recent_age = None, 0.0
        elif self._recent is None or self._recent_age >= 1.0:
            self._heated = self._recent or self._heated
            loop = self.loop
            self._recent = Operating(self._mean_flow, loop.pressure, loop.inlet, loop.vapour)
            self._recent_age = 0.0
        else:
            self._recent_age += dt

    def _cooling(self, dt: float, supplied: float) -> tuple[float, float]:
        """The flux that leaves the wall, and its slope against the wall's temperature."""
        channel = self.channel
        if self._pool and self._pool.is_dry:
            return _IN_VAPOUR * (self.wall - channel.saturation), _IN_VAPOUR
        # A chassis that lags behind draws heat as a slightly hotter wall would give it off.
        wall = self._felt_wall = self.wall + self._drift * (self.wall - self._chassis)
        slope = 1 / channel.liquid_resistance
        flux = (wall - channel.inlet) * slope
        if self._nucleated or wall > channel.saturation:
            delay = 0.0 if self._nucleated else self._onset_drop
            boiling, boiling_slope = channel.boiling_flux(wall - delay)
            self._nucleated = (boiling > flux and boiling > 0.0) or self._is_dry
            # A wall that overshot is too hot for its flux, but still wet: the first boiling
            # quenches it, unless the flux itself is more than boiling can take.
            self._is_quenching = (
                (self._is_quenching or delay > 0)
                and self._nucleated
                and supplied < channel.critical
                and (delay > 0 or boiling >= channel.critical)
            )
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
        if self._branch and not self._is_quenching:
            flux, slope = self._beyond_peak(self._branch, flux, slope)
        is_set_off = is_critical and not (self._branch or self._is_quenching)
        if is_set_off or self.oscillation.amplitude >= 1:
            patch.start(min(channel.critical, flux))
        if self.dry_out and self.power and supplied > 0:
            self.dry_out = False
            patch.start(supplied)
        if patch.size:
            patch.advance(dt, self._keeping_dry(supplied), channel.critical)
            if flux >= (ceiling := min(patch.flux, channel.critical)):
                flux, slope = ceiling, 0.0
            flux, slope = flux * patch.wetted, slope * patch.wetted
        return flux * (1 - _COOLING_SWING * self.oscillation.swing), slope

    def _keeping_dry(self, supplied: float) -> float:
        """The flux that liquid would have to take away to wet the wall again."""
        channel = self.channel
        if self._pool:  # no flow quenches it, so a hot wall stays dry unheated
            leidenfrost = channel.peak_superheat() + self._settings.crisis.transition / 2
            if self.wall > channel.saturation + leidenfrost:
                return math.inf
        if self.block:  # its top does not know that the power is off
            wet = channel.boiling_wall(min(self.patch.flux, channel.critical))
            return max(supplied, self.block.flux_to(wet))
        return supplied

    def _beyond_peak(self, branch: DryBranch, flux: float, slope: float) -> tuple[float, float]:
        """The wet wall's flux and slope up to the curve's peak, and the branch's from there."""
        channel = self.channel
        if self._is_dry or flux > 0.9 * channel.critical:
            superheat = channel.peak_superheat()
            beyond = self._felt_wall - channel.saturation - superheat
            self._is_dry = beyond > 0 and (self._nucleated or flux >= channel.critical)
            if self._is_dry:
                return branch.flux(channel.critical, superheat, beyond)
        return flux, slope

    def start_steady(self, power: float) -> None:
        """Skip the wait for the boiling wall's steady state at this power, which must exist."""
        steady = self.settled(power)
        assert steady
        self.wall = self.peak = self._chassis = steady.wall
        if self.block:
            self._start_block(power)
        self.power = self._delivered = power
        self.flux, self._boiling, self._nucleated = steady.heat_flux, 1.0, True
        self._advance_loop(_LOOP_STEP, ())

    def _start_block(self, power: float) -> None:
        """Unheated, a block that loses heat to the room is colder than its liquid."""
        steady = self.settled(power)
        assert steady and self.block
        self.wall = self._chassis = self._felt_wall = steady.wall
        self.block.nodes, _ = self.block.settled(steady.wall, steady.heat_flux)
        self.peak = self.hottest

    def settled(self, power: float, conditions: Operating | None = None) -> Settled | None:
        """The conditions are by default those under which the plant was last heated."""
        return self._steady.at_power(power, conditions or self._heated)

    def steady_at(self, flux: float) -> tuple[float, float]:
        """The power for this net flux, and the wet wall at the last sensors, as last heated."""
        return self._steady.at_flux(flux, self._heated)

    def chf(self, most_power: float) -> float | None:
        return self._steady.chf(most_power, self._heated)
