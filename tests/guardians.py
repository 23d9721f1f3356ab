"""Ends the guardians that this process has caused, and no others.

A guardian outlives its controller, and tries for ever if its simulator has gone. It is no one's
child by then, so it is known by a mark that it has inherited in its environment.
"""

import os
import uuid
from contextlib import suppress

import psutil

_MODULES = {
    "protocols.shutdown.guardian",
    "protocols.planning.commissioning.backstop",
    "protocols.guardian",  # of the first release
}
_MARK = os.environ["STARTED_BY_TESTS"] = uuid.uuid4().hex


def own_guardians():
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):  # Wine raises the second for one that has just ended
            is_guardian = _MODULES & set(process.cmdline())
            if is_guardian and process.environ().get("STARTED_BY_TESTS") == _MARK:
                found.append(process)
    return found


def end_guardians():
    for guardian in own_guardians():
        with suppress(psutil.Error):
            guardian.kill()
