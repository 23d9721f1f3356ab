"""`chf-ramp` on the split-flow rig: its CHF, and its points against the plant's settled walls."""

import tempfile
import time
from pathlib import Path

from labctl.cli.common import err
from labctl.cli.session import Rehearsal, bench_for, execute
from labctl.config import load_experiment


def main():
    err.quiet = True
    experiment, start = load_experiment("chf-ramp", "split-flow"), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        outcome = execute(experiment, Path(folder, "run.sqlite"), Rehearsal())
    speed = outcome.duration / (time.perf_counter() - start)
    plant, errors = bench_for(experiment, Rehearsal()).world.plant, []
    for point in outcome.points:
        settled = plant.settled(point.means["voltage"] * point.means["current"])
        errors.append(max(abs(point.means[name] - wall) for name, wall in settled.walls.items()))
    print(
        f"{outcome.stop_reason} at {outcome.curves[0].chf.value / 1e4:.1f} W/cm² against the "
        f"plant's {outcome.truth['chf_W_m2'] / 1e4:.1f}; {speed:.0f} times real time"
    )
    print("Worst sensor at each point, K:", *(f"{error:.3f}" for error in errors))


if __name__ == "__main__":
    main()
