"""A DC supply described by command templates."""

import math
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Field, model_validator

from drivers.channels import option_mistakes
from drivers.scpi import headroom
from drivers.scpi.dialect import query
from drivers.scpi.link import Link
from drivers.scpi.numbers import nearest, resolution
from drivers.scpi.options import DeviceId, Profiles, VisaOptions
from drivers.scpi.supply_commands import SupplyCommands
from drivers.scpi.supply_state import SupplyState, is_live
from labctl.config.fields import Current, Voltage
from labctl.errors import InputError, InstrumentError
from labctl.instruments import Setup, Supply, SupplyStatus

_PROFILES = Profiles("supply")
_READ_BACK_TOLERANCE = {"voltage": 1e-3, "current": 1e-3, "protection": 1e-2}  # of the rating
_RISE_TIME, _FALL_TIME = 1.0, 2.0  # s for the terminals to show that it was switched


class RatedOptions(VisaOptions):
    max_voltage: Voltage | None = None
    max_current: Current | None = None
    rated_voltage: Voltage | None = None
    """The model's own, if it is not known and `max_voltage` is lower."""


class SupplyOptions(RatedOptions):
    profile: Annotated[str, AfterValidator(_PROFILES.known)] = "generic"
    device_id: DeviceId = 1
    commands: SupplyCommands = Field(default_factory=SupplyCommands)

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, table: Any) -> Any:
        return _PROFILES.with_defaults(table)


