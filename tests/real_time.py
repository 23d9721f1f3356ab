"""A pytest plug-in for the tests that run against the clock, with real processes or sockets.

They mostly wait, but must not be kept waiting. So with `-n`, they are dealt into three lanes, which
are handed out first. Two share the tests of whole runs. The third has those of the drivers, and is
done in half the time. The tests that only compute follow at a lower priority, the slowest first, so
that both cores stay in use to the end.

labctl ends a run when the computer stands still, as it should. So such a test is tried again if it
fails and this process was seen to stand still meanwhile. Any other failure counts at once.
"""

import os
import threading
from fnmatch import fnmatch
from functools import partial
from time import monotonic, sleep

import psutil
import pytest

LANES = {  # a file is in the first that names it; keep the first two equally long
    "faults": (
        "safety/test_wire_faults.py",
        "safety/test_wire_off.py",
        "safety/test_wire_procedures.py",
        "safety/test_off_obstacles.py",
    ),
    "deaths-and-window": (
        "safety/*",
        "*wire*",
        "commissioning/test_kills.py",
        "wiring/test_relay_off.py",
        "window/test_with_controllers.py",
        "window/test_emergency.py",
        "window/test_confirming.py",
        "window/test_journey.py",
    ),
    "drivers": ("instruments/*",),
}
SLOW_FOLDERS = ("running", "promises", "results", "kinds", "commissioning", "wiring", "window")
STALL = 0.15  # s


class StallWatch:
    """Sleeps for a moment, over and over, and notes when it wakes far too late."""

    def __init__(self):
        self.longest = 0.0
        self._awake = monotonic()

    def watch(self):
        while True:
            sleep(0.02)
            self.look()

    def look(self):
        before, self._awake = self._awake, monotonic()
        self.longest = max(self.longest, self._awake - before)

    def reset(self):
        self.longest, self._awake = 0.0, monotonic()


_stalls = StallWatch()


def stood_still(item, error):
    if (longest := _stalls.longest) > STALL and error:
        item.warn(
            pytest.PytestWarning(f"failed while the computer stood still for {longest:.2f} s")
        )
    return longest > STALL


def lane_of(item):
    """None for a test that only computes."""
    file = item.nodeid.partition("::")[0].removeprefix("tests/")
    return next(
        (lane for lane, files in LANES.items() if any(fnmatch(file, f) for f in files)), None
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if lane := lane_of(item):
            item.add_marker(pytest.mark.flaky(reruns=2, condition=partial(stood_still, item)))
        group = lane or f"{item.path.parent.name}.{item.path.stem}"
        item.add_marker(pytest.mark.xdist_group(group))
    if "PYTEST_XDIST_WORKER" in os.environ:
        items.sort(key=lambda item: (not lane_of(item), item.path.parent.name not in SLOW_FOLDERS))
    if any(map(lane_of, items)):
        threading.Thread(target=_stalls.watch, name="stall watch", daemon=True).start()


def pytest_runtest_setup(item):
    """The lanes are handed out first, so no real-time test follows on a lowered worker."""
    _stalls.reset()
    if int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 0)) > 2 and not lane_of(item):
        me = psutil.Process()
        me.nice(psutil.BELOW_NORMAL_PRIORITY_CLASS if os.name == "nt" else max(me.nice(), 15))
