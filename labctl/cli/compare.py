"""`labctl compare`: score correlations against tables and run files."""

from typing import Annotated

import typer

from labctl import figures
from labctl.analysis.comparison import Comparison, Score, compare
from labctl.analysis.plots import save_parity
from labctl.cli.common import AsJson, announce, out, print_json, table
from labctl.cli.conditions import (
    NO_CONDITIONS,
    Conditions,
    Keep,
    Plot,
    Premature,
    Sources,
    number,
    split_sources,
    takes_conditions,
)
from labctl.cli.reading import DEFAULTS, reads_tables, show_notes
from labctl.tables import ReadOptions

SCORE_HEADERS = ("MAE\n(%)", "MRE\n(%)", "Within\n20 %", "Within\n30 %")


@reads_tables
@takes_conditions("chf", "htc", "dp")
def command(
    sources: Sources,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", metavar="NAME", help="Repeat it for several; by default, all."),
    ] = None,
    in_range: Annotated[
        bool, typer.Option("--in-range", help="Score each method only inside its range.")
    ] = False,
    keep: Keep = None,
    premature: Premature = False,
    plot: Plot = None,
    as_json: AsJson = False,
    conditions: Conditions = NO_CONDITIONS,
    reading: ReadOptions = DEFAULTS,
) -> None:
    """Score correlations against measurements, by fluid and overall.

    A table has the columns of `predict`, and the measured chf (or footprint_chf), htc or dpdz.
    """
    if plot:
        figures.check_target(plot)
    result = compare(
        *split_sources(sources),
        methods=methods or (),
        premature=premature,
        in_range_only=in_range,
        keep=keep or (),
        reading=reading,
        **conditions,
    )
    if plot:
        save_parity(result, plot)
    if as_json:
        print_json(result.as_json())
    else:
        _show(result)
    announce(plot)
    show_notes(result.notes)


def score_cells(score: Score) -> list[str]:
    values = (
        score.mae_percent,
        score.mre_percent,
        score.within_20_percent,
        score.within_30_percent,
    )
    return [number(value, decimals=1) for value in values]


def _show(result: Comparison) -> None:
    rows = []
    for one in result.methods:
        by_fluid = one.by_fluid if len(one.by_fluid) > 1 else {}
        scores = [(one.method.name, one.overall), *((f"  {k}", v) for k, v in by_fluid.items())]
        rows += [
            (name, str(score.points), str(score.in_range), *score_cells(score))
            for name, score in scores
        ]
    count, fluids = len(result.measured), ", ".join(result.methods[0].by_fluid)
    title = f"{count} {'point' if count == 1 else 'points'} of {fluids}"
    scores_table = table(("Method", "Points", "In\nrange", *SCORE_HEADERS), rows, title)
    scores_table.collapse_padding = True  # or the longest names would break at 80 columns
    out.print(scores_table)
    out.print("MAE and MRE: the mean absolute and the mean of predicted/measured - 1.")
