"""One stream's blocks, cut into a piece for each row that they touch, and shown to its signals."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from itertools import pairwise
from operator import sub
from typing import Any

import numpy as np

from labctl.arrays import Floats
from protocols.acquisition.deriving import Derivation
from protocols.acquisition.signal import Signal

Values = Sequence[Sequence[float]] | Floats
"""The readings of each channel."""


class Feed:
    def __init__(self, signals: list[Signal], rate: float, period: float = math.inf) -> None:
        """`rate` is that of the rows, and `period` the time between two blocks."""
        self.signals, self._rate, self.period = signals, rate, period
        self._numbered = list(enumerate(signals))
        self.derived: list[tuple[Derivation, Feed]] = []
        """What is worked out whenever this one delivers, and where each result waits."""
        self.pending: deque[tuple[int, int, Sequence[float]]] = deque()
        """The pieces that no row has taken yet: the row's number, the count, and the means."""
        self.complete = -1
        """The last row for which all readings have come."""

    def take(self, start: float, interval: float, values: Values) -> None:
        total = len(values[0]) if len(values) else 0
        if total == 1:  # as of most instruments
            row, means = math.floor(start * self._rate + 1e-6), []
            for index, signal in self._numbered:
                reading = float(values[index][0])
                means.append(signal.take(start, reading, reading, reading))
            self.pending.append((row, 1, means))
            if self.derived:
                self._derive(row, 1, start, {})
        elif total:
            self._take_several(start, interval, values, total)
        self.complete = math.floor((start + total * interval) * self._rate + 1e-6) - 1

    def _take_several(self, start: float, interval: float, values: Values, total: int) -> None:
        """A calm wall takes the block whole. The others take it piece by piece, in step."""
        rows, times, cuts = self._pieces(start, interval, total)
        counts, busy = list(map(sub, cuts[1:], cuts)), []
        means, lows, highs = _summary(values, cuts, counts)
        for at, signal in self._numbered:
            if self.derived or not signal.take_whole(times, means[at], lows[at], highs[at]):
                busy.append((at, signal))
        if busy:
            lowest = _by_piece(values, cuts, min, np.minimum)
            highest = _by_piece(values, cuts, max, np.maximum)
            for at, t in enumerate(times):
                for index, signal in busy:
                    own = means[index]
                    own[at] = signal.take(t, own[at], lowest[index][at], highest[index][at])
                if self.derived:
                    named = zip(self.signals, values, strict=True) if counts[at] > 1 else ()
                    piece = {one.name: each[cuts[at] : cuts[at + 1]] for one, each in named}
                    self._derive(rows[at], counts[at], t, piece)
        self.pending.extend(zip(rows, counts, zip(*means)))  # noqa: B905, as `strict` is slow

    def _pieces(
        self, start: float, interval: float, total: int
    ) -> tuple[list[int], list[float], list[int]]:
        """Each piece's row and the time of its last reading, and the places of the cuts."""
        rate, rows, times, cuts = self._rate, [], [], [0]
        end, cut = (start + (total - 1) * interval) * rate + 1e-6, 0
        while cut < total:
            row = math.floor((start + cut * interval) * rate + 1e-6)
            if end < row + 1:
                cut = total
            else:
                cut = max(cut + 1, math.ceil(((row + 1 - 1e-6) / rate - start) / interval))
            rows.append(row)
            times.append(start + (cut - 1) * interval)
            cuts.append(cut)
        return rows, times, cuts

    def _derive(self, row: int, count: int, t: float, piece: dict[str, Any]) -> None:
        for derivation, results in self.derived:
            if (mean := derivation.take(t, piece)) is not None:
                results.pending.append((row, count, [mean]))

    def means_up_to(self, number: int) -> Sequence[float]:
        """Take out the readings for that row and any before it, of which there must be some."""
        pending = self.pending
        _, count, means = pending.popleft()
        while pending and pending[0][0] <= number:
            _, more, others = pending.popleft()
            count += more
            share = more / count
            means = [mean + (others[at] - mean) * share for at, mean in enumerate(means)]
        return means


def _summary(
    values: Values, cuts: list[int], counts: list[int]
) -> tuple[list[list[float]], list[float], list[float]]:
    """For each channel the mean of each piece, and the lowest and highest reading of all."""
    if isinstance(values, np.ndarray):
        means = np.add.reduceat(values, cuts[:-1], 1) / counts
        lows, highs = np.minimum.reduce(values, 1), np.maximum.reduce(values, 1)
        return means.tolist(), lows.tolist(), highs.tolist()
    by_piece, lowest, highest = [], [], []
    for one in values:
        by_piece.append([sum(one[a:b]) / (b - a) for a, b in pairwise(cuts)])
        lowest.append(min(one))
        highest.append(max(one))
    return by_piece, lowest, highest


def _by_piece(
    values: Values, cuts: list[int], of_list: Callable[[Sequence[float]], float], of_array: np.ufunc
) -> Sequence[Sequence[float]]:
    if isinstance(values, np.ndarray):
        found: list[list[float]] = of_array.reduceat(values, cuts[:-1], 1).tolist()
        return found
    return [[of_list(one[a:b]) for a, b in pairwise(cuts)] for one in values]
