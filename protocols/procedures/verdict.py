"""From a trip and the points below it to a value of CHF, or to the reason that there is none.

A guard may cut on suspicion. A value is a claim, and needs evidence: the wall was boiling, it held
the level below, and it left its own range and did not come back.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from labctl import units
from labctl.config import Experiment, Rig
from labctl.records import Crisis, Point
from labctl.reduction import slope_uncertainty
from protocols.acquisition.readings import mean_of
from protocols.guards.slope import SlopeGuard, expected_crossing
from protocols.guards.trip import Trip

_FLATTENED = 1 / 3  # of the steepest slope
_FLAT = 0.5
"""Of the slope's threshold. A sound wall passes the threshold itself some way below its peak."""
_TOO_FAST = 0.75
"""Of the power at the trip: the least that a glide must surely have survived, to give a value."""
_MOST_LOST = 0.2  # of the power, from a block whose loss is not known
_SCATTER = 0.1
"""The share by which a wall may trip below a level that it once held, and still give a value."""


class Verdict(NamedTuple):
    trip: Trip
    power: float = 0.0
    """The set point at the trip."""
    chf: Crisis | None = None
    doubt: str = ""
    """Why a trip for CHF gives no value."""
    remark: str = ""
    """What a reader of the value must know."""


class Glided(NamedTuple):
    """What is known of CHF if the power was moving continuously when the guard tripped."""

    highest: float
    """CHF is no higher than this power."""
    unseen_from: float
    """From this time on, a crisis may have been under way without showing."""


def judge(
    experiment: Experiment,
    trip: Trip,
    points: Sequence[Point],
    slope: SlopeGuard,
    power: float,
    glided: Glided | None = None,
) -> Verdict:
    """`points` are the curve's at its latest conditions; `power` is the set point that tripped."""
    if not trip.is_chf:
        return Verdict(trip, power)
    rig = experiment.rig
    if glided:
        points = [one for one in points if one.steady or one.end < glided.unseen_from]
        if doubt := _doubt_of_glide(points, power, glided.highest):
            return Verdict(trip, power, None, doubt)
        power = max(power, glided.highest)
    heated = sorted(
        (one for one in points if one.setpoint > 0 and one.end < trip.began),
        key=lambda one: one.setpoint,
    )
    below = [one for one in heated if one.setpoint < power * (1 - 1e-9)]
    below = below or [one for one in heated if one.setpoint <= power * (1 + 1e-9)]
    reduced = [one for one in below if (_flux(one) or 0) > 0]
    doubt = _lack_of_evidence(rig, heated, below, reduced, power) or trip.doubt
    if doubt := doubt or _doubt_of_slope(trip, reduced, power):
        return Verdict(trip, power, None, doubt)
    known = reduced[-1]
    per_watt = (_flux(known) or math.nan) / known.setpoint
    fluxes = [_flux(one) or per_watt * one.setpoint for one in below]
    stable, last = fluxes[-1], below[-1]
    tripped = highest = stable * power / last.setpoint
    if rig.section.parts.flux == "rake":  # it lags the power, and may since have shown more
        shown = [_flux(one) or 0.0 for one in heated if one.setpoint <= power * (1 + 1e-9)]
        tripped = highest = max(tripped, *shown)
    lowest, convention = stable, experiment.protocol.chf.convention
    if trip.reason == "chf_slope" or not last.steady:
        # A slow crisis shows late. Levels at which the curve was nearly flat were not survived,
        # and it may have begun wherever the curve had flattened.
        lowest = slope.knee(_FLATTENED * slope.steepest, stable)
        knee = slope.knee(slope.threshold * (1 if convention == "slope" else _FLAT), stable)
        stable = min(fluxes, key=lambda flux: abs(flux - knee))
        tripped = min(flux for flux in (*fluxes, tripped) if flux > stable or flux == tripped)
    if glided:
        tripped = highest
    value = {
        "last-stable": stable,
        "mean": (stable + tripped) / 2,
        "slope": _crossing(slope, stable, tripped),
    }[convention]
    share = (known.result.uncertainty.get("heat_flux_W_m2") or 0.0) / (_flux(known) or math.nan)
    if known is not last:  # its heat loss is not known, and may have changed by as much again
        share = math.hypot(share, 1 - per_watt * rig.section.footprint_area)
    excess = _excess(rig, known)  # the heater's power is then the better measure, but for its loss
    share = max(share, min(2 * excess, _MOST_LOST))
    if convention == "slope" and trip.reason == "chf_slope":
        wall = max(rig.channels[one].uncertainty.at(last.means[one]) for one in rig.last_walls())
        rise = max(tripped - stable, rig.chf.baseline) / (slope.threshold or rig.chf.slope)
        share = slope_uncertainty(share, wall, rise)
        if slope.steepest:  # the curve goes on to its peak, the further the shallower it is
            highest = max(highest, value * (1 + min(slope.threshold / slope.steepest, 0.5) / 2))
    highest = max(highest, per_watt * heated[-1].setpoint)
    bracket = max(value - min(lowest, stable), highest - value)
    # The bracket is a bias that is left uncorrected, and so adds in full (GUM, F.2.4.5).
    uncertainty = share * value + bracket
    scale = 1 / (1 + excess)
    chf = Crisis(scale * value, scale * stable, scale * tripped, convention, scale * uncertainty)
    remark = (
        f"The rake shows {excess:.1%} more heat than the heater gave. "
        "CHF is therefore taken from the heater's power, with no heat loss."
    )
    return Verdict(trip, power, chf, remark=remark if excess else "")


