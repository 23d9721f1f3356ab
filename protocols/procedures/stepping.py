"""Choose the next step: coarse far from trouble, fine near it, and none too near a limit."""

import math
from collections.abc import Sequence
from heapq import nsmallest

from labctl.config import Experiment
from labctl.config.ramp import Ramp, in_flux
from labctl.records import Curve, Point
from protocols.guards.slope import expected_crossing
from protocols.guards.trip import Trip
from protocols.procedures.instructions import Allowance, Level, done

_ROUNDING = 1 + 1e-9


class Stepper:
    RESOLUTION = 0.04
    """Wherever CHF may be, a step is at most this share of the flux."""
    EARLIEST = 0.47
    """CHF may come from this share of the prediction on."""
    APPROACH = 0.6
    """A step goes at most this share of the way to the highest safe flux."""
    NARROWING = 6
    """A bracket that is to be confirmed is crossed in at most this many steps."""

    def __init__(
        self,
        experiment: Experiment,
        predicted_chf: float | None,
        tripped: float | None = None,
        ramp: Ramp | None = None,
        likely: float | None = None,
    ) -> None:
        """`tripped` is the flux of a trip that is to be confirmed. `ramp` is all in flux.

        `likely` is the highest flux that earlier curves lead one to expect the wall to hold.
        """
        area = experiment.rig.section.footprint_area
        self._ramp = ramp or in_flux(experiment.protocol.ramp, area, predicted_chf)
        self._predicted, self._finest = predicted_chf or math.inf, self._ramp.finest
        self._tripped, self._coarse_until = tripped or 0.0, likely or 0.0
        self._narrowing = 0.0

    def next(self, levels: Sequence[Level], allowed: Allowance) -> float | Trip:
        """The flux after `levels`, or why there is none."""
        ramp, present = self._ramp, levels[-1].flux if levels else 0.0
        end = ramp.values[-1] if ramp.values else ramp.end or math.inf
        if levels and present * _ROUNDING >= end:
            return done()
        if present >= 0.995 * allowed.ceiling:
            return at_ceiling()
        room = allowed.safe - present
        if present * _ROUNDING < self._tripped:
            return min(self._towards_trip(present), allowed.ceiling)
        if not levels:
            return min(ramp.values[0] if ramp.values else ramp.start, end, allowed.ceiling)
        if ramp.values:
            wanted = next(value for value in ramp.values if value > present * _ROUNDING)
        elif ramp.adaptive:
            step = min(self._step(levels, allowed.threshold), self.APPROACH * room)
            wanted = present + max(self._finest, step)
        else:
            wanted = present + ramp.step
        wanted = min(wanted, end, allowed.ceiling)
        if min(wanted - present, self._finest) > room:
            return Trip("temperature_limit", allowed.reason, planned=True)
        return wanted

    def _towards_trip(self, present: float) -> float:
        if not self._narrowing:
            self._narrowing = max(self._finest, (self._tripped - present) / self.NARROWING)
        return min(present + self._narrowing, self._tripped)

    def _step(self, levels: Sequence[Level], threshold: float) -> float:
        present = levels[-1].flux
        if (ahead := self._coarse_until - present) > self._finest:
            return ahead / math.ceil(ahead / self._ramp.step)
        near_prediction = max(self.RESOLUTION * present, self.EARLIEST * self._predicted - present)
        marks = [level.mark for level in levels[-6:] if level.mark]
        to_crisis = expected_crossing(marks, threshold) - marks[-1].heat_flux if marks else math.inf
        return min(self._ramp.step, near_prediction, to_crisis / 3)


def surely_held(curve: Curve, points: Sequence[Point]) -> float | None:
    """The power up to which this curve showed no sign of its CHF. None if it has no CHF.

    A curve that flattens has points beyond its knee, which the next must again cross finely.
    """
    fluxes = [(one.setpoint, one.result.values.get("heat_flux_W_m2") or 0.0) for one in points]
    power, flux = max((one for one in fluxes if one[1] > 0), default=(0.0, 0.0))
    if not (curve.chf and power):
        return None
    knee = (curve.chf.uncertainty or 0.0) if curve.stop_reason == "chf_slope" else 0.0
    return power * min((curve.chf.stable - knee) / flux, 1.0) if knee < curve.chf.stable else None


def likely_to_hold(predicted: float, earlier: Sequence[tuple[float, float]]) -> float | None:
    """A level just short of CHF. `earlier` has each curve's prediction and what it surely held.

    The prediction is taken to be off by the same share as for the two curves most like this one,
    whichever is lower. A single curve does not show how that share varies, so it leaves more room.
    """
    alike = nsmallest(2, reversed(earlier), key=lambda one: abs(math.log(one[0] / predicted)))
    if not alike:
        return None
    margin = 0.01 if len(alike) > 1 else 0.03
    return (1 - margin) * min(held * predicted / its_prediction for its_prediction, held in alike)


def at_ceiling() -> Trip:
    detail = "the heater has all that the rig allows or can supply"
    return Trip("heat_flux_limit", detail, planned=True)