class ScpiSupply(Supply):
    """A real supply takes up to 85 ms a command, so a setting is sent only when it changes."""

    Options: ClassVar[type[RatedOptions]] = SupplyOptions

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.commands = commands = self._commands()
        terminals = [commands.measure_voltage, commands.measure_current]
        read_back = [commands.get_output] if commands.get_output else terminals
        self._link = Link(setup, commands, [commands.off], read_back)
        self._state = SupplyState(self._link, commands)
        self.voltage_step = resolution(commands.set_voltage)
        self._known_since = (0, 0)
        self._prepared_on = 0
        self._told: float | None = None
        """The voltage that the supply took from us. None while that is unsure."""
        self._ours: tuple[float, ...] = ()
        """What it may hold by our own doing: after a write that failed, the old and the new."""
        self._idle_at: float | None = None
        """The voltage that was asked for, while that is less than the supply can be set to."""
        self._tampering: tuple[str, ...] = ()
        self._switched_on: tuple[int, float] | None = None
        """The count of cuts, and the time, when the output last began to rise."""

    def _commands(self) -> SupplyCommands:
        options: SupplyOptions = self.setup.options
        return _PROFILES.commands(options.profile, options.commands, options.device_id)

    def _ratings(self, identity: str) -> Sequence[float] | None:
        commands = self.commands
        if commands.get_ratings:
            return self._link.values(commands.get_ratings)
        if match := commands.ratings and re.search(commands.ratings, identity):
            return [self._link.value(query(commands.identify.send), one) for one in match.groups()]
        return None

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

    def warnings(self) -> Iterator[str]:
        commands, name = self.commands, self.setup.name
        table = f"[instruments.{name}.commands]"
        if commands.set_protection and not commands.protection_query:
            yield f"The protection of {name} is not read back. Give get_protection in {table}."
        if commands.watchdog_on and not commands.get_watchdog:
            yield f"The watchdog of {name} is not read back. Give get_watchdog in {table}."

    def preload(self) -> None:
        self._link.preload()

    def open(self) -> str:
        identity, options = self._link.open(), self.setup.options
        try:
            volts, amperes = self._ratings(identity) or (options.rated_voltage, None)
            self._rated = (volts or options.max_voltage, amperes or options.max_current)
            if not all(rating and rating > 0 for rating in self._rated):
                raise self._link.error(
                    f"the ratings of '{identity}' are not known. If it is the right instrument, "
                    f"give max_voltage and max_current in [instruments.{self.setup.name}]"
                )
        except InstrumentError:
            self.close()
            raise
        self.max_voltage = min(options.max_voltage or math.inf, self._rated[0])
        self.max_current = min(options.max_current or math.inf, self._rated[1])
        self._protection = headroom.Protection(self._rated[0], self.commands.protection_margin)
        return identity

    def close(self) -> None:
        self._link.close()

    @contextmanager
    def _call(self) -> Iterator[None]:
        """What the supply was known to hold does not outlast a failure, a cut or a connection."""
        link = self._link
        with link.interruptible():
            link.open()
            if self._known_since != (now := (link.connections, link.cuts)):
                self._state.forget()
                self._known_since = now
            try:
                yield
            except BaseException:
                self._state.forget()
                if link.is_open:  # so the supply itself objected, and may have been set otherwise
                    self._prepared_on = 0
                raise

    def apply(self, voltage: float, current_limit: float) -> None:
        if not (0 <= voltage <= self.max_voltage and 0 <= current_limit <= self.max_current):
            raise self._link.error(
                f"cannot give {voltage:g} V and {current_limit:g} A; it is rated for "
                f"{self.max_voltage:g} V and {self.max_current:g} A"
            )
        least, idle_at = self.commands.least_voltage, None
        if voltage < least:  # nothing, rather than more than was asked for
            voltage, current_limit, idle_at = least, 0.0, voltage
        with self._call():
            self._apply(
                nearest(self.commands.set_voltage, voltage, self.max_voltage), current_limit
            )
        if self._switched_on and self._idle_at is not None:
            self._switched_on = (self._switched_on[0], time.monotonic())
        self._idle_at = idle_at

    def _apply(self, voltage: float, current_limit: float) -> None:
        state, has_protection = self._state, bool(self.commands.set_protection)
        if voltage != self._told:
            state.forget("voltage")
        before = state.get("voltage")
        self._look_for_tampering(before)
        settings = self._link.settings
        self._prepare()
        if voltage >= before:
            if has_protection and state.held.get("protection", 0) <= self._protection.least(
                voltage
            ):
                self._protect(voltage)
            self._limit_current(current_limit, voltage)
        if voltage != self._told:
            if self._ours and self._link.settings != settings:  # they gave time to turn the knob
                state.forget("voltage")
                self._look_for_tampering(state.get("voltage"))
            self._told, self._ours = None, (*(self._ours or [before]), voltage)
            self._program("voltage", self.commands.set_voltage, voltage)
            self._told, self._ours = voltage, (voltage,)
        if voltage < before:
            self._limit_current(current_limit, voltage)
        if has_protection and self._protection.is_loose(state.held.get("protection"), voltage):
            self._protect(max(voltage, before) if state.may_be_on() else voltage)

    def _prepare(self) -> None:
        """A supply that kept on heating through a break of the link has kept its settings too.

        Sending them again takes half a second, of the few that a run waits for it to come back.
        """
        link, commands = self._link, self.commands
        if self._prepared_on == link.connections:
            return
        is_known = self._prepared_on and self._ours and commands.get_output
        if not (is_known and self._state.may_be_on()):
            link.set(commands.prepare)
            link.confirm(commands.confirm)
        self._prepared_on = link.connections

    def _look_for_tampering(self, held: float) -> None:
        """Someone else's set point would be hidden by ours, so it becomes an alarm."""
        if self._ours and all(abs(held - one) > 0.1 + 0.005 * one for one in self._ours):
            who = "someone else" if self._told is not None else "someone else or by its own limit"
            alarm = (
                f"its set point was changed by {who}, from {self._ours[-1]:.2f} V to {held:.2f} V"
            )
            self._tampering = self._tampering or (alarm,)
            self._told = None

    def _limit_current(self, asked: float, voltage: float) -> None:
        (volts, amperes), template = self._state.measured, self.commands.set_current
        drawn = amperes * voltage / volts if volts > 0.5 * voltage else None
        held = self._state.held.get("current")
        limit = nearest(template, headroom.current_limit(asked, held, drawn), self.max_current)
        if held is None or abs(limit - held) > 1e-4 * self._rated[1]:
            self._program("current", template, limit)

    def _protect(self, voltage: float) -> None:
        """A supply comes down slowly, and protection set below its output would trip."""
        commands, held = self.commands, self._state.held.get("protection")
        is_rising = held is not None and held <= self._protection.least(voltage)
        if not is_rising and self._state.may_be_on():
            voltage = max(voltage, *self._link.values([commands.measure_voltage]))
        if is_rising or self._protection.is_loose(held, voltage):
            level = nearest(commands.set_protection, self._protection.target(voltage))
            if commands.protection_query:
                self._program("protection", commands.set_protection, level)
            else:
                self._link.set([self._link.filled(commands.set_protection, level)])
                self._state.note("protection", level)

    def _program(self, state: str, template: str, value: float) -> None:
        """Send one setting, and read it back."""
        link, is_current = self._link, state == "current"
        link.send([setting := link.filled(template, value)])
        self._state.forget(state)
        held, unit = self._state.get(state), "A" if is_current else "V"
        tolerance = _READ_BACK_TOLERANCE[state] * self._rated[is_current]
        if not abs(held - value) <= max(tolerance, resolution(template) / 2):
            if state == "voltage":
                self._look_for_tampering(held)
            cause = f"its {state} was set to {value:g} {unit}, but holds {held:g} {unit}"
            if refusal := link.refusal():
                cause = f"refused {setting} with {refusal}; {cause}"
            if state == "protection":
                cause += f". Is it rated for {self._rated[0]:g} V? If not, give rated_voltage"
            raise link.error(cause)

    def switch_on(self) -> None:
        commands = self.commands
        with self._link.heating(), self._call():
            self._state.forget("output", "alarms")
            cuts = self._link.cuts
            # Clearing a trip restores the state from before it, so that state is made off.
            self._link.set([commands.off, commands.clear_protection, commands.on])
            self._switched_on = (cuts, time.monotonic())

    def status(self) -> SupplyStatus:
        with self._call():
            status = self._state.status()
        if self._idle_at is not None and status.set_voltage == self._told:
            status = status._replace(set_voltage=self._idle_at)
        return status._replace(
            on=status.on or self._is_on_unseen(), alarms=status.alarms + self._tampering
        )

    def _is_on_unseen(self) -> bool:
        """Where only the terminals tell: whether it was switched on, and they cannot show it."""
        if self.commands.get_output or not self._switched_on:
            return False
        cuts, since = self._switched_on
        is_low = self._idle_at is not None or not is_live(0.9 * (self._told or 0.0), 0.0)
        return cuts == self._link.cuts and (is_low or time.monotonic() - since < _RISE_TIME)

    def cut(self) -> None:
        self._link.cut()

    def switch_off(self) -> None:
        commands, link = self.commands, self._link
        self._state.forget()
        self._told = self._idle_at = self._switched_on = None
        self._ours = self._tampering = ()
        read_back, deadline = link.off(), time.monotonic() + _FALL_TIME
        while not commands.get_output and is_live(*read_back) and time.monotonic() < deadline:
            read_back = link.values([commands.measure_voltage, commands.measure_current])
        if self._state.means_on(*read_back) if commands.get_output else is_live(*read_back):
            raise link.error(f"is still on after {commands.off}")
        with suppress(InstrumentError):  # so that a touch of its output key gives nothing
            link.send([link.filled(commands.set_voltage, commands.least_voltage)])
            link.send([link.filled(commands.set_current, 0.0)] if commands.least_voltage else [])
            link.values([commands.get_voltage])

    @property
    def has_watchdog(self) -> bool:
        return bool(self.commands.watchdog_on)

    def arm_watchdog(self, timeout: float) -> None:
        if not self.has_watchdog:
            super().arm_watchdog(timeout)
        commands, link, seconds = self.commands, self._link, math.ceil(timeout)
        link.set([link.filled(line, seconds) for line in commands.watchdog_on])
        if commands.get_watchdog and link.values([commands.get_watchdog]) != [1]:
            raise link.error("its watchdog was switched on, but reads back off")
        for held in link.values([commands.get_watchdog_time] if commands.get_watchdog_time else []):
            if held != seconds:
                raise link.error(f"its watchdog was set to {seconds} s, but holds {held:g} s")

    def disarm_watchdog(self) -> None:
        self._link.set([self.commands.watchdog_off])
