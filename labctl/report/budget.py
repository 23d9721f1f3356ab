"""The figure of the uncertainty budget."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from labctl import figures
from labctl.plotting.chart import Chart, label
from labctl.plotting.series import Series
from labctl.records import Point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BUDGETS = {"heat_flux_W_m2": "Heat flux", "htc_W_m2K": "Coefficient"}
_LARGEST = 7


def budget_charts(everything: list[Series], omitted: list[str]) -> Iterator[Chart]:
    """At the highest flux, where the results are most often quoted."""
    known = [
        (series, point)
        for series in everything
        for point in series.kept
        if all(point.result.values.get(key) and point.result.budget.get(key) for key in _BUDGETS)
    ]
    if not known:
        omitted.append("The figure uncertainty is left out: no point has a budget.")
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
    for letter, axes, (key, title) in zip(
        "ab", drawn.subplots(1, 2), _BUDGETS.items(), strict=True
    ):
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
        whole = percent * (result.uncertainty.get(key) or 0.0)
        axes.set_title(f"({letter}) {title}: ±{whole:.1f} %", loc="left")
