"""Tie a run together: instruments or their simulation, guardian, run file, link and terminal."""

import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

from labctl import connections, link, served
from labctl.cli.terminal import watching
from labctl.commissioned import standing
from labctl.config import Experiment
from labctl.errors import InputError
from labctl.reduction import Reducer
from labctl.runfile import RunWriter
from labctl.runfile.notebook import Notebook
from labctl.runfile.shares import share_warnings
from labctl.runfile.writer import now, refuse_existing
from protocols.acquisition.bench import Bench, LiveBench, VirtualBench
from protocols.acquisition.bench.live import CLOCK
from protocols.acquisition.connecting import close_all
from protocols.acquisition.recorder import Recorder
from protocols.control.course import Earlier
from protocols.control.guard_loop import GuardLoop
from protocols.control.monitor import Monitor
from protocols.control.outcome import Outcome
from protocols.control.resuming import earlier_run
from protocols.control.runner import Runner
from protocols.control.starting import connect
from protocols.planning.preflight import Observer, observe
from protocols.planning.preview import Preview, preview
from protocols.planning.protection import require_protection
from protocols.procedures.own import OwnProcedure
from protocols.shutdown.awake import keep_awake
from protocols.shutdown.guardian_client import GuardianClient
from protocols.shutdown.locks import claim
from protocols.shutdown.notify import start_detached
from protocols.shutdown.signals import stopping_on_signals
from protocols.shutdown.switches import Switches
from simulators.host import host_faults
from simulators.instruments import twins
from simulators.simulation import Simulation


@dataclass(frozen=True)
class Rehearsal:
    """How to simulate. A speed of 0 is as fast as it goes."""

    seed: int = 0
    speed: float = 0.0
    faults: Sequence[str] = ()


def bench_for(
    experiment: Experiment, rehearsal: Rehearsal | None
) -> tuple[Bench, Simulation | None]:
    """The rig's instruments, validated and unopened, and the simulation behind them, if any."""
    document, rig = experiment.rig_document, experiment.rig
    if rehearsal is None:
        instruments = connections.build(document, rig, CLOCK)
        connections.require_addresses(document, instruments)
        return LiveBench(instruments, rig.acquisition.block, *rig.cutters[:1]), None
    drivers = connections.build(document, rig, lambda: simulation.now())
    simulation: Simulation = Simulation(
        document, rig, rehearsal.seed, rehearsal.faults, experiment.curves[0]
    )
    bench = VirtualBench(
        twins(drivers, simulation), simulation, rig.acquisition.block, rehearsal.speed
    )
    return bench, simulation


@contextmanager
def observing(
    experiment: Experiment,
    rehearsal: Rehearsal | None,
    prepare: Callable[[Simulation], None] = lambda simulation: None,
) -> Iterator[Observer]:
    """Open the instruments to read them. Nothing is written to any."""
    bench, simulation = bench_for(experiment, rehearsal)
    if simulation:
        prepare(simulation)
    with (
        claim({} if rehearsal else bench.instruments, None, experiment.rig_document),
        observe(experiment, bench) as observer,
    ):
        yield observer


def default_run_file(experiment: Experiment, rehearsal: Rehearsal | None) -> Path:
    """A name in the working folder that no file has."""
    rig = "".join(one if one.isalnum() or one in "-_" else "-" for one in experiment.rig.name)[:60]
    stem = f"{'simulated-' if rehearsal else ''}{rig}-{datetime.now():%Y%m%d-%H%M%S}"
    path, count = Path(f"{stem}.sqlite"), 1
    while path.exists():
        count += 1
        path = Path(f"{stem}-{count}.sqlite")
    return path


