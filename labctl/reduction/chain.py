"""The steps that every procedure shares: power, heat loss, wall temperature, flow and inlet state.

Each quantity is an array over the trials. What cannot be known is NaN, and a flag says why.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from labctl.arrays import Floats
from labctl.config import Rig
from labctl.fluids import Fluid, Saturation, StateError
from labctl.fluids.base import PROPERTIES
from labctl.reduction.balance import heat_loss
from labctl.reduction.geometry import Geometry
from labctl.reduction.inputs import reading_name
from labctl.reduction.uncertainty import Trials


def known(quantity: Floats) -> bool:
    return math.isfinite(quantity.flat[0])


def first_known(*choices: Floats) -> Floats:
    return next(filter(known, choices), choices[-1])


class Chain:
    def __init__(self, rig: Rig, fluid: Fluid, trials: Trials) -> None:
        self.rig, self.fluid, self.trials = rig, fluid, trials
        self.geometry = Geometry(rig.section, trials)
        self.unknown = trials.constant(math.nan)
        self.flags: list[str] = []
        self._read_flow()
        self._read_heat()
        self._read_pressures()
        self._read_inlet()

    def flag(self, text: str) -> None:
        if text not in self.flags:
            self.flags.append(text)

    def sensors(self, role: str, *, needed: bool = True) -> dict[str, Floats]:
        """The channels of a role that have a reading. The others are flagged if `needed`."""
        found = {}
        for name in self.rig.named(role):
            if reading_name(name) in self.trials:
                found[name] = self.trials[reading_name(name)]
            elif needed:
                self.flag(f"no reading from {name}")
        return found

    def reading(self, role: str, *, needed: bool = True) -> Floats:
        return self.mean(list(self.sensors(role, needed=needed).values()))

    def mean(self, quantities: list[Floats]) -> Floats:
        return sum(quantities[1:], quantities[0]) / len(quantities) if quantities else self.unknown

    def lookup(self, function: Callable[..., float], *state: Floats) -> Floats:
        """A property of the fluid in each trial."""
        values = self._linearised(lambda *at: [function(*at)], state)
        return self.unknown if values is None else values[0]

    def saturation(self, pressure: Floats) -> Saturation[Floats]:
        values = self._linearised(
            lambda at: list(vars(self.fluid.saturation(at)).values()), [pressure]
        )
        return Saturation(*([self.unknown] * len(PROPERTIES) if values is None else values))

    def _linearised(
        self, properties: Callable[..., list[float]], state: Sequence[Floats]
    ) -> Floats | None:
        """A row for each property. The trials lie so close that one slope a variable will do."""
        if not all(map(known, state)):
            return None
        point = [float(variable[0]) for variable in state]
        try:
            values = np.array(properties(*point))[:, None]
            result: Floats = values + np.zeros(len(state[0]))
            for index, variable in enumerate(state):
                moves = variable - variable[0]
                if (step := float(np.abs(moves).max())) > 0:
                    moved = [*point[:index], point[index] + step, *point[index + 1 :]]
                    result += (np.array(properties(*moved))[:, None] - values) * (moves / step)
        except StateError as error:
            self.flag(error.cause)
            return None
        return result

    def _read_flow(self) -> None:
        self.mass_flow = self.reading("mass_flow")
        self.mass_flux = self.mass_flow / self.geometry.flow_area
        if self.mass_flow[0] <= 0:
            self.flag("no flow")

    def _read_heat(self) -> None:
        model = self.rig.section.heat_loss
        self.power = self._electrical_power()
        sensors = self.sensors("wall")
        ambient = self.reading("ambient_temperature", needed=any(model.coefficients[2:]))
        self.above_ambient = self.mean(list(sensors.values())) - ambient
        loss = heat_loss(model, self.power, self.mass_flow, self.above_ambient)
        self.heat_loss = loss * self.trials["heat loss"]
        self.heat = self.power - self.heat_loss
        self.heat_flux = self.heat / self.geometry.footprint
        self.walls = {
            name: self.geometry.floor(kelvin, self.heat_flux) for name, kelvin in sensors.items()
        }
        self.heated = bool(self.heat[0] > 0 and self.power[0] > 0)
        if known(self.heat) and not self.heated:
            self.flag("no net heat")

    def _electrical_power(self) -> Floats:
        def product(needed: bool) -> Floats:
            return self.reading("voltage", needed=needed) * self.reading("current", needed=needed)

        power = first_known(self.reading("power", needed=False), product(needed=False))
        return power if known(power) else first_known(self.reading("power"), product(needed=True))

    def _read_pressures(self) -> None:
        """At the taps. Any two of inlet, outlet and difference give the third."""
        roles = ("inlet_pressure", "outlet_pressure", "differential_pressure")
        inlet, outlet, difference = (self.reading(role, needed=False) for role in roles)
        self.inlet_pressure = first_known(inlet, outlet + difference)
        self.outlet_pressure = first_known(outlet, inlet - difference)
        self.pressure_drop = first_known(difference, inlet - outlet)
        marches = self.rig.section.reduction == "marching"
        if not known(self.inlet_pressure) or not (marches or known(self.outlet_pressure)):
            for role in roles:
                self.sensors(role)
        if self.pressure_drop[0] < -0.01 * abs(self.inlet_pressure[0]):
            self.flag("the outlet pressure is above the inlet's")

    def _read_inlet(self) -> None:
        fluid, pressure = self.fluid, first_known(self.inlet_pressure, self.outlet_pressure)
        self.inlet = self.reading("inlet_temperature")
        if self.inlet[0] >= self.lookup(fluid.saturation_temperature, pressure[:1])[0]:
            self.flag("the inlet is not subcooled, so the quality is a lower bound")
        self.inlet_enthalpy = self.lookup(fluid.liquid_enthalpy, pressure, self.inlet)
        flowing = self.mass_flow[0] > 0
        self.enthalpy_rise = self.heat / self.mass_flow if flowing else self.unknown
        self.outlet_enthalpy = self.inlet_enthalpy + self.enthalpy_rise
        # Only the losses outside the channels need these, so their own errors are left out.
        self.liquid = (
            fluid.liquid(pressure[0], self.inlet[0]) if known(self.inlet_enthalpy) else None
        )
