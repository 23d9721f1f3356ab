"""The emergency stop: every real run is asked to cut, and failing that `labctl off` does it."""

import os
import subprocess
import tempfile
import time
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from gui.live.background import LABCTL, complaint, explain
from gui.live.census import LiveRun, asked, find_runs, named
from gui.live.launch import DETACHED
from gui.pages import RigText
from labctl.config import Document
from labctl.errors import LabctlError
from labctl.executables import without_executables
from labctl.link import Client
from labctl.runfile import open_run
from protocols.shutdown.background import in_background

_NOTHING = (
    "Nothing was switched off: no real run of yours is live on this computer, and no rig of your "
    "own is open in this window."
)
_STOPPED = "Stopped the run. The heater is off, and that was read back."
_SILENT_SIMULATION = "The simulation has not confirmed the stop. No real heater is involved."
_CONFIRMATION = 1.5
"""Seconds that a controller has to report the heater off."""


class StopResult(NamedTuple):
    off: bool
    route: str
    """What was done to each real run, the failures first."""


def stop(shown: Path | None, real_rig: RigText, *, ask: bool, everywhere: bool) -> StopResult:
    """Stop the run that is `shown`, and with `everywhere` all real runs of this user, at once.

    `shown` is a real path. Unless that run is to be asked, and cuts, `real_rig` is switched off.
    """
    own = LiveRun(shown) if shown else None
    first = in_background(partial(_stop_own, own, real_rig, ask))
    runs, obstacles = find_runs() if everywhere else ([], [])
    others = [run for run in runs if run.path != shown]
    stops = [first, *(in_background(partial(_stop_other, run)) for run in others)]
    results = [_outcome(one) for one in stops]
    lines = [one.route for one in sorted(results, key=lambda one: one.off) if one.route]
    said = "\n\n".join([*lines, *obstacles])
    return StopResult(all(one.off for one in results), said or ("" if own else _NOTHING))


def _outcome(stopping: Future[StopResult]) -> StopResult:
    error = stopping.exception()
    return StopResult(False, explain(error)) if isinstance(error, Exception) else stopping.result()


def _stop_own(run: LiveRun | None, real_rig: RigText, ask: bool) -> StopResult:
    if run and ask and _run_cuts(run.client):
        run = named(run)
        return StopResult(True, "" if run.real is False else f"{run}: {_STOPPED}")
    if (rig_text := real_rig()) is None:
        return StopResult(True, _SILENT_SIMULATION if run and ask else "")
    off, said = _switch_off(rig_text)
    return StopResult(off, f"{named(run) if run else 'The rig that is open here'}: {said}")


def _stop_other(run: LiveRun) -> StopResult:
    """A simulation that this window does not show is left to go on."""
    if run.real is None and (run := asked(run)).real is None:
        run = named(run)
    if run.real is False:
        return StopResult(True, "")
    if _run_cuts(run.client):
        return StopResult(True, f"{named(run)}: {_STOPPED}")
    try:
        off, said = _switch_off(run.rig_text or stored_rig(run.path) or "")
    except (LabctlError, OSError) as error:
        off, said = False, explain(error)
    return StopResult(off, f"{named(run)}: {said}")


def stored_rig(run_file: Path) -> str | None:
    """A real run's rig. A live run of this user's still has its own libraries used by `off`."""
    with open_run(run_file) as run:
        stored = Document(run.revisions()[-1].rig, f"the rig in {run_file}")
        return None if run.is_rehearsal else without_executables(stored).text


def _switch_off(rig_text: str) -> StopResult:
    with tempfile.TemporaryDirectory() as folder:
        rig = Path(folder, "rig.toml")
        rig.write_text(rig_text, encoding="utf-8")
        off = subprocess.run(
            [*LABCTL, "off", "--rig", str(rig)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=os.environ | {"PYTHONUTF8": "1"},
            **DETACHED,
        )
    said = complaint(off.stdout + off.stderr).replace(str(rig), "the rig file")
    return StopResult(
        off.returncode == 0, said or f"labctl off ended with status {off.returncode}."
    )


def _run_cuts(client: Client) -> bool:
    with suppress(LabctlError, OSError):
        client.request("stop")
        deadline = time.monotonic() + _CONFIRMATION
        while time.monotonic() < deadline:
            if client.status().off_confirmed:
                return True
            time.sleep(0.02)
    return False
