"""Mauro's criterion for CHF: the boiling curve's slope falls to a threshold."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from labctl import units
from labctl.config.rig import Crisis
from protocols.guards.trip import Trip


class Mark(NamedTuple):
    """A recorded point, as the slope rule and the stepping need it."""

    heat_flux: float
    wall: float
    scatter: float = 0.0
    saturation: float = math.nan
    liquid: float = math.nan
    """The temperature of the inlet or the pool."""

    def rise_over(self, lower: "Mark") -> float:
        """The wall's rise since another point, less any drift of the saturation temperature."""
        drift = self.saturation - lower.saturation
        return self.wall - lower.wall - (drift if drift == drift else 0.0)


def expected_crossing(marks: Sequence[Mark], threshold: float) -> float:
    """The flux at which a falling slope will reach `threshold`; infinity if it is not falling.

    Near the turning point of a curve, it is the square of the slope that falls linearly. A single
    fall does not count, since the onset of boiling leaves one behind.
    """
    slopes = [
        ((low.heat_flux + high.heat_flux) / 2, (high.heat_flux - low.heat_flux) / rise)
        for low, high in pairwise(marks[-4:])
        if (rise := high.rise_over(low)) > 0 and high.heat_flux > low.heat_flux
    ]
    if len(slopes) < 3:
        return math.inf
    (_, first), (earlier_flux, earlier), (later_flux, later) = slopes
    if not threshold < later < min(first, earlier) or earlier > 1.1 * first:
        return math.inf
    fall = (earlier**2 - later**2) / (later_flux - earlier_flux)
    return later_flux + (later**2 - threshold**2) / fall


