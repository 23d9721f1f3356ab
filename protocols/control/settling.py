"""The window of rows since the last step, and whether it would make a steady point."""

import math
from collections import deque
from collections.abc import Mapping

from labctl.config import Experiment
from protocols.acquisition.sampling import Row, Signal
from protocols.guards.panel import Guards
from protocols.procedures.steady import SteadyState


class Window:
    def __init__(
        self, experiment: Experiment, signals: Mapping[str, Signal], guards: Guards
    ) -> None:
        self._limits, self._guards = experiment.limits, guards
        self._watched = [signals[name] for name in experiment.watched]
        self._places = [one.index for one in self._watched]
        self._filtered = [
            (signals[name].index, one.outliers) for name, one in guards.wall.watches.items()
        ]
        self.span = _span(experiment)
        self.rule = SteadyState(experiment.protocol.steady, experiment.watched, experiment.rig)
        self.rows: deque[Row] = deque()
        """The rows that a point would be the mean of."""
        self._is_open, self._t = False, -math.inf

    def restart(self) -> None:
        self.rule.restart()
        self.rows.clear()
        self._is_open = True

    def close(self) -> None:
        self._is_open = False

    def add(self, row: Row) -> None:
        """A spike stays in the run file, but counts neither for steady state nor for the point."""
        before, self._t = self._t, row.t
        if not self._is_open:
            return
        for index, outliers in self._filtered:
            if outliers.doubted > before - 1e-6:
                row.fresh[index] = math.nan
        self.rows.append(row)
        while self.rows[0].t <= row.t - self.span + 1e-6:
            self.rows.popleft()
        fresh, values = row.fresh, row.values
        # Adding 0 × fresh makes a value NaN where it is only held over.
        self.rule.queue(row.t, [values[index] + 0.0 * fresh[index] for index in self._places])

    @property
    def is_steady(self) -> bool:
        """Never true while a guard suspects a crisis, or a frozen or silent sensor."""
        limits, now = self._limits, self._t
        return (
            self.rule.steady
            and not self._guards.suspect
            and all(
                one.t - one.texture.changed <= max(limits.frozen / 6, one.texture.longest_rest)
                for one in self._watched
            )
            and all(one.is_fresh(now, limits.stale) for one, _ in self._guards.guarded)
        )

    def holdup(self, best: float = math.inf) -> str:
        """Why it is not steady. `best` is the narrowest band that a full window has reached."""
        gauge = self.rule.gauge()
        reached = best if best < math.inf else gauge.spread
        if reached is None:
            return f"{gauge.channel} has too few readings"
        band = f"{reached:.3f}" if gauge.unit == "K" else f"{reached:.3g}"
        words = f"{gauge.channel} reached a band of {band} {gauge.unit}"
        words += f", against {gauge.band:.3g} {gauge.unit}"
        if reached < gauge.band:
            words += ", but was still drifting" if gauge.filled >= 1 else ", over too short a time"
        return words


def _span(experiment: Experiment) -> float:
    steady, rig = experiment.protocol.steady, experiment.rig
    if steady.criterion == "moving-average":
        return steady.window
    rates = [rig.acquisition.record, *(rig.channels[name].rate for name in experiment.watched)]
    return steady.samples / min(rates)
