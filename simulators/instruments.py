"""Simulated instruments, which stand in for the drivers in virtual time.

Each does what its driver would make of a fault, and none ever waits: where the real call would time
out, this one fails at once. A laboratory's own is registered in the entry-point group
`labctl.simulators` under its driver's name, and is built as `Class(setup, simulation)`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from labctl import plugins
from labctl.errors import InstrumentError
from labctl.instruments import (
    INHIBITED,
    Block,
    Camera,
    Instrument,
    Setup,
    Stream,
    Supply,
    SupplyStatus,
)
from simulators.devices import Device
from simulators.sensors import Acquisition
from simulators.simulation import Simulation


def twins(drivers: Mapping[str, Instrument], simulation: Simulation) -> dict[str, Instrument]:
    """For each unopened driver, the simulated instrument that stands in for it."""
    return {name: _twin(driver, simulation) for name, driver in drivers.items()}


def _twin(driver: Instrument, simulation: Simulation) -> Instrument:
    """The simulator registered for this driver, or else the generic one of its kind."""
    setup = driver.setup
    name = simulation.rig.instruments[setup.name].driver
    build: Callable[[Setup, Simulation], Instrument]
    if name in plugins.installed("simulators"):
        build = plugins.load("simulators", name)
    elif isinstance(driver, Supply):
        build = SimulatedSupply
    elif isinstance(driver, Camera):
        build = SimulatedCamera
    elif setup.outputs or any(one.rate > 1 / setup.block for one in setup.channels.values()):
        build = SimulatedDaq
    else:
        build = SimulatedMeter
    return build(setup, simulation)


def _by_rate(setup: Setup) -> dict[float, dict[str, str]]:
    """The channels' names and inputs, for each rate."""
    groups: dict[float, dict[str, str]] = {}
    for name, channel in setup.channels.items():
        groups.setdefault(channel.rate, {})[name] = channel.input
    return groups


def _polled(setup: Setup, device: Device, answers: Callable[[], bool]) -> list[Stream]:
    def read(inputs: Sequence[str], period: float) -> Block | None:
        if not answers():
            return None
        return Block(setup.clock(), period, [[device.read(input_)] for input_ in inputs])

    return [
        Stream(tuple(group), 1 / rate, partial(read, list(group.values()), 1 / rate))
        for rate, group in _by_rate(setup).items()
    ]


class SimulatedSupply(Supply):
    def __init__(self, setup: Setup, simulation: Simulation) -> None:
        super().__init__(setup)
        self._simulation, self._model = simulation, simulation.supply(setup.name)
        self._is_heater = setup.name == simulation.rig.heater.supply
        self.max_voltage, self.max_current = self._model.max_voltage, self._model.max_current
        self._told: float | None = None
        self._meddled: tuple[str, ...] = ()

    def _is_linked(self) -> bool:
        active = self._simulation.active
        return not (self._is_heater and (active("supply-link-lost") or active("supply-refused")))

    def _exchange(self, commands: int, *, urgent: bool = False) -> None:
        """`commands` is how many the real driver sends for this call."""
        name, take = self.setup.name, self._simulation.take
        if not self._is_linked():
            raise InstrumentError(f"{name} refuses the connection")
        if self._is_heater and take("supply-closed-socket"):
            raise InstrumentError(f"{name} closed the connection")
        if self._is_heater and take("supply-late-reply"):
            raise InstrumentError(f"{name} did not answer in time")
        self._model.feed_watchdog()
        self._model.take_time(commands, urgent=urgent)

    def open(self) -> str:
        self._exchange(2)
        return f"simulated supply, {self.max_voltage:g} V, {self.max_current:g} A"

    def close(self) -> None:
        """Leaves the output as it is, like a real supply whose cable is pulled."""

    def apply(self, voltage: float, current_limit: float) -> None:
        is_trim = abs(voltage - self._model.set_voltage) < 0.02 * voltage
        self._exchange(3 if is_trim else 6)
        if not (0 <= voltage <= self.max_voltage and 0 <= current_limit <= self.max_current):
            raise InstrumentError(
                f"{self.setup.name} cannot give {voltage:g} V and {current_limit:g} A: "
                f"it is rated {self.max_voltage:g} V and {self.max_current:g} A"
            )
        if self._told is not None and abs(self._model.set_voltage - self._told) > 1e-9:
            self._meddled = ("its set point was changed by someone else",)
        self._told = voltage
        self._model.program(voltage, current_limit, max(1.1 * voltage, 5.0))

    def switch_on(self) -> None:
        self._exchange(4)
        self._model.switch(False)
        self._model.clear_protection()
        self._model.switch(True)

    def status(self) -> SupplyStatus:
        self._exchange(3)
        model = self._model
        alarms = (*sorted(model.tripped), *([INHIBITED] if model.inhibited else []), *self._meddled)
        voltage, current = model.measure()
        return SupplyStatus(
            model.enabled, voltage, current, model.set_voltage, model.set_current, alarms
        )

    def cut(self) -> None:
        if self._is_linked():
            self._model.take_time(1, urgent=True)
            self._model.switch(False)

    def switch_off(self) -> None:
        self._exchange(3)
        self._model.switch(False)
        self._model.program(voltage=0.0)
        self._told, self._meddled = None, ()

    def arm_watchdog(self, timeout: float) -> None:
        self._exchange(3)
        self._model.arm_watchdog(timeout)

    def feed_watchdog(self) -> None:
        self._exchange(0)
        if "watchdog" in self._model.tripped:
            raise InstrumentError(f"the watchdog of {self.setup.name} has expired")

    def disarm_watchdog(self) -> None:
        self._exchange(1)
        self._model.arm_watchdog(None)


