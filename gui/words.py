"""Values and states as the operator reads them."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from gui.theme import Tone
from labctl import units
from labctl.config import Conditions
from labctl.config.fields import kind_of_key
from labctl.records import RESULTS, Curve, Event, Result, StopReason
from labctl.units import Kind

MISSING = "–"
ENDINGS: dict[StopReason, tuple[str, Tone]] = {
    "chf_slope": ("CHF: the boiling curve flattened", "warn"),
    "chf_excursion": ("CHF: the wall ran away", "warn"),
    "chf_premature": ("Premature CHF: the flow oscillated", "warn"),
    "temperature_limit": ("Temperature limit", "warn"),
    "heat_flux_limit": ("Heat flux limit", "warn"),
    "fault": ("Fault", "danger"),
    "operator": ("Stopped by the operator", "warn"),
    "completed": ("Completed", "good"),
}
_PREFIXES = {
    "saturation_temperature": "saturated at ",
    "subcooling": "subcooled ",
    "inlet_temperature": "inlet ",
    "pool_temperature": "pool ",
    "inlet_quality": "inlet quality ",
}
"""For the conditions that their unit alone does not name."""


def number(value: float | None, kind: Kind, decimals: int | None = None) -> str:
    """An SI value in the unit that people read, without that unit."""
    if value is None or not math.isfinite(value):
        return MISSING
    shown = units.from_si(value, kind.shown, kind)
    return f"{shown:z.{kind.decimals if decimals is None else decimals}f}".replace("-", "−")


def quantity(value: float | None, kind: Kind) -> str:
    text = number(value, kind)
    return text if text == MISSING else f"{text} {kind.shown}".rstrip()


def si(values: Mapping[str, float | None], key: str) -> float | None:
    """One of `RESULTS`, which are stored in the unit that their key names."""
    value = values.get(key)
    return None if value is None else RESULTS[key].si(value)


def shown(values: Mapping[str, float | None], key: str, *, spread: bool = False) -> float:
    """One of `RESULTS`, or with `spread` its uncertainty, in the unit that people read; or NaN."""
    value, (_, kind, unit) = values.get(key), RESULTS[key]
    if value is None:
        return math.nan
    kind = kind.difference if spread else kind
    return units.from_si(units.to_si(value, unit, kind), kind.shown, kind)


def measured(result: Result, key: str) -> str:
    """`84.2 ± 1.3`, without the unit."""
    kind, spread = RESULTS[key].kind, shown(result.uncertainty, key, spread=True)
    text = number(si(result.values, key), kind)
    if not spread > 0 or text == MISSING:
        return text
    return f"{text} ± {max(spread, 10.0**-kind.decimals):.{kind.decimals}f}"  # never ± 0.0


def count(how_many: int, thing: str) -> str:
    return f"{how_many} {thing}{'s' * (how_many != 1)}"


def clock(seconds: float) -> str:
    """`4:05` or `26:04:05`."""
    minutes, second = divmod(int(abs(seconds)), 60)
    hours, minute = divmod(minutes, 60)
    text = f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"
    return f"−{text}" if seconds <= -1 else text


def duration(seconds: float) -> str:
    """An estimate, to no more digits than it deserves."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def kind_of_condition(key: str) -> Kind:
    return kind_of_key(Conditions, key) or units.RATIO


def conditions(*curves: Mapping[str, float]) -> str:
    """Of one curve, or their range over several."""
    parts = []
    for key in Conditions.model_fields:
        if values := sorted(one[key] for one in curves if one.get(key) is not None):
            kind = kind_of_condition(key)
            ends = (units.from_si(end, kind.shown, kind) for end in (values[0], values[-1]))
            span = " to ".join(dict.fromkeys(f"{float(f'{end:.4g}'):zg}" for end in ends))
            parts.append(f"{_PREFIXES.get(key, '')}{span.replace('-', '−')} {kind.shown}".rstrip())
    return " · ".join(parts)


def differences(curves: Sequence[Mapping[str, float]]) -> list[str]:
    """For each of several curves, the conditions that are not the same in all of them."""
    varied = [
        key
        for key in Conditions.model_fields
        if len({conditions({key: one[key]}) if key in one else "" for one in curves}) > 1
    ]
    return [conditions({key: one[key] for key in varied if key in one}) for one in curves]


def ending(curve: Curve) -> str:
    return ENDINGS[curve.stop_reason][0] if curve.stop_reason else "Not ended"


def fault(name: str, description: str) -> str:
    """A simulator's fault: what happens, and then its name on the command line."""
    return f"{sentence(description)}  ({name})"


def crisis(curve: Curve) -> str:
    """CHF with its uncertainty, or nothing where the curve did not reach it."""
    if not curve.chf:
        return ""
    flux = units.HEAT_FLUX
    margin = f" ± {number(curve.chf.uncertainty, flux)}" if curve.chf.uncertainty else ""
    return f"{number(curve.chf.value, flux)}{margin} {flux.shown}"


def place(path: Path | str) -> str:
    """With the home folder as `~`, where people know that sign."""
    if os.name == "nt" or not Path(path).is_relative_to(home := os.path.expanduser("~")):  # noqa: PTH111
        return str(path)
    return str("~" / Path(path).relative_to(home))


def sentence(text: str) -> str:
    """With a capital, unless it starts with a name such as `p_in`, whose case matters."""
    return text[:1].upper() + text[1:] if re.match(r"[a-z-]+\b", text) else text


def event(one: Event) -> str:
    """A trip's message starts with its `stop_reason`, which is put in words."""
    if one.kind == "note":
        return one.message
    said, _, detail = one.message.partition(": ")
    titles = [title for reason, (title, _) in ENDINGS.items() if reason == said]
    return ". ".join(dict.fromkeys([*titles, sentence(detail if titles else one.message)]))
