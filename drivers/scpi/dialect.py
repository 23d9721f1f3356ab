"""How an instrument's commands are spelled, and how its replies are read."""

import math
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, field_validator

from labctl.config.fields import Table
from labctl.errors import InputError, suggest
from labctl.instruments import Options

_PROFILES = Path(__file__).resolve().parents[1] / "profiles"
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?:V|A|W|C|K|[VA]DC)?")
_OVERLOAD = 9e37  # SCPI's infinity is 9.9E37, and its not-a-number 9.91E37


def _one_line(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        raise InputError("a command is one line of ASCII", remedy="Remove the other characters.")
    return text


def _takes_value(text: str) -> str:
    if text and "{value}" not in text:
        raise InputError("has no place for the value", remedy='Write it like "VOLT {value}".')
    return text


Command = Annotated[str, AfterValidator(_one_line)]
Setting = Annotated[Command, AfterValidator(_takes_value)]


class Dialect(Table):
    """The keys that every `commands` table has. An empty command is not sent."""

    write_termination: str = "\n"
    read_termination: str = "\n"
    opening: tuple[Command, ...] = ()
    """Sent on every connection, also by `labctl off`; so they must leave the outputs alone."""
    identify: Command = "*IDN?"
    acknowledge: Command = ""
    """What the instrument answers to a setting, if anything."""
    compound: bool = True
    """Whether it answers several queries on one line."""
    clear_errors: Command = "*CLS"
    get_error: Command = "SYST:ERR?"

    @field_validator("write_termination", "read_termination")
    @classmethod
    def _ends_a_line(cls, given: str) -> str:
        if given not in ("\n", "\r", "\r\n"):
            raise InputError("is no line ending", remedy=r'Write "\n", "\r" or "\r\n".')
        return given


class VisaOptions(Options):
    visa_library: str = "@py"
    """"@py" is pyvisa-py; "@ivi" is an installed VISA, such as NI's or Keysight's."""

    @field_validator("address")
    @classmethod
    def _is_a_resource(cls, given: str) -> str:
        if given and ("::" not in given or given.upper().endswith(("::HOST::5025::SOCKET", "::"))):
            raise InputError(
                f"'{given}' is not a VISA address",
                remedy='Write it like "TCPIP0::192.0.2.10::5025::SOCKET" or "GPIB0::9::INSTR".',
            )
        return given


Commands = TypeVar("Commands", bound=Dialect)


@dataclass(frozen=True)
class Profiles:
    """The command tables that come with labctl for one sort of instrument."""

    sort: Literal["supply", "meter"]

    def known(self, name: str) -> str:
        known = ["generic", *sorted(path.stem for path in (_PROFILES / self.sort).glob("*.toml"))]
        if name not in known:
            raise InputError(f"'{name}' is no {self.sort} profile", remedy=suggest(name, known))
        return name

    def commands(self, name: str, own: Commands) -> Commands:
        """The profile's commands, under those that the rig file gives."""
        if name == "generic":
            return own
        text = (_PROFILES / self.sort / f"{name}.toml").read_text(encoding="utf-8")
        return own.model_validate(tomllib.loads(text) | own.model_dump(exclude_unset=True))


def filled(template: str, value: float) -> str:
    return template.replace("{value}", f"{value:.6f}".rstrip("0").rstrip("."))


def number(reply: str) -> float:
    """A reply's value: NaN for an overload, ValueError for what is no number."""
    text = reply.strip().upper()
    if text in ("ON", "OFF"):
        return float(text == "ON")
    if text.startswith("0X"):
        return float(int(text, 16))
    if text.lstrip("+-") in ("NAN", "INF"):
        return math.nan
    if not (match := _NUMBER.fullmatch(text)):
        raise ValueError(reply)
    return float(match[1]) if abs(float(match[1])) < _OVERLOAD else math.nan
