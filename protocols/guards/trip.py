"""Why the heater went off."""

from typing import NamedTuple

from labctl.records import StopReason


class Trip(NamedTuple):
    reason: StopReason
    detail: str
    stop_pump: bool = False
    planned: bool = False
    """Whether the ramp ended of itself, with no guard firing."""

    @property
    def is_chf(self) -> bool:
        return self.reason.startswith("chf")


def fault(detail: str, *, stop_pump: bool = False) -> Trip:
    return Trip("fault", detail, stop_pump)
