"""Whether a table is labctl's own export of a simulated run, by the export's provenance."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from labctl.errors import InputError
from labctl.text import read_text

PROVENANCE = "provenance"
_FURTHER_TABLE = re.compile(r"-(samples|readings|means)$")


def says_simulated(facts: Iterable[Sequence[object]]) -> bool:
    """`facts` are keys and values. A spreadsheet that saves them again writes TRUE."""
    return any([str(cell).lower() for cell in fact[:2]] == ["simulated", "true"] for fact in facts)


def simulated_by_neighbour(path: Path) -> bool:
    """CSV holds one table to a file: NAME.csv, NAME-samples.csv and NAME-provenance.csv."""
    name = f"{_FURTHER_TABLE.sub('', path.stem)}-{PROVENANCE}{path.suffix}"
    try:
        lines = read_text(path.with_name(name)).splitlines()
    except InputError:
        return False
    return says_simulated(re.split("[,;]", line) for line in lines)
