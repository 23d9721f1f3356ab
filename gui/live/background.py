"""Work that is done elsewhere, and reported on the window's thread."""

import json
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from PySide6.QtCore import QObject, QProcess, QProcessEnvironment, Qt, Signal

from labctl.errors import LabctlError

PYTHON = [sys.executable, "-P"]
LABCTL = [*PYTHON, "-m", "labctl"]
T = TypeVar("T")


class _Courier(QObject):
    arrived = Signal(object)

    def __init__(self, owner: QObject) -> None:
        super().__init__(owner)
        self.arrived.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def _deliver(self, call: Callable[[], object]) -> None:
        self.deleteLater()
        call()


def in_thread(
    owner: QObject,
    work: Callable[[], T],
    done: Callable[[T], object],
    failed: Callable[[Exception], object],
) -> None:
    """Each piece of work has a thread to itself, so that none waits for another."""
    courier = _Courier(owner)

    def run() -> None:
        try:
            outcome = partial(done, work())
        except Exception as error:
            outcome = partial(failed, error)
        with suppress(RuntimeError):  # the owner has been closed meanwhile
            courier.arrived.emit(outcome)

    threading.Thread(target=run, daemon=True).start()


def explain(error: Exception) -> str:
    return str(error) if isinstance(error, LabctlError | OSError) else repr(error)


class Child(QProcess):
    """A process that belongs to the window, and speaks in lines of JSON."""

    said = Signal(object)
    ended = Signal(int, str)
    """Its exit status, and what it wrote to standard error."""

    def __init__(self, owner: QObject, command: list[str]) -> None:
        super().__init__(owner)
        environment = QProcessEnvironment.systemEnvironment()
        environment.insert("PYTHONUTF8", "1")
        self.setProcessEnvironment(environment)
        self.readyReadStandardOutput.connect(self._read)
        self.finished.connect(self._finish)
        self.errorOccurred.connect(self._fail, Qt.ConnectionType.QueuedConnection)
        self.start(command[0], command[1:])

    def tell(self, message: Any) -> None:
        self.write(json.dumps(message).encode() + b"\n")

    def discard(self) -> None:
        """End it now, and hear no more of it."""
        self.blockSignals(True)
        self.kill()
        self.waitForFinished(1000)
        self.deleteLater()

    def _read(self) -> None:
        while self.canReadLine():
            try:
                message = json.loads(bytes(self.readLine().data()))
            except ValueError:  # a library's own chatter
                continue
            if isinstance(message, dict):
                self.said.emit(message)

    def _finish(self, status: int) -> None:
        text = bytes(self.readAllStandardError().data()).decode(errors="replace")
        crashed = self.exitStatus() == QProcess.ExitStatus.CrashExit
        self.ended.emit(-1 if crashed else status, complaint(text))

    def _fail(self, error: QProcess.ProcessError) -> None:
        if error == QProcess.ProcessError.FailedToStart:
            self.ended.emit(-1, self.errorString())


def complaint(output: str) -> str:
    """A command's own error message, or failing that the last that it wrote."""
    _, found, message = f"\n{output}".rpartition("\nError: ")
    return (message if found else "\n".join(output.splitlines()[-12:])).strip()


class Calculator(QObject):
    """Runs `gui.calculations` in a process of its own.

    CoolProp holds the interpreter throughout its import, which on a thread here would be
    most of a second without an emergency stop.
    """

    def __init__(self, owner: QObject) -> None:
        super().__init__(owner)
        self._child: Child | None = None
        self._waiting: dict[str, tuple[dict[str, Any], Callable[[dict[str, Any]], object]]] = {}
        self._then: Callable[[dict[str, Any]], object] | None = None

    def ask(self, job: str, then: Callable[[dict[str, Any]], object], **arguments: Any) -> None:
        """A question replaces a waiting one of the same job. A failure is `{"error": text}`."""
        self._waiting[job] = (arguments, then)
        self._send()

    def close(self) -> None:
        self._waiting.clear()
        if self._child:
            self._child.discard()
        self._child = self._then = None

    def _send(self) -> None:
        if self._then or not self._waiting:
            return
        if self._child is None:
            self._child = Child(self, [*PYTHON, "-m", "gui.calculations"])
            self._child.said.connect(self._answer)
            self._child.ended.connect(self._lose)
        job = next(iter(self._waiting))
        arguments, self._then = self._waiting.pop(job)
        self._child.tell([job, arguments])

    def _answer(self, answer: dict[str, Any]) -> None:
        then, self._then = self._then, None
        self._send()
        if then:
            then(answer)

    def _lose(self, _: int, message: str) -> None:
        self._child = None
        self._answer({"error": message or "The calculation ended without an answer."})
