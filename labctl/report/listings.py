"""The report's own tables."""

from dataclasses import replace

import numpy as np

from labctl.export.sheets import provenance
from labctl.plotting.columns import COLUMNS, Display
from labctl.plotting.grids import MISSING, Grid, Heading, heading, numbers
from labctl.plotting.records import in_si
from labctl.plotting.rows import SPREAD, Rows
from labctl.plotting.series import ENDINGS, Series
from labctl.report.markup import Html, folded, table, tag
from labctl.runfile import Run

_LISTED = ("heat_flux", "wall_temperature", "superheat", "htc", "footprint_htc", "outlet_quality")
_ROUTINE = ("command", "step", "point")


def curves_grid(everything: list[Series], display: Display) -> Grid:
    column = COLUMNS["chf"]

    def line(series: Series) -> list[str]:
        curve, value, bracket = series.curve, MISSING, MISSING
        if chf := curve.chf:
            fluxes = np.array([chf.value, chf.stable, chf.tripped])
            spreads = np.array([chf.uncertainty or 0.0, 0.0, 0.0])
            value, *ends = numbers(
                column, display.values(column, fluxes), display.spreads(column, spreads)
            )
            bracket = " to ".join(ends)
        ending = ": ".join(filter(None, (ENDINGS[curve.stop_reason], curve.detail)))
        return [series.name, series.label, str(len(series.points)), value, bracket, ending]

    headings = [Heading("Curve"), Heading("Conditions"), Heading("Points", numbers=True)]
    headings += [Heading(words, display.unit(column), numbers=True) for words in ("CHF", "Bracket")]
    return Grid(
        "curves",
        "How each curve ended. CHF is on the footprint, with its 95 % uncertainty.",
        [*headings, Heading("Ending")],
        list(map(line, everything)),
        any(series.run.simulated for series in everything),
    )


def points_grid(series: Series, display: Display) -> Grid:
    points = series.points
    records = [{"point": p.number} | in_si(p.result.values, p.result.uncertainty) for p in points]
    rows = Rows.of(records, "the curve has no point")
    names = [name for name in _LISTED if rows.known(name).any()]
    if np.array_equal(rows["htc"], rows["footprint_htc"], equal_nan=True) and "htc" in names:
        names.remove("footprint_htc")
    columns = [
        numbers(
            replace(column := COLUMNS[name], decimals=_decimals(name, rows, display)),
            display.values(column, rows[name]),
            display.spreads(column, rows[SPREAD + name]),
        )
        for name in names
    ]
    remarks = [series.remarks(point) for point in points]
    headings = [heading(COLUMNS[name], display) for name in ("point", *names)]
    return Grid(
        f"points-{series.index + 1}",
        f"{': '.join(filter(None, (series.name, series.label)))}. Uncertainties are 95 %.",
        [*headings, Heading("Remarks")],
        [
            list(line)
            for line in zip((str(p.number) for p in points), *columns, remarks, strict=True)
        ],
        series.run.simulated,
    )


def _decimals(name: str, rows: Rows, display: Display) -> int | None:
    """The usual ones in the usual unit, unless the values are too small for them."""
    column = COLUMNS[name]
    assert column.kind
    usual = display.unit(column) == column.kind.shown
    large = np.nanmax(np.abs(display.values(column, rows[name]))) >= 10 ** (
        2 - column.kind.decimals
    )
    return column.kind.decimals if usual and large else None


def events_tables(run: Run) -> list[Html]:
    events = run.events()

    def listing(routine: bool) -> Html:
        rows = (
            [f"{e.t:.2f}", e.kind, e.message] for e in events if routine or e.kind not in _ROUTINE
        )
        return table(["Time (s)", "Kind", "Event"], rows, words=(1, 2))

    return [
        listing(False),
        folded(f"All {len(events)} events, with steps and commands", listing(True)),
    ]


def provenance_tables(run: Run) -> list[Html]:
    facts = provenance(run)
    texts = {key: facts.pop(key) for key in ("rig", "protocol", "fluid_table") if key in facts}
    del facts["uncertainty"]
    rows = ([key.replace("_", " "), value] for key, value in facts.items())
    return [
        table(["Item", "Value"], rows, words=(0, 1)),
        *(
            folded(f"The {key.replace('_', ' ')}, as used", tag("pre", text))
            for key, text in texts.items()
        ),
    ]
