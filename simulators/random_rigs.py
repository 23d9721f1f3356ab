"""Seeded random variations of the shipped rigs, on which `labctl stress` tries the runner."""

import random
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from labctl.config import Rig, load_rig
from labctl.errors import InputError, suggest
from simulators.crisis import DryPatch

FAMILIES = {
    "chip": (("chip-heater-a", "chip-heater-b", "chip-heater-c"), "boiling-curve"),
    "split": (("split-flow",), "chf-ramp"),
    "subcooled": (("subcooled-1", "subcooled-2", "subcooled-3", "subcooled-4"), "subcooled-chf"),
}
_CHF_FACTOR = (0.5, 1.5)
_GROWTH = (1.0, 5.0)  # s
_PEAK_RATE = (5.0, 100.0)  # K/s
_SENSOR_LAG = (0.02, 0.2)  # s
_NOISE = (0.5, 3.0)
_SUPPLY_DELAY = (0.02, 0.15)  # s


class RandomRig(NamedTuple):
    rig: str
    protocol: str
    changes: dict[tuple[str, ...], Any]
    """For `Document.edited`."""
    noise: float


@cache
def _shipped(name: str) -> Rig:
    return load_rig(name)


def random_rig(seed: int, family: str, predicted: Callable[[str], float]) -> RandomRig:
    """`predicted` gives a shipped rig's predicted CHF on the footprint, at its own conditions.

    What the rig then states of its heater and sensors is true. Its CHF and excursion are unstated.
    """
    if family not in FAMILIES:
        raise InputError(f"there is no family of rigs '{family}'", remedy=suggest(family, FAMILIES))
    names, protocol = FAMILIES[family]
    # Unlike numpy's distributions, `random()` gives the same numbers in every version.
    generator = random.Random(f"{family} {seed}")
    name = names[int(generator.random() * len(names))]
    factor, growth, peak_rate, lag, noise, delay = (
        low + (high - low) * generator.random()
        for low, high in (_CHF_FACTOR, _GROWTH, _PEAK_RATE, _SENSOR_LAG, _NOISE, _SUPPLY_DELAY)
    )
    rig, chf = _shipped(name), factor * predicted(name)
    # No wall runs away faster than power over heat capacity, so a fast one must be a light one.
    trapped = DryPatch.MOST_TRAPPED * chf * rig.section.footprint_area
    lightness = min(1.0, trapped / peak_rate / rig.heater.heat_capacity)
    changes: dict[tuple[str, ...], Any] = {
        ("heater", "heat_capacity"): f"{lightness * rig.heater.heat_capacity:.4g} J/K",
        ("heater", "time_constant"): f"{lightness * rig.heater.time_constant:.4g} s",
        ("heater", "latency"): f"{delay:.4g} s",
        ("simulation", "noise"): noise,
        ("simulation", "crisis"): {
            "chf": f"{chf:.6g} W/m2",
            "growth": f"{growth:.4g} s",
            "peak_rate": f"{peak_rate:.4g} K/s",
        },
    }
    changes |= {("channels", wall, "lag"): f"{lag:.4g} s" for wall in rig.named("wall")}
    return RandomRig(name, protocol, changes, noise)
