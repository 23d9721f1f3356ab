"""Telling the instruments of `labctl simulate` from real ones, which they are made to resemble."""

import re
from collections.abc import Iterable

HEADING = "# Written by `labctl simulate`. Its addresses are simulated, and last while that runs.\n"
WARNING = "The instruments are simulated, so these results are not measurements."
_OWN_ADDRESS = re.compile(r"^[^#\n]*address *=.*(127\.0\.0\.1|/dev/pts/|/dev/ttys\d)", re.MULTILINE)


def is_served(rig_text: str, identities: Iterable[object] = ()) -> bool:
    """By what the instruments say they are, or by the rig file, since many cannot say.

    The heading alone is not enough: someone may keep the file, and type real addresses into it.
    """
    return any("simulated" in str(one).lower() for one in identities) or (
        HEADING.strip() in rig_text and bool(_OWN_ADDRESS.search(rig_text))
    )
