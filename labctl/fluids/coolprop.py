"""Fluids from CoolProp's Helmholtz equations of state.

The tabular back ends are not used: within 3 K of saturation they give enthalpies that are wrong
by most of the latent heat, without an error.
"""

import math
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from labctl import units
from labctl.fluids.base import Fluid, Liquid, Saturation, StateError
from labctl.fluids.library import library, prepare

# Ice water at 0.00 °C lies just below the triple point, and is still a liquid.
_SUPERCOOLING = 1.0
_per_thread = threading.local()


@cache
def known_names() -> dict[str, str]:
    """CoolProp's own name for each of its names and aliases."""
    names = library().get_global_param_string("FluidsList").split(",")
    aliases = {
        alias: name
        for name in names
        for alias in library().get_fluid_param_string(name, "aliases").split(",")
        # Chemical names are cut up at their commas, which leaves pieces such as "1".
        if alias[:1].isalpha() and len(alias) > 1
    }
    return aliases | {name: name for name in names}


class CoolPropFluid(Fluid):
    def __init__(self, name: str) -> None:
        self.name = name
        prepare(name)
        state = self._state()
        self.critical_pressure = float(state.p_critical())
        self._molar_mass = float(state.molar_mass())
        self._temperatures = (float(state.Tmin()), float(state.T_critical()))
        self._pressures = (self.saturation_pressure(state.Tmin()), self.critical_pressure)

    def saturation(self, pressure: float) -> Saturation[float]:
        state = self._saturated(pressure, 0.0)
        temperature, surface_tension = state.T(), _optional(state.surface_tension)
        liquid = _phase(state)
        vapour = _phase(self._saturated(pressure, 1.0))
        return Saturation(
            pressure=pressure,
            temperature=temperature,
            liquid_density=liquid.density,
            vapour_density=vapour.density,
            liquid_enthalpy=liquid.enthalpy,
            latent_heat=vapour.enthalpy - liquid.enthalpy,
            surface_tension=surface_tension,
            liquid_viscosity=liquid.viscosity,
            vapour_viscosity=vapour.viscosity,
            liquid_conductivity=liquid.conductivity,
            vapour_conductivity=vapour.conductivity,
            liquid_specific_heat=liquid.specific_heat,
            vapour_specific_heat=vapour.specific_heat,
            critical_pressure=self.critical_pressure,
            molar_mass=self._molar_mass,
        )

    def saturation_temperature(self, pressure: float) -> float:
        return float(self._saturated(pressure, 0.0).T())

    def saturation_pressure(self, temperature: float) -> float:
        if not self._temperatures[0] <= temperature < self._temperatures[1]:
            raise self._impossible(
                "saturation state", temperature, units.TEMPERATURE, *self._temperatures
            )
        return float(self._update(library().QT_INPUTS, 0.0, temperature).p())

    def liquid(self, pressure: float, temperature: float) -> Liquid:
        return _phase(self._liquid(pressure, temperature))

    def liquid_enthalpy(self, pressure: float, temperature: float) -> float:
        return float(self._liquid(pressure, temperature).hmass())

    def temperature(self, pressure: float, enthalpy: float) -> float:
        if not math.isfinite(enthalpy):
            raise StateError(f"the enthalpy of {self.name} is not a number")
        vapour_enthalpy = self._saturated(pressure, 1.0).hmass()
        state = self._saturated(pressure, 0.0)
        if not state.hmass() <= enthalpy <= vapour_enthalpy:
            state = self._update(library().HmassP_INPUTS, enthalpy, pressure)
        return float(state.T())

    def _saturated(self, pressure: float, quality: float) -> Any:
        if not self._pressures[0] <= pressure < self._pressures[1]:
            raise self._impossible("saturation state", pressure, units.PRESSURE, *self._pressures)
        return self._update(library().PQ_INPUTS, pressure, quality)

    def _liquid(self, pressure: float, temperature: float) -> Any:
        coldest, critical = self._temperatures
        if not coldest - _SUPERCOOLING <= temperature < critical:
            raise self._impossible("liquid", temperature, units.TEMPERATURE, coldest, critical)
        if not 0 < pressure < math.inf:
            raise StateError(f"the pressure of {self.name} is not a positive number")
        # Superheated liquid is taken as saturated at its temperature, which always has a solution.
        pressure = max(pressure, self.saturation_pressure(max(temperature, coldest)))
        return self._update(library().PT_INPUTS, pressure, temperature, liquid=True)

    def _update(self, inputs: int, first: float, second: float, liquid: bool = False) -> Any:
        state = self._state()
        if liquid:
            state.specify_phase(library().iphase_liquid)
        try:
            state.update(inputs, first, second)
        except (ValueError, RuntimeError) as error:
            raise StateError(f"CoolProp finds no such state of {self.name} ({error})") from None
        finally:
            state.unspecify_phase()
        return state

    def _state(self) -> Any:
        states = vars(_per_thread)
        if self.name not in states:
            states[self.name] = library().AbstractState("HEOS", self.name)
        return states[self.name]


def _phase(state: Any) -> Liquid:
    return Liquid(
        enthalpy=state.hmass(),
        density=state.rhomass(),
        viscosity=_optional(state.viscosity),
        conductivity=_optional(state.conductivity),
        specific_heat=_optional(state.cpmass),
    )


def _optional(read: Callable[[], float]) -> float:
    """Many fluids have no model for transport or surface tension, or one that fails in places."""
    try:
        value = read()
    except (ValueError, RuntimeError):
        return math.nan
    return value if 0 < value < math.inf else math.nan
