import sys

import pytest

from gui import display

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is a desktop")


@pytest.fixture
def no_platform(monkeypatch):
    for name in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)


def test_without_a_display_the_command_says_what_to_do(cli, no_platform):
    outcome = cli("gui")
    assert outcome.status == 2
    assert "no display" in outcome.err
    assert "ssh -X" in outcome.err


def test_a_display_that_does_not_answer_is_named(no_platform, monkeypatch):
    monkeypatch.setenv("DISPLAY", "no display at all")
    monkeypatch.setattr(display, "_missing_libraries", lambda *_: [])
    try:
        display.ctypes.CDLL("libxcb.so.1")
    except OSError:
        pytest.skip("libxcb is not installed")
    assert "'no display at all' does not answer" in display.obstacle()


def test_missing_libraries_are_named_with_their_packages(no_platform, monkeypatch, tmp_path):
    missing = ("libxcb-cursor.so.0", "libxkbcommon-x11.so.0", "libEGL.so.1")
    ldd = tmp_path / "ldd"
    ldd.write_text("#!/bin/sh\n" + "".join(f"echo '\t{one} => not found'\n" for one in missing))
    ldd.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    assert "apt install libegl1 libxcb-cursor0 libxkbcommon-x11-0" in display.obstacle()


def test_offscreen_can_open_a_window_that_nobody_sees():
    assert display.obstacle() is None
    assert not display.has_screen()


def test_a_missing_run_file_is_refused_before_any_window(cli):
    outcome = cli("gui", "nothing.sqlite")
    assert outcome.status == 2
    assert "nothing.sqlite: there is no such run file" in outcome.err
