"""Take up an interrupted run where it stopped."""

import math
from dataclasses import replace
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from labctl.config import Document, Experiment, Leg, Protocol, Rig
from labctl.config.legs import unrolled
from labctl.errors import InputError
from labctl.records import Curve
from labctl.runfile import Run
from protocols.control.course import Bookmark, Earlier
from protocols.planning.preview import CurvePreview, Preview, preview_curve

SEAM = 5.0
"""Seconds left empty on the time axis where a run is resumed, however long the pause was."""


def latest_documents(run: Run) -> tuple[Document, Document]:
    """The protocol and the rig as the run last used them, with any limits that a resume lowered."""
    protocol, rig = run.experiment.protocol_document, run.experiment.rig_document
    for event in run.events():
        if event.kind == "seam":
            protocol = replace(protocol, text=event.data.get("protocol", protocol.text))
            rig = replace(rig, text=event.data.get("rig", rig.text))
    return protocol, rig


def _is_open(curves: list[Curve]) -> bool:
    return bool(curves) and curves[-1].stop_reason in (None, "fault", "operator")


def earlier_run(path: Path, experiment: Experiment, plan: Preview, *, simulated: bool) -> Earlier:
    """What the file holds, if this experiment can rightly be added to it."""
    with Run(path) as run:
        curves, stored = run.curves(), run.rig

        def refuse(cause: str, remedy: str = "Start a new run.") -> InputError:
            return InputError(cause, file=path, remedy=remedy)

        if run.is_rehearsal != simulated:
            sort, remedy = ("simulated", "Add") if run.is_rehearsal else ("real", "Leave out")
            raise refuse(f"is a {sort} run", f"{remedy} --simulate.")
        if run.revision > 1:
            raise refuse("has been reduced again with another rig file, so cannot be added to")
        if changed := _changed(stored, experiment):
            raise refuse(
                f"was recorded with another rig: {changed} differs",
                "Leave out --rig to use the stored one, or start a new run.",
            )
        try:
            mark = _bookmark(run, curves, plan)
            present, upcoming = _rest(mark, curves, experiment, plan)
        except InputError as error:
            raise refuse(error.cause) from None
        if run.meta.get("ended") and not (present or upcoming):
            raise refuse(f"has already ended, with {curves[-1].stop_reason}")
        if _outline(run.experiment.protocol) != _outline(experiment.protocol):
            raise refuse("was recorded with other steps in its sequence")
        last = max([run.duration(), *(event.t for event in run.events())])
        stated = {
            name: value
            for event in run.events()
            for name, value in event.data.get("stated", {}).items()
            if experiment.rig.channels[name].value == stored.channels[name].value
        }
        t = math.ceil(last + SEAM)
        return Earlier(curves, run.points(), t, stated, mark, present, upcoming)


def _outline(protocol: Protocol) -> list[str]:
    return [] if protocol.mode == "manual" else [one.do for _, one in unrolled(protocol.sequence)]


def _bookmark(run: Run, curves: list[Curve], plan: Preview) -> Bookmark:
    """How far the run had come. In a file with no bookmark, each turn made one curve."""
    if stored := run.meta.get("bookmark"):
        try:
            return TypeAdapter(Bookmark).validate_python(stored)
        except ValidationError:
            raise InputError("has a damaged record of how far it had come") from None
    turn = plan.curves[min(len(curves), len(plan.curves)) - 1].leg.as_json()
    return Bookmark([curve.conditions for curve in curves], turn, turn)


def _rest(
    mark: Bookmark, curves: list[Curve], experiment: Experiment, plan: Preview
) -> tuple[CurvePreview | None, list[CurvePreview]]:
    """The turn that was interrupted, if one was, and those after it."""
    is_open = _is_open(curves)
    if mark.upcoming is not None:
        present, *upcoming = (
            preview_curve(experiment, Leg.of(one), plan.procedure)
            for one in (mark.leg, *mark.upcoming)
        )
        return present if is_open else None, upcoming
    for number, (used, planned) in enumerate(zip(mark.planned, plan.curves, strict=False), 1):
        wanted = planned.setting.target.conditions
        if not all(math.isclose(used.get(key, math.nan), one) for key, one in wanted.items()):
            raise InputError(f"took its curve {number} under other conditions")
    if (turns := len(mark.planned)) > len(plan.curves):
        raise InputError("has more curves than this protocol")
    return plan.curves[turns - 1] if is_open else None, plan.curves[turns:]


def _changed(stored: Rig, experiment: Experiment) -> str:
    """Addresses, limits and loops may change; what gives the readings their meaning may not."""
    rig = experiment.rig
    if list(stored.channels) != list(rig.channels):
        return "the list of channels"
    for name, channel in rig.channels.items():
        for key in ("role", "scaling", "calibration", "position", "formula", "is_read"):
            if getattr(channel, key) != getattr(stored.channels[name], key):
                return f"channels.{name}.{key}"
    return next(
        (key for key in ("fluid", "section") if getattr(rig, key) != getattr(stored, key)), ""
    )
