"""Sensors: from the plant's truth, through lag, error and noise, to an instrument's reading."""

import math
import random
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any

import numpy as np

from labctl import units
from labctl.arrays import Floats
from labctl.config import Channel
from labctl.config.wiring import Scaling

OPEN_READING = 2573.95  # K: the 2300.8 °C of a thermocouple input driven to full scale
_RIPPLE, _RIPPLE_PERIOD = 0.015, 60.0  # K either way, s
_WHITE = 0.01  # K, in the mean over a fiftieth of a second or longer
_RELATIVE = {units.PRESSURE: 1e-4, units.MASS_FLOW: 2e-4}


class Noise:
    """Standard normal numbers from one seed, drawn in batches."""

    _POOL = 1 << 16

    def __init__(self, seed: int, level: float) -> None:
        self.level = level
        self._generator = np.random.default_rng([abs(seed), int(seed < 0)])
        self._phase = 2 * math.pi * self._generator.random()
        self._batch: list[float] = []

    def batch(self, count: int) -> list[float]:
        """At least `count` numbers, of which the caller pops those that it uses."""
        if len(self._batch) < count:
            self._batch = self._generator.standard_normal(count + 4096).tolist()
        return self._batch

    @cached_property
    def _pool(self) -> Floats:
        return self._generator.standard_normal(self._POOL)

    def array(self, rows: int, columns: int) -> Floats:
        """A random stretch of one pool, as fresh numbers at 5000 Hz cost more than the plant."""
        size = rows * columns
        if size > self._POOL // 8:
            return self._generator.standard_normal((rows, columns))
        start = int(self._generator.random() * (self._POOL - size))
        return self._pool[start : start + size].reshape(rows, columns)

    def ripple(self, t: float) -> float:
        return self.level * _RIPPLE * math.sin(2 * math.pi * t / _RIPPLE_PERIOD + self._phase)


def signal_per_unit(channel: Channel) -> float:
    if not (scaling := channel.scaling):
        return 1.0
    return (scaling.signal[1] - scaling.signal[0]) / abs(scaling.high - scaling.low)


def _transmitter(scaling: Scaling) -> Callable[[float], float]:
    """The function from a value to the signal that stands for it."""
    (low, high, unit), is_root = scaling.signal, scaling.square_root
    zero, span = scaling.low, scaling.high - scaling.low
    atmosphere = scaling.atmosphere if scaling.reference == "gauge" else 0.0
    # A current loop saturates at 3.8 and 20.5 mA (NAMUR NE43); a voltage, a little later.
    least, most = (-0.0125, 1.03125) if unit == "A" else (-0.1, 1.1)

    def as_signal(value: float) -> float:
        share = (value - atmosphere - zero) / span
        if is_root:
            share = math.copysign(math.sqrt(abs(share)), share)
        signal = low + (high - low) * (least if share < least else most if share > most else share)
        return max(signal, 0.0) if unit == "Hz" else signal

    return as_signal


class Readout:
    """What the electronics do to single readings: spikes, coarse steps, and stale values."""

    def __init__(
        self, spike: float, interval: float, resolution: float, refresh: float, seed: str
    ) -> None:
        self._spike, self._interval = spike, interval
        self._resolution, self.refresh = resolution, refresh
        self._generator = random.Random(seed)
        self._next_spike = self._generator.expovariate(1 / interval) if spike else math.inf
        self._held, self._held_until = math.nan, -math.inf

    def __call__(self, t: float, reading: float, zero: float) -> float:
        """`zero` is the reading from which the steps count."""
        if t < self._held_until:
            return self._held
        if t >= self._next_spike:
            self._next_spike = t + self._generator.expovariate(1 / self._interval)
            reading += self._generator.choice((1, 1, -1)) * self._spike
        if self._resolution:
            reading = zero + round((reading - zero) / self._resolution) * self._resolution
        if self.refresh:
            self._held_until = (math.floor(t / self.refresh + 1e-6) + 1 - 1e-6) * self.refresh
        self._held = reading
        return reading


