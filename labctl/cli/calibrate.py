"""labctl calibrate"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labctl import units
from labctl.calibration import comparisons
from labctl.calibration.result import CalibrationResult, free_name, save
from labctl.calibration.sensors import calibrate_sensors
from labctl.calibration.single_phase import LossModel, calibrate_heat_loss, validate
from labctl.calibration.slit import calibrate_slit, require_slit
from labctl.cli import calibrate_view
from labctl.cli.common import AsJson, Settings, Trace, print_json
from labctl.cli.conversation import tell
from labctl.cli.reading import DEFAULTS, read, reads_tables, show_notes
from labctl.cli.recorded import Rows, documents, points_of, stored_rig
from labctl.config import Protocol, Rig, load_rig, rig_from
from labctl.errors import InputError
from labctl.reduction.recording import (
    FLOW_NEEDS,
    POWER_NEED,
    Need,
    recording_of,
    reduction_needs,
    require_roles,
)
from labctl.reduction.revision import recalibrated
from labctl.runfile import open_run
from labctl.runfile.schema import is_run_file
from labctl.runfile.writer import refuse_existing
from labctl.tables import ReadOptions, read_table

if TYPE_CHECKING:
    from labctl.cli.guided import Guide

command = typer.Typer(
    no_args_is_help=True,
    help="Calibrate from a table, from a run file, or with neither as a guided run on --rig.",
)

Source = Annotated[
    Path | None,
    typer.Argument(metavar="[RUN_OR_TABLE]", help="Without it, a guided run takes the readings."),
]
AnyRig = Annotated[
    str | None,
    typer.Option("--rig", metavar="RIG", help="A rig file or shipped name. A run has its own."),
]
Target = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="The new file. By default KIND.toml, or KIND-2..."),
]
AnyProtocol = Annotated[
    str | None,
    typer.Option("--protocol", metavar="PROTOCOL", help="For a guided run or a log: your own."),
]
Simulate = Annotated[bool, typer.Option("--simulate", help="A guided run on the simulated rig.")]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="Of the simulation.")]
Yes = Annotated[bool, typer.Option("--yes", help="Skip the question before real heating.")]

_BATH_STEPS = ("5 °C", "60 °C", "5 K")
_OUTLET: Need = [["outlet_temperature"]]
_DROP: Need = [["differential_pressure"], ["inlet_pressure", "outlet_pressure"]]
_AMBIENT: Need = [["wall", "ambient_temperature"]]
_SUMMARIES = {
    "heat-loss": "Find the heat loss from the energy balance of single-phase points.",
    "slit": "Find the inlet slit's loss coefficient from unheated liquid at several flows.",
    "single-phase": "Check the energy balance, and the Nusselt number against Shah and London.",
}
_FITS: dict[str, Callable[..., CalibrationResult]] = {
    "heat-loss": calibrate_heat_loss,
    "slit": calibrate_slit,
    "single-phase": validate,
}


@command.command(short_help="Fit sensors to a reference by least squares.")
@reads_tables
def sensors(
    source: Source = None,
    rig: AnyRig = None,
    reference: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Its column or channel. Several are averaged."),
    ] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A sensor. By default all of the reference's kind."),
    ] = None,
    degree: Annotated[int, typer.Option(min=0, max=3, help="0 fits an offset alone.")] = 1,
    reference_uncertainty: Annotated[
        str | None, typer.Option(metavar="VALUE", help='At 95 %, such as "0.02 K".')
    ] = None,
    steps: Annotated[
        tuple[str, str, str] | None,
        typer.Option(
            metavar="FROM TO STEP",
            help='Guided: temperatures or pressures. By default "5 C" "60 C" "5 K".',
        ),
    ] = None,
    protocol: Annotated[
        str | None,
        typer.Option(
            "--protocol", metavar="PROTOCOL", help="Guided: heat by this, in place of a bath."
        ),
    ] = None,
    target: Target = None,
    settings: Settings = None,
    simulate: Simulate = False,
    seed: Seed = 0,
    yes: Yes = False,
    trace: Trace = None,
    as_json: AsJson = False,
    reading: ReadOptions = DEFAULTS,
) -> None:
    """Fit sensors to a reference by least squares: thermometers, transducers or the camera."""
    references, channels = reference or [], channel or []
    target = _target(target, "sensors", source, simulate)
    if reference_uncertainty:
        units.split(reference_uncertainty)  # before an afternoon at the bath, not after
    if source is None:
        guide = _guide(rig, settings, target, simulate, seed, yes)
        simulate = guide.simulated
        if protocol:
            comparisons.same_kind(guide.rig, references, channels)
            source = guide.run(protocol)
            comparison = comparisons.from_run(source, guide.rig, references, channels)
        else:
            source = guide.bath(steps or _BATH_STEPS, references, channels)
            comparison = comparisons.from_table(read_table(source), guide.rig, references, channels)
    elif is_run_file(source):
        with open_run(source) as run:
            simulate, known = run.simulated, stored_rig(run, rig, settings)[1]
            comparison = comparisons.from_run(source, known, references, channels)
    else:
        given, table = load_rig(rig, settings, wired=False) if rig else None, read(source, reading)
        comparison = comparisons.from_table(table, given, references, channels)
        simulate = table.simulated
    if reference_uncertainty:
        comparison = comparison.with_reference_uncertainty(reference_uncertainty)
    _finish(lambda: calibrate_sensors(comparison, degree), source, target, simulate, as_json)


def _from_points(kind: str) -> Callable[..., None]:
    """The command for one of the kinds that work on steady points. They share their options."""

    def from_points(
        source: Source = None,
        rig: AnyRig = None,
        model: LossModel | None = typer.Option(  # noqa: B008
            None,
            hidden=kind != "heat-loss",
            help="Criscuolo's or Mauro's. By default the first, unless the rig has a share.",
        ),
        protocol: AnyProtocol = None,
        target: Target = None,
        settings: Settings = None,
        rows: Rows = None,
        simulate: Simulate = False,
        seed: Seed = 0,
        yes: Yes = False,
        trace: Trace = None,
        as_json: AsJson = False,
        reading: ReadOptions = DEFAULTS,
    ) -> None:
        if model and kind != "heat-loss":
            raise InputError("--model belongs to heat-loss", remedy="Leave it out.")
        target, notes = _target(target, kind, source, simulate), list[str]()
        if source is None:
            guide = _guide(rig, settings, target, simulate, seed, yes)
            require_roles(guide.rig, _needs(kind, guide.rig, model))
            source = guide.run(protocol) if protocol else guide.run_for(kind)
            rig = settings = None
        with ExitStack() as opened:
            if is_run_file(source):
                run = opened.enter_context(open_run(source))
                simulate, known = run.simulated, stored_rig(run, rig, settings)[1]
                require_roles(known, _needs(kind, known, model))
                points = recalibrated(source, known)
            else:
                document, rule = documents(source, rig, protocol, settings)
                known, table = rig_from(document, wired=False), read(source, reading)
                recording = recording_of(table, known, _needs(kind, known, model))
                found, _ = points_of(
                    recording, rule.validate(Protocol), rows, heated=kind != "slit"
                )
                points = [replace(point, number=n) for n, point in enumerate(found, 1)]
                notes, simulate = table.notes, table.simulated
            show_notes(notes)
            fit = partial(_FITS[kind], known, points, *([model] if model else []))
            _finish(fit, source, target, simulate, as_json, notes)

    return from_points


for _kind, _summary in _SUMMARIES.items():
    command.command(_kind, help=_summary, short_help=_summary)(reads_tables(_from_points(_kind)))


def _needs(kind: str, rig: Rig, model: LossModel | None) -> list[Need]:
    if not rig.apparatus.flows:
        raise InputError(
            f"`calibrate {kind}` needs a flow, and '{rig.name}' is a pool",
            remedy="A rake measures the heat loss by itself; without one, state section.heat_loss.",
        )
    if kind == "slit":
        require_slit(rig)
        return [*FLOW_NEEDS, _DROP]
    if kind == "single-phase":
        return [*reduction_needs(rig), _OUTLET]
    return [POWER_NEED, *FLOW_NEEDS, _OUTLET, *([_AMBIENT] if model == "regression" else [])]


def _guide(
    rig: str | None, settings: Settings, target: Path, simulate: bool, seed: int, yes: bool
) -> "Guide":
    from labctl.cli.guided import Guide  # it brings the runner, which a table does not need

    if rig is None:
        remedy = "Give a table or a run file, or --rig RIG for a guided run."
        raise InputError("there is nothing to calibrate from", remedy=remedy)
    return Guide(rig, settings or [], target, simulate, seed, yes)


def _target(given: Path | None, kind: str, source: Path | None, simulate: bool) -> Path:
    if source and simulate:
        remedy = "Leave out one of them."
        raise InputError("--simulate is for a guided run, which needs no file", remedy=remedy)
    if given is None:
        return free_name(Path(f"{kind}.toml"))
    refuse_existing(given)
    return given


def _finish(
    fit: Callable[[], CalibrationResult],
    source: Path,
    target: Path,
    simulated: bool,
    as_json: bool,
    shown: Sequence[str] = (),
) -> None:
    """`shown` are the notes that have been printed already."""
    try:
        result = fit()
    except InputError as error:
        raise InputError(error.cause, file=source, remedy=error.remedy) from None
    show_notes(result.notes)
    result = replace(result, notes=[*shown, *result.notes])
    save(result, target, source.name, simulated=simulated)
    tell(
        result={"file": target.resolve(), "simulated": simulated, "applies": bool(result.keys)},
        shown=calibrate_view.view(result)._asdict() | {"notes": result.notes},
    )
    if as_json:
        origin = {"kind": result.kind, "file": str(target), "source": str(source)}
        print_json(origin | {"simulated": simulated, **result.fit, "notes": result.notes})
    else:
        calibrate_view.show(result, target)
