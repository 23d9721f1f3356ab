"""Real controller processes on a rig that is served over loopback."""

import gc
import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from guardians import end_guardians
from support import LABCTL
from wire_support import Simulator, serve, wait_for

from labctl.config import rig_document
from labctl.link import Client, NoLiveRun

NO_PERMIT = {("outputs", "permit"): None, ("safety", "accept_no_hardware_protection"): True}
# Real time is dear: these shorten the waiting. The servers share a busy test process, so their
# readings may be later than a DAQ's; the trials of faults put that limit back as it is shipped.
BRISK = """
[limits]
stale = "2 s"
[ramp]
start = "20 W/cm2"
step = "10 W/cm2"
min_step = "5 W/cm2"
end = "200 W/cm2"
[steady]
average = "0.3 s"
window = "1 s"
band = "3 K"
[tolerance]
mass_flux = "20 %"
inlet_temperature = "30 K"
outlet_pressure = "20 %"
[cooldown]
minimum = "0.3 s"
timeout = "0.5 s"
"""


class Served(Simulator):
    """Servers on threads of this process, so that a fault can be injected at a chosen moment."""

    def __init__(self, served, rig):
        self.served, self.rig, self._lines = served, rig, []
        served.live.log = self._lines.append

    def log(self):
        return list(self._lines)

    def inject(self, fault):
        with self.served.live.now() as simulation:
            simulation.inject(fault)
        return time.time()

    def mend(self, fault):
        with self.served.live.now() as simulation:
            del simulation._schedule.active[fault]

    def supplies_on(self):
        """By their own switches, whatever the permit line does."""
        with self.served.live.now() as simulation:
            names = [name for name in simulation.rig.instruments if name.endswith("supply")]
            return [name for name in names if simulation.supply(name).enabled]


@contextmanager
def wire_rig(folder, name="chip-heater-c", changes=None, faults=(), **options):
    with serve(rig_document(name).edited(changes or {}), faults, **options) as served:
        rig = Path(folder, "wire.toml")
        rig.write_text(served.document.text, encoding="utf-8")
        gc.freeze()  # a full collection of a test process would silence every instrument
        try:
            yield Served(served, rig)
        finally:
            gc.unfreeze()


def guardians_of(pid):
    found = []
    with suppress(psutil.Error):
        for child in psutil.Process(pid).children():
            with suppress(psutil.Error):
                found += [child] * ("protocols.shutdown.guardian" in child.cmdline())
    return found


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


class Controller:
    """A `labctl run` in a process group of its own, as a terminal would start it."""

    def __init__(self, process, run_file, out, err):
        self.process, self.run_file, self._out, self._err = process, run_file, out, err
        self.client = Client(run_file, timeout=10)
        self.guardian = None

    @property
    def err(self):
        return self._err.read_text(encoding="utf-8")

    def status(self):
        assert self.process.poll() is None, f"ended with {self.process.returncode}: {self.err}"
        with suppress(NoLiveRun):
            return self.client.status()

    def wait_for(self, condition, timeout=90):
        def holds():
            time.sleep(0.05)
            status = self.status()
            return status and condition(status)

        wait_for(holds, timeout)
        self.guardian = self.guardian or next(iter(guardians_of(self.process.pid)), None)

    def wait_heating(self):
        self.wait_for(lambda status: status.heater_on and (status.live.get("power_W") or 0) > 5)

    def wait_question(self):
        wait_for(lambda: "[y/N]" in self.err, 90)
        (self.guardian,) = guardians_of(self.process.pid)

    def send(self, name):
        """Signal the whole group. Returns the Unix time just before."""
        sent = time.time()
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, getattr(signal, name))
        return sent

    def result(self, timeout=90):
        """The exit status, and what --json printed."""
        status = self.process.wait(timeout)
        assert "Traceback" not in self.err, self.err
        printed = self._out.read_text(encoding="utf-8")
        return status, json.loads(printed or "null")


@contextmanager
def running(rig, *arguments, protocol=BRISK, resume=False, ask=False, launcher=LABCTL, **options):
    """Run on the rig file `rig`, beside which everything is kept. No process outlives the block."""
    run_file, out, err, plan = (
        rig.with_name(f"run.{end}") for end in ("sqlite", "json", "err", "toml")
    )
    plan.write_text(protocol, encoding="utf-8")
    command = ["run", plan, "--rig", rig, "--resume" if resume else "--out", run_file]
    command += [] if ask else ["--yes"]
    with out.open("wb") as stdout, err.open("wb") as stderr:
        process = subprocess.Popen(
            [*launcher, *map(str, [*command, "--json", *arguments])],
            stdin=subprocess.PIPE if ask else subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
            **options,
        )
    controller = Controller(process, run_file, out, err)
    try:
        yield controller
    finally:
        process.kill()
        process.communicate()
        end_guardians()
