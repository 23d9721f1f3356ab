"""What tests of every part share."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
LABCTL = [sys.executable, "-P", "-m", "labctl"]


def shared(relative):
    """Other laboratories' data and reference values, which are read in place or not at all."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{relative} is not in a folder 'shared' beside the checkout")
    return path


def labctl_process(*arguments, **options):
    """Run the command as a real process. The `cli` fixture is quicker where that is not needed."""
    return subprocess.run(
        [*LABCTL, *map(str, arguments)], capture_output=True, encoding="utf-8", **options
    )


class Outcome:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        assert self.out, self.err
        return json.loads(self.out)
