"""Send off from any thread, without making that thread wait for an instrument."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from labctl.errors import InstrumentError


class Cutter:
    """Runs `off` in the background, and keeps it in order with commands that switch on."""

    def __init__(self, off: Callable[[], None], patience: float) -> None:
        self._off, self._patience = off, patience
        self._thread: threading.Thread | None = None
        self._cuts = 0
        self._heated = False

    def fire(self, first: Callable[[], None] = lambda: None) -> None:
        """`first` is what can be sent without waiting, ahead of the time that a thread takes."""
        self._cuts += 1
        first()
        if self._heated or not (self._thread and self._thread.is_alive()):
            self._heated = False
            thread = threading.Thread(target=self._attempt, name="cut", daemon=True)
            thread.start()
            self._thread = thread

    def wait(self) -> None:
        if thread := self._thread:
            thread.join(self._patience)

    @contextmanager
    def heating(self, undo: Callable[[], None]) -> Iterator[None]:
        """Around a command that heats. If a cut crosses it, `undo` has the last word."""
        cuts = self._cuts
        self.wait()
        try:
            yield
        finally:
            self._heated = True
            if self._cuts != cuts:
                undo()

    def _attempt(self) -> None:
        with suppress(InstrumentError):  # `switch_off` follows every cut, and reports a failure
            self._off()
