"""Whether a window can be shown here, found without loading Qt, which aborts when it cannot."""

import ctypes
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

_UNSEEN = ("offscreen", "minimal")
_ELSEWHERE = (
    "Use the computer's own desktop or `ssh -X`; `labctl run` and `labctl report` need no window."
)
# Debian names a package after its library, but for these.
_PACKAGES = {"libglib-2.0.so.0": "libglib2.0-0", "libgthread-2.0.so.0": "libglib2.0-0"}


def obstacle() -> str | None:
    """Why no window can be opened here and what to do about it, or None if one can."""
    qt = find_spec("PySide6")
    if qt is None or qt.origin is None or find_spec("pyqtgraph") is None:
        return "The window's libraries are missing. Run `pip install PySide6-Essentials pyqtgraph`."
    if sys.platform in ("win32", "darwin"):
        return None
    platform = _platform()
    if not platform:
        return f"There is no display: neither DISPLAY nor WAYLAND_DISPLAY is set. {_ELSEWHERE}"
    if missing := _missing_libraries(Path(qt.origin).parent / "Qt", platform):
        return library_advice(missing)
    if platform == "xcb" and not _x_server_answers():
        return f"The display '{os.environ.get('DISPLAY', '')}' does not answer. {_ELSEWHERE}"
    return None


def has_screen() -> bool:
    """Whether a window would be seen by someone, and is so worth opening unasked."""
    return _platform() not in _UNSEEN and obstacle() is None


def library_advice(libraries: list[str]) -> str:
    packages = " ".join(dict.fromkeys(map(_package, libraries)))
    return (
        f"Qt needs system libraries that are not installed: {', '.join(libraries)}. On Debian or "
        f"Ubuntu run `sudo apt install {packages}`; on Fedora, `dnf provides '*/{libraries[0]}'` "
        "names the package."
    )


def _package(library: str) -> str:
    name, _, version = library.lower().partition(".so.")
    return _PACKAGES.get(library, f"{name}{'-' * name[-1].isdigit()}{version}")


def _platform() -> str:
    """The plugin that Qt will try first."""
    if chosen := re.split("[:;]", os.environ.get("QT_QPA_PLATFORM", ""))[0]:
        return chosen
    if os.environ.get("DISPLAY") and not os.environ.get("WAYLAND_DISPLAY"):
        return "xcb"
    return "wayland" if os.environ.get("WAYLAND_DISPLAY") else ""


def _missing_libraries(qt: Path, platform: str) -> list[str]:
    files = [*qt.glob("lib/libQt6Widgets.so.6"), *qt.glob(f"plugins/platforms/libq{platform}.so")]
    if not files or not (ldd := shutil.which("ldd")):
        return []
    listing = subprocess.run(
        [ldd, *files], capture_output=True, encoding="utf-8", env=os.environ | {"LC_ALL": "C"}
    )
    return sorted(set(re.findall(r"(\S+) => not found", listing.stdout)))


def _x_server_answers() -> bool:
    try:
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError:
        return True  # cannot be told; Qt will say
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    failed = xcb.xcb_connection_has_error(connection)
    xcb.xcb_disconnect(connection)
    return not failed
