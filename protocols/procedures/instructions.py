"""What a procedure may ask for. It does no I/O, and knows nothing else of the run.

A procedure is a generator. It yields an instruction, and gets back the answer that the
instruction's docstring names:

    def one_point(brief: Brief) -> Steps:
        yield Establish(brief.target)
        yield SetPower("10 W")
        yield Settle()
        yield Record()
        return done()

The same procedure is carried out on a rig, in a simulation, and on paper for the preview. A trip,
or a flux that is not allowed, ends it where it stands.
"""

import math
import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from labctl import units
from labctl.config import Conditions, Experiment
from labctl.config.fields import kind_of_key
from labctl.config.legs import Placed
from labctl.config.ramp import Ramp, Watts, as_flux, heating, in_flux
from labctl.errors import InputError, suggest
from labctl.records import Point
from protocols.guards.slope import Mark
from protocols.guards.trip import Trip
from protocols.planning.targets import Target


class Progress(NamedTuple):
    """How far a procedure had come before an interruption or a trip."""

    place: int = 0
    """The step of its sequence that was under way."""
    flux: float = 0.0
    """The heat flux with which that step began."""
    points: int = 0
    """How many that step has recorded."""
    answers: Sequence[Any] = ()
    """All that a procedure of one's own has been told."""


@dataclass(frozen=True)
class Brief:
    """What a procedure is told of its curve."""

    experiment: Experiment
    target: Target
    predicted_chf: float | None = None
    points: Sequence[Point] = ()
    """Those that the curve already has, after an interruption or a trip."""
    tripped: float | None = None
    """The flux of a trip that is to be confirmed."""
    steps: Sequence[Placed] = ()
    progress: Progress = field(default_factory=Progress)
    original: "Brief | None" = None
    """What it was told at first, if it is now being taken up again."""
    likely_power: float | None = None
    """Just short of CHF, to judge by earlier curves. Given only if trips will be confirmed."""
    on_paper: bool = False
    """Whether this is the preview, in which every reading is a rough guess."""

    @property
    def area(self) -> float:
        """The footprint, in m²."""
        return self.experiment.rig.section.footprint_area

    @property
    def ramp(self) -> Ramp:
        return in_flux(self.experiment.protocol.ramp, self.area, self.predicted_chf)

    def flux(self, value: float) -> float:
        return as_flux(value, self.area, self.predicted_chf)


class Level(NamedTuple):
    """A step that has been taken: electrical power over the footprint, and its point, if any."""

    flux: float
    mark: Mark | None = None
    values: Mapping[str, float | None] = {}
    """The point's results, by their keys in JSON."""
    steady: bool = False


class Reading(NamedTuple):
    """The rig just now, in SI."""

    t: float
    power: float
    """The power's set point."""
    wall: float
    """The mean of the last wall sensors over about 3 s."""
    values: Mapping[str, float]
    """By channel; NaN where there is no valid reading."""


class Allowance(NamedTuple):
    """How far the next step may go, as electrical power over the footprint."""

    ceiling: float = math.inf
    safe: float = math.inf
    reason: str = ""
    """Why a flux above `safe` would not be safe."""
    threshold: float = 0.0
    """The slope that counts as CHF."""


class Order(NamedTuple):
    """What the operator wants in manual mode."""

    flux: float | None = None
    conditions: Mapping[str, float] | None = None
    record: bool = False


def _amount(given: object, kind: units.Kind, least: float = 0.0) -> float:
    """From text with a unit, or a number in SI."""
    number = units.parse(given, kind) if isinstance(given, str) else given
    try:
        if not isinstance(number, bool) and least <= float(number) < math.inf:  # type: ignore[arg-type]
            return float(number)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        pass
    raise InputError(f"{given!r:.60} is no {kind.name}", remedy=f'Write it as "5 {kind.shown}".')


def _heating(given: float | str) -> float:
    value = heating(given) if isinstance(given, str) else Watts(_amount(given, units.POWER))
    _amount(value, units.POWER)
    return value


@dataclass(frozen=True)
class Establish:
    """Bring about these conditions, and allow heating once there is flow."""

    target: Target
    wait: bool = True
    """Whether to wait until the conditions are within their tolerance."""


