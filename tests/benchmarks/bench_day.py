"""A simulated campaign of 24 h: the controller's memory and processor time, hour by hour."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from labctl.link import Client, NoLiveRun

HOURS = 24


def main():
    with tempfile.TemporaryDirectory() as folder:
        run_file = Path(folder, "day.sqlite")
        command = [sys.executable, "-P", "-m", "labctl", "run", "mass-flux-campaign", "--simulate"]
        command += ["--rig", "chip-heater-c", "--set", "campaign.repeats=6", "--out", run_file]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
            process, client, marks = psutil.Process(run.pid), Client(run_file, timeout=30), []
            while len(marks) <= HOURS:
                assert run.poll() is None, "the campaign ended early"
                time.sleep(0.5)
                try:
                    t = client.status().t
                except NoLiveRun:
                    continue
                if t >= 3600 * len(marks):
                    marks.append((t, sum(process.cpu_times()[:2]), process.memory_info().rss))
            client.request("stop")
        size = run_file.stat().st_size
    for hour in (1, 2, 12, HOURS - 1, HOURS):
        (before, used_before, _), (t, used, memory) = marks[hour - 1 : hour + 1]
        per_row = (used - used_before) / (10 * (t - before))
        print(f"Hour {hour}: {memory / 1e6:.0f} MB, {per_row * 1e6:.0f} µs for each recorded row")
    print(
        f"Most memory {max(mark[2] for mark in marks) / 1e6:.0f} MB; run file {size / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    main()
