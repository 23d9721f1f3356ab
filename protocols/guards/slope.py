"""Mauro's criterion for CHF: the boiling curve's slope falls to a threshold."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from labctl import units
from protocols.guards.trip import Trip


class Mark(NamedTuple):
    """A recorded point, as the slope rule and the stepping need it."""

    heat_flux: float
    wall: float
    scatter: float = 0.0


def expected_crossing(marks: Sequence[Mark], threshold: float) -> float:
    """The flux at which a falling slope will reach `threshold`; infinity if it is not falling.

    Near the turning point of a curve, it is the square of the slope that falls linearly. A single
    fall does not count, since the onset of boiling leaves one behind.
    """
    slopes = [
        ((low.heat_flux + high.heat_flux) / 2, (high.heat_flux - low.heat_flux) / rise)
        for low, high in pairwise(marks[-4:])
        if (rise := high.wall - low.wall) > 0 and high.heat_flux > low.heat_flux
    ]
    if len(slopes) < 3:
        return math.inf
    (_, first), (earlier_flux, earlier), (later_flux, later) = slopes
    if not threshold < later < min(first, earlier) or earlier > 1.1 * first:
        return math.inf
    fall = (earlier**2 - later**2) / (later_flux - earlier_flux)
    return later_flux + (later**2 - threshold**2) / fall


class SlopeGuard:
    """Compares the present wall temperature with the latest point at least `baseline` lower."""

    WELL_ABOVE = 2.0
    SMOOTHING = 0.2  # s
    DRY_SUPERHEAT = 40.0  # K: more than flowing liquid stands without boiling

    def __init__(self, threshold: float, baseline: float) -> None:
        self.threshold, self.baseline = threshold, baseline
        self.marks: list[Mark] = []
        self.armed = False
        self.used = 0.0
        """The present rise as a share of the rise that trips."""
        self._t = self._wall = math.nan

    def record(self, mark: Mark, *, boiling: bool = False) -> None:
        """`boiling`: whether other readings show that it boils."""
        if base := self.base(mark.heat_flux):
            allowed = (mark.heat_flux - base.heat_flux) / self.threshold
            scatter = max(mark.scatter, base.scatter)
            self.armed |= mark.wall - base.wall + scatter < allowed / self.WELL_ABOVE
        self.armed |= boiling
        self.marks.append(mark)

    def base(self, heat_flux: float) -> Mark | None:
        highest = heat_flux - self.baseline * (1 - 1e-9)
        for mark in reversed(self.marks):
            if mark.heat_flux <= highest:
                return mark
        return None

    def see(
        self, t: float, heat_flux: float, wall: float, saturation: float = math.nan
    ) -> Trip | None:
        """Given `saturation`, it also finds a wall that dries before boiling was ever recorded."""
        if math.isnan(wall + heat_flux):
            return None
        elapsed = t - self._t
        if elapsed < 5 * self.SMOOTHING:
            wall = self._wall + (wall - self._wall) * elapsed / (elapsed + self.SMOOTHING)
        self._t, self._wall = t, wall
        base = self.base(heat_flux) if self.armed else None
        if base is None and heat_flux > 0 and wall - saturation > self.DRY_SUPERHEAT:
            base = Mark(0.0, saturation)
        if base is None:
            self.used = 0.0
            return None
        step, rise = heat_flux - base.heat_flux, wall - base.wall
        self.used = rise / (step / self.threshold + 3 * base.scatter)
        if self.used < 1:
            return None
        return Trip(
            "chf_slope",
            f"the wall rose {rise:.1f} K for {units.show(step, units.HEAT_FLUX)} more: "
            f"the slope fell to {self.threshold / 1e4:g} W/(cm² K)",
        )