class SlopeGuard:
    """Compares the present wall temperature with the latest point at least a baseline lower.

    Without `patience` it trips at once. With it, the wall must stay too hot for that many seconds,
    which a dry patch that rewets does not, or else rise further than any such patch.
    """

    WELL_ABOVE = 2.0
    SHARE = 0.1
    """Of the curve's steepest boiling slope: the threshold, where that is lower."""
    LEAST_BASELINE = 0.03  # of the flux
    LEAST_RISE = 2.0  # K
    YOUNG = 3  # points
    MOST_WOBBLE = 6.0  # K
    HOT, DRY = 40.0, 65.0  # K of superheat: what liquid seldom stands without boiling, and never

    def __init__(self, rules: Crisis, patience: float = 0.0) -> None:
        self._rules, self.patience = rules, patience
        self._baseline, self._is_baseline_stated = rules.baseline, rules.states("baseline")
        # In a log the steps are coarse, and so blur the knee.
        self._share = self.SHARE if patience else 2 * self.SHARE
        self.marks: list[Mark] = []
        self.threshold = 0.0
        """Zero until boiling is established."""
        self.steepest = 0.0
        self.used = 0.0
        """The present rise as a share of the rise that trips."""
        self.crossed_at = math.inf
        """Since when the wall has been too hot."""
        self.crossing: Trip | None = None
        self._as_stated = False
        self._previous_slope = math.inf
        self._wobble = 0.0
        """How far the wall has lately fallen from one point to the next, and so may rise back."""
        self._t = self._wall = math.nan

    @property
    def armed(self) -> bool:
        return self.threshold > 0

    def record(self, mark: Mark, *, boiling: bool = False, settled: bool = True) -> None:
        """`boiling`: whether other readings show that it boils. A wall that has not `settled`
        makes the curve look steeper than it is.
        """
        if settled:
            self._learn_threshold(mark, boiling)
        self.marks.append(mark)
        falls = [-later.rise_over(earlier) for earlier, later in pairwise(self.marks[-4:])]
        self._wobble = min(max([0.0, *falls]), self.MOST_WOBBLE) if self.patience else 0.0

    def _learn_threshold(self, mark: Mark, boiling: bool) -> None:
        rules, superheat = self._rules, mark.wall - mark.saturation
        # Nucleate boiling is about three times as steep as its chord. The onset looks steeper.
        slope = 4 * mark.heat_flux / max(superheat, 1.0) if superheat == superheat else math.inf
        if base := self.base(mark.heat_flux):
            rise = mark.rise_over(base) + max(mark.scatter, base.scatter)
            measured = (mark.heat_flux - base.heat_flux) / rise if rise > 0 else math.inf
            self._as_stated |= measured > (1.2 if boiling else self.WELL_ABOVE) * rules.slope
            slope, self._previous_slope = min(slope, measured, self._previous_slope), measured
        elif mark.liquid < mark.saturation and superheat > 0 and not boiling:
            # A wall that is barely above saturation may be cooled by the cold liquid alone.
            slope = mark.heat_flux / max(mark.wall - mark.liquid, 1.0)
        else:
            slope /= 4
        if slope < math.inf and not superheat <= 0:
            self.steepest = max(self.steepest, slope)
        if self._as_stated and rules.states("slope"):
            self.threshold = rules.slope
        elif self._as_stated or boiling or superheat > 0:
            self.threshold = min(rules.slope, self._share * self.steepest)

    def base(self, heat_flux: float) -> Mark | None:
        baseline = self._baseline
        if not self._is_baseline_stated:
            baseline = min(baseline, self.LEAST_BASELINE * heat_flux)
        highest = heat_flux - baseline * (1 - 1e-9)
        for mark in reversed(self.marks):
            if mark.heat_flux <= highest:
                return mark
        return None

    def see(
        self,
        t: float,
        heat_flux: float,
        wall: float,
        saturation: float = math.nan,
        patch: float = math.inf,
        is_running_away: Callable[[], bool] = lambda: False,
    ) -> Trip | None:
        """`patch` is the most, in K, that a passing rise may add.

        Given `saturation`, it also finds a wall that dries before boiling was ever recorded.
        `is_running_away` then tells it from a wall that is about to start boiling.
        """
        if math.isnan(wall + heat_flux):
            return None
        elapsed, smoothing = t - self._t, 1.0 if self.patience else 0.2
        if elapsed < 5 * smoothing:
            wall = self._wall + (wall - self._wall) * elapsed / (elapsed + smoothing)
        self._t, self._wall = t, wall
        base, threshold = self.base(heat_flux) if self.armed else None, self.threshold
        superheat, doubt = wall - saturation, ""
        # One point may not have been boiling, and so may give too low a threshold.
        is_dry = len(self.marks) == 1 and superheat > max(self.DRY, heat_flux / self._rules.slope)
        is_unknown = (base is None or is_dry or self._may_be_dry()) and heat_flux > 0
        if is_unknown and superheat > self.HOT and (superheat > self.DRY or is_running_away()):
            base, threshold, patch = Mark(0.0, saturation), self._rules.slope, 0.0
            doubt = "the wall is not known to have boiled before it dried"
        elif self._may_overshoot(superheat) and not is_running_away():
            base = None
        self.used = 0.0
        if base:
            step = heat_flux - base.heat_flux
            rise = Mark(heat_flux, wall, 0.0, saturation).rise_over(base)
            noise = (0.5 if self.patience else 3) * base.scatter + self._wobble
            allowed = max(step / threshold, self.LEAST_RISE) + noise
            self.used = rise / allowed
        if self.used < 1:
            self.crossed_at, self.crossing = math.inf, None
            return None
        self.crossed_at = min(self.crossed_at, t)
        self.crossing = Trip(
            "chf_slope",
            f"the wall rose {rise:.1f} K for {units.show(step, units.HEAT_FLUX)} more: "
            f"the slope fell to {threshold / 1e4:.2g} W/(cm² K)",
            doubt=doubt,
        )
        is_sure = t - self.crossed_at >= self.patience or rise > allowed + patch
        return self.crossing if is_sure else None

    def knee(self, slope: float, highest: float) -> float:
        """The flux from which the points up to `highest` rise no steeper than `slope`, overall.

        That is where a line of this slope touches the curve, which noise hardly moves.
        """
        marks = [one for one in self.marks if 0.7 * highest < one.heat_flux < 1.005 * highest]
        if not (marks and slope > 0):
            return highest
        touching = min(marks, key=lambda one: one.rise_over(marks[0]) - one.heat_flux / slope)
        return highest if touching is marks[-1] else touching.heat_flux

    @property
    def has_flattened(self) -> bool:
        """Whether the last tenth of the curve is less than half as steep as it has been."""
        top = self.marks[-1] if self.marks else Mark(0.0, 0.0)
        base = self.base(0.93 * top.heat_flux)
        return bool(
            base and top.heat_flux - base.heat_flux < top.rise_over(base) * self.steepest / 2
        )

    def _may_overshoot(self, superheat: float) -> bool:
        """Whether the curve is so young that a flat stretch may be the wall's way up to boiling."""
        return bool(self.patience) and len(self.marks) < self.YOUNG and superheat < self.DRY

    def _may_be_dry(self) -> bool:
        """Whether the only point was itself so hot that it is no measure of a wet wall."""
        marks = self.marks
        return len(marks) == 1 and marks[0].wall - marks[0].saturation > 0.75 * self.HOT

    def pause(self) -> None:
        """While the wall is hot for another reason, such as a higher power before this one."""
        self.used, self.crossed_at, self.crossing = 0.0, math.inf, None
