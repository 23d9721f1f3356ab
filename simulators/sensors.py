"""Sensors: from the plant's truth, through lag, error and noise, to an instrument's reading."""

import math
from collections.abc import Callable

import numpy as np

from labctl import units
from labctl.arrays import Floats
from labctl.config import Channel

OPEN_READING = 2573.95  # K: the 2300.8 °C of a thermocouple input driven to full scale
_RIPPLE, _RIPPLE_PERIOD = 0.015, 60.0  # K either way, s
_WHITE = 0.01  # K, in the mean over a fiftieth of a second or longer
_RELATIVE = {units.PRESSURE: 1e-4, units.MASS_FLOW: 2e-4}


class Noise:
    """Standard normal numbers from one seed, drawn in batches."""

    def __init__(self, seed: int, level: float) -> None:
        self.level = level
        self._generator = np.random.default_rng([abs(seed), int(seed < 0)])
        self._phase = 2 * math.pi * self._generator.random()
        self._batch: list[float] = []

    def take(self, count: int) -> list[float]:
        if len(self._batch) < count:
            self._batch = self._generator.standard_normal(max(count, 4096)).tolist()
        taken = self._batch[-count:]
        del self._batch[-count:]
        return taken

    def array(self, *shape: int) -> Floats:
        return self._generator.standard_normal(shape)

    def ripple(self, t: float) -> float:
        return self.level * _RIPPLE * math.sin(2 * math.pi * t / _RIPPLE_PERIOD + self._phase)


class Sensor:
    """`before` and `reading` are the noiseless readings at either end of the last step."""

    def __init__(
        self,
        channel: Channel,
        source: Callable[[], float],
        lag: float,
        errors: tuple[float, float],
        noise: float,
    ) -> None:
        self.channel, self.source, self.lag = channel, source, lag
        self._gain, offset = errors
        self._ripples = channel.kind == units.TEMPERATURE
        # A thermometer's error of gain turns about 0 °C, not about absolute zero.
        self._offset = offset + (units.ZERO_CELSIUS * (1 - self._gain) if self._ripples else 0.0)
        self._truth = self._value = source()
        self._dt = self._decay = self._trail = math.nan
        self._stuck: float | None = None
        self._usual_sigma = self.sigma = noise * self._white()
        self.is_open = False
        self.before = self.reading = 0.0
        self.advance(1.0, 0.0)
        self.before = self.reading

    def _white(self) -> float:
        channel, scaling = self.channel, self.channel.scaling
        if self._ripples:
            sigma = _WHITE * math.sqrt(max(channel.rate / 50, 1.0))
        else:
            typical = abs(self._value) or (abs(scaling.high - scaling.low) if scaling else 1.0)
            sigma = _RELATIVE.get(channel.kind, 2e-5) * typical
        if scaling:
            sigma *= (scaling.signal[1] - scaling.signal[0]) / abs(scaling.high - scaling.low)
        return sigma

    def advance(self, dt: float, ripple: float) -> None:
        if dt != self._dt:
            self._dt, self._decay = dt, math.exp(-dt / self.lag) if self.lag else 0.0
            self._trail = self.lag / dt * (1 - self._decay)
        # The exact response of a first-order lag to a truth that moves in a straight line.
        truth, last = self.source(), self._truth
        value = truth + (self._value - last) * self._decay - (truth - last) * self._trail
        self._truth, self._value, self.before = truth, value, self.reading
        if self._stuck is None:
            value = self._gain * value + self._offset + (ripple if self._ripples else 0.0)
            self.reading = self._signal(value) if self.channel.scaling else value

    def _signal(self, value: float) -> float:
        scaling = self.channel.scaling
        assert scaling
        low, high, unit = scaling.signal
        if scaling.reference == "gauge":
            value -= scaling.atmosphere
        share = (value - scaling.low) / (scaling.high - scaling.low)
        if scaling.square_root:
            share = math.copysign(math.sqrt(abs(share)), share)
        # A current loop saturates at 3.8 and 20.5 mA (NAMUR NE43); a voltage, a little later.
        least, most = (-0.0125, 1.03125) if unit == "A" else (-0.1, 1.1)
        return low + (high - low) * (least if share < least else most if share > most else share)

    def follow(self, source: Callable[[], float], lag: float) -> None:
        """From now on, respond to something else."""
        self.source, self.lag, self._truth, self._dt = source, lag, source(), math.nan

    def stick(self, reading: float | None, noisy: bool = False) -> None:
        """Give this reading from now on, or with None the true one again."""
        self._stuck = reading
        self.sigma = self._usual_sigma if noisy or reading is None else 0.0
        if reading is None:
            self.advance(self._dt, 0.0)
        else:
            self.reading = reading
        self.before = self.reading

    def as_reading(self, value: float) -> float:
        return self._signal(value) if self.channel.scaling else value


class Acquisition:
    """A hardware-timed task. Its readings are interpolated within each step of the plant."""

    CAPACITY = 30.0  # s
    _ARRAYS_FROM = 500.0  # Hz

    def __init__(self, sensors: list[Sensor], rate: float, now: float, noise: Noise) -> None:
        self._sensors, self.rate, self._started, self._noise = sensors, rate, now, noise
        self._made = self._taken = 0
        self._rows: list[list[float]] = [[] for _ in sensors]
        self._chunks: list[Floats] = []
        self.closed = self.overflowed = False

    def advance(self, now: float, dt: float) -> None:
        count = int((now - self._started) * self.rate + 1e-6) - self._made
        if count <= 0:
            return
        # Each reading's place in the step, from 0 at its start to 1 at its end.
        first = 1 - (now - self._started - (self._made + 1) / self.rate) / dt
        self._made += count
        if self.rate >= self._ARRAYS_FROM:
            self._add_array(first + np.arange(count) / (self.rate * dt))
        else:
            self._add_lists(first, 1 / (self.rate * dt), count)
        if self._made - self._taken > max(self.CAPACITY * self.rate, 100):
            self.skip()
            self.overflowed = True

    def _add_lists(self, first: float, spacing: float, count: int) -> None:
        draws = self._noise.take(count * len(self._rows))
        for sensor, row in zip(self._sensors, self._rows, strict=True):
            change, sigma = sensor.reading - sensor.before, sensor.sigma
            value, step = sensor.before + first * change, spacing * change
            for _ in range(count):
                row.append(value + sigma * draws.pop())
                value += step

    def _add_array(self, places: Floats) -> None:
        ends = np.array(
            [(one.before, one.reading - one.before, one.sigma) for one in self._sensors]
        )
        chunk = self._noise.array(len(ends), len(places))
        chunk *= ends[:, 2:]
        chunk += ends[:, :1] + ends[:, 1:2] * places
        self._chunks.append(chunk)

    def available(self) -> int:
        return self._made - self._taken

    def read(self, count: int | None = None) -> tuple[float, list[list[float]] | Floats]:
        """The time of the first reading, and one row of at most `count` for each input."""
        available = self._made - self._taken
        count = available if count is None else min(count, available)
        start = self._started + (self._taken + 1) / self.rate
        self._taken += count
        if self._chunks:
            whole = self._chunks[0] if len(self._chunks) == 1 else np.hstack(self._chunks)
            self._chunks = [whole[:, count:]] if count < available else []
            return start, whole[:, :count]
        rows = self._rows
        self._rows = [row[count:] for row in rows]
        return start, rows if count == available else [row[:count] for row in rows]

    def skip(self) -> None:
        self.read()

    def close(self) -> None:
        self.closed = True
