"""Tell from the data alone that a module is clocked faster than it converts.

Equal readings prove nothing, as a quiet signal on a coarse converter gives them too. But such a
signal moves at random moments, or else by one step of the converter at a time. A module that
repeats holds *every* value for the same time, and then jumps by amounts that vary.
"""

import numpy as np

from labctl.arrays import Floats

_KEPT = 600  # changes, enough to see one repeat in thirty samples
_HOLDS, _REPEATS = 8, 16  # the least evidence: so many held values, and repeated samples in all
_CLEARED = 6  # changes in a row, after which a first look need not go on


class RepeatWatch:
    """For the channels of one module, which convert together."""

    def __init__(self, channels: int) -> None:
        self.count = 0
        """Of the samples seen."""
        self._at = np.zeros(0, dtype=np.int64)
        self._values = np.zeros((channels, 0))
        """Only the samples at which some channel changed."""

    def see_parts(self, parts: list[Floats], rows: list[int]) -> float | None:
        """Like `see` of these rows of the blocks, joined. Mostly the last few blocks will do."""
        needed = _KEPT // parts[-1].shape[1] + 1
        latest = np.hstack(parts[-needed:])[rows, -_KEPT - 1 :]
        if latest.shape[1] > _KEPT and (abs(np.diff(latest)) > 0).all(axis=1).any():
            # As is usual, a channel has changed at every sample that would be kept.
            self.count += sum(part.shape[1] for part in parts)
            self._at = np.arange(self.count - _KEPT, self.count)
            self._values = np.nan_to_num(latest[:, 1:])
            return None
        return self.see(np.hstack(parts)[rows])

    def see(self, block: Floats) -> float | None:
        """The samples for each conversion, if these channels are now known to repeat."""
        joined = np.hstack([self._values[:, -1:], np.nan_to_num(block)])
        changed = _changes(joined)[:, -block.shape[1] :].any(axis=0)
        at = np.flatnonzero(changed)[-_KEPT:]
        self._at = np.concatenate([self._at, self.count + at])[-_KEPT:]
        self._values = np.hstack([self._values, joined[:, at - block.shape[1]]])[:, -_KEPT:]
        self.count += block.shape[1]
        # One channel that changes more often than the others shows that the module can.
        changes = _changes(self._values)
        counts = changes.sum(axis=1)
        for row in np.flatnonzero(counts >= counts.max() - 1):
            if ratio := _ratio(self._at[changes[row]], self._values[row, changes[row]]):
                return ratio
        return None

    def has_seen_enough(self, interval: float) -> bool:
        """Whether a repeat would have shown by now, or the signal is too quiet ever to tell."""
        changes = int(_changes(self._values).sum(axis=1).max())
        is_fresh = changes == self.count > _CLEARED
        is_irregular = min(changes, self.count - changes) > 2 * _REPEATS
        return is_fresh or is_irregular or self.count * interval > 2.5 * max(changes, 1)


def _changes(rows: Floats) -> np.ndarray:
    """True where a value differs from the one before it, and for the first."""
    return np.asarray(np.diff(rows, axis=1, prepend=np.nan) != 0)


def _ratio(at: np.ndarray, values: Floats) -> float | None:
    """A channel took each of `values` at the sample of that number in `at`."""
    holds = np.diff(at)
    held = np.flatnonzero(holds > 1)
    repeats = np.cumsum(holds[held][::-1] - 1)
    needed = max(_HOLDS, int(np.searchsorted(repeats, _REPEATS)) + 1)
    if needed > len(held):
        return None
    held = held[-needed:]
    holds, recent = holds[held[0] :], values[held[0] :]
    # With 5.5 samples a conversion, holds are 5 and 6 long; with 1.3, every third or fourth is 2.
    if np.ptp(holds) > 1 or np.ptp(np.diff(held)) > 1:
        return None
    if len(np.unique(values[held])) < 0.75 * needed:
        return None
    steps = np.abs(np.diff(recent)) / np.diff(np.unique(recent)).min()
    is_fine = np.median(steps) >= 3 or np.sum(np.abs(steps - steps.round()) > 0.05) >= 3
    return float(holds.mean()) if is_fine else None
