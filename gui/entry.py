"""A quantity as it is typed into a field."""

import re

from labctl import units
from labctl.errors import InputError
from labctl.units import Kind


def unit_in(text: str, default: str) -> str:
    try:
        return units.split(text)[1] or default
    except InputError:
        return default


def with_unit(text: str, unit: str) -> str:
    """A bare number takes the unit that the field shows."""
    text = text.strip()
    return f"{text} {unit}".strip() if re.fullmatch(r"[-+−]?[\d.]+([eE][-+]?\d+)?", text) else text


def typed(value: float, kind: Kind) -> str:
    """An SI value as someone would type it."""
    if kind == units.RATIO:
        return f"{100 * value:.6g} %"
    if kind == units.TIME and value >= 300 and value % 60 == 0:
        return f"{value / 60:g} min"
    return f"{units.from_si(value, kind.shown, kind):.5g} {kind.shown}"