def execute(
    experiment: Experiment,
    run_file: Path,
    rehearsal: Rehearsal | None = None,
    *,
    resume: bool = False,
    confirm: Callable[[Preview], None] = lambda plan: None,
    window: bool = False,
    warnings: Sequence[str] = (),
    procedure: OwnProcedure | None = None,
    notebook: Notebook | None = None,
) -> Outcome:
    """A whole run. `confirm` may raise to call it off, before any instrument is opened.

    `InputError` and `InstrumentError` are raised only while nothing has heated and no file exists.
    """
    if not resume:
        refuse_existing(run_file)
        if not run_file.parent.is_dir():
            raise InputError("its folder does not exist", file=run_file, remedy="Create it first.")
    bench, simulation = bench_for(experiment, rehearsal)
    with ExitStack() as stack:
        guardian = None if rehearsal else GuardianClient(experiment.rig_document, run_file)
        if guardian:
            require_protection(experiment)
        stack.enter_context(
            claim(bench.instruments if guardian else {}, run_file, experiment.rig_document)
        )
        switches = Switches(experiment.rig, bench)
        problems: list[str] = []
        if guardian:
            guardian.start()
        with holding(switches, guardian, problems):
            plan = preview(experiment, procedure)
            reducer = Reducer(experiment.rig)
            earlier = (
                earlier_run(run_file, experiment, plan, simulated=not guardian) if resume else None
            )
            confirm(plan)
            if guardian:
                guardian.wait_ready()
            identities, remarks = connect(switches)
            if guardian and not stack.enter_context(keep_awake()):
                remarks.append(
                    "The computer could not be kept from sleeping; see that it does not."
                )
            if guardian and served.is_served(experiment.rig_document.text, identities.values()):
                remarks.append(served.WARNING)
            writer = _writer(experiment, run_file, rehearsal, identities, earlier, notebook)
            if procedure:
                writer.set_meta("procedure", asdict(procedure))
            if simulation:
                stack.enter_context(
                    host_faults(simulation, writer, reducer, bench.instruments.values())
                )
            recorder = Recorder(writer, experiment.rig, threaded=not rehearsal)
            bench.set_time(earlier.t if earlier else 0.0)
            loop = GuardLoop(experiment, switches, recorder, guardian)
            runner = Runner(loop, plan, reducer, run_file, earlier)
            for warning in (*warnings, *remarks, *share_warnings(run_file), *experiment.loosened):
                runner.warn(warning)
            for warning in plan.warnings:
                loop.journal.log("warning", warning)
            monitor = Monitor(runner)
            loop.observe(monitor.tick)
            stack.enter_context(
                stopping_on_signals(runner.requests.stop, lambda: switches.off_confirmed)
            )
            stack.enter_context(link.Server(run_file, monitor.status, runner.requests.handle))
            stack.enter_context(watching(experiment, runner, monitor))
            if window:
                start_detached(
                    [sys.executable, "-P", "-m", "labctl", "gui", str(run_file.resolve())]
                )
            with promptly():
                outcome = runner.run()
        monitor.update()
        for problem in problems:
            loop.journal.log("warning", problem)
        recorder.write(RunWriter.set_meta, "ended", now())
        return outcome.with_warnings(problems, lost=recorder.close())


@contextmanager
def holding(
    switches: Switches, guardian: GuardianClient | None, problems: list[str]
) -> Iterator[None]:
    """Close the instruments on every way out, and dismiss the guardian only if all is off."""
    try:
        yield
    finally:
        safe = not switches.needs_guardian
        if guardian and safe:
            guardian.release(True)
        try:
            errors = close_all(switches.bench, guardian.beat if guardian else lambda: None)
            problems += [f"Closing an instrument failed: {error}" for error in errors]
        finally:
            if guardian:
                guardian.release(safe)


def _writer(
    experiment: Experiment,
    path: Path,
    rehearsal: Rehearsal | None,
    identities: dict[str, str],
    earlier: Earlier | None,
    notebook: Notebook | None,
) -> RunWriter:
    entry = notebook.given() if notebook else {}
    if earlier:
        writer = RunWriter(path)
        for key, value in {"ended": None, **entry}.items():
            writer.set_meta(key, value)
        return writer
    return RunWriter.create(
        path,
        experiment.rig,
        experiment.rig_document.text,
        experiment.protocol_document.text,
        simulated=rehearsal is not None,
        instruments=identities,
        commissioning=standing(
            experiment.rig_document, experiment.rig, simulated=rehearsal is not None
        ).words,
        seed=rehearsal and rehearsal.seed,
        faults=rehearsal.faults if rehearsal else [],
        **entry,
    )


@contextmanager
def promptly() -> Iterator[None]:
    """Keep other threads and the garbage collector from delaying the guard loop."""
    interval, was_frozen = sys.getswitchinterval(), gc.get_freeze_count()
    sys.setswitchinterval(0.0005)
    gc.freeze()
    try:
        yield
    finally:
        if not was_frozen:
            gc.unfreeze()
        sys.setswitchinterval(interval)
