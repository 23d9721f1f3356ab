"""A run's course: the curves that it has made, how far it has come, and what is still to do.

Each planned curve is one turn of the procedure, from a cold wall to the next cut. A turn makes
more than one curve if the conditions are changed during it.
"""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from labctl import bounds, units
from labctl.config import Conditions, Leg
from labctl.config.ramp import Ramp, in_flux
from labctl.config.sequence import RampQuality, RampTimed, RampUp, RampWall, Step
from labctl.errors import InputError
from labctl.records import Curve, Point, StopReason
from labctl.runfile import RunWriter
from protocols.control.guard_loop import GuardLoop
from protocols.planning.paper import Setting, setting_for
from protocols.planning.preview import CurvePreview, Preview, preview_curve
from protocols.procedures.instructions import Brief, Progress
from protocols.procedures.ramp import ramp
from protocols.procedures.stepping import likely_to_hold, surely_held
from protocols.procedures.verdict import Verdict


@dataclass
class Bookmark:
    """What a resume needs beyond curves and points. The run file keeps it as JSON."""

    planned: list[dict[str, float]] = field(default_factory=list)
    """The set points with which each turn so far began."""
    leg: dict[str, float] = field(default_factory=dict)
    """The present turn."""
    conditions: dict[str, float] = field(default_factory=dict)
    """The conditions that are being held now."""
    upcoming: list[dict[str, float]] | None = None
    """The turns to come, if the operator has changed them."""
    place: int = 0
    flux: float = 0.0
    points_before: int = 0
    """How many points the run had when the present step began."""
    answers: list[Any] = field(default_factory=list)
    ended: tuple[StopReason, str] | None = None
    """The reason and the detail of a trip after which the sequence has gone on."""


@dataclass(frozen=True)
class Earlier:
    """What an interrupted run had recorded."""

    curves: list[Curve]
    points: list[Point]
    t: float
    """The time at which the run goes on."""
    stated: dict[str, float]
    """The last value that the operator typed for each stated channel."""
    bookmark: Bookmark
    present: CurvePreview | None
    """The turn that was interrupted, if one was."""
    upcoming: list[CurvePreview]


