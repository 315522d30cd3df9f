"""Time and peak memory of `edgesched plan` on simulated logs of 35,000 rows and 10 and 100 times that.

Usage: python tools/bench_plan_scaling.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROWS = 35_000


def write_log(path: Path, rows: int) -> None:
    """In pieces, since a child's peak memory starts from its parent's."""
    random, level = np.random.default_rng(0), 0.0
    with path.open("w") as file:
        file.write("time,value\n")
        for start in range(0, rows, ROWS):
            slots = np.arange(start, start + ROWS)
            walk = level + random.normal(0, 0.05, ROWS).cumsum()
            level = walk[-1]
            times = np.datetime64("2020-01-01T00:00:00") + 60 * slots
            file.writelines(map("{},{:.2f}\n".format, times.astype(str), walk + 3 * np.sin(slots / 50)))


def main() -> None:
    print("| Rows | Seconds | Peak MB | Time ratio | Memory ratio |\n|--:|--:|--:|--:|--:|")
    first: tuple[float, float] | None = None
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        for rows in (ROWS, 10 * ROWS, 100 * ROWS):
            write_log(log, rows)
            began = time.monotonic()
            flags = ["--tolerance", "0.5", "--p-success", "0.7", "-o", folder]
            child = subprocess.Popen(
                [sys.executable, "-m", "edgesched", "plan", log, *flags], stdout=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(child.pid, 0)
            if status:
                sys.exit("plan failed")
            seconds, megabytes = time.monotonic() - began, usage.ru_maxrss / 1024
            first = first or (seconds, megabytes)
            ratios = f"{seconds / first[0]:.1f} | {megabytes / first[1]:.1f}"
            print(f"| {rows:,} | {seconds:.1f} | {megabytes:.0f} | {ratios} |")


if __name__ == "__main__":
    main()
