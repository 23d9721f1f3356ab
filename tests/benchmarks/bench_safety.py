"""Every blow, lasting fault and `labctl off` case over the wire, and kills at random moments.

python tests/benchmarks/bench_safety.py [blows] [faults] [off] [kills] [--kills 100] [--repeats 3]
"""

import argparse
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from safety.harness import NO_PERMIT, running, wire_rig
from safety.trials import BLOWS, kill_and_inspect, kill_both, strike, suffer
from support import CAUSES, LABCTL

KILLS_A_FILE = 5


def attempt(label, trial):
    """The trial's result in a fresh folder, or None after saying how it failed."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            return trial(Path(folder))
        except (AssertionError, subprocess.TimeoutExpired) as error:
            print(f"FAILED {label}: {error!r}")


def repeat(label, trial, repeats):
    times = [one for _ in range(repeats) if (one := attempt(label, trial)) is not None]
    span = f"{min(times):.3f} to {max(times):.3f} s" if times else "none"
    print(f"{label:52}{span}  ({len(times)} of {repeats}, load {os.getloadavg()[0]:.1f})")


def blows(options):
    for permit, rig in ((True, "permit line"), (False, "no permit, one connection")):
        for blow in BLOWS:
            repeat(f"{blow}, {rig}", partial(strike, blow=blow, permit=permit), options.repeats)
    supply_watchdog = NO_PERMIT | {
        ("instruments", "supply", "driver"): "scpi-supply",
        ("instruments", "supply", "profile"): "genesys-plus",
        ("safety", "supply_watchdog"): "1 s",
    }
    for label, changes in (("DAQ", {}), ("supply", supply_watchdog)):
        trial = partial(both_killed, changes=changes)
        repeat(f"both killed, the {label}'s watchdog", trial, options.repeats)


def both_killed(folder, changes):
    with wire_rig(folder, changes=changes) as rig, running(rig.rig) as run:
        return kill_both(rig, run)


def faults(_):
    for fault, cause in CAUSES.items():
        if fault in ("supply-link-lost", "disk-full"):  # these end otherwise, and have their tests
            continue
        if result := attempt(fault, partial(suffer, fault=fault)):
            named = "" if re.search(cause, result[1]) else "NOT NAMED: "
            print(f"{fault:26}off in {result[0]:5.2f} s  {named}{result[1]}")


def off(options):
    for beside in ("no run", "a live run", "a hung run and guardian"):
        repeat(f"labctl off beside {beside}", partial(time_off, beside=beside), options.repeats)


def time_off(folder, beside):
    """From starting the command to the output being off, with one connection and no permit line."""
    with ExitStack() as stack:
        rig = stack.enter_context(
            wire_rig(folder, changes=NO_PERMIT, faults=["supply-found-on"], one_connection=True)
        )
        if beside != "no run":
            run = stack.enter_context(running(rig.rig))
            run.wait_heating()
        if "hung" in beside:
            run.guardian.suspend()
            run.send("SIGSTOP")
        started = time.time()
        ended = subprocess.run([*LABCTL, "off", "--rig", rig.rig], capture_output=True)
        assert ended.returncode == 0, ended.stderr
        return rig.wait_off(started)["t"] - started


def kills(options):
    chance, lost, resumed = random.Random(options.seed), [], []

    def series(folder, count):
        """Each kill is followed at once by a resume, which must record. The last must heat."""
        with wire_rig(folder) as rig, ExitStack() as runs:
            run = runs.enter_context(running(rig.rig))
            for _ in range(count):
                lost.append(kill_and_inspect(run, chance.uniform(0.3, 9)))
                run = runs.enter_context(running(rig.rig, resume=True))
                run.wait_for(lambda status: status.state in ("conditioning", "settling"))
                resumed.append(run.run_file)
            run.wait_heating()

    for done in range(0, options.kills, KILLS_A_FILE):
        attempt("kills", partial(series, count=min(KILLS_A_FILE, options.kills - done)))
        if not lost:
            continue
        lost.sort()
        print(
            f"{len(lost)} kills left a sound file with every point, {len(resumed)} resumed; "
            f"samples lost: median {lost[len(lost) // 2]:.3f} s, most {lost[-1]:.3f} s, "
            f"{sum(one > 0.25 for one in lost)} over 0.25 s (load {os.getloadavg()[0]:.1f})"
        )


def main():
    parts = {part.__name__: part for part in (blows, faults, off, kills)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
