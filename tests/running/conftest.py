import pytest

QUICK = ("steady.window=3 s", "steady.average=1 s", "steady.band=0.3 K")


@pytest.fixture
def simulate(cli):
    """A simulated run with short steady windows. Plain arguments are settings."""

    def run(*arguments, protocol="boiling-curve", rig="chip-heater-c", quick=QUICK):
        words = []
        for argument in (*quick, *arguments):
            words += argument.split(" ", 1) if argument.startswith("--") else ["--set", argument]
        return cli("run", protocol, "--rig", rig, "--simulate", "--json", *words)

    return run
