"""A simulated campaign of 24 h: the controller's memory and processor time, hour by hour."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import labctl
from labctl.link import Client, NoLiveRun

HOURS = 24


def describe(run_file):
    with labctl.open_run(run_file) as run:
        curves, points = run.curves(), run.points()
    found = [abs(one.chf.value / one.truth["chf_W_m2"] - 1) for one in curves if one.chf]
    pairs = [(curves[one.curve - 1].conditions, one.result.values) for one in points]
    flow = max(abs(values["mass_flux_kg_m2s"] / held["mass_flux"] - 1) for held, values in pairs)
    subcooling = max(abs(values["subcooling_K"] - 5) for _, values in pairs)
    print(
        f"{len(curves)} curves, {len(found)} of them to CHF, within {max(found):.1%}; "
        f"{len(points)} points, {sum(one.steady for one in points)} steady; "
        f"mass flux within {flow:.2%}, subcooling within {subcooling:.3f} K"
    )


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
        describe(run_file)
    for hour in (1, 2, 12, HOURS - 1, HOURS):
        (before, used_before, _), (t, used, memory) = marks[hour - 1 : hour + 1]
        per_row = (used - used_before) / (10 * (t - before))
        print(f"Hour {hour}: {memory / 1e6:.0f} MB, {per_row * 1e6:.0f} µs for each recorded row")
    print(
        f"Most memory {max(mark[2] for mark in marks) / 1e6:.0f} MB; run file {size / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    main()
