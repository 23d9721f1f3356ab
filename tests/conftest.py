import os
from contextlib import suppress

import pytest
from hypothesis import settings
from support import Outcome

from labctl.cli.main import main

os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ["PYTEST_QT_API"] = "pyside6"
os.environ["PYTHONUTF8"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_addoption(pluginmanager):
    """pytest-qt would end the whole session on a computer that lacks Qt's system libraries."""
    with suppress(ImportError):
        import PySide6.QtWidgets  # noqa: F401

        pluginmanager.import_plugin("pytestqt.plugin")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `labctl ARGUMENTS` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Outcome(ended.value.code or 0, *capsys.readouterr())

    return run
