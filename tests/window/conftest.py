import gc
import os
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)

from PySide6.QtCore import QCoreApplication, QEvent
from window_support import standing_in, until, write_run

from gui.window import Window

for scale in ("QT_SCALE_FACTOR", "QT_SCREEN_SCALE_FACTORS", "QT_FONT_DPI"):
    os.environ.pop(scale, None)  # some tests look at pixels


@pytest.fixture(autouse=True)
def alone(tmp_path, monkeypatch):
    """Apart from the user's settings, and from other runs on this computer."""
    monkeypatch.setenv("LABCTL_WINDOW_SETTINGS", str(tmp_path / "window.ini"))
    monkeypatch.chdir(tmp_path)
    # Not in tmp_path, which is too long for the address of a socket.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        monkeypatch.setenv("LABCTL_SANDBOX", folder)
        monkeypatch.setattr("protocols.shutdown.cards.LOCK_FOLDER", Path(folder, "labctl-locks"))
        yield


@pytest.fixture
def open_window(qtbot):
    """Opens windows, and afterwards ends them and every process that the test started."""
    windows, before = [], set(psutil.Process().children(recursive=True))

    def open_one(run_file=None):
        window = Window(run_file)
        windows.append(window)
        window.resize(1366, 705)
        window.show()
        body = window.body
        until(lambda: not body.station.opening)
        return window

    yield open_one
    for window in windows:
        window.leave()
        window.hide()
        window.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect(1)
    for child in set(psutil.Process().children(recursive=True)) - before:
        with suppress(psutil.NoSuchProcess):
            child.kill()


@pytest.fixture
def live(open_window, tmp_path):
    """A window attached to a stand-in controller: (window, controller)."""
    path = write_run(tmp_path / "live.sqlite")
    with standing_in(path) as controller:
        window = open_window(path)
        until(lambda: window.body.readouts.state.face.value == "Settling")
        yield window, controller