class Course:
    CLEAR = 0.9  # of the power that tripped

    def __init__(self, loop: GuardLoop, plan: Preview, earlier: Earlier | None = None) -> None:
        self._loop, self._experiment, self._plan = loop, loop.experiment, plan
        self.curves: list[Curve] = list(earlier.curves) if earlier else []
        self.points: list[Point] = list(earlier.points) if earlier else []
        self.bookmark = earlier.bookmark if earlier else Bookmark()
        self.upcoming = list(earlier.upcoming if earlier else plan.curves)
        self._interrupted = earlier.present if earlier else None
        self.present = self._interrupted or next(iter(self.upcoming), plan.curves[-1])
        self.setting = self.present.setting
        if self._interrupted:
            self.setting = setting_for(
                self._experiment, Leg.of(self.bookmark.conditions).conditions
            )
        self.activity, self.began = "", 0.0
        self.is_over = False
        self._previews = {_key(one.leg): one for one in plan.curves}
        self._editing = threading.RLock()

    @property
    def number(self) -> int:
        """Of the present curve."""
        return max(len(self.curves), 1)

    @property
    def total(self) -> int:
        return len(self.curves) + len(self.upcoming)

    @property
    def ramp(self) -> Ramp:
        return self.brief().ramp

    def begin(self) -> bool:
        """Take up the next turn, if there is one."""
        with self._editing:
            if self._interrupted:
                self._interrupted = None
            elif self.upcoming:
                self.present = self.upcoming.pop(0)
                self.setting, mark = self.present.setting, self.bookmark
                self.bookmark = Bookmark(
                    [*mark.planned, self.setting.target.conditions],
                    self.present.leg.as_json(),
                    upcoming=mark.upcoming and mark.upcoming[1:],
                    points_before=len(self.points),
                )
                self._open(len(self.curves) + 1, self._loop.bench.now())
            else:
                return False
            self.activity, self.began = "", self._loop.bench.now()
            self._announce(f"; about {self.present.duration / 60:.0f} min")
            self.keep_bookmark()
        return True

    def brief(self, tripped: float | None = None) -> Brief:
        mark, first, now = self.bookmark, self.present.setting, self.setting
        steps = self._experiment.steps_of(self.present.leg)
        own = [point for point in self.points if point.curve == self.number]
        taken = min(len(self.points) - mark.points_before, len(own))
        return Brief(
            *(self._experiment, now.target, now.predicted_chf, own, tripped, steps),
            Progress(mark.place, mark.flux, taken, mark.answers),
            Brief(self._experiment, first.target, first.predicted_chf),
            likely_power=self._likely_power(),
        )

    def _likely_power(self) -> float | None:
        campaign, predicted = self._experiment.protocol.campaign, self.setting.predicted_chf
        if not (campaign.recover and campaign.confirm and predicted):
            return None
        by_curve: dict[int, list[Point]] = {}
        for point in self.points:
            by_curve.setdefault(point.curve, []).append(point)
        earlier = [
            (curve.predicted_chf, held)
            for curve in self.curves[:-1]
            if curve.predicted_chf and (held := surely_held(curve, by_curve.get(curve.number, ())))
        ]
        return likely_to_hold(predicted, earlier)

    def reach(self, progress: Progress, activity: str = "") -> None:
        mark = self.bookmark
        mark.place, mark.flux, mark.answers = progress.place, progress.flux, list(progress.answers)
        mark.points_before, self.activity = len(self.points) - progress.points, activity
        if activity:
            step = self._experiment.steps_of(self.present.leg)[progress.place].place
            self._loop.journal.log("info", activity, step=step)
        self.keep_bookmark()

    @property
    def _step(self) -> Step | None:
        """The step of the sequence that is under way."""
        steps = self._experiment.steps_of(self.present.leg)
        return steps[self.bookmark.place].step if self.bookmark.place < len(steps) else None

    @property
    def swept_quality(self) -> float | None:
        return self.setting.target.inlet_quality if isinstance(self._step, RampQuality) else None

    def stepped_ramp(self) -> Ramp | None:
        """The stepped ramp that is under way, if any. Only such a ramp's trip can be confirmed."""
        if isinstance(step := self._step, RampUp):
            area = self._experiment.rig.section.footprint_area
            return in_flux(step, area, self.setting.predicted_chf).over(self.ramp)
        return self.ramp if self._plan.procedure is ramp else None

    def has_steps_after(self, verdict: Verdict) -> bool:
        """Whether this has only ended a ramp, after which the sequence has more to do."""
        step, steps = self._step, self._experiment.steps_of(self.present.leg)
        is_ramp = isinstance(step, RampUp | RampWall | RampTimed)
        is_top = verdict.chf or (verdict.trip.planned and verdict.trip.reason != "completed")
        has_more = self.bookmark.place + 1 < len(steps)
        return bool(is_ramp and is_top and has_more and not self.bookmark.ended)

    def leave_step(self, verdict: Verdict) -> None:
        """Go on to the next step, from the highest level that is well below the trip."""
        clear = self.CLEAR * verdict.power if verdict.chf else math.inf
        held = [point.setpoint for point in self.brief().points if not point.descending]
        power = max((one for one in held if one <= clear), default=0.0)
        self.bookmark.ended = verdict.trip.reason, self.curves[-1].detail
        area = self._experiment.rig.section.footprint_area
        self.reach(Progress(self.bookmark.place + 1, power / area))

    def change(self, setting: Setting, *, sweeping: bool) -> None:
        """Points under other conditions make another curve, unless they belong to a sweep."""
        curve, wanted, now = self.curves[-1], setting.target.conditions, self._loop.bench.now()
        self.setting = setting
        with self._editing:
            if sweeping:
                kept = {key: one for key, one in curve.conditions.items() if wanted.get(key) == one}
                self.save(replace(curve, conditions=kept))
            elif wanted != curve.conditions:
                if self.points and self.points[-1].curve == curve.number:
                    self._close(now)
                    self._open(curve.number + 1, now)
                else:
                    self._open(curve.number, curve.start)
                self._announce("")
            self.keep_bookmark()

    def replace_upcoming(self, wanted: Sequence[Mapping[str, Any]], after: int | None) -> None:
        """For the operator, on another thread. `after` is the curve that the operator saw run."""
        bounds.CURVES.check(len(self.curves) + len(wanted))
        previews = [self._preview(Leg.of(one)) for one in wanted]
        with self._editing:
            if self.is_over:
                raise InputError("the run has ended", remedy="Start another.")
            if after not in (None, self.number):
                raise InputError("another curve has begun meanwhile", remedy="Look again.")
            self.upcoming = previews
            self.bookmark.upcoming = [one.leg.as_json() for one in previews]
            self.keep_bookmark()

    def _preview(self, leg: Leg) -> CurvePreview:
        usual: Conditions = self.present.leg.conditions
        leg = leg._replace(conditions=usual.updated(leg.conditions.given()))
        if _key(leg) not in self._previews:
            self._previews[_key(leg)] = preview_curve(self._experiment, leg, self._plan.procedure)
        return self._previews[_key(leg)]

    def reopen(self) -> None:
        """The curve is heated again. It keeps a CHF only if the sequence has left that ramp."""
        curve = replace(self.curves[-1], stop_reason=None, detail="", end=None, off_confirmed=None)
        self.save(curve if self.bookmark.ended else replace(curve, chf=None, trip_time=None))

    def save(self, curve: Curve) -> None:
        self.curves[curve.number - 1 :] = [curve]
        self._loop.journal.recorder.write(RunWriter.set_curve, curve)

    def keep_bookmark(self) -> None:
        with self._editing:
            self.bookmark.conditions = self.setting.conditions.given()
            kept = {key: _copy(value) for key, value in vars(self.bookmark).items()}
            self._loop.journal.recorder.write(RunWriter.set_meta, "bookmark", kept)

    def _open(self, number: int, start: float) -> None:
        chf = self.setting.chf
        self.save(
            Curve(
                *(number, self.setting.target.conditions, start),
                predicted_chf=chf.value,
                predicted_by=chf.method,
                predicted_in_range=chf.in_range,
            )
        )

    def _close(self, now: float) -> None:
        curve, (reason, detail) = self.curves[-1], self.bookmark.ended or _CHANGED
        ending: dict[str, Any] = {"stop_reason": reason, "detail": detail, "end": now}
        ending["off_confirmed"] = True if self.bookmark.ended else None
        self.save(replace(curve, **ending, truth=curve.truth or self._loop.bench.truth()))
        self.bookmark.ended = None

    def _announce(self, duration: str) -> None:
        curve = self.curves[-1]
        self._loop.journal.log(
            "info",
            f"Curve {curve.number} of {self.total}: {self.setting.target}{duration}. CHF is "
            f"predicted at {units.show(curve.predicted_chf, units.HEAT_FLUX)} "
            f"({curve.prediction_source})",
        )


_CHANGED = ("completed", "the conditions were changed")


def _key(leg: Leg) -> tuple[Any, ...]:
    return tuple(leg.as_json().items())


def _copy(value: Any) -> Any:
    """A copy for the recorder, which writes it later, on its own thread."""
    return list(value) if isinstance(value, list) else value
