"""Write the run file without ever making the guard loop wait for the disk."""

import json
import sqlite3
import tempfile
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

from labctl.channels import is_converted
from labctl.config import Rig
from labctl.plain import finite
from labctl.runfile import RunWriter
from protocols.sampling import Row


class Recorder:
    """Queues calls of a `RunWriter`. What cannot be written stays queued, and is tried again."""

    COMMIT = 0.02  # s
    SYNC = 0.5  # s
    STALLED = 10.0  # s

    def __init__(self, writer: RunWriter | None, rig: Rig, *, threaded: bool) -> None:
        """Without a writer nothing is kept. Without a thread, `poll` does the writing."""
        self._writer = writer
        channels = rig.channels.values()
        self._converted = [index for index, one in enumerate(channels) if is_converted(one)]
        self._queue: deque[Row | tuple[str, tuple[Any, ...], dict[str, Any]]] = deque()
        self._error = ""
        self._written = self._synced = time.perf_counter()
        self._polled = 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True) if threaded else None
        if self._thread:
            self._thread.start()

    def add_row(self, row: Row) -> None:
        if self._writer:
            self._queue.append(row)

    def call(self, method: str, *arguments: Any, **keywords: Any) -> None:
        if self._writer:
            self._queue.append((method, arguments, keywords))

    def poll(self, t: float) -> str:
        """Why data are not reaching the disk, if that has lasted long enough to end the run."""
        waited = time.perf_counter() - self._written
        if not self._thread and (waited > 5 * self.COMMIT or t - self._polled > 5.0):
            self._polled = t
            self._write()
            waited = time.perf_counter() - self._written
        if self._error and "locked" not in self._error:
            return f"the run file cannot be written; is the disk full? ({self._error})"
        if waited > self.STALLED:
            return f"the disk has stalled for {waited:.0f} s ({self._error or 'no answer'})"
        return ""

    def close(self) -> str:
        """Write what is left. If that fails, it goes to another file, and the result says where."""
        self._closing.set()
        if self._thread:
            self._thread.join(self.STALLED)
        else:
            self._finish()
        return self._rescue() if self._queue else ""

    def _run(self) -> None:
        while not self._closing.wait(self.COMMIT):
            self._write()
        self._finish()

    def _finish(self) -> None:
        self._synced = -self.SYNC
        self._write()
        if self._writer:
            self._writer.close()

    def _write(self) -> None:
        started, batch = time.perf_counter(), self._queue.copy()
        if batch and (writer := self._writer):
            sync = started - self._synced >= self.SYNC
            try:
                rows = [item for item in batch if isinstance(item, Row)]
                writer.add_rows(
                    [[row.t, *row.values] for row in rows],
                    [[row.t, *[row.readings[i] for i in self._converted]] for row in rows],
                )
                for item in batch:
                    if not isinstance(item, Row):
                        getattr(writer, item[0])(*item[1], **item[2])
                writer.commit()
                for _ in batch:
                    self._queue.popleft()
                if sync:
                    writer.commit(sync=True)
                    self._synced = started
            except Exception as error:
                self._error = str(error) or repr(error)
                with suppress(sqlite3.Error):
                    writer.rollback()
                return
        self._error, self._written = "", started

    def _rescue(self) -> str:
        lines = [json.dumps(finite(item), default=_plain) + "\n" for item in self._queue.copy()]
        for folder in (tempfile.gettempdir(), Path.home()):
            with (
                suppress(OSError),
                tempfile.NamedTemporaryFile(
                    "w", dir=folder, prefix="labctl-rescue-", suffix=".jsonl", delete=False
                ) as file,
            ):
                file.writelines(lines)
                file.flush()
                return f"What the run file could not take is in {file.name}."
        return f"{len(lines)} records could not be written anywhere."


def _plain(value: Any) -> Any:
    return finite(asdict(value)) if is_dataclass(value) and not isinstance(value, type) else None