@dataclass(frozen=True)
class Change:
    """Change some of the conditions. Answered with the new `Target` and its predicted CHF."""

    conditions: Mapping[str, float]
    wait: bool = True
    sweeping: bool = False
    """Whether the points that follow belong to the same curve."""


def SetConditions(**conditions: float | str) -> Change:
    """Change these keys of `[conditions]`, and wait until they are reached."""
    changes = {}
    for key, value in conditions.items():
        if key not in Conditions.model_fields:
            raise InputError(
                f"'{key}' is no condition", remedy=suggest(key, Conditions.model_fields)
            )
        changes[key] = _amount(value, kind_of_key(Conditions, key) or units.RATIO, -1.0)
    return Change(changes)


@dataclass(frozen=True)
class Look:
    """Answered with an `Allowance`."""


@dataclass(frozen=True)
class Read:
    """Answered with a `Reading`."""


@dataclass(frozen=True)
class SetFlux:
    """Electrical power over the footprint. A large rise is taken in parts."""

    flux: float
    optional: bool = False
    """If it is not allowed, warn and go on, and do not end the curve."""
    paced: bool = False
    """If the wall has not yet answered the last change, glide there."""


def SetPower(power: float | str) -> SetFlux:
    """A number of watts, or text such as `"20 W"`, `"20 W/cm2"` or `"20 %"` of predicted CHF."""
    return SetFlux(_heating(power))


@dataclass(frozen=True)
class Move:
    """Move evenly to this flux in so many seconds. The next point's window begins here."""

    flux: float
    seconds: float


def Glide(power: float | str, seconds: float | str) -> Move:
    """Move the power continuously. `power` is as for `SetPower`."""
    return Move(_heating(power), _amount(seconds, units.TIME))


class SetWall:
    """Hold the last wall sensors at this temperature, until the power is next set."""

    def __init__(self, temperature: float | str) -> None:
        self.temperature = _amount(temperature, units.TEMPERATURE)


class Hold:
    """Wait for some seconds; by default, until the wall has nearly answered the last step."""

    def __init__(self, seconds: float | str | None = None) -> None:
        self.seconds = None if seconds is None else _amount(seconds, units.TIME)


@dataclass(frozen=True)
class Cool:
    """Take the power to zero, and wait until the wall is cold."""


@dataclass(frozen=True)
class Settle:
    """Wait for steady state. Answered with the point's flags, or None if the operator skips it."""

    wait: bool = True


@dataclass(frozen=True)
class Record:
    """Make a point of the latest window, flagged unless that is steady. Answered with a `Level`."""

    flags: Sequence[str] = ()
    descending: bool | None = None
    """By default, whether the power is lower than at the last point."""


@dataclass(frozen=True)
class Recall:
    """Take earlier points as this curve's own. Answered with their `Level`s.

    The guards learn of each once its power has been held again, as they did the first time.
    """

    points: Sequence[Point]


class Prompt:
    """Ask the operator to do something, and wait until it is confirmed."""

    def __init__(self, text: str, timeout: float | str = 1800.0) -> None:
        self.text = " ".join(str(text).split())[:500] or "Go on?"
        self.timeout = _amount(timeout, units.TIME)


@dataclass(frozen=True)
class Attend:
    """Wait for the operator in manual mode. Answered with an `Order`."""


@dataclass(frozen=True)
class Reach:
    """Say how far the procedure has come, so that it can be taken up again from here."""

    progress: Progress
    activity: str = ""
    """What begins here, in words."""


@dataclass(frozen=True)
class Await:
    """Wait for work in another process. Answered with whether it was done in time.

    In the preview and in a simulation, the wait takes none of the rig's time.
    """

    finished: threading.Event
    seconds: float


Instruction = (
    Establish | Change | Look | Read | SetFlux | Move | SetWall | Hold | Cool
    | Settle | Record | Recall | Prompt | Attend | Reach | Await
)  # fmt: skip
Steps = Generator[Instruction, Any, Trip]
Procedure = Callable[[Brief], Steps]


def done() -> Trip:
    return Trip("completed", "the last step is done", planned=True)


def carry_out(steps: Steps, answer: Callable[[Instruction], Any]) -> Trip:
    """Returns why the procedure ended."""
    reply = None
    with closing(steps):
        while True:
            try:
                instruction = steps.send(reply)
            except StopIteration as end:
                trip: Trip = end.value
                return trip
            reply = answer(instruction)
