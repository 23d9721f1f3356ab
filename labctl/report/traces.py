"""The figures against time: a whole run, and the seconds around each trip."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from labctl import figures, units
from labctl.arrays import Floats
from labctl.config import Rig
from labctl.plotting.chart import Chart, label, legend_below
from labctl.plotting.series import ENDINGS, Series, is_from_table
from labctl.runfile import Run, open_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BEFORE, _AFTER = 15.0, 5.0  # s around a trip
_BINS = 1000
_TAPS = {"inlet_pressure": "Inlet", "outlet_pressure": "Outlet", "pressure": "Pool"}


def history_charts(runs: list[Run]) -> Iterator[Chart]:
    for index, run in enumerate(runs, 1):
        if run.row_count() > 1 and not is_from_table(run):
            name = f"history-{index}" if len(runs) > 1 else "history"
            caption = f"The whole of {run.path.name}. Shading marks the window of each point."
            yield Chart(
                name,
                caption,
                partial(_history, run),
                run.simulated,
                figures.DOUBLE_COLUMN,
                75,
            )


def trip_charts(everything: list[Series]) -> Iterator[Chart]:
    for series in everything:
        if series.curve.trip_time is not None and series.run.row_count():
            name = f"trip-{series.index + 1}" if len(everything) > 1 else "trip"
            which = f"{series.name}, {series.label}".removesuffix(", ")
            caption = f"{which}: the seconds around the trip ({ENDINGS[series.curve.stop_reason]})."
            caption += " Calibrated as during the run." * (series.run.revision > 1)
            yield Chart(name, caption, partial(_trip, series), series.run.simulated, height=100)


def _electrical(rig: Rig) -> list[str]:
    """The channels whose product is the power. A rig that is only reduced may have none."""
    pair = rig.named("voltage")[:1] + rig.named("current")[:1]
    return rig.named("power")[:1] or (pair if len(pair) == 2 else [])


def _power(rig: Rig, samples: dict[str, Floats]) -> Floats:
    factors = [samples[name] for name in _electrical(rig)] or [np.nan * samples["t"]]
    return np.asarray(np.prod(factors, axis=0))


def _history(run: Run, drawn: "Figure") -> None:
    walls = run.rig.named("wall")
    per_bin = max(1, run.row_count() // _BINS)
    pieces = []
    for chunk in run.chunks(walls + _electrical(run.rig), size=per_bin * max(1, 20_000 // per_bin)):
        hottest = np.fmax.reduce([chunk[name] for name in walls]) - units.ZERO_CELSIUS
        rows = np.array([chunk["t"] / 60, hottest, _power(run.rig, chunk)])
        starts = np.arange(0, rows.shape[1], per_bin)
        # Both extremes of each bin are kept, so that no peak is lost.
        ends = [extreme.reduceat(rows, starts, axis=1) for extreme in (np.fmin, np.fmax)]
        pieces.append(np.stack(ends, axis=2).reshape(3, -1))
    minutes, wall, power = np.concatenate(pieces, axis=1)
    above, below = drawn.subplots(2, 1, sharex=True)
    windows = [(point.start / 60, (point.end - point.start) / 60) for point in run.points()]
    for axes, values, colour in (
        (above, wall, figures.COLOURS[1]),
        (below, power, figures.COLOURS[0]),
    ):
        axes.plot(minutes, values, color=colour, linewidth=0.8)
        axes.broken_barh(
            windows,
            (0, 1),
            transform=axes.get_xaxis_transform(),
            facecolor="#ededed",
            edgecolor="white",
            linewidth=0.6,
            zorder=0,
        )
    above.set(ylabel="Hottest wall sensor (°C)" if len(walls) > 1 else "Wall sensor (°C)")
    below.set(
        ylabel="Power (W)",
        xlabel="Time (min)",
        xlim=(minutes[0], minutes[-1] + 0.01 * np.ptp(minutes) + 1e-6),
    )
    drawn.align_ylabels()


def _trip(series: Series, drawn: "Figure") -> None:
    run, rig, moment = series.run, series.run.rig, series.curve.trip_time or 0.0
    # The burst has the calibration of its day, so the rows that join it must have that too.
    with open_run(run.path, revision=1) as recorded:
        samples = recorded.samples(start=moment - _BEFORE, end=moment + _AFTER)
    burst = run.burst(series.curve.number)

    def trace(name: str, kind: units.Kind) -> tuple[Floats, Floats]:
        """As the guards saw it where that was kept, and as recorded before and after."""
        t, values = samples["t"], samples[name]
        if name in burst:
            fast_t, fast = burst[name]
            early, late = t < fast_t[0], t > fast_t[-1]
            t, values = (
                np.concatenate([a[early], b, a[late]]) for a, b in ((t, fast_t), (values, fast))
            )
        near = (t >= moment - _BEFORE) & (t <= moment + _AFTER)
        return t[near] - moment, units.from_si(values[near], kind.shown, kind)

    taps = rig.named("inlet_pressure", "pressure") or rig.named("outlet_pressure")
    lower = [
        (title, trace(names[0], kind))
        for title, names, kind in (
            ("Flow\n(kg/h)", rig.named("mass_flow"), units.MASS_FLOW),
            (f"{_TAPS[rig.channels[taps[0]].role] if taps else ''}\n(bar)", taps, units.PRESSURE),
        )
        if names
    ]
    lower.insert(0, ("Power\n(W)", (samples["t"] - moment, _power(rig, samples))))
    heights = [2] + [1] * len(lower)
    walls, *others = drawn.subplots(len(heights), 1, sharex=True, height_ratios=heights)
    entries: dict[str, dict[str, Any]] = {}
    for index, name in enumerate(rig.named("wall")):
        line = ("-", "--", ":")[index // len(figures.COLOURS) % 3]
        style = entries[label(name)] = {"color": figures.series(index)["color"], "linestyle": line}
        walls.plot(*trace(name, units.TEMPERATURE), linewidth=0.8, **style)
    walls.set_ylabel("Wall sensor\n(°C)")
    for axes, (title, values) in zip(others, lower, strict=True):
        axes.plot(*values, color="black", linewidth=0.8)
        axes.set_ylabel(title)
    for axes in (walls, *others):
        axes.axvline(0, color=figures.GREY, linewidth=0.6, linestyle="--")
    others[-1].set(xlabel="Time from the trip (s)", xlim=(-_BEFORE, _AFTER))
    others[-1].set_xticks(np.arange(-_BEFORE, _AFTER + 1, 5))
    drawn.align_ylabels()
    legend_below(drawn, entries)