class Sensor:
    """After `update`, `reading` is the noiseless reading, and `trend` its recent rate of change."""

    def __init__(
        self,
        channel: Channel,
        source: Callable[[], float],
        lag: float,
        errors: tuple[float, float],
        noise: Noise,
        pickup: Callable[[], float] | None = None,
        readout: Readout | None = None,
    ) -> None:
        """`pickup` is an electrical offset, which the sensor's lag does not delay."""
        self.channel, self.source, self.lag = channel, source, lag
        self._pickup, self.readout = pickup, readout
        self._scaling = channel.scaling
        self.as_reading = _transmitter(channel.scaling) if channel.scaling else float
        self._gain, offset = errors
        self._ripples = channel.kind == units.TEMPERATURE
        # A thermometer's error of gain turns about 0 °C, not about absolute zero.
        self._offset = offset + (units.ZERO_CELSIUS * (1 - self._gain) if self._ripples else 0.0)
        self._truth = self._value = source()
        self._usual_sigma = self.sigma = noise.level * self._white()
        self.is_open = self._is_stuck = False
        self._t, self.reading, self._reported = -1.0, 0.0, math.nan
        self.update(0.0, noise.ripple(0.0))
        self.trend = 0.0

    def _white(self) -> float:
        channel, scaling = self.channel, self._scaling
        if self._ripples:
            sigma = _WHITE * math.sqrt(max(channel.rate / 50, 1.0))
        else:
            typical = abs(self._value) or (abs(scaling.high - scaling.low) if scaling else 1.0)
            sigma = _RELATIVE.get(channel.kind, 2e-5) * typical
        return sigma * signal_per_unit(channel)

    def update(self, now: float, ripple: float) -> None:
        """The exact response of a first-order lag to a truth that has moved in a straight line."""
        elapsed = now - self._t
        if elapsed <= 0.0:
            return
        value = truth = self.source()
        if self.lag:
            decay = math.exp(-elapsed / self.lag)
            trail = (truth - self._truth) * self.lag / elapsed * (1.0 - decay)
            value += (self._value - self._truth) * decay - trail
        self._t, self._truth, self._value = now, truth, value
        if not self._is_stuck:
            value = self._gain * value + self._offset + (ripple if self._ripples else 0.0)
            if self._pickup:
                value += self._pickup()
            reading = self.as_reading(value) if self._scaling else value
            self.reading, self.trend = reading, (reading - self.reading) / elapsed

    def read_out(self, t: float, reading: float) -> float:
        """A noisy reading as the instrument reports it."""
        if not self.readout or self._is_stuck:
            return reading
        is_celsius = self._ripples and not self._scaling
        self._reported = self.readout(t, reading, units.ZERO_CELSIUS if is_celsius else 0.0)
        return self._reported

    def freeze(self) -> None:
        self.stick(self.reading if math.isnan(self._reported) else self._reported)

    def with_error(self, value: float) -> float:
        return self._gain * value + self._offset

    def follow(self, source: Callable[[], float], lag: float) -> None:
        """From the last update on, respond to something else."""
        self.source, self.lag, self._truth = source, lag, source()

    def stick(self, reading: float, noisy: bool = False) -> None:
        self._is_stuck, self.reading, self.trend = True, reading, 0.0
        self.sigma = self._usual_sigma if noisy else 0.0

    def release(self) -> None:
        self._is_stuck, self.sigma = False, self._usual_sigma
        self.reading = self.as_reading(self.with_error(self._value))


class Acquisition:
    """A hardware-timed task. Its readings are interpolated within each step of the plant."""

    CAPACITY = 30.0  # s
    _ARRAYS_FROM = 500.0  # Hz

    def __init__(self, sensors: list[Sensor], rate: float, now: float, noise: Noise) -> None:
        self._sensors, self.rate, self._started, self._noise = sensors, rate, now, noise
        self._capacity = max(self.CAPACITY * rate, 100)
        self._made = self._taken = 0
        self._make = self._array if rate >= self._ARRAYS_FROM else self._lists
        self._chunks: list[Any] = []
        """Of readings not yet taken, each with a row for every input."""
        self.closed = self.overflowed = False
        self._coarse = [(row, one) for row, one in enumerate(sensors) if one.readout]
        for sensor in sensors:
            sensor.update(now, noise.ripple(now))

    def advance(self, now: float) -> None:
        count = int((now - self._started) * self.rate + 1e-6) - self._made
        if count <= 0 or self.closed:
            return
        ripple = self._noise.ripple(now)
        for sensor in self._sensors:
            sensor.update(now, ripple)
        # From now back to the first new reading, so not above zero.
        first = self._started + (self._made + 1) / self.rate - now
        self._made += count
        self._chunks.append(chunk := self._make(first, count))
        for index, sensor in self._coarse:
            row = chunk[index]
            for at in range(count):
                row[at] = sensor.read_out(now + first + at / self.rate, row[at])
        if self._made - self._taken > self._capacity:
            self.skip()
            self.overflowed = True

    def _lists(self, first: float, count: int) -> list[list[float]]:
        draw, rate = self._noise.batch(count * len(self._sensors)).pop, self.rate
        chunk = []
        for sensor in self._sensors:
            value, sigma = sensor.reading + first * sensor.trend, sensor.sigma
            chunk.append(row := [value + sigma * draw()])
            if count > 1:
                step = sensor.trend / rate
                for index in range(1, count):
                    row.append(value + index * step + sigma * draw())
        return chunk

    def _array(self, first: float, count: int) -> Floats:
        now = np.array([(one.reading, one.trend, one.sigma) for one in self._sensors])
        chunk: Floats = now[:, :2].dot(_straight_line(round(first * 1e9), self.rate, count))
        chunk += now[:, 2:] * self._noise.array(len(now), count)
        return chunk

    def available(self) -> int:
        return self._made - self._taken

    def read(self, count: int | None = None) -> tuple[float, list[list[float]] | Floats]:
        """The time of the first reading, and one row of at most `count` for each input."""
        available = self._made - self._taken
        count = available if count is None or count > available else count
        start = self._started + (self._taken + 1) / self.rate
        self._taken += count
        chunks, self._chunks = self._chunks, []
        if len(chunks) == 1 and count == available:
            return start, chunks[0]
        if chunks and self.rate >= self._ARRAYS_FROM:
            whole = np.hstack(chunks)
            self._chunks = [whole[:, count:]] if count < available else []
            return start, whole[:, :count]
        rows = [list(chain(*[one[row] for one in chunks])) for row in range(len(self._sensors))]
        self._chunks = [[row[count:] for row in rows]] if count < available else []
        return start, [row[:count] for row in rows]

    def skip(self) -> None:
        self.read()

    def close(self) -> None:
        self.closed = True


@lru_cache(maxsize=8)
def _straight_line(first_ns: int, rate: float, count: int) -> Floats:
    return np.array([np.ones(count), first_ns / 1e9 + np.arange(count) / rate])
