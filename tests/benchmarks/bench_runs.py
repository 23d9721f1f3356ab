"""Whole commands: start-up, a simulated curve against real time, and the demo."""

import json
import statistics
import subprocess
import sys
import tempfile
import time

PYTHON = [sys.executable, "-P"]


def timed(*arguments, repeats=1):
    """The median wall time of a process, and what it printed."""
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            done = subprocess.run(
                [*PYTHON, *arguments], cwd=folder, capture_output=True, check=True
            )
            times.append(time.perf_counter() - start)
    return statistics.median(times), done.stdout


def main():
    print(f"Python alone: {timed('-c', 'pass', repeats=9)[0]:.2f} s")
    print(f"Importing CoolProp: {timed('-c', 'import CoolProp', repeats=3)[0]:.2f} s")
    print(f"labctl --help: {timed('-m', 'labctl', '--help', repeats=9)[0]:.2f} s")
    print(f"labctl demo --terminal: {timed('-m', 'labctl', 'demo', '--terminal')[0]:.1f} s")
    for protocol, rig in (
        ("boiling-curve", "chip-heater-c"),
        ("subcooled-chf", "subcooled-4"),
    ):
        elapsed, printed = timed(
            "-m", "labctl", "run", protocol, "--rig", rig, "--simulate", "--json"
        )
        result = json.loads(printed)
        print(
            f"{protocol} on {rig}: {result['duration_s']:.0f} s of rig time in {elapsed:.1f} s, "
            f"{result['duration_s'] / elapsed:.0f} times real time; "
            f"{len(result['points'])} points, "
            f"{result['stop_reason']} at {result['chf_W_m2'] / 1e4:.1f} W/cm² against the plant's "
            f"{result['truth']['chf_W_m2'] / 1e4:.1f}, "
            f"peak {result['truth']['peak_heater_C']:.1f} °C"
        )


if __name__ == "__main__":
    main()
