"""A simulated rig on loopback, as a process of its own or inside the test's."""

import gc
import json
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from support import LABCTL


def wait_for(condition, timeout=30.0, what="the condition"):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{what} did not come within {timeout} s"
        time.sleep(0.01)
    return value


class Simulator:
    """A running `labctl simulate`. `rig` is the file that it wrote."""

    def __init__(self, process, rig, log_file):
        self.process, self.rig, self.log_file = process, rig, log_file

    def log(self):
        """Every whole line so far: t (Unix time), output_on, power_W, heater_C."""
        *lines, _ = self.log_file.read_text(encoding="utf-8").split("\n")
        return [json.loads(line) for line in lines]

    def wait_for(self, condition, after=0.0, timeout=30.0):
        """The first line from the Unix time `after` on for which `condition(line)` holds."""
        return wait_for(
            lambda: next((one for one in self.log() if one["t"] >= after and condition(one)), None),
            timeout,
            "such a line of the simulator's log",
        )

    def wait_heating(self, after=0.0, timeout=60.0):
        return self.wait_for(lambda one: one["output_on"] and one["power_W"] > 0.1, after, timeout)

    def wait_off(self, after=0.0, timeout=30.0):
        return self.wait_for(lambda line: not line["output_on"], after, timeout)


@contextmanager
def simulate(folder, rig="chip-heater-c", *options):
    """Run `labctl simulate RIG OPTIONS`, with its files in `folder`."""
    rig_out, log, errors = (Path(folder) / f"wire.{end}" for end in ("toml", "jsonl", "err"))
    arguments = ["simulate", rig, "--rig-out", rig_out, "--log", log, *options]
    with errors.open("w", encoding="utf-8") as stream:
        process = subprocess.Popen([*LABCTL, *map(str, arguments)], stderr=stream)
    try:
        wait_for(lambda: rig_out.exists() or process.poll() is not None, 120, "the rig file")
        assert process.poll() is None, errors.read_text(encoding="utf-8")
        yield Simulator(process, rig_out, log)
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(10)
        process.kill()
        process.wait()


@contextmanager
def serve(document, faults=(), **options):
    """The same servers on threads of this process, where a test can reach into the plant.

    It starts at once, without CoolProp being loaded anew. `.document` points at the servers, and
    `with served.live.now() as simulation:` gives the plant.
    """
    from labctl import connections
    from labctl.config import rig_from
    from simulators.simulation import Simulation
    from simulators.wire.rig import TICK, ServedRig

    rig = rig_from(document)
    simulation = Simulation(document, rig, 0, faults)
    with ServedRig(document, simulation, connections.build(document, rig), **options) as served:

        def keep_going():
            while not served.live.ended.wait(TICK):
                served.tick()

        threading.Thread(target=keep_going, daemon=True).start()
        # A full collection in a process as large as pytest's would stall the servers.
        gc.freeze()
        try:
            yield served
        finally:
            gc.unfreeze()


def next_block(stream, timeout=30.0):
    return wait_for(stream.read, timeout, f"a block of {stream.channels}")


def stream_of(instrument, channel):
    return next(stream for stream in instrument.streams() if channel in stream.channels)


def reading(instrument, channel):
    """The last value of a channel's next block."""
    stream = stream_of(instrument, channel)
    return next_block(stream).values[stream.channels.index(channel)][-1]


def eventually(action, timeout=30.0):
    """The result of the first call that raises no InstrumentError."""
    from labctl.errors import InstrumentError

    def attempt():
        with suppress(InstrumentError):
            return [action()]

    return wait_for(attempt, timeout, "a call that succeeds")[0]
