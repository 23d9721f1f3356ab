"""A DC supply described by command templates."""

import math
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field, field_validator

from drivers.channels import option_mistakes
from drivers.scpi.dialect import Command, Dialect, Profiles, Setting, VisaOptions, filled
from drivers.scpi.link import Link
from labctl.config.fields import Current, Voltage
from labctl.errors import InputError, InstrumentError
from labctl.instruments import Setup, Supply, SupplyStatus

_PROFILES = Profiles("supply")
_NEEDED = Field(min_length=1)
_READ_BACK_TOLERANCE = 1e-3  # of the rating
_UNREGULATED, _SETTLING_TIME = "unregulated", 1.0


class SupplyCommands(Dialect):
    ratings: str = ""
    """Finds the rated volts and amperes in the identity, as its two groups."""
    prepare: tuple[Command, ...] = ()
    """Sent before the first set point on a connection."""
    set_voltage: Annotated[Setting, _NEEDED] = "VOLT {value}"
    set_current: Annotated[Setting, _NEEDED] = "CURR {value}"
    set_protection: Setting = "VOLT:PROT {value}"
    clear_protection: Command = "OUTP:PROT:CLE"
    on: Annotated[Command, _NEEDED] = "OUTP ON"
    off: Annotated[Command, _NEEDED] = "OUTP OFF"
    get_output: Annotated[Command, _NEEDED] = "OUTP?"
    output_mask: int = Field(default=0, ge=0)
    """The bit that means on, where `get_output` gives a status word."""
    get_voltage: Annotated[Command, _NEEDED] = "VOLT?"
    get_current: Annotated[Command, _NEEDED] = "CURR?"
    measure_voltage: Annotated[Command, _NEEDED] = "MEAS:VOLT?"
    measure_current: Annotated[Command, _NEEDED] = "MEAS:CURR?"
    get_alarms: Command = ""
    alarms: dict[str, int] = Field(default_factory=dict)
    watchdog_on: tuple[Command, ...] = ()
    watchdog_off: Command = ""

    @field_validator("ratings")
    @classmethod
    def _finds_two_numbers(cls, given: str) -> str:
        try:
            if not given or re.compile(given).groups == 2:
                return given
        except re.error:
            pass
        raise InputError(
            "should be a regular expression with two groups",
            remedy="Or leave it out, and give max_voltage and max_current.",
        )


class RatedOptions(VisaOptions):
    max_voltage: Voltage | None = None
    max_current: Current | None = None


class SupplyOptions(RatedOptions):
    profile: Annotated[str, AfterValidator(_PROFILES.known)] = "generic"
    commands: SupplyCommands = Field(default_factory=SupplyCommands)


