"""Time and peak memory of `edgesched inspect` on generated logs, beside a plain csv.reader loop on the same file.

Usage: python tools/bench_logs.py [--rows 1000000] [LOG ...]
"""

import argparse
import gzip
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

START = datetime(2024, 1, 13)
PLAIN_LOOP = """
import csv, gzip, sys
with (gzip.open if sys.argv[1].endswith(".gz") else open)(sys.argv[1], "rt", newline="") as file:
    print(sum(1 for row in csv.reader(file)))
"""


@dataclass(frozen=True)
class Shape:
    file: str
    header: str
    row: Callable[[datetime, float], str]


SHAPES = {
    "one column": Shape("log.csv", "temp", lambda _, v: f"{v:.6f}"),
    "ISO times": Shape("log.csv", "time,temp,hum", lambda t, v: f"{t},{v:.6f},40"),
    "ISO times, gzip": Shape("log.csv.gz", "time,temp,hum", lambda t, v: f"{t},{v:.6f},40"),
    "Unix times": Shape("log.csv", "time,temp,hum", lambda t, v: f"{t.timestamp():.0f},{v:.6f},40"),
    "AM/PM, quoted": Shape("log.csv", '"time","temp"', lambda t, v: f'"{t:%m/%d/%y %I:%M:%S %p}","{v:.2f}"'),
    "decimal comma": Shape("log.csv", "Datum;Zeit;temp", lambda t, v: f"{t:%d/%m/%Y;%T};{v:.4f}".replace(".", ",")),
    "Home Assistant": Shape("log.csv", "entity_id,state,last_changed", lambda t, v: f"sensor.temp,{v:.2f},{t:%FT%T}Z"),
    "short rows": Shape("log.csv", "time,temp,hum,serial", lambda t, v: f"{t},{v:.2f},40"),
    "20 columns": Shape("log.csv", "time,temp" + ",x" * 18, lambda t, v: f"{t},{v:.2f}" + ",12.5" * 18),
    "blanks": Shape("log.txt", "time temp hum", lambda t, v: f"{t} {v:.2f} 40"),
    "serial monitor": Shape("log.txt", "Ready", lambda t, v: f"{t:%T}.123 -> temp:{v:.2f},hum:40"),
}


def write_log(path: Path, shape: Shape, rows: int) -> None:
    noise, value = random.Random(0), 20.0
    with gzip.open(path, "wt", compresslevel=1) if path.suffix == ".gz" else open(path, "w") as file:
        file.write(shape.header + "\n")
        for row in range(rows):
            value += noise.gauss(0, 0.05)
            file.write(shape.row(START + timedelta(seconds=10 * row), value) + "\n")


def measure(*arguments: str) -> tuple[str, float, float, float]:
    """A Python process's output, wall seconds, CPU seconds and peak megabytes."""
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    return output, time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("logs", nargs="*", metavar="LOG", help=f"any of {', '.join(map(repr, SHAPES))}; default all")
    arguments = parser.parse_args()
    rows = arguments.rows
    if unknown := set(arguments.logs) - set(SHAPES):
        parser.error(f"no log called {unknown.pop()!r}")
    print("| Log | Wall s | CPU s | CPU against csv.reader | Peak MB |\n|---|---|---|---|---|")
    for name in arguments.logs or SHAPES:
        shape = SHAPES[name]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, shape.file)
            write_log(path, shape, rows)
            output, wall, cpu, peak = measure("-m", "edgesched", "inspect", str(path), "--column", "temp", "--json")
            found = json.loads(output)
            if not found["readings"] == found["slots"] == rows:
                sys.exit(f"{name}: {found['readings']} readings on {found['slots']} slots, from {rows} rows")
            plain_cpu = measure("-c", PLAIN_LOOP, str(path))[2]
        print(f"| {name} | {wall:.1f} | {cpu:.1f} | {cpu / plain_cpu:.1f}× | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
