"""Run the window as this process's application."""

import signal
import sys
import traceback
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from gui.sheets import Sheet
from gui.window import Window


def main(run_file: Path | None) -> int:
    """Returns the exit status when the window has been closed."""
    application = QApplication.instance() or QApplication(["labctl"])
    window = Window(run_file)
    told = set()

    def report(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        """Once each, as whatever failed in a refresh will fail five times a second."""
        if repr(error) not in told:
            told.add(repr(error))
            traceback.print_exception(kind, error, trace)
            text = f"{error!r}\n\nA run is not affected, and the emergency stop still works."
            title = "The window has met an error of its own"
            QTimer.singleShot(0, window, lambda: Sheet(window, title, text))

    sys.excepthook = report
    # Ctrl-C ends the window alone. A run goes on, as it does when the window is killed.
    signal.signal(signal.SIGINT, lambda *_: application.exit(130))
    window.show()
    status = application.exec()
    window.leave()
    return status
