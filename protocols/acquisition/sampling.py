"""From blocks of readings to calibrated signals for the guards, and to rows for the record.

Plain floats are used from here on: on a handful of numbers, numpy is slower.
"""

import math
from typing import NamedTuple

from labctl.config import Rig
from labctl.formulas import Formulas
from labctl.instruments import Block, Stream
from protocols.acquisition.deriving import Derivation
from protocols.acquisition.feed import Feed
from protocols.acquisition.signal import NAN, Signal

__all__ = ["Row", "Sampler", "Signal"]


class Row(NamedTuple):
    """Every channel, in the rig's order, over the interval that ends at `t`."""

    t: float
    values: list[float]
    readings: list[float]
    fresh: list[float]
    """The readings again, but NaN where one is only held over from an earlier row."""


class Sampler:
    def __init__(self, rig: Rig, patience: float) -> None:
        """A row waits `patience` seconds for the fastest streams, and not at all for the others."""
        self.signals = {
            name: Signal(name, channel, index)
            for index, (name, channel) in enumerate(rig.channels.items())
        }
        self._rate, self._block, self._patience = (
            rig.acquisition.record,
            rig.acquisition.block,
            patience,
        )
        self._feeds: dict[tuple[str, ...], Feed] = {}
        self._pacers: list[Feed] = []
        self._next: int | None = None
        self._values, self._readings = [NAN] * len(self.signals), [NAN] * len(self.signals)
        self._held_until = [math.inf] * len(self.signals)
        """When each of those goes out of date; infinite for one that is missing already."""
        self._rig, formulas = rig, Formulas(rig)
        self._derived = []
        for name in formulas.order:
            signal = self.signals[name]
            signal.sources = [self.signals[one] for one in formulas.inputs(name)]
            for one in rig.behind(name):
                self.signals[one].serves.append(signal.channel)
            derivation = Derivation(signal, formulas[name], self.signals, patience)
            self._derived.append((derivation, Feed([signal], self._rate)))
        self._sources = [results for _, results in self._derived]
        """Every feed that a row draws on."""
        self.stated = {
            name: one.value for name, one in rig.channels.items() if one.value is not None
        }
        """The latest values that the operator has given. Any thread may change one."""
        self._typed = Stream(tuple(self.stated), self._block, lambda: None)
        if self.stated:
            self.add_stream(self._typed)

    def add_stream(self, stream: Stream, hold: float = 0.0) -> None:
        """A reading stands in the rows for a few periods, and at least `hold` seconds."""
        feed = self._feeds[stream.channels] = Feed(
            [self.signals[one] for one in stream.channels], self._rate, stream.period
        )
        for signal in feed.signals:
            signal.slow_to(stream.period)
            signal.hold = max(signal.hold, hold)
        if not stream.polled and stream.period <= self._block * 1.5:
            self._pacers.append(feed)
        self._sources = [*self._feeds.values(), *[results for _, results in self._derived]]
        self._pace_derived()

    def _pace_derived(self) -> None:
        """A derived channel is worked out whenever one of its fastest streams delivers."""
        for feed in self._feeds.values():
            feed.derived = []
        for derivation, results in self._derived:
            signal, behind = derivation.signal, self._rig.behind(derivation.signal.name)
            read = set(behind) - self.stated.keys() or set(behind)
            feeds = [feed for names, feed in self._feeds.items() if read.intersection(names)]
            if not read <= {one.name for feed in feeds for one in feed.signals}:
                continue
            period = min(feed.period for feed in feeds)
            fastest = [feed for feed in feeds if feed.period < 1.5 * period]
            for feed in fastest:
                feed.derived.append((derivation, results))
            if len(fastest) > 1:
                derivation.spacing = min(period, 1 / self._rate) / (2 * len(fastest))
            signal.slow_to(period)
            signal.hold = max(signal.hold, min(self.signals[one].hold for one in read))

    def take(self, stream: Stream, block: Block, offset: float) -> None:
        """Show a block to its signals, and keep it for the rows."""
        start, interval, values = block
        self._feeds[stream.channels].take(start + offset, interval, values)

    def rows(self, now: float) -> list[Row]:
        """The rows that are now complete."""
        if self.stated:
            self.take(self._typed, Block(now, 0.0, [[one] for one in self.stated.values()]), 0.0)
        if self._next is None:
            self._next = math.floor(now * self._rate)
        rows = []
        while self._is_complete(self._next, now):
            self._next += 1
            rows.append(self._row(self._next - 1))
        return rows

    def _is_complete(self, number: int, now: float) -> bool:
        if not self._pacers:
            return number + 1 <= now * self._rate + 1e-6
        for feed in self._pacers:
            if feed.complete < number:
                return number + 1 <= (now - self._block - self._patience) * self._rate
        return True

    def _row(self, number: int) -> Row:
        t, values, readings = (number + 1) / self._rate, self._values, self._readings
        fresh, held_until = [NAN] * len(values), self._held_until
        for feed in self._sources:
            if feed.pending and feed.pending[0][0] <= number:
                for position, mean in enumerate(feed.means_up_to(number)):
                    signal = feed.signals[position]
                    index, convert = signal.index, signal.convert
                    fresh[index] = readings[index] = mean
                    values[index] = convert(mean) if convert else mean
                    held_until[index] = t + signal.hold
        if t > min(held_until):
            for index, until in enumerate(held_until):
                if t > until:
                    values[index], readings[index], held_until[index] = NAN, NAN, math.inf
        return Row(t, values.copy(), readings.copy(), fresh)
