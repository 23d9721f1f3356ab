"""What a trip was, judged from the seconds around it, once the heater is off."""

import math

from labctl import units
from labctl.config import Rig
from protocols.acquisition.readings import Readings
from protocols.guards.panel import Guards
from protocols.guards.sensors import absence
from protocols.guards.trip import Trip, fault
from protocols.guards.wall import WallWatch

_CLEAR_RISE = 7.0  # K: enough on a wall that has never left its range and come back
_EXPECTED_RISE = 3.5  # K: the same, where the curve has flattened as it does before CHF
_FALLEN = 0.1  # of the reading before the cut


def hindsight(rig: Rig, guards: Guards) -> float:
    """Seconds after a trip in which a damped flow meter or a slow logger may show its cause."""
    meters = [guards.signals[name] for name in rig.named("mass_flow", "wall")]
    return max(2.0, *(3 * one.channel.lag for one in meters), *(2 * one.period for one in meters))


def classify(
    rig: Rig, guards: Guards, trip: Trip, later_fault: Trip | None, at: float, now: Readings
) -> Trip:
    """A fault outranks CHF, and CHF outranks a limit."""
    if cause := later_fault or _hidden_fault(rig, guards, at, now):
        return cause._replace(detail=f"{cause.detail}; the heater was cut as {trip.detail}")
    if trip.reason in ("temperature_limit", "chf_excursion"):
        trip = _crisis_in(guards, trip)
    if trip.is_chf and guards.oscillation:
        return guards.oscillation.verdict(0.5) or trip
    return trip


def _crisis_in(guards: Guards, trip: Trip) -> Trip:
    wall = guards.wall
    watch = max(wall.walls, key=lambda one: _departure(guards, one) - one.patch)
    departure, crossing = _departure(guards, watch), wall.slope.crossing
    rising = guards.rising_at_cut
    if not wall.learner.power or not (trip.is_chf or rising or crossing or departure > watch.patch):
        return trip
    # The rule that saw it first gives the name.
    if crossing and not (rising and rising.suspect_since < wall.slope.crossed_at):
        crisis = crossing
    else:
        crisis = trip if trip.is_chf else (watch if watch.suspect else rising or watch).runaway()
    if trip.is_chf:
        return crisis
    crisis = crisis._replace(detail=f"{crisis.detail}; {trip.detail}")
    if departure > watch.patch:
        return crisis
    if departure < max(0.5, watch.swing):  # no more than one wild reading
        return trip
    if any(one.passed for one in wall.walls):
        passed = max(one.passed for one in wall.walls)
        return trip._replace(
            detail=f"{trip.detail}. The wall had come back from rises of up to {passed:.1f} K, "
            "so this one is not taken for CHF"
        )
    if departure > (_EXPECTED_RISE if wall.slope.has_flattened else _CLEAR_RISE) + watch.swing:
        return crisis
    return crisis._replace(
        doubt=f"the wall was cut near its limit after rising only {departure:.1f} K, "
        "which a dry patch that rewets can do too"
    )


def _departure(guards: Guards, watch: WallWatch) -> float:
    """How far the wall rose above where a sound one would be."""
    expected = guards.wall.learner.gains.expected(watch.name, guards.wall.learner.power)
    return watch.rise + max(watch.level - expected, 0.0)


def _stuck_meter(rig: Rig, guards: Guards) -> Trip | None:
    """To a heater that is its own thermometer, a failing meter looks just like a runaway.

    Only a sound meter then falls to zero with the cut.
    """
    for name in rig.named("voltage", "current"):
        signal = guards.signals[name]
        if abs(signal.value) > _FALLEN * abs(guards.read_at_cut[name]) > 0:
            left = units.show(signal.value, signal.channel.kind)
            return fault(f"{name} still reads {left} after the cut: its sensor is frozen or loose")
    return None


def _hidden_fault(rig: Rig, guards: Guards, at: float, now: Readings) -> Trip | None:
    halfway = at + hindsight(rig, guards) / 2
    for signal, _ in guards.guarded:
        if signal.channel.role in ("wall", "mass_flow") and signal.t < halfway - signal.period:
            return absence(signal, guards.failures)
    if any(map(rig.needs_current, rig.named("wall"))) and (stuck := _stuck_meter(rig, guards)):
        return stuck
    flows = [
        value for name in rig.named("mass_flow") for _, value in guards.signals[name].since(halfway)
    ]
    mean = sum(flows) / len(flows) if flows else math.nan
    if guards.flow and mean < 0.8 * guards.flow.usual:
        return guards.flow.lost(now, mean)
    return None
