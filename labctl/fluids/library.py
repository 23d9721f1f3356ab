"""Load CoolProp in a sixth of its usual time, with the same results.

Nearly all of its import goes into preparing fast saturation curves ("superancillaries") for more
than a hundred fluids. So it is imported without them, and each fluid gets its own when first used.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_SWITCH = "COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY"
_lock = threading.RLock()
_prepared: set[str] = set()


@cache
def library() -> Any:
    with _lock, _without_superancillaries():
        import CoolProp.CoolProp

    return CoolProp.CoolProp


def prepare(name: str) -> None:
    """Load the fluid again, which gives it its superancillaries."""
    coolprop = library()
    with _lock:
        if name in _prepared:
            return
        overwrite = coolprop.get_config_bool(coolprop.OVERWRITE_FLUIDS)
        coolprop.set_config_bool(coolprop.OVERWRITE_FLUIDS, True)
        try:
            coolprop.add_fluids_as_JSON("HEOS", coolprop.get_fluid_param_string(name, "JSON"))
        finally:
            coolprop.set_config_bool(coolprop.OVERWRITE_FLUIDS, overwrite)
        _prepared.add(name)


@contextmanager
def _without_superancillaries() -> Iterator[None]:
    """CoolProp announces the switch on the process's standard output, where JSON may be due."""
    if _SWITCH in os.environ or sys.__stdout__ is None:
        yield
        return
    sys.__stdout__.flush()
    output, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.environ[_SWITCH] = "1"
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        os.dup2(output, 1)
        os.close(output)
        os.close(nowhere)
        del os.environ[_SWITCH]
