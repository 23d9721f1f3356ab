"""The guardian: a process that holds only the means to switch off.

It opens no instrument while the controller lives, so a supply with one connection is no obstacle.
`protocols.shutdown.guardian_client` starts it, and describes what the two say to each other.
"""

import json
import math
import os
import queue
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, BinaryIO

import psutil

from labctl.config import Document
from labctl.config.rig import Safety
from labctl.connections import build_switches
from labctl.instruments import Instrument
from labctl.power_meter import MEASURED_POWER
from labctl.records import Event
from labctl.status import NOT_OFF
from labctl.tracing import TraceFile
from protocols.shutdown.background import in_background
from protocols.shutdown.force_off import ForceOff
from protocols.shutdown.guardian_client import DISMISSED, PULSE, TAKE_OVER, TIMEOUT
from protocols.shutdown.locks import guardianship
from protocols.shutdown.notify import notify

_TICK = 0.04
_ALARM_AFTER = 5.0
"""Seconds without a confirmed off after which the user is told."""
_LAST_WORDS = {DISMISSED: "", TAKE_OVER: "asked", b"": "ended"}
_CAUSES = {
    "ended": "The controller ended without switching off.",
    "silent": "The controller stopped answering, and the guardian ended it.",
    "asked": "The controller could not confirm off.",
}


def main() -> None:
    # Our own handles: whatever a library prints or reads must not mix with the conversation.
    hearing, speaking = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    with ExitStack() as held:
        try:
            orders = json.loads(hearing.readline())
            controller = psutil.Process(orders["controller"])
            run_file = Path(orders["run_file"]) if orders["run_file"] else None
            document = Document(orders["text"], orders["origin"], Path(orders["folder"]))
            command = document.validate(Safety, "safety").notify
            switches = build_switches(document)
            for switch in switches.values():
                switch.preload()
            lock = guardianship(switches, run_file)
            if orders["at_once"]:  # a heater may be on, so no lock may refuse or delay this
                in_background(lambda: held.enter_context(lock))
            else:
                held.enter_context(lock)
        except Exception as error:
            speaking.write(f"{error}\n".encode(errors="replace"))
            return
        if cause := _watch(hearing, speaking):
            if cause != "asked":
                # First, so that it cannot switch on again and lets go of its connections.
                with suppress(psutil.Error):
                    controller.kill()
            if orders["trace"]:
                held.callback(TraceFile(Path(orders["trace"]), "guardian").finish)
            _take_over(switches, cause, run_file, command)


def _watch(hearing: BinaryIO, speaking: BinaryIO) -> str:
    """Wait for a reason to take over, which is empty if there will be none."""
    lines = queue.SimpleQueue[bytes]()
    threading.Thread(target=_listen, args=(hearing, lines), daemon=True).start()
    threading.Thread(target=_pulse, args=(speaking,), daemon=True).start()
    due, excused_until, awake = math.inf, 0.0, time.monotonic()
    while (left := max(due, excused_until) - awake) > 0:
        try:
            line = lines.get(timeout=min(left, _TICK))
        except queue.Empty:
            line = b"\n"
        if line in _LAST_WORDS:
            return _LAST_WORDS[line]
        before, awake = awake, time.monotonic()
        if awake - before > TIMEOUT / 2 and excused_until < due:
            # This process stood still too, so the whole computer did. Ask once more.
            excused_until = awake + 5 * _TICK
        with suppress(ValueError):
            due = awake - float(line) + TIMEOUT
    return "silent"


def _listen(hearing: BinaryIO, lines: queue.SimpleQueue[bytes]) -> None:
    with suppress(OSError):
        for line in hearing:
            lines.put(line)
    lines.put(b"")


def _pulse(speaking: BinaryIO) -> None:
    """On its own thread, as a frozen controller lets the pipe fill."""
    with suppress(OSError):
        while True:
            speaking.write(PULSE)
            time.sleep(_TICK)


def _take_over(
    switches: Mapping[str, Instrument], cause: str, run_file: Path | None, command: tuple[str, ...]
) -> None:
    def report(off: bool) -> None:
        outcome = "The guardian switched every heater off, and read it back." if off else NOT_OFF
        if off and switches.keys() == {MEASURED_POWER}:
            outcome = "The guardian has no way to cut the heater, but measures no power."
        problems = (f"{name}: {why}" for name, why in force_off.problems().items())
        message = " ".join((_CAUSES[cause], outcome, *problems))
        details = {"off_confirmed": off, "cause": cause, "run_file": run_file, "detail": message}
        notify(command, "guardian", details)
        data = {"by": "guardian", "off_confirmed": off, "cause": cause, "unix_time": time.time()}
        # On a thread, so that a stalled disk does not keep the rig from its next run.
        writer = threading.Thread(target=_note, args=(run_file, message, data), daemon=True)
        writer.start()
        writer.join(3.0)

    force_off = ForceOff(switches)
    if not force_off.wait(_ALARM_AFTER):
        report(off=False)
        force_off.wait()
    force_off.stop(grace=1.0)
    report(off=True)


def _note(run_file: Path | None, message: str, data: dict[str, Any]) -> None:
    with suppress(Exception):
        from labctl.runfile import RunWriter, schema

        assert run_file
        with closing(schema.connect(run_file, writable=False)) as database:
            last = database.execute("SELECT t FROM samples ORDER BY rowid DESC LIMIT 1").fetchone()
        with RunWriter(run_file) as writer:
            kind = "off" if data["off_confirmed"] else "warning"
            writer.add_event(Event(last[0] if last else 0.0, kind, message, data))


if __name__ == "__main__":
    main()
