"""How the time to read and replay a log grows with its length."""

import tempfile
import time
from pathlib import Path

import numpy as np

from labctl.tables import read_table
from protocols.replay import Rules, replay

ROWS = (8_640, 86_400, 864_000)  # the last is 24 h at 10 Hz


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
    with tempfile.TemporaryDirectory() as folder:
        previous = None
        for rows in ROWS:
            write_log(path := Path(folder, f"{rows}.csv"), rows)
            # The best of several, where that is quick; the first also pays for the imports.
            read, replayed = min((seconds(path) for _ in range(3 if rows < 1e5 else 1)), key=sum)
            growth = f", {(read + replayed) / previous:.1f} times the last" if previous else ""
            size = path.stat().st_size / 1e6
            print(
                f"{rows:7,} rows, {size:.0f} MB: read {read:.2f} s, replay {replayed:.2f} s{growth}"
            )
            previous = read + replayed


if __name__ == "__main__":
    main()
