"""Dispatch to a subcommand, and turn errors into messages and exit statuses."""

import io
import sys
from importlib import import_module

import typer

from labctl import __version__
from labctl.errors import InputError, LabctlError

# Only the command that was asked for is imported, so that `--help` and `off` start at once.
COMMANDS = {
    "demo": "Watch a simulated boiling curve.",
    "init": "Write a commented rig file and protocol to edit.",
    "check": "Validate, connect, read every sensor and preview the run. Never heats.",
    "run": "Run a protocol on a rig, real or simulated.",
    "off": "Switch every heater off, now.",
    "gui": "Open the window: set up, watch or review a run.",
    "simulate": "Serve a rig's instruments on loopback, for the real drivers.",
    "calibrate": "Calibrate sensors, heat loss or the slit, or validate in single phase.",
    "replay": "Try the steady-state rule and the guards on a recorded log.",
    "reduce": "Reduce a run, a table or an old log to boiling-curve points.",
    "export": "Write a run's points and samples as CSV, xlsx, HDF5 or TDMS.",
    "report": "Write an HTML report and journal figures.",
    "predict": "Predict CHF, heat transfer or pressure drop.",
    "compare": "Score correlations against measurements.",
    "fit": "Refit a correlation's coefficients to a database.",
    "design": "Size an evaporator, or find the flow that a heat flux needs.",
    "stress": "Prove the guards on random simulated rigs.",
}


def _options(
    version: bool = typer.Option(False, "--version", help="Show the version and exit."),
) -> None:
    """Run flow-boiling experiments unattended, and reduce them to publishable results."""
    if version:
        print(f"labctl {__version__}")
        raise typer.Exit


def _application(asked: str) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True)(_options)
    for name, summary in COMMANDS.items():
        command = import_module(f"labctl.cli.{name}").command if name == asked else lambda: None
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, short_help=summary)
        else:
            app.command(name, short_help=summary)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        # A redirected stream on Windows has a code page without Δ or ²; that must not end a run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        _application(arguments[0] if arguments else "")(arguments, prog_name="labctl")
    except LabctlError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
    except KeyboardInterrupt:
        sys.exit(130)
