"""What the window remembers from one day to the next."""

import os
from collections.abc import Iterable
from pathlib import Path

import platformdirs
from PySide6.QtCore import QByteArray, QSettings
from PySide6.QtWidgets import QSplitter, QWidget


class Preferences:
    """A damaged or missing entry reads as its default."""

    def __init__(self) -> None:
        path = os.environ.get("LABCTL_WINDOW_SETTINGS") or (
            platformdirs.user_config_path("labctl", appauthor=False) / "window.ini"
        )
        self._settings = QSettings(str(path), QSettings.Format.IniFormat)

    def text(self, key: str, default: str = "") -> str:
        value = self._settings.value(key)
        return value if isinstance(value, str) else default

    def texts(self, key: str) -> list[str]:
        return self.text(key).splitlines()

    def folder(self, key: str) -> Path:
        return Path(text) if os.path.isdir(text := self.text(key)) else Path.cwd()  # noqa: PTH112

    def keep(self, key: str, value: str | Path | Iterable[str]) -> None:
        text = str(value) if isinstance(value, str | Path) else "\n".join(value)
        self._settings.setValue(key, text)
        self._settings.sync()

    def keep_first(self, key: str, value: str, most: int = 8) -> None:
        """Put `value` at the head of a list of recent ones."""
        self.keep(key, list(dict.fromkeys([value, *self.texts(key)]))[:most])

    def keep_layout(self, window: QWidget) -> None:
        self._settings.setValue("layout/window", window.saveGeometry())
        for splitter in window.findChildren(QSplitter):
            if splitter.property("moved"):
                self._settings.setValue(f"layout/{splitter.objectName()}", splitter.saveState())
        self._settings.sync()

    def restore_geometry(self, window: QWidget) -> bool:
        state = self._settings.value("layout/window")
        return isinstance(state, QByteArray) and window.restoreGeometry(state)

    def restore_panes(self, page: QWidget) -> None:
        """Only panes that the user has moved are kept; the others follow the window's size."""
        for splitter in page.findChildren(QSplitter):
            splitter.splitterMoved.connect(lambda *_, one=splitter: one.setProperty("moved", True))
            state = self._settings.value(f"layout/{splitter.objectName()}")
            if isinstance(state, QByteArray):
                splitter.restoreState(state)
