"""One channel as the guards see it: judged, calibrated, and with a short history."""

import math
import statistics
from collections import deque
from collections.abc import Callable
from itertools import pairwise

from labctl.channels import converter, is_converted, valid_readings
from labctl.config import Channel
from protocols.acquisition.texture import Texture

NAN = math.nan
_HISTORY = 2000  # samples: 20 s at the fastest rate at which the guards commonly see them
_HOLD = 2.5  # of its own periods, for which a slower channel's reading stands in the rows


class Signal:
    """One channel, as of its newest valid readings."""

    def __init__(self, name: str, channel: Channel, index: int) -> None:
        self.name, self.channel, self.index = name, channel, index
        self.convert: Callable[[float], float] | None = (
            converter(channel) if is_converted(channel) else None
        )
        self.lowest, self.highest = valid_readings(channel)
        self.period = 1 / channel.rate
        self.hold = _HOLD * self.period
        self.t = self.failed = -math.inf
        """When it was last valid, and last invalid."""
        self.texture = Texture()
        self.value = self.peak = self.reading = self.failed_reading = NAN
        self._times, self._values = deque[float](maxlen=_HISTORY), deque[float](maxlen=_HISTORY)
        self.sources: list[Signal] = []
        """The channels that its formula names, if it is derived."""
        self.serves: list[Channel] = [channel]
        """Its own channel, and each that is derived from it."""
        self.listeners: list[Callable[[Signal], None]] = []
        self.takes_calmly: Callable[[list[float], list[float], float], bool] | None = None
        """The first listener's short cut, for the times and values of a block, and its peak."""

    def take(self, t: float, mean: float, low: float, high: float) -> float:
        """Take some readings that end at `t`. Returns their mean, or NaN if any is invalid."""
        if not (self.lowest <= low and high <= self.highest and mean == mean):
            self.failed = t
            self.failed_reading = mean if mean != mean else low if low < self.lowest else high
            return NAN
        self.texture.see(t, low, high)
        self.t, self.reading = t, mean
        if convert := self.convert:
            self.value = convert(mean)
            self.peak = self.value if low == high else max(convert(low), convert(high))
        else:
            self.value, self.peak = mean, high
        self._times.append(t)
        self._values.append(self.value)
        for listener in self.listeners:
            listener(self)
        return mean

    def take_whole(self, times: list[float], means: list[float], low: float, high: float) -> bool:
        """Take all the pieces of a block at once. False if each has to go through `take`."""
        if not (self.takes_calmly and self.lowest <= low and high <= self.highest):
            return False
        values, peak = means, high
        if convert := self.convert:
            values, peak = list(map(convert, means)), max(convert(low), convert(high))
        if len(self.listeners) > 1 or not self.takes_calmly(times, values, peak):
            return False
        self.t, self.reading, self.value, self.peak = times[-1], means[-1], values[-1], peak
        self.texture.see(self.t, low, high)
        self._times.extend(times)
        self._values.extend(values)
        return True

    @property
    def history(self) -> list[tuple[float, float]]:
        return list(zip(self._times, self._values, strict=True))

    def slow_to(self, period: float) -> None:
        self.period = max(self.period, period)
        self.hold = max(self.hold, _HOLD * period)

    def learn_period(self) -> None:
        """From the readings so far, for an instrument that is slower than its `rate` says."""
        times = list(self._times)[-8:]
        if len(times) > 2:
            usual = statistics.median_low(b - a for a, b in pairwise(times))
            if usual > 1.3 * self.period:
                self.slow_to(usual)

    def since(self, start: float) -> list[tuple[float, float]]:
        return [sample for sample in self.history if sample[0] >= start]

    def is_fresh(self, now: float, patience: float) -> bool:
        return now - self.t <= self.period + patience
