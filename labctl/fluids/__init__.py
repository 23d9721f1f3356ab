"""Fluid properties: CoolProp's fluids, HFE-7100, and a laboratory's own tables."""

import re
from functools import cache
from pathlib import Path

from labctl.errors import InputError, suggest
from labctl.fluids.base import Fluid, Liquid, Saturation, StateError
from labctl.fluids.coolprop import CoolPropFluid, known_names
from labctl.fluids.hfe7100 import Hfe7100

__all__ = ["Fluid", "Liquid", "Saturation", "StateError", "get_fluid"]

_HFE_7100 = ("hfe7100", "novec7100", "3mnovec7100", "novechfe7100")
_SPELLINGS = {"ln2": "nitrogen", "lhe": "helium", "r1233zd": "r1233zde", "r1224yd": "r1224ydz"}


def get_fluid(name: str, table: Path | None = None) -> Fluid:
    """The fluid that people call `name`: `R-134a`, `r134a`, `water`, `HFE-7100`.

    `table` holds saturation properties against temperature. It describes a fluid of your own, or
    supplies some properties of a known one. It is read at each call, so keep the fluid.
    """
    known = _built_in(fold_name(name))
    if table is not None:
        from labctl.fluids.tabulated import fluid_from_table

        return fluid_from_table(name.strip(), Path(table), known)
    if known is None:
        near = suggest(name, sorted({"HFE-7100", *known_names().values()}, key=str.casefold))
        if not near.startswith("Did"):
            near = "Give one of CoolProp's names, such as R134a or water, or HFE-7100."
        raise InputError(
            f"{name[:60]!r} is not a fluid that labctl knows",
            remedy=f"{near} Any other fluid needs a table of its saturation properties.",
        )
    return known


def fold_name(name: str) -> str:
    """`name` without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name).casefold()


@cache
def _built_in(folded: str) -> Fluid | None:
    if folded in _HFE_7100:
        return Hfe7100()
    names = {fold_name(alias): name for alias, name in known_names().items()}
    plain = re.sub(r"^(hfc|hcfc|cfc|hfo|hcfo|freon)r?(?=\d)", "r", folded)
    plain = re.sub(r"^(di|deionized|deionised|distilled)(?=water$)", "", plain)
    name = names.get(folded) or names.get(_SPELLINGS.get(plain, plain))
    return CoolPropFluid(name) if name else None
