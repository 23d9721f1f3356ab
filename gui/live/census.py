"""Every live run of this user, whoever started it: what it is, and what it is doing."""

from collections.abc import Sequence
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

from labctl.config import Document
from labctl.errors import InputError, LabctlError
from labctl.link import Client, NoAnswer, live_runs
from labctl.records import Curve
from labctl.runfile import open_run
from labctl.status import Status
from protocols.shutdown.background import in_background
from protocols.shutdown.cards import Holder, Search

SILENT = "Does not answer"
ANSWER = 0.5
"""Seconds that a controller, a folder or a run file's disk has to answer."""


@dataclass(frozen=True)
class LiveRun:
    path: Path
    real: bool | None = None
    """None while that is not known. Such a run is treated as real."""
    rig_text: str = ""
    """As its controller was started with it, if that left a card."""
    controlled: bool = True
    """False if only its guardian is left."""
    rig: str = ""
    status: Status | None = None
    doing: str = ""
    """Why there is no `status`."""
    ending: Curve | None = None
    """The last curve of a run that has ended since it was first seen."""

    def __str__(self) -> str:
        return " · ".join(filter(None, (self.rig, self.path.name)))

    @property
    def client(self) -> Client:
        return Client(self.path, ANSWER, resolve=False)


def find_runs() -> tuple[list[LiveRun], list[str]]:
    """The runs, and why one may have been missed. Neither they nor their files are asked.

    A real run leaves cards from before it connects until it has switched off, and every run has a
    link for most of that time. Either is enough.
    """
    search, linked = Search(None), in_background(live_runs)
    me, runs = Holder.this_process(None).user, {}
    cards = search.found(4 * ANSWER)
    obstacles = list(search.obstacles())
    try:
        runs = {path: LiveRun(path) for path in linked.result(4 * ANSWER)}
    except (LabctlError, OSError) as error:
        obstacles.append(f"The links to live runs could not be read ({error!r}).")
    for kind in ("guardian-", "rig-"):  # so that a controller's card counts over its guardian's
        for holder, names in cards.items():
            if holder.user == me and holder.run_file and any(n.startswith(kind) for n in names):
                path = Path(holder.run_file)
                runs[path] = LiveRun(path, True, holder.rig_text, controlled=kind == "rig-")
    return list(runs.values()), obstacles


def survey(before: Sequence[LiveRun]) -> list[LiveRun]:
    """With their names and states, the real ones first. Those from `before` stay when they end."""
    live = find_runs()[0]
    gone = [run for run in before if all(run.path != one.path for one in live)]
    looks = [in_background(partial(_looked_at, run)) for run in live]
    endings = futures.wait([in_background(partial(_ended, run)) for run in gone], 4 * ANSWER).done
    runs = [one.result() for one in (*looks, *endings) if not one.exception()]
    return sorted(runs, key=lambda run: (run.real is False, run.path))


def asked(run: LiveRun) -> LiveRun:
    try:
        status = run.client.status()
    except NoAnswer:
        return replace(run, doing=SILENT)
    except InputError:
        return replace(run, doing="Commissioning")
    except (LabctlError, OSError, TypeError):
        alone = "Its controller has gone, and off is not confirmed yet"
        return replace(run, doing="Starting or ending" if run.controlled else alone)
    return replace(run, status=status, real=run.real or not status.simulated)


def named(run: LiveRun) -> LiveRun:
    """With what its file says of it, if the disk answers."""
    reading = in_background(partial(_described, run.path))
    if futures.wait([reading], ANSWER).done and not reading.exception():
        rig, real = reading.result()
        return replace(run, rig=rig, real=real if run.real is None else run.real)
    with suppress(InputError):
        return replace(run, rig=str(Document(run.rig_text, "its rig").data().get("name", "")))
    return run


def _looked_at(run: LiveRun) -> LiveRun:
    return named(asked(run))


def _ended(run: LiveRun) -> LiveRun:
    """Raises for one that has left no run file with a curve."""
    if run.ending:
        return run
    with open_run(run.path) as recorded:
        return replace(run, status=None, doing="", ending=recorded.curves()[-1])


def _described(path: Path) -> tuple[str, bool]:
    return _read(path, path.stat().st_ino)


@lru_cache(maxsize=64)
def _read(path: Path, inode: int) -> tuple[str, bool]:
    with open_run(path) as run:
        return run.rig.name, not run.is_rehearsal
