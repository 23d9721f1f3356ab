"""The guided runs of `labctl calibrate`. Each leaves its readings in a file beside the result."""

import math
import sys
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean

import typer

from labctl import units
from labctl.calibration import plans
from labctl.calibration.bath import Bath
from labctl.calibration.result import free_name
from labctl.channels import converter
from labctl.cli.common import err
from labctl.cli.conversation import tell
from labctl.cli.run import ask_to_heat
from labctl.cli.session import Rehearsal, execute, observing
from labctl.cli.terminal import print_alarms, print_outcome
from labctl.config import Experiment, Rig, Steady, load_experiment
from labctl.errors import InputError, InstrumentError
from labctl.fluids import get_fluid
from labctl.served import is_served
from protocols.acquisition.sampling import Row
from protocols.planning.preview import Preview
from protocols.planning.targets import target_for
from protocols.procedures.steady import SteadyState
from simulators.simulation import Simulation

_BATH_RULE = "steady.band=0.05 K"
_PRESSURE_BAND = 5e-4  # of the highest level
_SILENT = 10.0  # s without a valid reading, after which a sensor holds nothing up


@dataclass(frozen=True)
class Guide:
    rig_name: str
    settings: Sequence[str]
    target: Path
    simulate: bool
    seed: int
    yes: bool

    @property
    def rig(self) -> Rig:
        return self._experiment("adiabatic").rig

    @property
    def simulated(self) -> bool:
        return self.simulate or is_served(self._experiment("adiabatic").rig_document.text)

    def run_for(self, kind: str) -> Path:
        """The shipped protocol for a kind of calibration, fitted to the rig."""
        if kind == "slit":
            return self.run("adiabatic", plans.adiabatic(self._experiment("adiabatic")))
        experiment = self._experiment("single-phase")
        fluid = get_fluid(experiment.rig.fluid, experiment.rig.fluid_table)
        usual = target_for(experiment, fluid, experiment.curves[0])
        plan = plans.single_phase(experiment, usual.saturation_temperature, usual.inlet_temperature)
        return self.run("single-phase", plan)

    def run(self, protocol: str, plan: Sequence[str] = ()) -> Path:
        """A whole run, under every guard. One that ends badly gives no calibration."""
        experiment, run_file = self._experiment(protocol, plan), self._beside(".sqlite")
        confirm = partial(self._confirm, experiment, run_file)
        outcome = execute(experiment, run_file, self._rehearsal(0), confirm=confirm)
        ended_badly = outcome.stop_reason in ("fault", "operator") or not outcome.off_confirmed
        if ended_badly:
            print_outcome(err, outcome)
            print_alarms(outcome)
            err.print(f"To calibrate from the points so far, give {run_file}.", soft_wrap=True)
            interrupted = outcome.stop_reason == "operator" and outcome.off_confirmed
            raise typer.Exit(130 if interrupted else 3)
        if outcome.stop_reason != "completed":
            err.print(f"Note: the run ended early: {outcome.detail}", soft_wrap=True)
        err.print(f"The readings are in {run_file}", soft_wrap=True)
        return run_file

    def _confirm(self, experiment: Experiment, run_file: Path, plan: Preview) -> None:
        if needed := not (self.yes or self.simulate):
            limits = experiment.limits
            words = (
                f"This heats {experiment.rig.name} for real, under every guard, for about "
                f"{math.ceil(plan.duration / 60)} min. Its limits are "
                f"{units.show(limits.power, units.POWER)}, and a wall of "
                f"{units.show(limits.temperature, units.TEMPERATURE)}."
            )
            tell(heat=words, warnings=[*plan.warnings, *experiment.loosened])
        ask_to_heat(experiment, plan, needed=needed)
        tell(doing="Taking the points", run_file=run_file.resolve())

    def bath(
        self, steps: tuple[str, str, str], references: Sequence[str], channels: Sequence[str]
    ) -> Path:
        """Step through the levels with the operator. Nothing is heated or driven."""
        experiment = self._experiment("adiabatic", [_BATH_RULE])
        bath, path = Bath.planned(experiment.rig, steps, references, channels), self._beside(".csv")
        if not self.simulate:
            with observing(experiment, None):  # so that a missing instrument is known at once
                _announce(f"Bring these to the reference: {', '.join(bath.columns)}.")
        bath.start_table(path, typed=not references)
        for index, level in enumerate(bath.levels):
            shown = units.show(level, bath.kind)
            if not self.simulate and not _is_set(shown):
                break
            tell(doing=f"Waiting for steady readings at {shown}")
            means = self._measure(experiment, bath, index)
            typed = [] if references else [level if self.simulate else _reference(level, bath.kind)]
            bath.add_row(path, [*typed, *means])
            _announce(f"Level {index + 1} of {len(bath.levels)}, {shown}: recorded")
        err.print(f"The readings are in {path}", soft_wrap=True)
        return path

    def _measure(self, experiment: Experiment, bath: Bath, index: int) -> list[float]:
        """The instruments are opened for each level, so no reading waits in them meanwhile."""
        level, rule = bath.levels[index], experiment.protocol.steady
        is_bath = bath.kind == units.TEMPERATURE
        if bath.kind == units.PRESSURE:
            rule = rule.model_copy(update={"band": _PRESSURE_BAND * max(bath.levels)})
        apply = Simulation.set_bath if is_bath else Simulation.set_reference_pressure
        with (
            observing(
                experiment, self._rehearsal(index), lambda one: apply(one, level)
            ) as observer,
            err.status("Waiting for steady readings"),
        ):
            return _settled(observer.rows(rule.timeout), experiment.rig, bath.columns, rule)

    def _experiment(self, protocol: str, plan: Sequence[str] = ()) -> Experiment:
        return load_experiment(protocol, self.rig_name, [*plan, *self.settings])

    def _rehearsal(self, index: int) -> Rehearsal | None:
        return Rehearsal(self.seed + 1000 * index) if self.simulate else None

    def _beside(self, suffix: str) -> Path:
        return free_name(self.target.with_name(f"{self.target.stem}-readings{suffix}"))


