"""Conduction from the wall sensors to the channel's floor."""

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from itertools import accumulate

from labctl.config.section import Section, Solid
from labctl.units import ZERO_CELSIUS

Conductivity = Callable[[float], float]
"""W/(m K) at a temperature in kelvin."""

_SILICON_KELVIN = (200.0, 250.0, 300.0, 350.0, 400.0, 500.0, 600.0)
_SILICON = (264.0, 191.0, 148.0, 119.0, 98.9, 76.2, 61.9)


def silicon(kelvin: float) -> float:
    """Ho, Powell and Liley (1972), interpolated log-log."""
    kelvin = min(max(kelvin, 100.0), 1000.0)
    above = bisect(_SILICON_KELVIN, kelvin, 1, len(_SILICON) - 1)
    colder, hotter = _SILICON_KELVIN[above - 1], _SILICON_KELVIN[above]
    share = math.log(kelvin / colder) / math.log(hotter / colder)
    return _SILICON[above - 1] * math.pow(_SILICON[above] / _SILICON[above - 1], share)


def copper(kelvin: float) -> float:
    """The fit of Criscuolo et al. (2021), held level beyond its minimum."""
    celsius = min(kelvin - ZERO_CELSIUS, 378.0)
    return 390 - 0.109 * celsius + 1.44e-4 * celsius * celsius


def solder(kelvin: float) -> float:
    """The fit of Criscuolo et al. (2021), held level where any solder has melted or frozen hard."""
    celsius = min(max(kelvin - ZERO_CELSIUS, -150.0), 300.0)
    return 61.4 - 0.0192 * celsius - 6.13e-5 * celsius * celsius


def conductivity_of(solid: Solid) -> Conductivity:
    if fixed := solid.conductivity:
        return lambda _: fixed
    return {"copper": copper, "silicon": silicon, "solder": solder}[str(solid.material)]


def conduction_lengths(
    section: Section, thicknesses: Sequence[float], diameter: float
) -> Sequence[float]:
    """For each layer, the length d in its temperature drop q·d/k, with q on the footprint.

    Over a flat footprint that is the thickness. Around a bare tube, whose footprint is its bore,
    heat converges: d = r·ln(outer/inner) with r the bore's radius.
    """
    if section.shape != "round" or section.footprint:
        return thicknesses
    radii = list(accumulate(reversed(thicknesses), initial=diameter / 2))[::-1]
    return [radii[-1] * math.log(radii[at] / radii[at + 1]) for at in range(len(thicknesses))]


def conduct(kelvin: float, heat_flux: float, layers: Sequence[tuple[Conductivity, float]]) -> float:
    """The temperature beyond `layers`, each with its conductivity at its own mean temperature."""
    for conductivity, length in layers:
        load = heat_flux * length
        # Each pass cuts the error thirtyfold: three leave 1 mK in silicon at 620 W/cm².
        drop = load / conductivity(kelvin)
        drop = load / conductivity(kelvin - drop / 2)
        kelvin -= load / conductivity(kelvin - drop / 2)
    return kelvin
