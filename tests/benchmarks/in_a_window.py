"""What the benchmarks that work a real window by mouse and keyboard have in common."""

import argparse
import os
import tempfile
import time
from contextlib import chdir, suppress
from pathlib import Path

import psutil
from guardians import end_guardians
from PIL import Image


def command_line(parts):
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--patient", action="store_true")
    parser.add_argument("--pictures", type=lambda text: Path(text).resolve())
    return parser


def save_small(picture, path):
    picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def follow_parts(parts, options):
    """Call each chosen `part(window, look, options)` as a new user, in their folder `tutorial`."""
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as sandbox:
        os.environ["LABCTL_SANDBOX"] = sandbox  # apart from other runs on this computer
        from PySide6.QtWidgets import QApplication

        import gui.review.files

        application = QApplication([])
        gui.review.files.show_file = lambda path: None  # no browser
        for name in options.parts:
            (folder := (home := Path(sandbox, name).resolve()) / "tutorial").mkdir(parents=True)
            os.environ.update(HOME=str(home), LABCTL_WINDOW_SETTINGS=str(home / "window.ini"))
            with chdir(folder):
                _follow(parts[name], options)
        application.quit()


def _follow(part, options):
    from PySide6.QtWidgets import QApplication

    from gui.window import Window

    window, started = Window(), time.monotonic()
    window.resize(1366, 705)
    window.show()
    window.body.refresh()

    def look(name):
        print(f"{time.monotonic() - started:5.0f} s  {name}", flush=True)
        if options.pictures:
            for _ in range(3):
                QApplication.processEvents()
            save_small(Image.fromqpixmap(window.grab()), options.pictures / f"{name}.png")

    try:
        part(window, look, options)
    except Exception:
        look("failure")
        raise
    finally:
        window.leave()
        window.hide()
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.kill()
        end_guardians()