def _settled(rows: Iterable[Row], rig: Rig, names: Sequence[str], rule: Steady) -> list[float]:
    """Each channel's mean over the window, before calibration; NaN for one that has failed."""
    places = [list(rig.channels).index(name) for name in names]
    scalings = [converter(rig.channels[n].model_copy(update={"calibration": None})) for n in names]
    states = [SteadyState(rule, [name], rig) for name in names]
    windows: list[deque[tuple[float, float]]] = [deque() for _ in names]
    for row in rows:
        for place, scaling, state, window in zip(places, scalings, states, windows, strict=True):
            value = scaling(row.fresh[place])
            state.add(row.t, [value])
            if math.isfinite(value):
                window.append((row.t, value))
            while window and window[0][0] < row.t - rule.window:
                window.popleft()
        alive = [bool(window) and row.t - window[-1][0] < _SILENT for window in windows]
        if row.t > _SILENT and all(s.steady for s, on in zip(states, alive, strict=True) if on):
            if not any(alive):
                raise InstrumentError(f"no valid reading from {', '.join(names)}")
            break
    else:
        unsteady = ", ".join(state.channels[0] for state in states if not state.steady)
        err.print(f"Warning: {unsteady} did not become steady; the last window was recorded")
    return [fmean(value for _, value in window) if window else math.nan for window in windows]


def _announce(words: str) -> None:
    tell(note=words)
    err.print(words)


def _is_set(level: str) -> bool:
    """False if the operator wants no more levels."""
    tell(request=f"Bring the reference to {level}.", answers={"No more levels": "q", "Done": ""})
    return _prompt(f"Set {level}. Enter when it is there, q to end") != "q"


def _prompt(question: str) -> str:
    err.print(f"{question}: ", end="", soft_wrap=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        err.print()
        raise InputError("nobody answered", remedy="Run it in a terminal, or give a table.")
    return answer.strip().replace("Q", "q")


def _reference(level: float, kind: units.Kind) -> float:
    question = f"What does the reference read, in {kind.shown}?"
    while True:
        tell(request=question, typed=units.show(level, kind))
        if not (text := _prompt(f"{question} Enter if it is exact")):
            return level
        try:
            number, unit = units.split(text)
            return units.to_si(number, unit or kind.shown, kind)
        except InputError as error:
            _announce(str(error))
