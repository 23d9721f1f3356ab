"""labctl report"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli.common import AsJson, out, print_json
from labctl.cli.reading import progress_bar
from labctl.errors import InputError
from labctl.report import write_report
from labctl.runfile import open_run

_NO_FOLDERS = (".pdf", ".png", ".svg", ".doc", ".docx", ".tex", ".md", ".txt")


def command(
    run_files: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="One or more run files.")
    ],
    target: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="PATH",
            help="A new .html file, or a folder. Beside the first RUN if left out.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write one self-contained HTML page, and its figures as PDF, SVG and PNG."""
    if target and target.suffix.lower() in _NO_FOLDERS:
        remedy = "End it with .html, or name a folder. The figures come as PDF, SVG and PNG too."
        raise InputError("a report is an HTML page", file=target, remedy=remedy)
    with ExitStack() as stack, progress_bar("Drawing") as progress:
        runs = [stack.enter_context(open_run(path)) for path in dict.fromkeys(run_files)]
        page = target or run_files[0].with_suffix(".html")
        if page.suffix.lower() not in (".html", ".htm"):
            page /= "report.html"
        page, *drawn = write_report(runs, page, progress)
    if as_json:
        print_json({"report": str(page), "figures": list(map(str, drawn))})
    else:
        where = f", and {len(drawn)} files of figures in {drawn[0].parent}" if drawn else ""
        out.print(f"Wrote {page}{where}", soft_wrap=True)
