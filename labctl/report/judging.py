"""How far the results can be trusted: the uncertainty budget, and the correlations beside them."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from labctl import figures
from labctl.analysis.comparison import Comparison, compare
from labctl.analysis.plots import parity
from labctl.correlations.method import Quantity
from labctl.errors import InputError
from labctl.records import Point
from labctl.report.chart import Chart, label
from labctl.report.series import Series
from labctl.runfile import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BUDGETS = {"heat_flux_W_m2": "Heat flux", "htc_W_m2K": "Heat transfer coefficient"}
_LARGEST = 7
_COMPARED: dict[Quantity, str] = {"htc": "Heat transfer coefficient", "chf": "Critical heat flux"}


class Compared(NamedTuple):
    title: str
    comparison: Comparison
    chart: Chart


def budget_charts(everything: list[Series], omitted: list[str]) -> Iterator[Chart]:
    """At the highest flux, where the results are most often quoted."""
    known = [
        (series, point)
        for series in everything
        for point in series.kept
        if all(point.result.values.get(key) and point.result.budget.get(key) for key in _BUDGETS)
    ]
    if not known:
        omitted.append("Uncertainty budget: no point has one.")
        return
    series, point = max(known, key=lambda one: one[1].result.values["heat_flux_W_m2"] or 0.0)
    caption = (
        f"What each input adds to the 95 % uncertainty at the highest flux ({series.name}, "
        f"point {point.number}). The parts add in squares."
    )
    yield Chart(
        "uncertainty",
        caption,
        partial(_budget, point),
        series.run.simulated,
        figures.DOUBLE_COLUMN,
        58,
    )


def _budget(point: Point, drawn: "Figure") -> None:
    result = point.result
    for axes, (key, title) in zip(drawn.subplots(1, 2), _BUDGETS.items(), strict=True):
        percent = 100 / abs(result.values[key] or 1.0)
        parts = sorted(result.budget[key].items(), key=lambda part: -part[1])
        if len(parts) > _LARGEST:
            rest = parts[_LARGEST - 1 :]
            parts[_LARGEST - 1 :] = [(f"{len(rest)} others", sum(u * u for _, u in rest) ** 0.5)]
        bars = axes.barh(range(len(parts)), [percent * part for _, part in parts], height=0.65)
        axes.bar_label(bars, fmt="{:.2f}", padding=2, fontsize=7)
        axes.set_yticks(range(len(parts)), [label(name[:30]) for name, _ in parts])
        axes.tick_params(axis="y", length=0)
        axes.set(ylim=(_LARGEST - 0.4, -0.6), xlabel="Share of the value (%)")
        axes.margins(x=0.16)
        axes.set_title(f"{title}: ±{percent * (result.uncertainty.get(key) or 0.0):.1f} %")


def comparisons(runs: list[Run], omitted: list[str]) -> Iterator[Compared]:
    for quantity, title in _COMPARED.items():
        started = [run.path for run in runs if run.points()]
        try:
            comparison = compare(quantity, started) if started else None
        except InputError as error:
            omitted.append(f"{title} against correlations: {error.cause}.")
            continue
        if comparison is None or not any(one.overall.points for one in comparison.methods):
            omitted.append(f"{title} against correlations: no point could be predicted.")
            continue
        caption = f"{title} against the closest correlations. Hollow symbols are out of range."
        simulated = any(run.simulated for run in runs)
        draw = partial(_parity, comparison)
        yield Compared(
            title,
            comparison,
            Chart(f"parity-{quantity}", caption, draw, simulated, figures.DOUBLE_COLUMN, 76),
        )


def _parity(comparison: Comparison, drawn: "Figure") -> None:
    closest = [one for one in comparison.methods if one.overall.points][:3]
    for index, scored in enumerate(closest, 1):
        parity(drawn.add_subplot(1, 3, index), comparison, scored)
    drawn.legend(*drawn.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
