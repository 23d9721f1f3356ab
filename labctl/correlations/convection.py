"""Single-phase convection, the onset of boiling, and fins. Floats or arrays, in SI units."""

from typing import cast

import numpy as np

from labctl.fluids import Saturation
from labctl.units import Number

ROUND_NUSSELT = 4.36


def rectangular_nusselt(aspect_ratio: Number) -> Number:
    """Fully developed laminar flow, uniform flux on four walls (Shah and London 1978)."""
    from ht import Nu_laminar_rectangular_Shan_London

    return cast(Number, Nu_laminar_rectangular_Shan_London(aspect_ratio))


def developing_nusselt(
    reynolds: Number,
    prandtl: Number,
    length_over_diameter: Number,
    poiseuille: Number,
    developed: Number,
) -> Number:
    """Mean Nu of developing laminar flow, and no less than the fully `developed` value.

    Nu = 1.14 Po^(1/3) (L / (D Re Pr))^-0.3 Pr^-0.06: Criscuolo et al.'s (2021) regression of Shah
    and London's tables, good to about 6 % for L/(D Re Pr) 0.005 to 0.05 and Pr 0.7 to 10.
    """
    distance = length_over_diameter / (reynolds * prandtl)
    nusselt = 1.14 * poiseuille ** (1 / 3) * distance**-0.3 * prandtl**-0.06
    return cast(Number, np.maximum(nusselt, developed))


def turbulent_nusselt(reynolds: Number, prandtl: Number) -> Number:
    """Gnielinski from Re 3000, and Petukhov from 10⁴."""
    half_friction = (1.58 * np.log(reynolds) - 3.28) ** -2 / 2
    resistance = 12.7 * np.sqrt(half_friction) * (prandtl ** (2 / 3) - 1)
    gnielinski = (reynolds - 1000) / (1 + resistance)
    petukhov = reynolds / (1.07 + resistance)
    nusselt: Number = half_friction * prandtl * np.where(reynolds < 1e4, gnielinski, petukhov)
    return nusselt


def onset_superheat(state: Saturation[Number], heat_flux: Number) -> Number:
    """The least wall superheat that nucleates (Sato and Matsumura; Davis and Anderson).

    ΔT = sqrt(8 σ T q / (k ρv h_lv)). Well-wetting refrigerants can overshoot it by far.
    """
    resistance = state.liquid_conductivity * state.vapour_density * state.latent_heat
    pull = 8 * state.surface_tension * state.temperature
    return cast(Number, np.sqrt(pull * heat_flux / resistance))


def fin_efficiency(htc: Number, conductivity: Number, thickness: Number, height: Number) -> Number:
    """tanh(u)/u with u = H sqrt(2 h / (k s)): a straight fin with an adiabatic tip."""
    u = np.maximum(height * np.sqrt(2 * htc / (conductivity * thickness)), 1e-9)
    efficiency: Number = np.tanh(u) / u
    return efficiency