class _Driving(Instrument):
    """An instrument whose outputs are the lines of a device."""

    _device: Device

    def _reach(self) -> None:
        """Raises if the instrument does not answer."""

    def close(self) -> None:
        """Leaves the outputs as they are."""

    def write(self, output: str, level: float) -> None:
        if output not in self.setup.outputs:
            super().write(output, level)
        self._reach()
        self._device.write(self.setup.outputs[output].line, level)

    def cut(self) -> None:
        try:
            self.switch_off()
        except InstrumentError:
            return

    def switch_off(self) -> None:
        for output in self.setup.outputs.values():
            if output.heats:
                self._reach()
                self._device.write(output.line, output.level(0.0))


class SimulatedMeter(_Driving):
    """A polled instrument. If it reads the wall, it also has the faults of a DAQ."""

    def __init__(self, setup: Setup, simulation: Simulation) -> None:
        super().__init__(setup)
        self._simulation, self._device = simulation, simulation.meter(setup.name)
        roles = simulation.rig.roles_read_by(setup.name)
        self._reads_flow, self._reads_wall = "mass_flow" in roles, "wall" in roles

    def _reach(self) -> None:
        active, take = self._simulation.active, self._simulation.take
        is_silent = self._reads_flow and (active("meter-silent") or take("meter-late-reply"))
        if is_silent or (self._reads_wall and active("daq-lost")):
            raise InstrumentError(f"{self.setup.name} did not answer in time")

    def _answers(self) -> bool:
        self._reach()
        active = self._simulation.active
        return not (self._reads_wall and (active("daq-stall") or active("daq-hang")))

    def open(self) -> str:
        self._reach()
        return "simulated meter"

    def streams(self) -> Sequence[Stream]:
        return _polled(self.setup, self._device, self._answers)


class SimulatedDaq(_Driving):
    def __init__(self, setup: Setup, simulation: Simulation) -> None:
        super().__init__(setup)
        self._simulation = simulation
        self._device = self._daq = simulation.daq(setup.name)
        self._acquisitions: dict[float, Acquisition] = {}

    def _reach(self) -> None:
        if self._simulation.active("daq-lost"):
            raise InstrumentError(f"{self.setup.name} cannot be reached")

    def open(self) -> str:
        self._reach()
        return "simulated DAQ"

    def close(self) -> None:
        while self._acquisitions:
            self._acquisitions.popitem()[1].close()

    def streams(self) -> Sequence[Stream]:
        streams = []
        for rate, group in _by_rate(self.setup).items():
            inputs = list(group.values())
            self._acquisitions[rate] = self._daq.acquire(inputs, rate)
            read = partial(self._read, self._acquisitions[rate], list(group))
            streams.append(Stream(tuple(group), max(self.setup.block, 1 / rate), read, False))
        return streams

    def _read(self, acquisition: Acquisition, names: Sequence[str]) -> Block | None:
        if self._simulation.is_faulty or acquisition.overflowed:
            return self._read_faulty(acquisition, names)
        return _block(acquisition, acquisition.available())

    def _read_faulty(self, acquisition: Acquisition, names: Sequence[str]) -> Block | None:
        simulation, count = self._simulation, acquisition.available()
        self._reach()
        if simulation.active("daq-hang"):
            return None
        overflowed = acquisition.overflowed or simulation.take("daq-overflow")
        if overflowed or simulation.take("daq-usb-abort"):
            acquisition.skip()
            acquisition.overflowed = False
            cause = "its buffer overflowed" if overflowed else "a transfer was aborted"
            raise InstrumentError(f"{self.setup.name} lost readings: {cause}")
        block = _block(acquisition, count // 2 if simulation.take("daq-partial-block") else count)
        if not block:
            return None
        failed = {self._daq.inputs[input_] for input_ in self._daq.open_thermocouples()}
        if simulation.active("meter-silent"):
            failed |= set(simulation.rig.sensors_of("mass_flow"))
        if failed.isdisjoint(names):
            return block
        rows = zip(names, block.values, strict=True)
        return block._replace(
            values=[[math.nan] * len(row) if name in failed else row for name, row in rows]
        )

    def write(self, output: str, level: float) -> None:
        self._require_unexpired()
        super().write(output, level)

    def _require_unexpired(self) -> None:
        if self._daq.expired:
            raise InstrumentError(f"the watchdog of {self.setup.name} has expired")

    def arm_watchdog(self, timeout: float) -> None:
        self._reach()
        self._daq.arm_watchdog(timeout)

    def feed_watchdog(self) -> None:
        self._reach()
        self._require_unexpired()
        self._daq.feed_watchdog()

    def disarm_watchdog(self) -> None:
        self._reach()
        self._daq.disarm_watchdog()

    def recover(self) -> None:
        if self._daq.expired:
            self.disarm_watchdog()


def _block(acquisition: Acquisition, count: int) -> Block | None:
    if not count:
        return None
    start, rows = acquisition.read(count)
    return Block(start, 1 / acquisition.rate, rows)


class SimulatedCamera(Camera):
    def __init__(self, setup: Setup, simulation: Simulation) -> None:
        super().__init__(setup)
        self._camera = simulation.camera(setup.name)

    def open(self) -> str:
        return "simulated infrared camera"

    def close(self) -> None:
        """There is nothing to let go of."""

    def streams(self) -> Sequence[Stream]:
        return _polled(self.setup, self._camera, lambda: True)

    def frame(self) -> NDArray[np.float32]:
        return self._camera.frame()
