"""Faults of the computer itself, acted out on the objects that a simulated run uses."""

import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from labctl.instruments import Instrument
from simulators.simulation import Simulation


@contextmanager
def host_faults(
    simulation: Simulation, writer: object, reducer: object, instruments: Iterable[Instrument]
) -> Iterator[None]:
    def failing(owner: object, method: str, fault: str, error: Exception) -> None:
        sound: Callable[..., Any] = getattr(owner, method)

        def call(*arguments: Any, **keywords: Any) -> Any:
            if simulation.active(fault):
                raise error.with_traceback(None)
            return sound(*arguments, **keywords)

        setattr(owner, method, call)

    failing(writer, "commit", "disk-full", sqlite3.OperationalError("database or disk is full"))
    failing(writer, "commit", "disk-stall", sqlite3.OperationalError("database is locked"))
    failing(reducer, "reduce", "reduction-error", ZeroDivisionError("injected fault"))
    failing(next(iter(instruments)), "close", "cleanup-error", RuntimeError("injected fault"))
    wall_clock = time.time
    time.time = lambda: wall_clock() - (3600 if simulation.active("clock-step") else 0)
    try:
        yield
    finally:
        time.time = wall_clock
