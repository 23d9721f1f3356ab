"""`labctl gui`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from gui.display import obstacle
from labctl.errors import InputError


def command(
    run_file: Annotated[
        Path | None,
        typer.Argument(metavar="[RUN]", help="A run file, live or finished; or a table to reduce."),
    ] = None,
) -> None:
    """Open the window: set a run up, attach to a live one, or review a finished one."""
    if run_file and not os.path.isfile(run_file):  # noqa: PTH113, as Path raises on a long name
        raise InputError("there is no such run file", file=run_file, remedy="Check the path.")
    if why := obstacle():
        raise InputError(why)
    try:
        from gui.app import main
    except ImportError as error:
        raise InputError(
            f"Qt cannot be loaded ({error})",
            remedy="Install the library that is named, or run "
            "`pip install --force-reinstall PySide6-Essentials`.",
        ) from None
    raise typer.Exit(main(run_file))
