"""Serve every instrument of a rig, and describe the rig as the real drivers will find it."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import cached_property
from typing import Any, Protocol, Self

from labctl import units
from labctl.config import Document
from labctl.errors import InputError
from labctl.instruments import Instrument, Setup
from simulators.simulation import Simulation
from simulators.wire.live import Live
from simulators.wire.meter import MeterServer
from simulators.wire.modbus import ModbusServer
from simulators.wire.supply import SupplyServer

TICK = 0.01
"""Seconds between calls of `tick`."""


class Server(Protocol):
    settings: dict[str, Any]
    """The keys of the instrument's table that lead a driver here. None removes one."""

    def stop(self) -> None: ...


class ServedRig:
    """Inside `with`, the servers listen and `document` points at them."""

    def __init__(
        self,
        document: Document,
        simulation: Simulation,
        drivers: Mapping[str, Instrument],
        *,
        one_connection: bool = False,
        rtu: bool = False,
    ) -> None:
        units.preload()  # or every server would stand still at the first reply in an unusual unit
        self._original, self._simulation, self._drivers = document, simulation, drivers
        self._makers: dict[str, Callable[[Live, Setup], Server]] = {
            "keysight-n5700": lambda live, setup: SupplyServer(live, setup, one_connection),
            "scpi-supply": lambda live, setup: SupplyServer(live, setup, one_connection),
            "scpi-meter": MeterServer,
            "micro-motion": lambda live, setup: ModbusServer(live, setup, rtu),
            "ni-daqmx": _daq_server,
        }
        self.servers: dict[str, Server] = {}
        self._stack = ExitStack()
        for name, connection in simulation.rig.instruments.items():
            if connection.driver not in self._makers:
                error = InputError(
                    f"there is no wire server for '{connection.driver}'",
                    place=f"instruments.{name}.driver",
                    remedy="Use `labctl run --simulate`, or a rig file without this instrument.",
                )
                raise document.blame([error])

    def __enter__(self) -> Self:
        self.live = Live(self._simulation)
        rig = self._simulation.rig
        with ExitStack() as stack:
            for name, connection in rig.instruments.items():
                with self.live.now():
                    server = self._makers[connection.driver](self.live, self._drivers[name].setup)
                self.servers[name] = server
                stack.callback(server.stop)
            stack.callback(self.live.ended.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    @cached_property
    def document(self) -> Document:
        changes: dict[tuple[str, ...], Any] = {
            ("instruments", name, key): value
            for name, server in self.servers.items()
            for key, value in server.settings.items()
        }
        if table := self._simulation.rig.fluid_table:  # the new file may lie in another folder
            changes["fluid_table",] = str(table.resolve())
        return self._original.edited(changes)

    def tick(self) -> None:
        """Keep the plant and its log going while no client calls."""
        with self.live.now():
            pass


def _daq_server(live: Live, setup: Setup) -> Server:
    from simulators.wire.daq import DaqServer

    return DaqServer(live, setup)
