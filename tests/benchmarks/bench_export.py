"""Time and peak memory of exporting a 24 h run, each format in a process of its own."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from labctl.config import rig_from
from labctl.config.loading import rig_document
from labctl.export import FORMATS
from labctl.runfile import RunWriter

HOURS, ROWS_AN_HOUR = 24, 36_000


def write_run(path):
    document = rig_document("chip-heater-c")
    rig = rig_from(document)
    random = np.random.default_rng(1)
    with RunWriter.create(path, rig, document.text, simulated=True) as writer:
        for hour in range(HOURS):
            t = (hour * ROWS_AN_HOUR + np.arange(ROWS_AN_HOUR)) / 10
            values = random.normal(300, 1, (ROWS_AN_HOUR, len(rig.channels)))
            writer.add_rows(np.column_stack([t, values]).tolist())
            writer.commit()
    return len(rig.channels)


def export(run, target):
    """CPU seconds and peak resident memory in bytes, looked at every 20 ms."""
    command = [sys.executable, "-P", "-m", "labctl", "export", run, "--out", target]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    cpu = peak = 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
        time.sleep(0.02)
    assert process.returncode == 0
    return cpu, peak


def main():
    with tempfile.TemporaryDirectory() as folder:
        channels = write_run(run := Path(folder, "run.sqlite"))
        print(f"{HOURS * ROWS_AN_HOUR:,} rows of {channels} channels")
        for name in sys.argv[1:] or FORMATS:
            cpu, peak = export(run, target := Path(folder, name, f"out{FORMATS[name]}"))
            size = sum(file.stat().st_size for file in target.parent.iterdir())
            print(
                f"{name:5}{cpu:6.1f} s of CPU, peak {peak / 1e6:4.0f} MB, file {size / 1e6:4.0f} MB"
            )


if __name__ == "__main__":
    main()
