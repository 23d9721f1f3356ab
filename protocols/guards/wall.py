"""One hot channel: where it usually is, how much it swings, and whether it is running away."""

import math
from typing import NamedTuple

from labctl.config import Experiment
from protocols.acquisition.sampling import Signal
from protocols.guards.response import WRONG_BY
from protocols.guards.sensors import OutlierFilter
from protocols.guards.temperature import LimitGuard, Rate
from protocols.guards.trip import Trip
from protocols.planning.overshoot import RATE_SPAN, Dynamics, lead_time, unchecked_rise

PATCH = 11.0
"""Kelvins by which a dry patch that rewets is taken to warm a wall, at most."""


class _Calm(NamedTuple):
    """A corridor in which no reading can trip a guard, and those that have come within it."""

    low: float
    high: float
    peak: float
    """The bound on a single reading; `low` and `high` are on the mean of a row's readings."""
    since: float
    times: list[float]
    values: list[float]


class WallWatch:
    """A rise that leaves the wall's own range, faster than the power explains, is suspect.

    With room below the limits it must then outgrow any dry patch. Without, suspicion is enough.

    For most of a run a wall is calm: it moves so little, and is so far from its limit, that no
    reading could be a spike, a suspect rise or too hot. Such readings are only checked against a
    corridor. The statistics catch up with them once a second, or as soon as a reading leaves it.
    """

    FOLLOWING = 3.0  # s: the level is the mean over about this long
    MEMORY = 60.0  # s for which a swing is remembered
    LEAST_RISE = 1.0  # K
    CAUTION = 4.0  # K beyond a dry patch
    PERSISTENCE = 0.5  # s
    LONGEST = 20.0  # s after which a rise that went no further is the new level
    SPEEDING_UP = 1.6  # a runaway's coming rate over its present one
    CALM = 0.45 * LEAST_RISE  # K to either side of a reading; twice this is no suspect rise
    CATCHING_UP = 1.0  # s

    def __init__(self, experiment: Experiment, signal: Signal) -> None:
        self.name, self.signal, self._experiment = signal.name, signal, experiment
        self._is_wall = signal.channel.role == "wall"
        self._damage = experiment.damage_of(self.name)
        self._rise_rate = experiment.limits.rise_rate
        fastest = (experiment.limits.power or 0.0) / experiment.rig.heater.heat_capacity
        self.outliers = OutlierFilter(self.name, fastest)
        self.limit = LimitGuard(self.name, experiment.limit_of(self.name) or math.inf)
        self.level = self._level_before = self.value = self.before = self.t = math.nan
        self._above = self._below = self._rate = 0.0
        self.swing = 0.0
        """How far the wall goes to either side of its level, in K. A step goes to one side only."""
        self._rates, self._lag = Rate(RATE_SPAN), signal.channel.lag
        self._calm: _Calm | None = None
        self.passed = 0.0
        """The largest rise that came back by itself, in this curve or an earlier one."""
        self.expect(Dynamics.stated(experiment.rig), 0.0)
        self.restart()

    def restart(self) -> None:
        """Forget the wall's level and range, for a new curve."""
        self.catch_up()
        self.suspect, self.suspect_since = False, math.inf
        self._recent_peak = self._fastest = 0.0
        self._bump = (0.0, 0.0)
        self._is_cut, self.level = False, self.value

    def expect(self, dynamics: Dynamics, power: float, sound: float = math.inf) -> None:
        """At each step, with what has been learnt by then.

        `sound` is the most that a sound wall would settle at, if that is known.
        """
        self.catch_up()
        self._sound = sound if sound < math.inf else -math.inf
        self.limit.look_ahead(lead_time(self._experiment, self.name, dynamics))
        dry_rate = power / dynamics.heat_capacity
        self._is_heated = self._is_wall and dry_rate > 0
        self._possible_rate = 1.3 * dry_rate if self._is_wall else math.inf
        self._unchecked = unchecked_rise(self._experiment, self.name, power, dynamics)
        self._period = max(self.signal.period, dynamics.periods.get(self.name, 0.0))
        self._persistence = max(self.PERSISTENCE, 1.5 * self._period)  # three readings
        self._rise_by_waiting = self._unchecked + dry_rate * (self._period + self._lag)

    def note_cut(self) -> None:
        """The level stands still, so that `rise` goes on to its peak."""
        self.catch_up()
        if not self._is_cut and self.suspect:  # one wild reading may have carried the level up
            self.level = min(self.level, max(self.before, self._level_before))
        self._is_cut = True
        self._fastest = max(self._fastest if self.suspect else 0.0, self.limit.rate)

    @property
    def rise(self) -> float:
        """The furthest that two readings in a row have been above the level."""
        return self._recent_peak

    @property
    def patch(self) -> float:
        """The highest above its level that the wall might go, and still come back."""
        return max(PATCH + self.swing, 1.2 * self.passed)

    def takes_calmly(self, times: list[float], values: list[float], peak: float) -> bool:
        """Take these readings if all are calm. Otherwise they are for `see`."""
        calm = self._calm = self._calm or self._corridor()
        if not calm:
            return False
        low, high, highest, since, kept_times, kept_values = calm
        if not (self.t < times[0] and times[-1] < since + self.CATCHING_UP and peak < highest):
            return False
        before = last = self.value
        for value in values:
            if value == last or not low < value < high:  # a slow logger repeats itself
                return False
            before, last = last, value
        kept_times += times
        kept_values += values
        self.t, self.value, self.before = times[-1], last, before
        return True

    def _corridor(self) -> _Calm | None:
        low, high = self.value - self.CALM, min(self.value, self.level + self.CALM) + self.CALM
        peak = low + self.outliers.LEAP
        is_calm = (
            self.swing < self.CALM  # or it would only go in and out
            and self.value < high
            and not (self.suspect or self._is_cut)
            and self.outliers.is_at_ease
            and self.limit.allows(low, peak)
        )
        return _Calm(low, high, peak, self.t, [], []) if is_calm else None

    def catch_up(self, explained: float = 0.0) -> bool:
        """Bring the statistics to where `see` would have. False if there was nothing to do.

        `explained` is the present figure. It is the lowest of the stretch, and so the wariest.
        """
        calm, self._calm = self._calm, None
        if not (calm and calm.times):
            return False
        times, values = calm.times, calm.values
        for t, value in zip(times[-2:], values[-2:], strict=True):
            self.outliers.accept(t, value)
        self._rate = self._rates.see_all(times, values)
        self.limit.see_all(times, values)
        self._follow(calm.since, times, values, explained)
        return True

    def see(self, explained: float) -> Trip | None:
        """`explained` is the fastest rise, in K/s, that the recent power can cause."""
        signal, limit, outliers = self.signal, self.limit, self.outliers
        t, value, before = signal.t, signal.value, self.value
        self.catch_up(explained)
        jumped = outliers.see(
            t,
            value,
            signal.peak,
            usual=2.0 * self.swing,
            possible=self._possible_rate,
            may_wait=max(before, self.level) + self._rise_by_waiting < self._damage,
        )
        if outliers.holding:
            return None
        # A wall that rewets after the cut may fall at any speed.
        if jumped and not (self._is_cut and value < before):
            return jumped
        elapsed = t - self.t
        self.t, self.value, self.before = t, value, before if before == before else value
        if not elapsed > 0.0:
            self.level = value
            return limit.see(t, value, signal.peak)
        self._rate = self._rates.see(t, value)
        rise, own_range = value - self.level, 1.3 * self.swing
        pace = self.SPEEDING_UP if self.suspect else 1.0 if rise > own_range else 0.0
        at_limit = limit.see(t, value, signal.peak, pace)
        if self._is_cut or self.suspect:
            self._recent_peak = max(self._recent_peak, self._borne_out(rise))
        if self._is_cut:
            return at_limit
        if not self.suspect:
            has_room = value + self._unchecked < self._damage  # to put it down to the last step
            is_fast = self._rate > self._rise_rate + (explained if has_room else 0.0)
            if not (is_fast and self._is_heated and rise > self.LEAST_RISE + own_range):
                # A level that went on rising with a recent step would hide a runaway.
                may_be_step = has_room or value < self._sound + own_range
                self._follow(t - elapsed, [t], [value], explained if may_be_step else 0.0)
                return at_limit
            self.suspect, self.suspect_since = True, t
            self._recent_peak, self._fastest = self._borne_out(rise), 0.0
        self._level_before = self.level
        self.level += min(max(rise, 0.0), explained * elapsed)
        return self._judge(t, rise, value >= before) or at_limit or self._out_of_room()

    def _borne_out(self, rise: float) -> float:
        """By the reading before, since one reading alone may be a spike."""
        # The wall is ahead of a lagging sensor; by this much even if the lag is overstated.
        ahead = self._lag / 3 * max(min(self._rate, self.limit.rate), 0.0)
        before = self.before - self.level
        return min(min(rise, before) + ahead, 2 * before)

    def _follow(self, t: float, times: list[float], values: list[float], explained: float) -> None:
        """Readings since `t` that are not suspect. All come by here, hence the local names."""
        level, above, below, (height, top) = self.level, self._above, self._below, self._bump
        for now, value in zip(times, values, strict=True):
            elapsed, t, rise = now - t, now, value - level
            forgetting = self.MEMORY / (elapsed + self.MEMORY)
            above, below, stepping = above * forgetting, below * forgetting, explained * elapsed
            if rise >= 0.0:
                above = rise if rise > above else above
                stepping = rise if rise < stepping else stepping
                if rise > height:
                    height, top = rise, value
            else:
                if -rise > below:
                    below = max(min(-rise, above + 0.1), below)
                if height > self.LEAST_RISE:
                    self._note_bump(height, top - value, min(above, below))
                height = stepping = 0.0
            level += stepping + (rise - stepping) * elapsed / (elapsed + self.FOLLOWING)
        self.level, self._above, self._below, self._bump = level, above, below, (height, top)
        self.swing = min(above, below)

    def _note_bump(self, height: float, fall: float, swing: float) -> None:
        """A rise that was too slow to be suspect may have come and gone, too."""
        if height > 2.0 * (self.LEAST_RISE + swing) and fall > height / 2:
            self.passed = max(self.passed, min(height, PATCH))

    def _judge(self, t: float, rise: float, is_rising: bool) -> Trip | None:
        self._fastest = max(self._fastest, self._rate)
        lasted = t - self.suspect_since
        if rise < max(self.LEAST_RISE, self._recent_peak / 3) or lasted > self.LONGEST:
            self._above = max(self._above, min(self._recent_peak, PATCH))
            self.swing = min(self._above, self._below)
            is_one_reading = lasted < 1.5 * self._period
            height = self.LEAST_RISE if is_one_reading else min(self._recent_peak, 2 * PATCH)
            self.passed = max(self.passed, height)
            self.suspect, self.suspect_since, self._recent_peak = False, math.inf, 0.0
        elif rise > self.patch + self.CAUTION and is_rising and lasted >= self._persistence:
            return self.runaway()
        return None

    def runaway(self) -> Trip:
        return Trip(
            "chf_excursion",
            f"{self.name} was running away at {self._fastest:.1f} K/s, more than power explains",
        )

    def _out_of_room(self) -> Trip | None:
        # Beyond any dry patch, waiting gains little; and a slow logger hides a wrong heat capacity.
        is_far_out = self.value - self._level_before > self.patch
        unchecked = self._unchecked * (WRONG_BY if is_far_out else 1.0)
        if not self.suspect or self.value + self._lag * self._rate + unchecked < self._damage:
            return None
        return Trip(
            "temperature_limit",
            f"{self.name} rose {self.value - self.level:.1f} K above its level, too near "
            "limits.damage to wait and see whether it would come back",
            passing=True,
        )
