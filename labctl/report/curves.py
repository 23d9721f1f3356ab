"""The figures of results: boiling curves, coefficients, CHF and flow patterns."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from labctl import figures, units
from labctl.records import FLOW_PATTERNS, Point
from labctl.report.chart import Chart, legend_below
from labctl.report.series import CONDITIONS, Series, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_AXES = {
    "superheat_K": "Wall less fluid temperature (K)",
    "heat_flux_W_m2": "Footprint heat flux (W/cm²)",
    "htc_W_m2K": "Heat transfer coefficient (kW/m²K)",
    "outlet_quality": "Outlet quality",
    "mass_flux_kg_m2s": "Mass flux (kg/m²s)",
    "subcooling_K": "Inlet subcooling (K)",
}
_BARS = "Bars are 95 % uncertainties."
_JUMP = (
    " With a subcooled outlet the fluid is taken at its mean temperature, and otherwise at"
    " saturation, so a curve jumps between the two."
)
_THIN: dict[str, Any] = {"elinewidth": 0.5, "capthick": 0.5, "linestyle": "none"}
_KEY = {"color": figures.GREY, "linestyle": "none"}
Entries = dict[str, dict[str, Any]]


def result_charts(everything: list[Series], omitted: list[str]) -> Iterator[Chart]:
    """`omitted` is told why a figure could not be drawn."""
    simulated = any(series.run.simulated for series in everything)

    def chart(name: str, caption: str, draw: Callable[..., None], *arguments: Any) -> Chart:
        return Chart(name, caption, partial(draw, *arguments), simulated)

    for name, x, y, caption in (
        ("boiling-curve", "superheat_K", "heat_flux_W_m2", "Boiling curve."),
        ("htc-heat-flux", "heat_flux_W_m2", "htc_W_m2K", "Wall coefficient against heat flux."),
        ("htc-quality", "outlet_quality", "htc_W_m2K", "Wall coefficient against outlet quality."),
    ):
        if drawable := [series for series in everything if _has(series.kept, x, y)]:
            jump = _JUMP * any(map(_changes_reference, drawable))
            yield chart(name, f"{caption} {_BARS}{jump}", _curves, drawable, x, y)
        else:
            omitted.append(f"{caption[:-1]}: no point has these results.")
    for name, x, what in (
        ("chf-mass-flux", "mass_flux_kg_m2s", "mass flux"),
        ("chf-subcooling", "subcooling_K", "inlet subcooling"),
    ):
        crises = [
            s for s in everything if s.curve.chf and s.last_stable and _has([s.last_stable], x)
        ]
        if crises:
            yield chart(name, f"Critical heat flux against {what}. {_BARS}", _crises, crises, x)
        else:
            omitted.append(f"CHF against {what}: no curve reached CHF from a recorded point.")
    tagged = [point for series in everything for point in series.kept if point.pattern]
    if _has(tagged, "outlet_quality", "mass_flux_kg_m2s"):
        yield chart("flow-patterns", "Flow patterns, as tagged by the operator.", _patterns, tagged)
    else:
        omitted.append("Flow-pattern map: no point has a flow-pattern tag.")


def _has(points: list[Point], *keys: str) -> bool:
    return any(all(p.result.values.get(key) is not None for key in keys) for p in points)


def _changes_reference(series: Series) -> bool:
    qualities = shown(series.kept, "outlet_quality")[0]
    crosses = (qualities < 0).any() and (qualities >= 0).any()
    return series.run.rig.section.reduction == "average" and bool(crosses)


def _curves(everything: list[Series], x: str, y: str, drawn: "Figure") -> None:
    axes = drawn.subplots()
    entries: Entries = {}
    keys: Entries = {}
    for series in everything:
        style = entries[series.label] = figures.series(series.index)
        points = series.kept
        rising = [point for point in points if not point.descending]
        axes.plot(shown(rising, x)[0], shown(rising, y)[0], color=style["color"], linewidth=0.7)
        if falling := [point for point in points if point.descending]:
            way = rising[-1:] + falling
            axes.plot(shown(way, x)[0], shown(way, y)[0], "--", color=style["color"], linewidth=0.7)
            keys["Falling flux"] = _KEY | {"linestyle": "--"}
        _with_bars(axes, [point for point in points if point.steady], x, y, style)
        if unsteady := [point for point in points if not point.steady]:
            _with_bars(axes, unsteady, x, y, style | {"markerfacecolor": "white"})
            keys["Not steady"] = _KEY | {"marker": "o", "markerfacecolor": "white"}
        if y == "heat_flux_W_m2" and _mark_crisis(axes, series, style["color"]):
            keys["CHF"] = _KEY | {
                "marker": r"$\rightarrow$",
                "markersize": 9,
                "markeredgewidth": 0.2,
            }
    axes.set(xlabel=_AXES[x], ylabel=_AXES[y])
    axes.set_ylim(bottom=0)
    if x != "outlet_quality":
        axes.set_xlim(left=min(0.0, axes.dataLim.x0))
    legend_below(drawn, entries | keys)


def _with_bars(axes: "Axes", points: list[Point], x: str, y: str, style: dict[str, Any]) -> None:
    (xs, across), (ys, up) = shown(points, x), shown(points, y)
    if np.isfinite(xs + ys).any():
        axes.plot(xs, ys, linestyle="none", zorder=3, **style)
        # A superheat near zero has a huge bar, which must not set the scale for all the rest.
        limits = axes.dataLim.frozen()
        bars = np.nan_to_num(up), np.nan_to_num(across)
        axes.errorbar(xs, ys, *bars, **_THIN, color=style["color"], alpha=0.6)
        axes.dataLim.set(limits)
        axes.update_datalim(
            [
                (
                    np.nanmax(xs + np.minimum(bars[1], abs(xs) / 4)),
                    np.nanmax(ys + np.minimum(bars[0], abs(ys) / 4)),
                )
            ]
        )
        axes.autoscale_view()


def _mark_crisis(axes: "Axes", series: Series, colour: str) -> bool:
    """The customary arrow to the right, at CHF, from the last stable point."""
    point, crisis = series.last_stable, series.curve.chf
    if not (point and crisis):
        return False
    start = shown([point], "superheat_K")[0][0], _flux(crisis.value)
    arrow = {"arrowstyle": "<|-", "color": colour, "linewidth": 0.9, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", start, (20, 0), textcoords="offset points", arrowprops=arrow)
    axes.update_datalim([(1.12 * start[0], start[1])])
    axes.autoscale_view()
    return True


def _crises(everything: list[Series], x: str, drawn: "Figure") -> None:
    axes = drawn.subplots()
    along = "mass_flux" if x == "mass_flux_kg_m2s" else "inlet_temperature"
    traits = [series.traits() for series in everything]
    others = [key for key in ("rig", *CONDITIONS) if key != along]
    varied = [key for key in others if len({one[key] for one in traits}) > 1] or others[1:]
    mixed = len({series.run.simulated for series in everything}) > 1
    entries: Entries = {}
    keys: Entries = {}
    for series, one in zip(everything, traits, strict=True):
        assert series.curve.chf and series.last_stable
        name = ", ".join(map(one.__getitem__, varied)) + " (simulated)" * (
            mixed and series.run.simulated
        )
        style = entries.setdefault(name, figures.series(len(entries)) | {"linestyle": "none"})
        if series.curve.stop_reason == "chf_premature":
            style = style | {"markerfacecolor": "white"}
            keys["Premature"] = _KEY | {"marker": "o", "markerfacecolor": "white"}
        xs, across = shown([series.last_stable], x)
        chf, spread = _flux(series.curve.chf.value), _flux(series.curve.chf.uncertainty or 0.0)
        axes.errorbar(xs, [chf], [spread], np.nan_to_num(across), **(_THIN | style))
    axes.set(xlabel=_AXES[x], ylabel="Footprint CHF (W/cm²)")
    axes.set_xlim(min(0.0, axes.dataLim.x0), max(1.12 * axes.dataLim.x1, 1.0))
    axes.set_ylim(0, 1.12 * axes.dataLim.y1)
    legend_below(drawn, entries | keys)


def _patterns(points: list[Point], drawn: "Figure") -> None:
    axes = drawn.subplots()
    entries: Entries = {}
    # The usual patterns keep their symbols from one report to the next.
    for index, pattern in enumerate(dict.fromkeys([*FLOW_PATTERNS, *(p.pattern for p in points)])):
        if tagged := [point for point in points if point.pattern == pattern]:
            style = entries[pattern] = figures.series(index) | {"linestyle": "none"}
            axes.plot(
                shown(tagged, "outlet_quality")[0], shown(tagged, "mass_flux_kg_m2s")[0], **style
            )
    axes.set(xlabel=_AXES["outlet_quality"], ylabel=_AXES["mass_flux_kg_m2s"])
    axes.set_ylim(0, max(1.15 * axes.dataLim.y1, 1.0))
    legend_below(drawn, entries)


def _flux(value: float) -> float:
    return units.from_si(value, units.HEAT_FLUX.shown, units.HEAT_FLUX)
