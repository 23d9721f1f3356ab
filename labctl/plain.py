"""Values as strict JSON can hold them."""

import math
from typing import Any


def finite(value: Any) -> Any:
    """`value` as plain lists, dicts and numbers, with None for what is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
