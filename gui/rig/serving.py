"""A copy of a rig whose instruments are those of `labctl simulate`, to practise on."""

import os
import subprocess
import tempfile
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from gui.live.background import PYTHON, complaint
from gui.live.launch import DETACHED
from labctl.config import Document


class Served(QObject):
    """The copy lies in a folder of its own, so nothing simulated reaches the real rig's files."""

    ready = Signal()
    failed = Signal(str)

    def __init__(self, owner: QObject, rig: Document, original: str, scratch: Path) -> None:
        """`rig` has its calibrations written in. `original` is its path or shipped name."""
        super().__init__(owner)
        self.original = original
        folder = Path(tempfile.mkdtemp(prefix="simulated-", dir=scratch), "practice").resolve()
        folder.mkdir()  # Set up shows this name beside the file's
        self.copy, self._output = folder / "simulated-rig.toml", folder / "output.txt"
        data = rig.data()
        changes = {key: value for key, value in rig.assumed.items() if not rig.states(*key)}
        changes["name",] = f"{data['name']} (simulated)"
        if table := data.get("fluid_table"):
            changes["fluid_table",] = str((rig.folder / table).resolve())
        (source := folder / "source.toml").write_text(rig.edited(changes).text, encoding="utf-8")
        arguments = [source, "--rig-out", self.copy, "--log", folder / "plant.jsonl"]
        with self._output.open("wb") as output:
            self._process = subprocess.Popen(
                [*PYTHON, "-m", "gui.rig.keeper", *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=os.environ | {"PYTHONUTF8": "1"},
                **DETACHED,
            )
        self.is_ready = False
        self._timer = QTimer(self, interval=200)
        self._timer.timeout.connect(self._look)
        self._timer.start()

    def end(self) -> None:
        self.blockSignals(True)
        assert self._process.stdin
        self._process.stdin.close()

    def _look(self) -> None:
        if self._process.poll() is not None:
            self._timer.stop()
            said = self._output.read_text(encoding="utf-8", errors="replace")
            self.failed.emit(complaint(said) or "It ended without a message.")
            self.deleteLater()
        elif not self.is_ready and self.copy.exists():
            self.is_ready = True
            self.ready.emit()