class ScpiSupply(Supply):
    Options: ClassVar[type[RatedOptions]] = SupplyOptions

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.commands = self._commands()
        self._link = Link(setup, self.commands, off=[self.commands.off])
        self._prepared_on = 0
        self._regulated_at = time.monotonic()

    def _commands(self) -> SupplyCommands:
        options: SupplyOptions = self.setup.options
        return _PROFILES.commands(options.profile, options.commands)

    def _ratings(self, identity: str) -> tuple[float, float] | None:
        match = self.commands.ratings and re.search(self.commands.ratings, identity)
        return (self._link.number(match[1]), self._link.number(match[2])) if match else None

    def mistakes(self) -> Iterator[InputError]:
        yield from super().mistakes()
        yield from option_mistakes(self.setup)
        for name, output in self.setup.outputs.items():
            if output.role != "preheater":
                yield InputError(
                    f"a supply can drive a pre-heater, but not a {output.role}",
                    place=f"outputs.{name}.instrument",
                    remedy='For a set point, use driver = "scpi-meter".',
                )

    def preload(self) -> None:
        self._link.preload()

    def open(self) -> str:
        identity = self._link.open()
        stated = (self.setup.options.max_voltage, self.setup.options.max_current)
        rated = self._ratings(identity) or (math.inf, math.inf)
        self.max_voltage = min(stated[0] or math.inf, rated[0])
        self.max_current = min(stated[1] or math.inf, rated[1])
        if math.inf in (self.max_voltage, self.max_current):
            self.close()
            raise self._link.error(
                f"the ratings of '{identity}' are not known. If it is the right instrument, "
                f"give max_voltage and max_current in [instruments.{self.setup.name}]"
            )
        return identity

    def close(self) -> None:
        self._link.close()

    def apply(self, voltage: float, current_limit: float) -> None:
        self._require_within_ratings(voltage, current_limit)
        commands, before = self.commands, self.status()
        # A supply comes down slowly, and protection set below its output would trip.
        highest = max(voltage, before.voltage, before.set_voltage) if before.on else voltage
        rising = [
            filled(commands.set_protection, self._protection(highest)),
            filled(commands.set_current, current_limit),
            filled(commands.set_voltage, voltage),
        ]
        prepare = commands.prepare if self._prepared_on != self._link.connections else ()
        self._prepared_on = 0
        held = self._link.set(
            [*prepare, *(rising if voltage >= before.set_voltage else reversed(rising))],
            read_back=[commands.get_voltage, commands.get_current],
        )
        for asked, read, rating, unit in (
            (voltage, held[0], self.max_voltage, "V"),
            (current_limit, held[1], self.max_current, "A"),
        ):
            if not abs(read - asked) <= _READ_BACK_TOLERANCE * rating:
                raise self._link.error(f"was set to {asked:g} {unit}, but holds {read:g} {unit}")
        self._prepared_on = self._link.connections

    def _require_within_ratings(self, voltage: float, current: float) -> None:
        if not (0 <= voltage <= self.max_voltage and 0 <= current <= self.max_current):
            raise self._link.error(
                f"cannot give {voltage:g} V and {current:g} A; it is rated for "
                f"{self.max_voltage:g} V and {self.max_current:g} A"
            )

    def _protection(self, voltage: float) -> float:
        """At least 105 % of the voltage, and inside the range of every N5700 and Genesys."""
        floor = min(5.0, 0.1 * self.max_voltage)
        above = max(1.1 * voltage, voltage + 0.02 * self.max_voltage, floor)
        return min(above, 1.1 * self.max_voltage)

    def switch_on(self) -> None:
        commands = self.commands
        with self._link.heating():
            # Clearing a trip restores the state from before it, so that state is made off.
            self._link.set([commands.off, commands.clear_protection, commands.on])

    def status(self) -> SupplyStatus:
        commands = self.commands
        queries = [commands.get_output, commands.measure_voltage, commands.measure_current]
        queries += [commands.get_voltage, commands.get_current]
        queries += [commands.get_alarms] if commands.get_alarms else []
        output, voltage, current, set_voltage, set_current, *word = self._link.numbers(queries)
        on = self._is_on(output)
        alarms = self._alarms(self._bits(word[0]) if word else 0, on)
        return SupplyStatus(on, voltage, current, set_voltage, set_current, alarms)

    def _alarms(self, word: int, on: bool) -> tuple[str, ...]:
        alarms = [name for name, mask in self.commands.alarms.items() if word & mask]
        # Any supply is out of regulation for a moment after a step down.
        if not on or _UNREGULATED not in alarms:
            self._regulated_at = time.monotonic()
        settling = time.monotonic() - self._regulated_at < _SETTLING_TIME
        return tuple(name for name in alarms if name != _UNREGULATED or not settling)

    def _is_on(self, output: float) -> bool:
        return bool(self._bits(output) & (self.commands.output_mask or -1))

    def _bits(self, value: float) -> int:
        if not value.is_integer():
            raise self._link.error(f"answered {value:g} where a state was due")
        return int(value)

    def cut(self) -> None:
        self._link.cut()

    def switch_off(self) -> None:
        if self._is_on(self._link.off([self.commands.get_output])[0]):
            raise self._link.error(f"is still on after {self.commands.off}")
        with suppress(InstrumentError):  # so that a touch of its output key gives nothing
            self._link.set([filled(self.commands.set_voltage, 0.0)])

    def arm_watchdog(self, timeout: float) -> None:
        if not self.commands.watchdog_on:
            super().arm_watchdog(timeout)
        self._link.set([filled(line, math.ceil(timeout)) for line in self.commands.watchdog_on])

    def disarm_watchdog(self) -> None:
        if self.commands.watchdog_off:
            self._link.set([self.commands.watchdog_off])
