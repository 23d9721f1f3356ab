"""How far a temperature goes on rising after it should have stopped, and what power that allows."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from labctl import units
from labctl.config import Experiment, Rig
from labctl.reduction.solids import conductivity_of

NOTICED = 1.0  # K by which a wall must rise for the guards to act
RATE_SPAN = 0.2  # s over which the guards take a rate of rise
SUPPLY = 0.055  # s for a supply to finish the command that off waits behind
GLIDING = 0.25  # of limits.rise_rate: the fastest that continuous changes of power warm the wall
SPREADING = 0.5  # s at most for a dry patch to cover the wall; less on a wall that settles faster
SPREAD_WITHIN = 30.0  # K of rise, by when it has covered the wall however quick that is
CORE = 1.5  # how deep a block's heaters are taken to lie, in depths of the rake's deepest sensor


class Dynamics(NamedTuple):
    """How quickly the wall moves, and how late the guards see it."""

    heat_capacity: float
    time_constant: float
    unstated_delay: float
    """What the rig's steps show beyond the lags in its file."""
    periods: Mapping[str, float]
    """Seconds from one new reading to the next, where that is known to be longer than stated."""
    lags: Mapping[str, float] = MappingProxyType({})
    """Of the sensors that the steps show to be quicker than stated."""

    @classmethod
    def stated(cls, rig: Rig) -> "Dynamics":
        return cls(rig.heater.heat_capacity, rig.heater.time_constant, 0.0, {})


class Outlook(NamedTuple):
    """A hot channel at the present power."""

    temperature: float
    gain: float = 0.0
    """Kelvins for each further watt."""
    swing: float = 0.0


class Room(NamedTuple):
    """The most power that is safe now, in W, and why more is not."""

    power: float = math.inf
    reason: str = ""
    too_slow: bool = False
    """Whether quicker sensors would allow more."""


def glide_interval(rig: Rig) -> float:
    """Seconds between the moves of a continuous change, in which the heater can trim its power."""
    meters = rig.named("power") or rig.named("voltage", "current")
    return 1.0 + rig.heater.latency + 2 * max(rig.channels[name].lag for name in meters)


def lead_time(experiment: Experiment, name: str, dynamics: Dynamics) -> float:
    """From a true temperature to no more heat: the sensor, the block, the supply, stored heat."""
    return _delay(experiment, name, dynamics) + _soak(experiment, name)


def reserve(experiment: Experiment, name: str, power: float, dynamics: Dynamics) -> float:
    """Kelvins that a step must settle below a limit, so that a slow crisis there stays under it."""
    unchecked = experiment.limits.rise_rate * _delay(experiment, name, dynamics)
    return NOTICED + unchecked + _stored(experiment, name, power, dynamics)


def unchecked_rise(experiment: Experiment, name: str, power: float, dynamics: Dynamics) -> float:
    """The rise in K that a wall which is already dry still makes once it is cut.

    That is beyond where the wall truly is, which a reading lags by its rate times the sensor's lag.
    """
    lag = _lag(experiment, name, dynamics)
    # That rate is a little old, which matters only as far as the sensor lags.
    dead_time = _delay(experiment, name, dynamics) - lag + min(RATE_SPAN / 2, 2 * lag)
    heated = power * dead_time / dynamics.heat_capacity
    return heated + _stored(experiment, name, power, dynamics)


def worst_overshoot(
    experiment: Experiment, name: str, power: float, dynamics: Dynamics, swing: float = 0.0
) -> float:
    """The rise in K if the whole wall dries out at this power, and is cut on first suspicion."""
    rate = power / dynamics.heat_capacity
    if not rate > 0:
        return 0.0
    # The rate of rise grows evenly from nothing while the dry patch spreads.
    spreading = min(SPREADING, dynamics.time_constant / 4, SPREAD_WITHIN / rate)
    filed, limits = experiment.rig.limits, experiment.limits
    unnoticed = max(
        math.sqrt(2 * spreading * NOTICED / rate),
        spreading * min(limits.rise_rate / rate, 1.0),
    )
    # A lagging sensor starts to move at once, so a fast rise shows sooner than the lag.
    lag = _lag(experiment, name, dynamics)
    suspect = (2 * NOTICED + 2.5 * swing + RATE_SPAN * limits.rise_rate) / rate + 0.02
    showing = min(lag, suspect + math.sqrt(2 * lag * suspect))
    heated = (
        unnoticed
        + showing
        + _delay(experiment, name, dynamics)
        - lag
        + added_blind_time(experiment)
    )
    if limits.rise_rate > filed.rise_rate:  # a rise at this rate goes unsuspected to the limit
        heated += (min(limits.rise_rate, rate) - min(filed.rise_rate, rate)) / rate * spreading
    rise = heated**2 / (2 * spreading) if heated < spreading else heated - spreading / 2
    stored = _stored(experiment, name, power, dynamics) + levelling(experiment.rig, name, power)
    return rate * rise + stored


