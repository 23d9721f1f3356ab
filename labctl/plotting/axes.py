"""Scales, bars and guide lines."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from labctl import figures, units
from labctl.arrays import Floats
from labctl.plotting.columns import Column

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_FROM_ZERO = (
    *(units.HEAT_FLUX, units.HEAT_TRANSFER_COEFFICIENT, units.TEMPERATURE_DIFFERENCE),
    *(units.MASS_FLUX, units.MASS_FLOW, units.POWER, units.LENGTH, units.PRESSURE_GRADIENT),
)
_GUIDE: dict[str, Any] = {"color": figures.GREY, "linewidth": 0.6, "linestyle": "--"}
_WIDE = 12  # the ratio of its ends from which a parity plot is logarithmic


def add_bars(axes: "Axes", x: Floats, y: Floats, across: Floats, up: Floats, colour: str) -> None:
    """A superheat near zero gives a huge bar, which must not set the scale for all the rest."""
    limits = axes.dataLim.frozen()
    thin: dict[str, Any] = {"elinewidth": 0.5, "capthick": 0.5, "linestyle": "none", "alpha": 0.6}
    axes.errorbar(
        x, y, up if up.any() else None, across if across.any() else None, c=colour, **thin
    )
    axes.dataLim.set(limits)
    corners = np.column_stack([x + np.minimum(across, abs(x) / 4), y + np.minimum(up, abs(y) / 4)])
    axes.update_datalim(corners)


def add_arrow(axes: "Axes", x: float, y: float, colour: str) -> None:
    """The customary arrow to the right, at CHF."""
    arrow = {"arrowstyle": "<|-", "color": colour, "linewidth": 0.9, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (x, y), (16, 0), textcoords="offset points", arrowprops=arrow)
    axes.update_datalim([(x + 0.12 * (x - min(axes.dataLim.x0, x)), y)])


def share(panels: Sequence["Axes"], side: str, column: Column, *, log: bool) -> None:
    spans = np.array([getattr(axes.dataLim, f"interval{side}") for axes in panels])
    low, high = float(spans.min()), float(spans.max())
    if log and high > 0:
        low = min(float(getattr(axes.dataLim, f"minpos{side}")) for axes in panels)
        margin = max(high / low, 1.5) ** 0.06
        ends = low / margin, high * margin
    else:
        log, zero = False, (column.kind in _FROM_ZERO or column.unit == "%") and low >= 0
        margin = 0.06 * ((high if zero else high - low) or abs(high) or 1.0)
        if column.kind in (units.TEMPERATURE, units.TEMPERATURE_DIFFERENCE):
            margin = max(margin, 0.25 - (high - low) / 2)  # lest noise fill the panel
        ends = 0.0 if zero else low - margin, high + margin
    for axes in panels:
        axes.set(**{f"{side}scale": "log" if log else "linear", f"{side}lim": ends})
        if log:
            _log_ticks(getattr(axes, f"{side}axis"), ends[1] / ends[0])


def as_parity(panels: Sequence["Axes"], measured: Floats, band: float, *, log: bool) -> None:
    spans = np.array([axes.dataLim.extents for axes in panels])
    # A formula that runs away outside its range must not squeeze the rest into a corner.
    low = max(spans.min(), measured.min() / 30) / 1.15
    ends = np.array([low, min(spans.max(), 30 * measured.max()) * 1.15])
    log = bool(low > 0 and (log or ends[1] / ends[0] > _WIDE))
    ends[0] = ends[0] if log else min(0.0, spans.min())
    for axes in panels:
        axes.plot(ends, ends, color="black", linewidth=0.7)
        axes.plot(ends, (1 - band) * ends, ends, (1 + band) * ends, **_GUIDE)
        scale = "log" if log else "linear"
        axes.set(xscale=scale, yscale=scale, xlim=ends, ylim=ends)
        for axis in (axes.xaxis, axes.yaxis) if log else ():
            _log_ticks(axis, ends[1] / ends[0])


def add_band(panels: Sequence["Axes"], percent: float) -> None:
    for axes in panels:
        low, high = axes.get_ylim()
        axes.axhline(0, color="black", linewidth=0.7)
        for side in (-1, 1):
            axes.axhline(side * percent, **_GUIDE)
        axes.set_ylim(min(low, -1.3 * percent), max(high, 1.3 * percent))


def _log_ticks(axis: "Axis", ratio: float) -> None:
    """Plain numbers, and at least three of them however short the axis."""
    from matplotlib import ticker

    if ratio < _WIDE:
        axis.set_major_locator(ticker.MaxNLocator(5, min_n_ticks=3))
    else:
        steps = (1, 2, 5) if ratio < 50 else (1, 3) if ratio < 1000 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())
