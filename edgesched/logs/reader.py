"""From a file to a Log."""

import csv
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from edgesched.errors import EdgeschedError
from edgesched.files import StrPath, read_text
from edgesched.logs.log import Log


def read_log(
    path: StrPath,
    column: str | int | None = None,
    *,
    time_column: str | int | None = None,
    period: float | str | None = None,
    missing: Sequence[float | str] = (),
) -> Log:
    """Read one column of a comma-separated file with a header."""
    header, *rows = csv.reader(read_text(path, 1 << 30).splitlines())
    names = [name.casefold() for name in header]
    wanted = str(column or len(names)).casefold()
    if wanted not in names and not wanted.isdigit():
        raise EdgeschedError(f"{path} has no column {column}; choose from {', '.join(header)}")
    index = names.index(wanted) if wanted in names else int(wanted) - 1
    values = np.array([float(row[index] or "nan") if row else np.nan for row in rows])
    values[np.isin(values, [float(value) for value in missing])] = np.nan
    valid = values[~np.isnan(values)]
    period_s, start = float(period) if period else None, None
    if time_column or (index and ":" in rows[0][0]):
        start = rows[0][0]
        times = np.array([datetime.fromisoformat(row[0]).timestamp() for row in rows])
        period_s = period_s or float(np.median(np.diff(times)))
        slots = np.rint((times - times.min()) / period_s).astype(int)
        values, logged = np.full(slots.max() + 1, np.nan), values
        values[slots] = logged
    return Log(header[index], values, period_s, start, len(valid), valid.min(), valid.max(), valid.mean())