def levelling(rig: Rig, name: str, power: float) -> float:
    """The rise in K of a rake's sensor as the dry block evens out at the temperature of its core.

    No cut prevents this, since the heat is in the block already.
    """
    depth, solid = rig.channels[name].depth, rig.section.solid
    if depth is None or not solid:
        return 0.0
    core = CORE * max(rig.channels[one].depth or 0.0 for one in rig.named("wall"))
    conductivity = conductivity_of(solid)(rig.limits.temperature)
    return power / rig.section.footprint_area * (core - depth) / conductivity


def added_blind_time(experiment: Experiment) -> float:
    """Seconds longer than the rig file allows for which a dead wall sensor goes unnoticed."""
    filed, limits = experiment.rig.limits, experiment.limits
    return max(limits.stale - filed.stale, limits.frozen - filed.frozen, 0.0)


def room(
    experiment: Experiment, dynamics: Dynamics, power: float, outlooks: Mapping[str, Outlook]
) -> Room:
    """Every channel must settle a reserve below its limit, and a dryout must do no damage."""
    found = Room()
    for name, outlook in outlooks.items():
        low, high = 0.0, min(found.power, 2 * (experiment.limits.power or 1e6))
        if not _obstacle(experiment, name, dynamics, outlook, high - power, high):
            continue
        for _ in range(30):
            middle = (low + high) / 2
            if _obstacle(experiment, name, dynamics, outlook, middle - power, middle):
                high = middle
            else:
                low = middle
        too_slow = _obstacle(experiment, name, dynamics, outlook, high - power, high) == "damage"
        explain = _too_slow if too_slow else _too_near
        found = Room(low, explain(experiment, name, high, dynamics), too_slow)
    return found


def _obstacle(
    experiment: Experiment,
    name: str,
    dynamics: Dynamics,
    outlook: Outlook,
    step: float,
    power: float,
) -> str:
    settled = outlook.temperature + outlook.swing + outlook.gain * max(step, 0.0)
    limit = experiment.limit_of(name) or math.inf
    if settled + reserve(experiment, name, power, dynamics) > limit:
        return "limit"
    if experiment.rig.channels[name].role != "wall":
        return ""
    peak = settled + worst_overshoot(experiment, name, power, dynamics, outlook.swing)
    return "damage" if peak > experiment.damage_of(name) else ""


def _too_near(experiment: Experiment, name: str, power: float, dynamics: Dynamics) -> str:
    limit = units.show(experiment.limit_of(name), units.TEMPERATURE)
    kept = reserve(experiment, name, power, dynamics)
    return (
        f"the next step would take {name} within {kept:.1f} K "
        f"of {limit}, which is kept in reserve for a crisis"
    )


def _too_slow(experiment: Experiment, name: str, power: float, dynamics: Dynamics) -> str:
    rig = experiment.rig
    remedies = [
        f"a quicker wall sensor ({name} lags by {_lag(experiment, name, dynamics):.3g} s and is "
        f"read every {_period(experiment, name, dynamics):.2g} s)",
        f"a supply that is off sooner than {rig.heater.latency:g} s",
        "a higher limits.damage in the rig file, if the heater can take it",
    ]
    if blind := added_blind_time(experiment):
        remedies.insert(0, f"the rig's own limits.stale and limits.frozen ({blind:g} s less blind)")
    evening = levelling(rig, name, power)
    when = (
        f"({evening:.0f} K of that as the block evens out)"
        if evening
        else "before the heater is off"
    )
    return (
        f"above {units.show(power, units.POWER)}, a dryout would heat {name} at "
        f"{power / dynamics.heat_capacity:.3g} K/s, by "
        f"{worst_overshoot(experiment, name, power, dynamics):.0f} K {when}, and "
        f"so past limits.damage, {units.show(experiment.damage_of(name), units.TEMPERATURE)}. "
        f"To go on, it needs {'; '.join(remedies[:-1])}; or {remedies[-1]}"
    )


def _stored(experiment: Experiment, name: str, power: float, dynamics: Dynamics) -> float:
    """A block heats a dry wall until its flux has about halved and the wall rewets, by when it has
    given up half of its stored heat, power times soak.
    """
    return power * _soak(experiment, name) / 2 / dynamics.heat_capacity


def _period(experiment: Experiment, name: str, dynamics: Dynamics) -> float:
    rig = experiment.rig
    return max(rig.acquisition.block, 1 / rig.channels[name].rate, dynamics.periods.get(name, 0.0))


def _lag(experiment: Experiment, name: str, dynamics: Dynamics) -> float:
    return dynamics.lags.get(name, experiment.rig.channels[name].lag)


def _delay(experiment: Experiment, name: str, dynamics: Dynamics) -> float:
    seeing = _lag(experiment, name, dynamics) + _period(experiment, name, dynamics)
    return seeing + dynamics.unstated_delay + SUPPLY + experiment.rig.heater.latency


def _soak(experiment: Experiment, name: str) -> float:
    rig = experiment.rig
    return rig.heater.soak if rig.channels[name].role == "wall" else 0.0
