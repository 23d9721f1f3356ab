"""How the time to read and replay a log grows with its length."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from labctl.tables import read_table
from protocols.replay import Rules, replay


def write_log(path, rows):
    """ISO times, eight temperatures and a heat flux that steps every five minutes."""
    t = np.arange(rows) / 10
    flux = 20.0 + 10 * (t // 300 % 20)
    noise = np.random.default_rng(1).normal(0, 0.01, (8, rows))
    stamps = np.datetime64("2024-05-02T08:00:00") + (1000 * t).round().astype("timedelta64[ms]")
    with path.open("w", encoding="utf-8") as file:
        file.write(",".join(["time", *(f"T{i} (C)" for i in range(8)), "q (W/cm2)"]) + "\n")
        for stamp, values in zip(stamps, np.vstack([40 + flux / 10 + noise, flux]).T, strict=True):
            file.write(f"{stamp},{','.join(f'{value:.4f}' for value in values)}\n")


def seconds(path):
    """CPU time to read, and to replay with two watched columns and the heat flux."""
    start = time.process_time()
    table = read_table(path)
    read = time.process_time()
    result = replay(table, ["T0", "T1"], "q", Rules())
    assert result.settled.times and not result.trips
    return read - start, time.process_time() - read


def main():
    """The longer log's rows may be given as an argument; 864000 is 24 h at 10 Hz."""
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 180_000
    with tempfile.TemporaryDirectory() as folder:
        write_log(short := Path(folder, "short.csv"), rows // 10)
        write_log(long := Path(folder, "long.csv"), rows)
        seconds(short)  # pays for the imports
        # The short log is timed before and after the long one, so that both meet the same load.
        times = [seconds(path) for path in (short, short, short, long, short, short, short)]
    of_long = np.array(times.pop(3))
    of_short = np.mean(times, axis=0)
    for count, (read, replayed) in ((rows // 10, of_short), (rows, of_long)):
        print(f"{count:7,} rows: read {read:.2f} s, replay {replayed:.2f} s")
    print(f"Ten times the rows take {of_long.sum() / of_short.sum():.1f} times as long")


if __name__ == "__main__":
    main()
