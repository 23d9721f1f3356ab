"""The two rules for steady state. They have no clock: time is what the samples say.

A rule takes its samples in batches, with the same result however they are divided.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence

from labctl import units
from labctl.config import Rig, Steady
from labctl.status import Settling

_ROUNDING = 1e-6  # s, so that 1250 samples at 10 Hz are 125 s
_LONGEST_BATCH = 100  # samples


class _Extreme:
    """The largest value in a sliding window, in constant time for each sample."""

    def __init__(self) -> None:
        self.candidates: deque[tuple[float, float]] = deque()

    def add(self, samples: list[tuple[float, float]], oldest: float) -> float:
        candidates = self.candidates
        for sample in samples:
            while candidates and candidates[-1][1] <= sample[1]:
                candidates.pop()
            candidates.append(sample)
        while candidates[0][0] < oldest:
            candidates.popleft()
        return candidates[0][1]


def band_of(settings: Steady, kind: units.Kind | None, mean: float) -> float:
    """A relative band is a share of a temperature in °C, or of any other reading as it is."""
    if not settings.relative_band:
        return settings.band
    if kind in (None, units.TEMPERATURE):
        zero = units.ZERO_CELSIUS if kind else 0.0
        return max(settings.band, settings.relative_band * abs(mean - zero))
    return settings.relative_band * abs(mean) or math.ulp(1.0)


class MovingAverage:
    """Steady when the trailing mean has stayed within the band for the whole window."""

    def __init__(self, settings: Steady, start: float, kind: units.Kind | None = None) -> None:
        self._settings, self._start, self._t = settings, start, start
        self._kind, self.band = kind, settings.band
        self._average, self._window = settings.average, settings.window
        self._is_relative = bool(settings.relative_band)
        self._recent: deque[tuple[float, float]] = deque()
        self._sum = 0.0
        self._high, self._low = _Extreme(), _Extreme()
        self.spread = math.nan
        self.steady = False

    def add(self, times: Sequence[float], values: Sequence[float]) -> None:
        average, window, recent, total = self._average, self._window, self._recent, self._sum
        means = []
        for t, value in zip(times, values, strict=True):
            recent.append((t, value))
            total += value
            while recent[0][0] <= t - average + _ROUNDING and len(recent) > 1:
                total -= recent.popleft()[1]
            if t - self._start + _ROUNDING >= average:
                means.append((t, total / len(recent)))
        self._t, self._sum = t, total
        if means:
            oldest, negated = t - window - _ROUNDING, [(at, -mean) for at, mean in means]
            self.spread = self._high.add(means, oldest) + self._low.add(negated, oldest)
            if self._is_relative:
                self.band = band_of(self._settings, self._kind, means[-1][1])
            is_full = t - self._start + _ROUNDING >= average + window
            self.steady = is_full and self.spread < self.band

    @property
    def not_before(self) -> float:
        """No samples can make it steady before this time."""
        return self._t + self.wait()

    @property
    def filled(self) -> float:
        return min(1.0, (self._t - self._start) / (self._settings.average + self._settings.window))

    def wait(self) -> float:
        """The least time to steady: until the window is full, and all that is out has left it."""
        settings = self._settings
        ready = self._start + settings.average
        if self._high.candidates:
            for extreme in (self._high, self._low):
                now = extreme.candidates[-1][1]
                first_within = bisect_right(  # the candidates' values fall
                    extreme.candidates, -now - self.band, key=lambda one: -one[1]
                )
                if first_within:
                    ready = max(ready, extreme.candidates[first_within - 1][0])
        return max(0.0, ready + settings.window - self._t)


class StandardDeviation:
    """Steady when the last samples scatter no more than the band, and drift slowly enough."""

    def __init__(self, settings: Steady, start: float, kind: units.Kind | None = None) -> None:
        self._settings, self._start, self._t = settings, start, start
        self._kind, self.band = kind, settings.band
        self._samples, self._is_relative = settings.samples, bool(settings.relative_band)
        self._drift = settings.drift if kind in (None, units.TEMPERATURE) else None
        self._recent = deque[float](maxlen=settings.samples)
        self._origin = math.nan
        self._sum = self._squares = 0.0
        self._trend = _Trend(settings.drift_window, self._drift or math.inf)
        self.spread = math.nan

    def add(self, times: Sequence[float], values: Sequence[float]) -> None:
        self._t, recent, samples = times[-1], self._recent, self._samples
        if not recent:
            self._origin = values[0]
        start, origin, total, squares = self._start, self._origin, self._sum, self._squares
        # This keeps the sums small, so that their difference stays exact.
        values = [value - origin for value in values]
        for value in values:
            old = recent[0] if len(recent) == samples else 0.0
            recent.append(value)
            total += value - old
            squares += value * value - old * old
        self._sum, self._squares, count = total, squares, len(recent)
        if count > 1:
            deviations = squares - total * total / count
            self.spread = math.sqrt(deviations / (count - 1)) if deviations > 0.0 else 0.0
        if self._is_relative:
            self.band = band_of(self._settings, self._kind, origin + total / count)
        if self._drift:
            self._trend.add([t - start for t in times], values)

    @property
    def steady(self) -> bool:
        if not (len(self._recent) == self._samples and self.spread <= self.band):
            return False
        return not self._drift or self._has_stopped_drifting()

    def _has_stopped_drifting(self) -> bool:
        """The slope also passes through zero at a turning point, as after the onset of boiling."""
        settings, age = self._settings, self._t - self._start + _ROUNDING
        return age - self._trend.level_since >= settings.drift_hold and age >= settings.drift_window

    @property
    def not_before(self) -> float:
        """No samples can make it steady before this time."""
        if not self._drift:
            return self._t
        settings, level_since = self._settings, min(self._trend.level_since, self._t - self._start)
        return self._start + max(level_since + settings.drift_hold, settings.drift_window)

    @property
    def filled(self) -> float:
        settings = self._settings
        of_drift = (self._t - self._start + _ROUNDING) / settings.drift_window
        return min(len(self._recent) / settings.samples, of_drift if settings.drift else 1.0)

    def wait(self) -> float | None:
        if self.steady:
            return 0.0
        return (self._t - self._start) * (1 / self.filled - 1) if 0 < self.filled < 1 else None


class _Trend:
    """Since when the least-squares slope over a sliding window has been within `most`."""

    def __init__(self, span: float, most: float) -> None:
        self._span, self._most = span, most
        self._samples: deque[tuple[float, float]] = deque()
        self._sums = (0.0, 0.0, 0.0, 0.0)
        self.level_since = math.inf

    def add(self, times: list[float], values: list[float]) -> None:
        samples, span, most, since = self._samples, self._span, self._most, self.level_since
        sum_t, sum_y, sum_tt, sum_ty = self._sums
        for sample in zip(times, values, strict=True):
            samples.append(sample)
            t, y = sample
            sum_t, sum_y = sum_t + t, sum_y + y
            sum_tt, sum_ty = sum_tt + t * t, sum_ty + t * y
            while samples[0][0] < t - span and len(samples) > 2:
                old_t, old_y = samples.popleft()
                sum_t, sum_y = sum_t - old_t, sum_y - old_y
                sum_tt, sum_ty = sum_tt - old_t * old_t, sum_ty - old_t * old_y
            count = float(len(samples))
            variance = count * sum_tt - sum_t * sum_t
            if not (variance > 0.0 and abs(count * sum_ty - sum_t * sum_y) <= most * variance):
                since = math.inf
            elif t < since:
                since = t
        self._sums, self.level_since = (sum_t, sum_y, sum_tt, sum_ty), since


class SteadyState:
    """The protocol's rule on every watched channel.

    Samples wait in a queue until the answer is asked for and could have changed.
    """

    def __init__(self, settings: Steady, channels: Sequence[str], rig: Rig | None = None) -> None:
        """With a `rig` the values are in SI. Without, they are temperatures in any unit."""
        self.settings, self.channels = settings, list(channels)
        self._kinds = [rig.channels[name].kind if rig else None for name in channels]
        self._rule = MovingAverage if settings.criterion == "moving-average" else StandardDeviation
        self.restart()

    def restart(self) -> None:
        """Forget all samples, as after a change of set point."""
        self._rules = [self._rule(self.settings, 0.0, kind) for kind in self._kinds]
        self._last = [-math.inf] * len(self.channels)
        self._times: list[float] = []
        self._queue: list[Sequence[float]] = []
        self._steady, self._not_before = False, -math.inf

    def queue(self, t: float, values: Sequence[float]) -> None:
        """One value for each channel, NaN where there is no valid new one."""
        self._times.append(t)
        self._queue.append(values)
        if len(self._times) >= _LONGEST_BATCH:
            self._catch_up()

    def add(self, t: float, values: Sequence[float]) -> bool:
        """Like `queue`. True if steady."""
        self.queue(t, values)
        return self.steady

    @property
    def steady(self) -> bool:
        if self._times and self._times[-1] >= self._not_before:
            self._catch_up()
        return self._steady

    def _catch_up(self) -> None:
        times, queue, self._times, self._queue = self._times, self._queue, [], []
        longest_gap = self.settings.window / 4
        for index, values in enumerate(zip(*queue, strict=True)):
            if times[-1] - self._last[index] <= longest_gap and math.isfinite(sum(values)):
                self._rules[index].add(times, values)
                self._last[index] = times[-1]
            else:
                self._add_with_gaps(index, times, values, longest_gap)
        waiting = [rule.not_before for rule in self._rules if not rule.steady]
        self._steady = not waiting and all(times[-1] - last <= longest_gap for last in self._last)
        self._not_before = max(waiting, default=-math.inf) - 10 * _ROUNDING

    def _add_with_gaps(
        self, index: int, times: list[float], values: Sequence[float], longest_gap: float
    ) -> None:
        """A channel starts again after a longer gap."""
        run: list[tuple[float, float]] = []
        for t, value in zip(times, values, strict=True):
            if math.isfinite(value):
                if t - self._last[index] > longest_gap:
                    self._rules[index], run = self._rule(self.settings, t, self._kinds[index]), []
                self._last[index] = t
                run.append((t, value))
        if run:
            self._rules[index].add(*zip(*run, strict=True))

    def gauge(self, within: float = 0.0) -> Settling:
        """The state of the channel that is furthest from steady, at most `within` seconds ago."""
        if self._times and self._times[-1] - self._times[0] >= within:
            self._catch_up()
        name, rule, kind = max(
            zip(self.channels, self._rules, self._kinds, strict=True),
            key=lambda one: (
                not one[1].steady,
                math.isnan(one[1].spread),
                one[1].spread / one[1].band,
            ),
        )
        spread = None if math.isnan(rule.spread) else rule.spread
        return Settling(spread, rule.band, name, rule.filled, rule.wait(), kind.si if kind else "K")
