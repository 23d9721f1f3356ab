"""`labctl demo`."""

from pathlib import Path
from typing import Annotated

import typer

from gui.display import has_screen
from labctl.cli.common import AsJson, err
from labctl.cli.run import report
from labctl.cli.session import Rehearsal, default_run_file, execute
from labctl.config import load_experiment

_WINDOW_SPEED = 25.0


def command(
    terminal: Annotated[
        bool, typer.Option("--terminal", help="Stay in the terminal, even with a display.")
    ] = False,
    run_file: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="The run file to create.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Take a boiling curve on a simulated chip heater, in the window where there is a display."""
    window = not (terminal or as_json) and has_screen()
    experiment = load_experiment("boiling-curve", "chip-heater-c", ["steady.window=30 s"])
    rehearsal = Rehearsal(speed=_WINDOW_SPEED if window else 0.0)
    err.print(
        "Simulating R134a in 25 copper microchannels over a 1 cm² heater, up to CHF.\n"
        "To be quick, a point must be steady for 30 s instead of the protocol's 120 s."
    )
    run_file = run_file or default_run_file(experiment, rehearsal)
    outcome = execute(experiment, run_file, rehearsal, window=window)
    status = report(outcome, experiment, as_json=as_json)
    err.print(f'Next: labctl report "{run_file}", or labctl init my-rig', soft_wrap=True)
    raise typer.Exit(status)
