"""Fluids known only along their saturation curve. Their liquid is incompressible."""

import math
from abc import abstractmethod
from collections.abc import Callable

from labctl import units
from labctl.fluids.base import Fluid, Liquid, Saturation, StateError


class CurveFluid(Fluid):
    def __init__(self, name: str, coldest: float, hottest: float) -> None:
        self.name = name
        self._temperatures = (coldest, hottest)
        self._pressures = (self._pressure(coldest), self._pressure(hottest))

    @abstractmethod
    def _pressure(self, temperature: float) -> float: ...

    @abstractmethod
    def _enthalpy(self, temperature: float) -> float: ...

    @abstractmethod
    def _properties(self, temperature: float) -> Saturation[float]: ...

    def saturation(self, pressure: float) -> Saturation[float]:
        return self._properties(self.saturation_temperature(pressure))

    def saturation_temperature(self, pressure: float) -> float:
        low, high = self._pressures
        if not low * (1 - 1e-9) <= pressure <= high * (1 + 1e-9):
            raise self._impossible("saturation data", pressure, units.PRESSURE, low, high)
        return self._invert(lambda at: math.log(self._pressure(at)), math.log(pressure))

    def saturation_pressure(self, temperature: float) -> float:
        return self._pressure(self._checked(temperature))

    def liquid(self, pressure: float, temperature: float) -> Liquid:
        state = self._properties(self._checked(temperature))
        return Liquid(
            enthalpy=state.liquid_enthalpy,
            density=state.liquid_density,
            viscosity=state.liquid_viscosity,
            conductivity=state.liquid_conductivity,
            specific_heat=state.liquid_specific_heat,
        )

    def liquid_enthalpy(self, pressure: float, temperature: float) -> float:
        return self._enthalpy(self._checked(temperature))

    def temperature(self, pressure: float, enthalpy: float) -> float:
        if not self._enthalpy(self._temperatures[0]) <= enthalpy < math.inf:
            raise StateError(f"{self.name} has no data at an enthalpy of {enthalpy:.6g} J/kg")
        state = self.saturation(pressure)
        if enthalpy < state.liquid_enthalpy:
            return self._invert(self._enthalpy, enthalpy)
        superheat = enthalpy - state.liquid_enthalpy - state.latent_heat
        if superheat <= 0:
            return state.temperature
        if math.isnan(state.vapour_specific_heat):
            raise StateError(f"{self.name} has no data for superheated vapour")
        return state.temperature + superheat / state.vapour_specific_heat

    def _checked(self, temperature: float) -> float:
        if not self._temperatures[0] - 1e-9 <= temperature <= self._temperatures[1] + 1e-9:
            raise self._impossible("data", temperature, units.TEMPERATURE, *self._temperatures)
        return temperature

    def _invert(self, rising: Callable[[float], float], target: float) -> float:
        from scipy.optimize import brentq

        coldest, hottest = self._temperatures
        target = min(max(target, rising(coldest)), rising(hottest))
        return float(brentq(lambda at: rising(at) - target, coldest, hottest, xtol=1e-10))
