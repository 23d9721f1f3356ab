"""Sensor faults in a logged temperature. A log can be read ahead, which a live run cannot do."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labctl import units
from labctl.arrays import Floats
from protocols.guards.trip import Trip, fault

PLAUSIBLE = (73.0, 1620.0)  # K, the range of a type K thermocouple
_JUMP, _JUMP_RATE = 100.0, 40.0  # K between two rows, and K/s
_DEPTH = 10.0  # K below its level
_SAME_LEVEL = 5.0  # K
_LONGEST, _HELD = 600.0, 30.0  # s


class Found(NamedTuple):
    row: int
    trip: Trip


def broken_rows(t: Floats, kelvin: Floats, over_range: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Rows marked over-range, outside any sensor's range, or after a jump that no wall makes."""
    broken = over_range | (kelvin < PLAUSIBLE[0]) | (kelvin > PLAUSIBLE[1])
    rows = np.flatnonzero(np.isfinite(kelvin) & ~broken)
    rises = np.diff(kelvin[rows])
    jumps = np.abs(rises) > np.maximum(_JUMP, _JUMP_RATE * np.diff(t[rows]))
    # A thin heater in a slow log can run away that fast, but not for one row alone.
    sustained = (rises[1:] > rises[:-1] / 10) & (rises[:-1] > rises[1:] / 10)
    jumps[1:] &= ~sustained
    jumps[:-1] &= ~sustained
    # The readings are not to be trusted until a second jump brings them back.
    broken[rows[1:]] = np.cumsum(jumps) % 2 == 1
    return np.asarray(broken)


def first_fault(
    name: str, t: Floats, kelvin: Floats, broken: NDArray[np.bool_], silent: float
) -> Found | None:
    found = []
    if broken.any():
        row = int(broken.argmax())
        reading = (
            "over-range" if np.isnan(kelvin[row]) else units.show(kelvin[row], units.TEMPERATURE)
        )
        found.append(Found(row, fault(f"{name} read {reading}: an open or loose sensor")))
    rows = np.flatnonzero(np.isfinite(kelvin) | broken)
    if len(rows) > 1:
        # A slow channel in a fast log is empty in most rows.
        patience = max(silent, 5 * float(np.median(np.diff(t[rows]))))
        latest = rows[np.maximum(np.searchsorted(rows, np.arange(len(t)), side="right") - 1, 0)]
        if (late := t - t[latest] > patience).any():
            found.append(
                Found(int(late.argmax()), fault(f"{name} had no reading for {patience:.3g} s"))
            )
    return min(found, default=None)


def dropout_around(t: Floats, kelvin: Floats, row: int) -> range | None:
    """The rows of a dropout, if the rise at `row` is only the way back from one.

    A loose thermocouple falls far below a level that it held, and then holds that level again.
    A wall at CHF starts from its level and leaves it.
    """

    def rows(start: float, end: float) -> slice:
        return slice(int(np.searchsorted(t, start)), int(np.searchsorted(t, end, side="right")))

    past, future = rows(t[row] - _LONGEST, t[row]), rows(t[row], t[row] + _LONGEST)
    earlier = kelvin[past.start : row]
    if not np.isfinite(earlier).any():
        return None
    level = np.nanmax(earlier)
    left = past.start + int(np.flatnonzero(earlier >= level - _SAME_LEVEL)[-1])
    back = np.flatnonzero(kelvin[row : future.stop] >= level - _SAME_LEVEL)
    low = np.flatnonzero(kelvin[left:row] < level - _DEPTH)
    if not back.size or not low.size:
        return None
    returned = row + int(back[0])
    before = kelvin[rows(t[left] - _HELD, t[left])]
    after = kelvin[returned : rows(t[returned], t[returned] + _HELD).stop]
    held = min(np.nanmedian(before), np.nanmin(after)) > level - _DEPTH
    if held and np.nanmax(after) < level + _SAME_LEVEL:
        return range(left + int(low[0]), returned + 1)
    return None