def _excess(rig: Rig, point: Point) -> float:
    """The share by which a rake shows more heat than the heater gives, which cannot be."""
    shown = (_flux(point) or 0.0) * rig.section.footprint_area
    return max(shown / point.setpoint - 1, 0.0) if rig.section.parts.flux == "rake" else 0.0


def _doubt_of_slope(trip: Trip, points: Sequence[Point], power: float) -> str:
    """A wall that overshoots before it boils flattens the first steps of a curve too."""
    has_vapour = (points[-1].result.values.get("outlet_quality") or 0.0) > 0
    is_near = has_vapour and points[-1].setpoint > _TOO_FAST * power
    if trip.reason == "chf_slope" and len(points) < SlopeGuard.YOUNG and not is_near:
        return "there are too few points to tell a crisis from the overshoot before boiling"
    return ""


def _doubt_of_glide(points: Sequence[Point], power: float, highest: float) -> str:
    if power * (1 + _SCATTER) < highest:
        return "the wall tripped after the power had been brought well down again"
    held = max(points, key=lambda one: one.setpoint, default=None)
    if not held or held.setpoint < _TOO_FAST * highest:
        remedy = "take smaller steps" if held and held.steady else "ramp more slowly"
        return f"the power rose too fast to tell at which flux the crisis began; {remedy}"
    return ""


def _flux(point: Point) -> float | None:
    return point.result.values.get("heat_flux_W_m2")


def _lack_of_evidence(
    rig: Rig,
    heated: Sequence[Point],
    below: Sequence[Point],
    reduced: Sequence[Point],
    power: float,
) -> str:
    flux = units.show(power / rig.section.footprint_area, units.HEAT_FLUX)
    if not below:
        return f"with no point before it, CHF is only known to be below {flux}"
    if not reduced:
        return f"no point below {flux} could be reduced to a heat flux"
    if heated[-1].setpoint > power * (1 + _SCATTER):
        return f"the wall tripped at {flux}, although it had held far more"
    if not _was_boiling(rig, reduced):
        return f"the wall was not yet boiling at the last point below {flux}"
    return ""


def _was_boiling(rig: Rig, points: Sequence[Point]) -> bool:
    """Without boiling, the wall's rise over the liquid keeps in proportion to the flux."""
    values = points[-1].result.values
    if (values.get("outlet_quality") or 0.0) > 0:
        return True

    def above_inlet(point: Point) -> float:
        inlet = mean_of(point.means, rig.liquid_thermometers())
        if math.isnan(inlet):  # a pool with no thermometer
            inlet = (point.result.values.get("fluid_C") or math.nan) + units.ZERO_CELSIUS
        return mean_of(point.means, rig.last_walls()) - inlet

    if above_inlet(points[-1]) < (values.get("subcooling_K") or 0.0):
        return False
    lower = [one for one in points if one.setpoint < 0.7 * points[-1].setpoint]
    coefficients = [
        (_flux(one) or 0.0) / max(above_inlet(one), 1e-3) for one in (*lower, points[-1])
    ]
    return not lower or max(coefficients) > 1.05 * min(coefficients)


def _crossing(slope: SlopeGuard, stable: float, tripped: float) -> float:
    """Where the slope reaches the threshold, extrapolated from the last points into the bracket."""
    expected = expected_crossing(slope.marks, slope.threshold)
    return min(max(expected, stable), tripped) if expected < math.inf else (stable + tripped) / 2
