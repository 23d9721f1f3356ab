"""Why the heater went off."""

import math
from typing import NamedTuple

from labctl.records import StopReason


class Trip(NamedTuple):
    reason: StopReason
    detail: str
    stop_pump: bool = False
    planned: bool = False
    """Whether the procedure ended of itself, with no guard firing."""
    passing: bool = False
    """Whether its cause may clear up by itself: a fault of the computer or a link, or a rise that
    was cut on suspicion alone.
    """
    doubt: str = ""
    """Why this is too little evidence for a value of CHF."""
    began: float = math.inf
    """When the crisis began, if that was well before the trip. No later point was survived."""

    @property
    def is_chf(self) -> bool:
        return self.reason.startswith("chf")


def fault(detail: str, *, stop_pump: bool = False, passing: bool = False) -> Trip:
    return Trip("fault", detail, stop_pump, passing=passing)
