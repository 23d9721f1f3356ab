"""Scanners, wattmeters and instruments with a set point, on the wire."""

import math
import re

from labctl import units
from labctl.instruments import Setup
from simulators.sensors import OPEN_READING
from simulators.wire.live import Live
from simulators.wire.scpi import ScpiError, ScpiServer, numeric, short_form, unknown_header

_IDENTITIES = {
    "generic": "labctl,meter,SIMULATED,1",
    "keysight-34970a": "HEWLETT-PACKARD,34970A,0,13-2-2",
    "hp-3852a": "HP3852A",
}
_NAMED = {
    "power": "MEAS:POW?",
    "voltage": "MEAS:VOLT?",
    "current": "MEAS:CURR?",
    "temperature": "MEAS:TEMP?",
}
_SORTS = ("thermocouple", "pt100", "pt1000", "voltage", "current")
_MEANINGS = {f"read_{sort}": "*SCAN {input}" for sort in _SORTS} | {
    "set_point": "*SET {value},{line}",
    "get_set_point": "*GET? {line}",
}
# For each sensor or signal, the 34970A's command up to its channel list, and the 3852A's function.
_FUNCTIONS = {
    "type-K": ("MEAS:TEMP? TC,K,", "TEMPK"),
    "type-T": ("MEAS:TEMP? TC,T,", "TEMPT"),
    "pt100": ("MEAS:TEMP? FRTD,85,", "RTDF85"),
    "V": ("MEAS:VOLT? ", "DCV"),
    "A": ("MEAS:CURR? ", ""),
}


class MeterServer(ScpiServer):
    def __init__(self, live: Live, setup: Setup) -> None:
        super().__init__(live, setup, _MEANINGS)
        self.model = live.simulation.meter(setup.name)
        self.identity, self.compound = _IDENTITIES[self.profile], self.profile != "hp-3852a"
        self._channels = {channel.input: channel for channel in setup.channels.values()}
        named = self.own.get("inputs", _NAMED)
        self._queries = {_plain(named.get(input_, input_)): input_ for input_ in self._channels}
        self._lines = {short_form(line): line for line in self.model.lines}
        roles = {channel.role for channel in setup.channels.values()}
        self._reads_flow, self._reads_wall = "mass_flow" in roles, "wall" in roles
        self.listen(3)

    def is_refusing(self) -> bool:
        return self._reads_wall and self.live.active("daq-lost")

    def is_silent(self) -> bool:
        stalled = self._reads_wall and self.live.active("daq-stall", "daq-hang")
        return stalled or (self._reads_flow and self.live.active("meter-silent"))

    def is_late(self) -> bool:
        return self._reads_flow and self.live.take("meter-late-reply")

    def execute(self, header: str, argument: str) -> str | None:
        command = f"{header} {argument}".strip()
        if command in self._queries:
            return self._reading(self._queries[command])
        if header == "*SCAN" and self._spellings:
            return self._scan(argument)
        if header == "*SET" and self._spellings:
            argument, _, line = argument.partition(",")
            header = short_form(line) or next(iter(self._lines), "")
        elif header == "*GET?" and self._spellings:
            header = (short_form(argument) or next(iter(self._lines), "")) + "?"
        if line := self._lines.get(header.rstrip("?"), ""):
            if header.endswith("?"):
                return f"{self.model.level(line):.7g}"
            self.model.write(line, numeric(argument, -math.inf, math.inf))
            return None
        return self._hp_3852a(header, argument) if not self.compound else self._34970a(command)

    def _34970a(self, command: str) -> str:
        match = re.fullmatch(r"(.*)\(@([\d,]+)\)", command)
        if not match or self.profile != "keysight-34970a":
            raise unknown_header()
        return self._scan(match[2], (0, match[1]))

    def _hp_3852a(self, header: str, argument: str) -> str | None:
        match header:
            case "USE":
                return None
            case "ID?":
                return self.identity
            case "ERRS?":
                return self.errors.popleft() if self.errors else "0: NO ERROR"
            case "CONF":
                function, _, inputs = argument.partition(",")
                return self._scan(inputs, (1, function))
        raise unknown_header()

    def _scan(self, listed: str, function: tuple[int, str] | None = None) -> str:
        """A scan runs in rising order, whatever the order of the list."""
        inputs = sorted(listed.split(","), key=lambda input_: input_.zfill(8))
        for input_ in inputs:
            if not (channel := self._channels.get(input_)):
                raise ScpiError(112, "Channel list: channel number out of range")
            wired = channel.sensor or (
                channel.scaling.signal[2] if channel.scaling else channel.kind.si
            )
            if function and _FUNCTIONS.get(wired, ("", ""))[function[0]] != function[1]:
                raise ScpiError(-221, "Settings conflict")
        return ",".join(map(self._reading, inputs))

    def _reading(self, input_: str) -> str:
        channel, value = self._channels[input_], self.model.read(input_)
        if math.isnan(value) or (channel.sensor and value == OPEN_READING):
            return "+9.91000000E+37" if math.isnan(value) else "+9.90000000E+37"
        kind = channel.kind
        if channel.scaling:
            kind = units.CURRENT if channel.scaling.signal[2] == "A" else units.VOLTAGE
        unit = channel.options.get("unit") or ("°C" if kind == units.TEMPERATURE else kind.si)
        return f"{units.from_si(value, unit, kind):+.8E}"


def _plain(query: str) -> str:
    header, _, argument = query.upper().partition(" ")
    return f"{short_form(header)} {argument}".strip()
