"""The report's tables."""

import math

from labctl import units
from labctl.analysis.comparison import Comparison
from labctl.export.sheets import provenance
from labctl.records import RESULTS, Point
from labctl.report.markup import Html, folded, table, tag
from labctl.report.series import CONDITIONS, Series, shown
from labctl.runfile import Run

_LISTED = (
    "heat_flux_W_m2",
    "wall_C",
    "superheat_K",
    "htc_W_m2K",
    "footprint_htc_W_m2K",
    "outlet_quality",
)
_ROUTINE = ("command", "step", "point")
_ENDINGS = {
    "chf_slope": "CHF, by the slope",
    "chf_excursion": "CHF, by an excursion",
    "chf_premature": "Premature CHF",
    "temperature_limit": "Temperature limit",
    "heat_flux_limit": "Heat flux limit",
    "fault": "Fault",
    "operator": "Stopped by the operator",
    "completed": "Completed",
    None: "Unfinished",
}


def curves_table(everything: list[Series]) -> Html:
    def row(series: Series) -> list[str]:
        curve, traits = series.curve, series.traits()
        value = bracket = "–"
        if chf := curve.chf:
            value = f"{chf.value / 1e4:.1f}" + (
                f" ± {chf.uncertainty / 1e4:.1f}" if chf.uncertainty else ""
            )
            bracket = f"{chf.stable / 1e4:.1f} to {chf.tripped / 1e4:.1f}"
        ending = tag(
            "span", tag("strong", _ENDINGS[curve.stop_reason]), " ", tag("small", curve.detail)
        )
        conditions = tag(
            "span", ", ".join(filter(None, map(traits.get, CONDITIONS))), class_="whole"
        )
        return [series.name, conditions, str(len(series.points)), value, bracket, ending]

    headers = ["Curve", "Conditions", "Points", "CHF (W/cm²)", "Bracket (W/cm²)", "Ending"]
    return table(headers, map(row, everything), words=(0, 1, 5))


def points_table(points: list[Point]) -> Html:
    def value(point: Point, key: str) -> str:
        (number,), (spread,) = shown([point], key)
        decimals = RESULTS[key].kind.decimals
        if math.isnan(number):
            return "–"
        least = 10.0**-decimals  # ± 0.0 would claim that it is exact
        margin = f" ± {max(spread, least):.{decimals}f}" if spread > 0 else ""
        return f"{number:z.{decimals}f}{margin}"

    def remarks(point: Point) -> str:
        states = ["not steady" * (not point.steady), "falling flux" * point.descending]
        states += [point.excluded and f"excluded: {point.excluded}", point.pattern, point.note]
        return "; ".join(filter(None, [*states, *point.flags, *point.result.flags]))

    headers = [_header(RESULTS[key].label, RESULTS[key].kind) for key in _LISTED]
    rows = ([str(p.number), *(value(p, key) for key in _LISTED), remarks(p)] for p in points)
    return table(["Point", *headers, "Remarks"], rows, words=(len(_LISTED) + 1,))


def scores_table(comparison: Comparison) -> Html:
    rows = [
        [
            *(one.method.name, one.method.status, f"{score.in_range} of {score.points}"),
            *(
                f"{score.mae_percent:.1f}",
                f"{score.mre_percent:+.1f}",
                f"{score.within_30_percent:.0f}",
            ),
        ]
        for one in comparison.methods
        if (score := one.overall).points
    ]
    headers = [
        "Correlation",
        "Status",
        "Points in range",
        "Mean absolute error (%)",
        "Mean error (%)",
        "Within 30 % (%)",
    ]
    return table(headers, rows, words=(0, 1))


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


def _header(name: str, kind: units.Kind) -> str:
    return f"{name} ({kind.shown})" if kind.shown else name
