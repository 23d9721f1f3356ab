"""A run's samples at every scale, in bounded memory, so that a trend costs the same on any day.

The newest rows are kept as they are. Above them stand levels of bins, each four times as wide as
the one below, that hold the lowest and the highest value: a spike of one row shows at every scale.
Each level keeps only its newest bins, and a level is added whenever the top one is about to forget
the start of the run.
"""

import threading
from typing import NamedTuple

import numpy as np

from labctl.arrays import Floats

CAPACITY = 4096
_FACTOR = 4
_GAP = 5
"""Rows further apart than this many periods have a gap between them."""


class Bins(NamedTuple):
    """The time of each bin's first row, and a column of extremes for each trace."""

    t: Floats
    low: Floats
    high: Floats

    def part(self, first: int, last: int | None = None) -> "Bins":
        return Bins(*(array[first:last] for array in self))

    def joined(self, later: "Bins") -> "Bins":
        return Bins(*(np.concatenate(pair) for pair in zip(self, later, strict=True)))

    def merged(self, width: float) -> "Bins":
        """In bins of `width` seconds. A bin is NaN only if all in it is; an empty one is absent."""
        if not len(self.t):
            return self
        starts = np.flatnonzero(np.diff(np.floor(self.t / width), prepend=-np.inf))
        low, high = np.fmin.reduceat(self.low, starts), np.fmax.reduceat(self.high, starts)
        return Bins(self.t[starts], low, high)


class Lines(NamedTuple):
    """What to draw: times, and a column of values for each trace, with NaN at every gap."""

    t: Floats
    values: Floats
    coarse: bool
    """Whether the run file has finer detail than this."""


class _Level:
    def __init__(self, width: float, bins: Bins) -> None:
        self.width, self.bins = width, bins
        self.since = -np.inf
        """What came before this time is forgotten."""

    def add(self, rows: Bins, *, merge: bool) -> None:
        if merge:
            rows = self.bins.part(-1).joined(rows).merged(self.width)
        self.bins = (self.bins.part(0, -1) if merge else self.bins).joined(rows)

    def trim(self) -> None:
        if len(self.bins.t) > CAPACITY:
            self.bins = Bins(*(array[-CAPACITY:].copy() for array in self.bins))
            self.since = self.bins.t[0]


class History:
    """One thread may add rows while another draws."""

    def __init__(self, traces: int, period: float) -> None:
        self.period = period
        self.start = self.end = 0.0
        self.rows = 0
        nothing = np.empty((0, traces))
        self._levels = [_Level(period, Bins(np.empty(0), nothing, nothing))]
        self._lock = threading.Lock()

    @property
    def size(self) -> int:
        """The bytes held."""
        return sum(array.nbytes for level in self._levels for array in level.bins)

    def add(self, t: Floats, values: Floats) -> None:
        """Rows later than any before, with a column of `values` for each trace."""
        if not len(t):
            return
        values = np.where(np.isfinite(values), values, np.nan)
        with self._lock:
            for index, level in enumerate(self._levels):
                level.add(Bins(t, values, values), merge=index > 0)
            while len((top := self._levels[-1]).bins.t) > CAPACITY:
                width = top.width * _FACTOR
                self._levels.append(_Level(width, top.bins.merged(width)))
            for level in self._levels:
                level.trim()
            self.start = self.start if self.rows else float(t[0])
            self.end = float(t[-1])
            self.rows += len(t)

    def lines(self, start: float, end: float, columns: int) -> Lines:
        """From `start` to `end`, in about `columns` bins."""
        with self._lock:
            level = next(level for level in self._levels if level.since <= start)
            bins = level.bins
        first, last = np.searchsorted(bins.t, (start, end))
        bins = bins.part(max(first - 1, 0), last + 1)
        pixel = (end - start) / columns
        # A width of the level's, doubled some times, keeps bins still while the view slides.
        width = level.width * 2 ** max(np.ceil(np.log2(pixel / level.width)), 0)
        if width > level.width:
            bins = bins.merged(width)
        t, values = _strokes(bins, width, max(2 * width, _GAP * self.period))
        return Lines(t, values, coarse=level.width > max(self.period, 2 * pixel))


def _strokes(bins: Bins, width: float, gap: float) -> tuple[Floats, Floats]:
    """Two points for each bin, in the order that follows the trend, and a break at each gap."""
    middle = bins.low + bins.high
    falling = np.diff(middle, axis=0, prepend=middle[:1]) < 0
    values = np.empty((2 * len(bins.t), bins.low.shape[1]))
    values[0::2] = np.where(falling, bins.high, bins.low)
    values[1::2] = np.where(falling, bins.low, bins.high)
    t = np.repeat(bins.t, 2)
    t[1::2] += np.minimum(width, np.diff(bins.t, append=np.inf)) / 4  # a lone row is still a mark
    breaks = 2 * (np.flatnonzero(np.diff(bins.t) > gap) + 1)
    return np.insert(t, breaks, t[breaks]), np.insert(values, breaks, np.nan, axis=0)
