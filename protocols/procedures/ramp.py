"""One boiling curve: establish the conditions, then step, settle and record."""

import math
from collections.abc import Generator, Sequence
from typing import Any

from labctl.config.ramp import Ramp
from labctl.records import Point
from protocols.guards.trip import Trip
from protocols.procedures.instructions import (
    Brief,
    Establish,
    Hold,
    Instruction,
    Level,
    Look,
    Recall,
    Record,
    SetFlux,
    Settle,
    Steps,
    done,
)
from protocols.procedures.stepping import Stepper

Levels = Generator[Instruction, Any, list[Level]]


def ramp(brief: Brief) -> Steps:
    yield Establish(brief.target)
    return (yield from climb(brief, brief.ramp, brief.points, []))


def climb(brief: Brief, steps: Ramp, points: Sequence[Point], levels: list[Level]) -> Steps:
    """`points` are those that this ramp already has. Its levels are added to `levels`."""
    descended = [point.setpoint / brief.area for point in points if point.descending]
    levels += yield from _regain(brief, points, min(descended, default=math.inf))
    end = done()
    if not descended:
        likely = brief.likely_power and brief.likely_power / brief.area
        stepper = Stepper(brief.experiment, brief.predicted_chf, brief.tripped, steps, likely)
        while not isinstance(flux := stepper.next(levels, (yield Look())), Trip):
            yield SetFlux(flux)
            levels.append((yield from take(flux)))
        end = flux
    if steps.descend:
        for level in reversed(levels[:-1]):
            if level.flux < min(descended, default=math.inf) * (1 - 1e-9):
                yield SetFlux(level.flux)
                yield from take(level.flux, descending=True)
    return end


def _regain(brief: Brief, points: Sequence[Point], lowest_descent: float) -> Levels:
    """After an interruption, come back to the last point from below."""
    rising = [point for point in points if not point.descending]
    if not rising:
        return []
    flux = rising[-1].setpoint / brief.area
    if lowest_descent < math.inf:  # the way down starts from wherever a lowered ceiling allows
        flux = min(flux, (yield Look()).ceiling)
    levels: list[Level] = yield Recall(rising)
    yield SetFlux(flux)
    yield Hold()
    return levels


def return_to(flux: float, points: Sequence[Point], area: float) -> Levels:
    """From a cold wall, in a few steps, so that boiling sets in well below this flux."""
    held = [one for one in points if not one.descending and one.setpoint <= 1.001 * flux * area]
    levels: list[Level] = yield Recall(held)
    for share in (0.2, 0.4, 0.6, 0.8, 1.0):
        yield SetFlux(share * flux)
        yield Hold()
    return levels


def take(flux: float, *, descending: bool | None = False) -> Generator[Instruction, Any, Level]:
    """A point at the present level, which is `flux`, unless the operator skips it."""
    flags = yield Settle()
    if flags is None:
        return Level(flux)
    level: Level = yield Record(flags, descending)
    return level
