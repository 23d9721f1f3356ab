"""What programs may rely on. Add to these lists; never take from them."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import labctl
from labctl import instruments
from labctl.cli.main import COMMANDS
from labctl.runfile import Run

PROMISED = json.loads((Path(__file__).parent / "interface.json").read_text(encoding="utf-8"))
OWNERS = {"labctl": labctl, "Run": Run, "instruments": instruments}


def parameters(thing):
    """Their names, with `*` before one that is given by keyword and `=` after an optional one."""
    return [
        "*" * (one.kind is one.KEYWORD_ONLY) + name + "=" * (one.default is not one.empty)
        for name, one in inspect.signature(thing).parameters.items()
        if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
    ]


def lookup(name):
    owner, *path = name.split(".")
    thing = OWNERS[owner]
    for part in path:
        thing = getattr(thing, part)
    return thing


@pytest.mark.parametrize("name", PROMISED["python"])
def test_a_call_that_worked_still_does(name):
    thing, promised = lookup(name), PROMISED["python"][name]
    if promised is None:
        assert thing is not None
        return
    present = parameters(thing)
    positional = [one for one in promised if not one.startswith("*")]
    assert present[: len(positional)] == positional
    assert set(promised) <= set(present)
    assert all(one.endswith("=") for one in set(present) - set(promised))


def test_every_public_name_is_promised_and_documented():
    manual = (Path(__file__).parents[2] / "docs/python.md").read_text(encoding="utf-8")
    for name in labctl.__all__:
        assert f"labctl.{name}" in PROMISED["python"]
        assert f"`{name}" in manual
    assert {command.split()[0] for command in PROMISED["options"]} == set(COMMANDS)


@pytest.mark.parametrize("command", PROMISED["options"])
def test_a_command_keeps_its_options(cli, command):
    shown = cli(*command.split(), "--help").out
    assert set(PROMISED["options"][command]) <= set(re.findall(r"--[a-z][\w-]*", shown))


def test_the_help_loads_nothing_heavy():
    code = (
        "import sys, labctl.cli.main as cli\n"
        "try: cli.main(['--help'])\n"
        "except SystemExit: print(sorted({'numpy', 'pydantic', 'PySide6'} & set(sys.modules)))"
    )
    printed = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True)
    assert printed.stdout.endswith("[]\n")
