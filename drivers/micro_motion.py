"""Micro Motion Coriolis transmitters on Modbus RTU or TCP; other makes by their register map."""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, field_validator

from drivers.channels import option_mistakes, polled_streams, refused_outputs, unknown_inputs
from labctl import units
from labctl.config.fields import Table
from labctl.errors import InputError, InstrumentError, suggest
from labctl.instruments import Instrument, Options, Setup, Stream

if TYPE_CHECKING:
    from drivers.modbus import Registers

ByteOrder = Literal["1234", "3412", "2143", "4321"]
_BYTE_ORDERS: dict[int, ByteOrder] = {0: "1234", 1: "3412", 2: "2143", 3: "4321"}
_KINDS = {
    "mass_flow": units.MASS_FLOW,
    "density": units.DENSITY,
    "temperature": units.TEMPERATURE,
    "drive_gain": units.RATIO,
}
_POUND = 0.45359237
_UNIT_CODES: dict[str, dict[int, tuple[float, float]]] = {  # HART's codes: scale and offset to SI
    "mass_flow": {
        first + step: (mass / seconds, 0.0)
        for first, mass in ((70, 1e-3), (73, 1.0), (80, _POUND))
        for step, seconds in enumerate((1, 60, 3600))
    },
    "density": {91: (1e3, 0.0), 92: (1.0, 0.0)},
    "temperature": {32: (1.0, 273.15), 33: (5 / 9, 459.67 * 5 / 9), 35: (1.0, 0.0)},
}
Register = Annotated[int, Field(ge=1, le=65534)]


class RegisterMap(Table):
    """Numbered from 1, as in the manuals."""

    mass_flow: Register = 247
    density: Register = 249
    temperature: Register = 251
    drive_gain: Register = 291
    mass_flow_unit: Register = 39
    density_unit: Register = 40
    temperature_unit: Register = 41
    byte_order: Register = 521


class MicroMotionOptions(Options):
    device_id: int = Field(default=1, ge=1, le=255)
    baud: int = Field(default=9600, gt=0)
    parity: Literal["N", "E", "O"] = "O"
    stop_bits: Literal[1, 2] = 1
    registers: RegisterMap = Field(default_factory=RegisterMap)
    byte_order: ByteOrder | None = None
    """Byte 1 holds the sign. Read from the meter if not given."""
    units: dict[str, str] = Field(default_factory=dict)
    """The unit of an input. Read from the meter if not given."""

    @field_validator("address")
    @classmethod
    def _is_a_port(cls, given: str) -> str:
        network = re.fullmatch(r"(?:tcp|socket)://(?:[\w.-]+|\[[\da-fA-F:]+\])(?::(\d+))?", given)
        if network and int(network[1] or 0) < 65536:
            return given
        if not given or re.fullmatch(r"(\\\\\.\\)?COM\d+|/.+", given, re.IGNORECASE):
            return given
        raise InputError(
            f"'{given}' is neither a serial port nor a Modbus TCP address",
            remedy='Write it like "COM3", "/dev/ttyUSB0" or "tcp://192.0.2.11:502".',
        )

    @field_validator("units")
    @classmethod
    def _measure_the_inputs(cls, given: dict[str, str]) -> dict[str, str]:
        for name, unit in given.items():
            if name not in _KINDS:
                raise InputError(f"'{name}' is no input", remedy=suggest(name, _KINDS))
            units.conversion(unit, _KINDS[name])
        return given


class MicroMotion(Instrument):
    Options = MicroMotionOptions

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._options: MicroMotionOptions = setup.options
        self._registers: Registers | None = None
        self._order: ByteOrder = "1234"
        self._conversions: dict[str, tuple[float, float]] = {}

    def mistakes(self) -> Iterator[InputError]:
        yield from unknown_inputs(self.setup, list(_KINDS))
        yield from option_mistakes(self.setup)
        yield from refused_outputs(self.setup)
        for name, channel in self.setup.channels.items():
            kind = _KINDS.get(channel.input, channel.kind)
            if channel.scaling or kind != channel.kind:
                yield InputError(
                    f"'{channel.input}' is read as a {kind.name}",
                    place=f"channels.{name}.input",
                    remedy="Give the channel that role or quantity, and no `scaling`.",
                )

    def preload(self) -> None:
        import_module("drivers.modbus")

    def open(self) -> str:
        with self._connected():
            return f"Coriolis meter, Modbus device {self._options.device_id}, order {self._order}"

    def close(self) -> None:
        registers, self._registers = self._registers, None
        if registers:
            registers.close()

    def streams(self) -> Sequence[Stream]:
        return polled_streams(self.setup, self._measure)

    def _measure(self, names: Sequence[str]) -> list[float]:
        with self._connected() as registers:
            return [self._read(registers, self.setup.channels[name].input) for name in names]

    def _read(self, registers: "Registers", quantity: str) -> float:
        words = registers.read(getattr(self._options.registers, quantity), 2)
        sent = dict(zip(self._order, struct.pack(">2H", *words), strict=True))
        value: float = struct.unpack(">f", bytes(sent[place] for place in "1234"))[0]
        scale, offset = self._conversions[quantity]
        return value * scale + offset if math.isfinite(value) else math.nan

    @contextmanager
    def _connected(self) -> Iterator["Registers"]:
        from drivers.modbus import ModbusError, Registers

        options = self._options
        try:
            if not self._registers:
                line = (options.device_id, options.baud, options.parity, options.stop_bits)
                self._registers = Registers(options.address, options.timeout, *line)
                self._registers.connect(probe=options.registers.mass_flow)
                self._read_settings(self._registers)
            yield self._registers
        except BaseException as error:  # also Ctrl-C, which leaves a reply on its way
            self.close()
            if isinstance(error, ModbusError):
                raise self._error(str(error)) from error
            raise

    def _read_settings(self, registers: "Registers") -> None:
        order = self._options.byte_order
        if not order:
            (code,) = registers.read(self._options.registers.byte_order, 1)
            if code not in _BYTE_ORDERS:
                raise self._error(f"has the unknown byte order {code}. Give byte_order")
            order = _BYTE_ORDERS[code]
        self._order = order
        for channel in self.setup.channels.values():
            self._conversions[channel.input] = self._conversion(registers, channel.input)

    def _conversion(self, registers: "Registers", quantity: str) -> tuple[float, float]:
        if quantity in self._options.units:
            return units.conversion(self._options.units[quantity], _KINDS[quantity])
        if quantity == "drive_gain":
            return 0.01, 0.0
        (code,) = registers.read(getattr(self._options.registers, f"{quantity}_unit"), 1)
        if code not in _UNIT_CODES[quantity]:
            raise self._error(
                f"gives {quantity} in a unit with the unknown code {code}. "
                f'Name it, as in units = {{ {quantity} = "{_KINDS[quantity].shown}" }}'
            )
        return _UNIT_CODES[quantity][code]

    def _error(self, cause: str) -> InstrumentError:
        return InstrumentError(f"{self.setup.name} at {self._options.address}: {cause}")
