"""Dispatch to a subcommand, and turn errors into messages and exit statuses."""

import gc
import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module

import typer

from labctl import __version__
from labctl.errors import InputError, LabctlError
from labctl.process import claim_process

# Only the command that was asked for is imported, so that `--help` and `off` start at once.
COMMANDS = {
    "demo": "Watch a simulated boiling curve.",
    "init": "Write a commented rig file and protocol to edit.",
    "check": "Validate, connect, read every sensor and preview the run. Never heats.",
    "commission": "Measure a rig at low power, and prove each layer of protection.",
    "run": "Run a protocol on a rig, real or simulated.",
    "off": "Switch every heater off, now.",
    "gui": "Open the window: set up, watch or review a run.",
    "simulate": "Serve a rig's instruments on loopback, for the real drivers.",
    "calibrate": "Calibrate sensors, heat loss or the slit, or validate in single phase.",
    "replay": "Try the steady-state rule and the guards on a recorded log.",
    "reduce": "Reduce a run, a table or an old log to boiling-curve points.",
    "export": "Write a run's points and samples as CSV, xlsx, HDF5 or TDMS.",
    "report": "Write an HTML report and journal figures.",
    "plot": "Draw a paper's figures, and write its tables as LaTeX.",
    "predict": "Predict CHF, heat transfer or pressure drop.",
    "compare": "Score correlations against measurements.",
    "fit": "Refit a correlation's coefficients to a database.",
    "design": "Size an evaporator, or find the flow that a heat flux needs.",
    "stress": "Prove the guards on random simulated rigs.",
}
_WITHOUT_UNIT = ("--seed", "--speed", "--revision")  # a file's name may well follow these


def _options(
    version: bool = typer.Option(False, "--version", help="Show the version and exit."),
) -> None:
    """Run boiling experiments unattended, and reduce them to publishable results."""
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
    is_whole_process = arguments is None
    if arguments is None:
        claim_process()
        arguments = sys.argv[1:]
    if arguments[:1] == ["help"]:
        arguments = [*arguments[1:], "--help"]
    for stream in (sys.stdout, sys.stderr):
        # A redirected stream on Windows has a code page without Δ or ²; that must not end a run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        _dispatch(arguments, is_whole_process)
    except SystemExit as ended:
        if ended.code == 2 and (meant := _quoted(arguments)):
            print(f"A value with a space in it needs quotes: {meant}", file=sys.stderr)
        raise


def _dispatch(arguments: list[str], is_whole_process: bool) -> None:
    try:
        called = _first_call(arguments)
        with _loading_for_good() if is_whole_process else nullcontext():
            application = _application(arguments[0] if arguments else "")
        application(arguments, prog_name="labctl", obj=called)
    except LabctlError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
    except KeyboardInterrupt:
        sys.exit(130)


@contextmanager
def _loading_for_good() -> Iterator[None]:
    """Keep the garbage collector off what is imported, which saves a fifth of a command's start."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _first_call(arguments: list[str]) -> object:
    """A plain `labctl off --rig RIG` asks the run to stop before the command is even loaded."""
    match [one for one in arguments if one != "--json"]:
        case ["off", "--rig", name]:
            pass
        case ["off", option] if option.startswith("--rig="):
            name = option.removeprefix("--rig=")
        case _:
            return None
    from protocols.shutdown.first_call import FirstCall

    return FirstCall(name)


def _quoted(arguments: list[str]) -> str:
    """The first option whose value the shell parted from its unit or its `=`, as it was meant."""
    from labctl import units

    for option, value, word in zip(arguments, arguments[1:], arguments[2:], strict=False):
        if not option.startswith("--") or option in _WITHOUT_UNIT or word[:1] in ("", "-"):
            continue
        if option == "--set" and word == "=":
            return f'--set "{value}=VALUE"'
        if re.fullmatch(r"(.+=)?[-+]?[\d.]+(e[-+]?\d+)?", value) and units.kind_of(word):
            return f'{option} "{value} {word}"'
    return ""
