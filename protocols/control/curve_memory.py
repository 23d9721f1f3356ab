"""Give the guards a curve's points: new ones at once, and earlier ones on the way back up."""

from collections.abc import Sequence

from labctl.records import Point
from protocols.acquisition.readings import mean_of
from protocols.control.guard_loop import GuardLoop
from protocols.procedures.instructions import Level


class CurveMemory:
    """The guards never know of a point above the present power, just as on the first way up."""

    ON_CURVE = 2.0  # K by which a wall on its way back may be hotter than at the next point

    def __init__(self, loop: GuardLoop) -> None:
        self._loop, self._wall, self._rig = loop, loop.guards.wall, loop.experiment.rig
        self._ahead: list[Point] = []

    def add(self, point: Point) -> Level:
        self._tell_guards(point, self._loop.bench.now())
        return self._level_of(point)

    def recall(self, points: Sequence[Point]) -> list[Level]:
        self._ahead = list(points)
        return [self._level_of(point) for point in points]

    def note_held(self, power: float) -> bool:
        """True when this brings the wall back to the last of the recalled points.

        Until then, points wait while the wall is above its curve, as it is before it boils.
        """
        higher = [point for point in self._ahead if point.setpoint > 1.002 * power]
        if len(higher) == len(self._ahead):
            return False
        walls, level = self._rig.last_walls(), self._wall.learner.level
        if higher and level > mean_of(higher[0].means, walls) + self.ON_CURVE:
            return False
        for point in self._ahead:
            if point not in higher:
                self._tell_guards(point, None)
        self._ahead = higher
        return not higher

    def _tell_guards(self, point: Point, t: float | None) -> None:
        assert self._loop.conditions.target
        if not point.descending:
            self._wall.record(point, self._loop.conditions.target, t)

    def _level_of(self, point: Point) -> Level:
        assert self._loop.conditions.target
        flux = point.setpoint / self._rig.section.footprint_area
        mark = self._wall.mark(point, self._loop.conditions.target)
        return Level(flux, mark, point.result.values, point.steady)
