import os
from contextlib import suppress
from pathlib import Path

import pytest
from guardians import end_guardians
from hypothesis import settings
from loopback_only import sitecustomize
from real_time import lane_of
from support import Outcome

from labctl.cli.main import main
from labctl.process import claim_process

claim_process()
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


@pytest.fixture(scope="session", autouse=True)
def strays(tmp_path_factory):
    """The file in which every process of the tests notes an attempt to leave this computer."""
    (notes := tmp_path_factory.mktemp("loopback") / "strays.txt").touch()
    folders = (str(Path(sitecustomize.__file__).parent), os.environ.get("PYTHONPATH"))
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, folders))
    os.environ["LOOPBACK_ONLY_NOTES"] = str(notes)
    return notes


@pytest.fixture(autouse=True)
def stays_on_loopback(strays):
    yield
    if noted := strays.read_text(encoding="utf-8"):
        strays.write_bytes(b"")
        pytest.fail(f"the test tried to reach beyond 127.0.0.1:\n{noted}")


@pytest.fixture(autouse=True)
def leaves_no_guardian(request):
    yield
    if lane_of(request.node):
        end_guardians()


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `labctl ARGUMENTS` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Outcome(ended.value.code or 0, *capsys.readouterr())

    return run
