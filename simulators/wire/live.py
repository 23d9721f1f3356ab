"""A simulation that keeps pace with the wall clock, shared by the servers' threads."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from simulators.simulation import Simulation

_SHORTEST_STEP = 0.001  # s
_LOG_PERIOD = 0.04  # s, which leaves room to be late for a line every 0.1 s


class Live:
    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        self.log: Callable[[dict[str, Any]], None] | None = None
        self.ended = threading.Event()
        self._lock = threading.RLock()
        self._epoch = time.monotonic() - simulation.now()
        self._logged_at = -_LOG_PERIOD
        self._was_on: bool | None = None

    @contextmanager
    def now(self) -> Iterator[Simulation]:
        """The simulation as it is at this moment, for this thread alone."""
        with self._lock:
            behind = time.monotonic() - self._epoch - self.simulation.now()
            if behind >= _SHORTEST_STEP:
                self.simulation.advance(behind)
                self._report()
            try:
                yield self.simulation
            finally:
                self._report()

    def active(self, *faults: str) -> bool:
        with self.now() as simulation:
            return any(map(simulation.active, faults))

    def take(self, fault: str) -> bool:
        with self.now() as simulation:
            return simulation.take(fault)

    def _report(self) -> None:
        if not self.log:
            return
        state, now = self.simulation.state(), self.simulation.now()
        if state["output_on"] != self._was_on or now - self._logged_at >= _LOG_PERIOD:
            self._was_on, self._logged_at = state["output_on"], now
            self.log({"t": time.time(), **state})
