"""Pieces of a pressure-drop calculation. Each takes floats or arrays, in SI units.

A pressure drop is upstream minus downstream static pressure, and a gradient is -dp/dz. Qualities
are clipped to 0..1, so subcooled liquid counts as liquid.
"""

from typing import cast

import numpy as np

from labctl.fluids import Saturation
from labctl.units import Number

ROUND_POISEUILLE = 16.0
SHARP_BEND = 1.2


def poiseuille_number(aspect_ratio: Number) -> Number:
    """Laminar f·Re (Fanning) of a rectangle, from short side over long side (Shah and London)."""
    b = aspect_ratio
    return 24 * (1 - 1.3553 * b + 1.9467 * b**2 - 1.7012 * b**3 + 0.9564 * b**4 - 0.2537 * b**5)


def blasius_friction(reynolds: Number) -> Number:
    """Fanning's f = 0.079 Re^-0.25."""
    friction: Number = 0.079 * reynolds**-0.25
    return friction


def fanning_friction(
    reynolds: Number, poiseuille: Number | float = ROUND_POISEUILLE, laminar_below: float = 2000.0
) -> Number:
    """Po/Re when laminar, Blasius up to Re 20,000, and 0.046 Re^-0.2 above. It jumps."""
    turbulent = np.where(reynolds < 20_000, blasius_friction(reynolds), 0.046 * reynolds**-0.2)
    return cast(Number, np.where(reynolds < laminar_below, poiseuille / reynolds, turbulent)[()])


def friction_gradient(
    friction: Number, mass_flux: Number, specific_volume: Number, diameter: Number
) -> Number:
    """2 f G² v / D, with Fanning's f."""
    return 2 * friction * mass_flux**2 * specific_volume / diameter


def homogeneous_volume(state: Saturation[Number], quality: Number) -> Number:
    """v = x/ρv + (1 - x)/ρl. The acceleration's pressure drop is G² times its change."""
    x = _clipped(quality)
    return x / state.vapour_density + (1 - x) / state.liquid_density


def homogeneous_gradient(
    state: Saturation[Number], mass_flux: Number, quality: Number, diameter: Number
) -> Number:
    """Friction by Blasius with Cicchitti's viscosity, as in Mauro et al. (2010)."""
    x = _clipped(quality)
    viscosity = x * state.vapour_viscosity + (1 - x) * state.liquid_viscosity
    friction = blasius_friction(mass_flux * diameter / viscosity)
    return friction_gradient(friction, mass_flux, homogeneous_volume(state, x), diameter)


def zivi_void_fraction(state: Saturation[Number], quality: Number) -> Number:
    """α = x / (x + (1 - x) (ρv/ρl)^(2/3)) (Zivi 1964)."""
    x = _clipped(quality)
    fraction: Number = x / (x + (1 - x) * state.density_ratio ** (2 / 3))
    return fraction


def zivi_momentum_volume(state: Saturation[Number], quality: Number) -> Number:
    """x²/(ρv α) + (1 - x)²/(ρl (1 - α)), written so that it holds at x = 0 and 1 too.

    The acceleration's pressure drop is G² times its change.
    """
    x, slip = _clipped(quality), state.density_ratio ** (2 / 3)
    volume = x / state.vapour_density + (1 - x) / (slip * state.liquid_density)
    momentum_volume: Number = (x + (1 - x) * slip) * volume
    return momentum_volume


def contraction_drop(mass_flux: Number, density: Number, area_ratio: Number) -> Number:
    """Liquid entering the channels (Abdelall et al. 2005).

    `area_ratio` is the channels' total area over the manifold's, and `mass_flux` the channels'.
    """
    contraction = 1 - (1 - area_ratio) / (2.08 * (1 - area_ratio) + 0.5371)
    return mass_flux**2 / (2 * density) * ((1 / contraction - 1) ** 2 + 1 - area_ratio**2)


def expansion_drop(mass_flux: Number, momentum_volume: Number, area_ratio: Number) -> Number:
    """Flow leaving the channels: -G² s (1 - s) v, which is negative because pressure recovers."""
    return -(mass_flux**2) * area_ratio * (1 - area_ratio) * momentum_volume


def bend_drop(mass_flux: Number, specific_volume: Number, loss: float = SHARP_BEND) -> Number:
    """K G² v / 2, with the mass flux in the bend. K is about 1.2 for a sharp right angle."""
    return loss * mass_flux**2 * specific_volume / 2


def _clipped(quality: Number) -> Number:
    return cast(Number, np.minimum(np.maximum(quality, 0.0), 1.0))
