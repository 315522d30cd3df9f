"""Which columns tell the time, and the time of each row in seconds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from edgesched.errors import EdgeschedError
from edgesched.logs.cells import Kind, parse_number
from edgesched.logs.dates import DAY_S, local_seconds
from edgesched.logs.log import Account, Floats, quoted
from edgesched.logs.names import names_time, words
from edgesched.logs.numbers import decimal_mark, parse_numbers
from edgesched.logs.stamps import Spelling, parse_stamps, shape_of, spelling
from edgesched.logs.table import Column, Table

UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": float(DAY_S)}
_UNIT_WORDS = {
    "ns": "nanos(econds?)?",
    "us": "μs|usec|micros(econds?)?",
    "ms": "msecs?|millis(ec(ond)?s?)?",
    "s": "sec(ond)?s?|sek(unden)?",
    "min": "m|mins|minute[sn]?",
    "h": "hrs?|hours?",
    "d": "days?",
}
_PARTS = (
    "y(ea)?r|yy(yy)?|jahr",
    "month|mon?|mm|monat",
    "day|d[dy]|tag",
    "h(ou)?r|hh|stunde",
    "min(ute)?|m[mn]",
    "sec(ond)?|ss",
)
_UNIX_YEARS = (6e8, 4.2e9)  # 1989 to 2103
_SPREADSHEET_YEARS, _SPREADSHEET_1970 = (32000, 60000), 25569  # days since 1900
_END_OF_TIME = (datetime.max - datetime(1970, 1, 2)).total_seconds()


@dataclass(frozen=True)
class Clock:
    """The columns that hold the time, and how to read them."""

    columns: tuple[Column, ...]
    template: str = "{}"  # joins their cells into one
    counts: Literal["unix", "spreadsheet", "elapsed"] | None = None  # for a number, in place of text
    unit: str = "s"
    guessed: bool = False  # nothing stated the unit


@dataclass(frozen=True)
class Times:
    seconds: Floats  # on a line without daylight saving, where the log tells of it; NaN for a row without a time
    local: Floats  # on the log's own clock
    shows: Literal["date", "time of day", "elapsed"]

    def iso(self, row: int) -> str | None:
        if self.shows == "elapsed":
            return None
        moment = datetime(1970, 1, 1) + timedelta(seconds=int(np.floor(self.local[row] + 1e-4)))
        return moment.isoformat() if self.shows == "date" else moment.time().isoformat()


def named_unit(name: str) -> str | None:
    return next((unit for unit, spelt in _UNIT_WORDS.items() if re.fullmatch(f"{unit}|{spelt}", name.casefold())), None)


def find_clock(table: Table, named: str | None, unit: str | None, reading: Column | None) -> Clock | None:
    """The best clock among the columns, or the one `named`. `reading` is never taken for one."""
    if named is not None and named.casefold() == "none":
        return None
    columns = [column for column in table.columns if column is not reading]
    if named is not None:
        return _named_clock(table, named, unit, columns)
    if len(table.columns) == 1:
        return None
    written = [column for column in columns if column.kind is Kind.TIME or _is_compact(column)]
    # InfluxDB repeats the bounds of its query in every row.
    written.sort(key=lambda column: (column.heading in ("_start", "_stop"), len(set(column.sample)) == 1))
    if written and reading:  # loggers pasted side by side each bring their own times
        twins = [c for c in written if c.index < reading.index and _stem(c) == _stem(written[0]) != ""]
        written = twins[::-1] + written
    clocks = [_text_clock(column, columns) for column in written[:20]]
    counted = [clock for column in columns if (clock := _number_clock(column, unit, named=False))]
    clocks += filter(None, [_clock_in_parts(columns)])
    return max(clocks + counted, key=_merit, default=None)


def _stem(column: Column) -> str:
    return re.sub(r"[\W\d_]", "", column.heading)


def _named_clock(table: Table, named: str, unit: str | None, columns: list[Column]) -> Clock:
    if "+" in named and not any(column.heading == named for column in table.columns):
        parts = tuple(table.require(part.strip(), "--time-column") for part in named.split("+"))
        return Clock(parts, _parts_template(len(parts)) if len(parts) > 2 else "{} {}")
    column = table.require(named, "--time-column")
    if column.kind is Kind.NUMBER and not _is_compact(column):
        clock = _number_clock(column, unit, named=True)
        assert clock is not None
        return clock
    paired = (_text_clock(other, columns) for other in columns if other.kind is Kind.TIME)
    return next((clock for clock in paired if column in clock.columns), _text_clock(column, columns))


def _spelling(clock: Clock) -> Spelling | None:
    """How most of the first cells are written."""
    shapes = [shape_of(clock.template.format(*cells)) for cells in zip(*(c.sample for c in clock.columns), strict=True)]
    found = [how for shape in shapes if (how := spelling(shape.strip()))]
    return sorted(found, key=lambda how: len(how.date + how.clock))[len(found) // 2] if found else None


def tells_time_of_day(clock: Clock) -> bool:
    how = None if clock.counts else _spelling(clock)
    return how is None or bool(how.clock)


def _merit(clock: Clock) -> tuple[bool, int]:
    """A clock that moves beats one that does not; then the more it tells, the better."""
    moves = any(len(set(column.sample)) > 1 for column in clock.columns)
    if clock.counts:
        return moves, 1 if clock.counts == "elapsed" else 3 if names_time(clock.columns[0].heading) else 2
    how = _spelling(clock)
    return moves, 0 if how is None or not how.clock else 4 if how.date else 2


def _text_clock(column: Column, columns: list[Column]) -> Clock:
    """`column`, with the time of day from another if it holds only dates."""
    alone = Clock((column,))
    how = _spelling(alone)
    midnights = how is not None and how.date and not np.nansum(parse_stamps(["\n".join(column.sample)]).seconds)
    if how is None or not midnights:
        return _with_half_day(alone, columns)
    date = f"{{:.{max(end for _, end in how.date)}}}" if how.clock else "{}"  # without its 00:00:00
    for other in sorted(columns, key=lambda other: abs(other.index - column.index - 0.1)):
        hours = re.fullmatch(_PARTS[3], "".join(words(other.heading)))
        if other is not column and (other.kind is Kind.TIME or names_time(other.heading) or hours):
            template = date + " {}"
            if other.kind is Kind.NUMBER and all(cell.isdecimal() for cell in other.sample):
                digits = max(map(len, other.sample))  # 9, 930 or 93000
                template = date + (" {}:00" if digits <= 2 else " {:0>4}" if digits <= 4 else " {:0>6}")
            joined = _spelling(clock := Clock((column, other), template))
            if joined and joined.date and joined.clock:
                return _with_half_day(clock, columns)
    return alone


def _with_half_day(clock: Clock, columns: list[Column]) -> Clock:
    for other in columns:
        if other.index == clock.columns[-1].index + 1 and {"AM", "PM"} >= {cell.upper() for cell in other.sample}:
            return Clock((*clock.columns, other), clock.template + " {}")
    return clock


def _is_compact(column: Column) -> bool:
    """Whether a column of numbers holds dates such as 20240131 or 202401311200."""
    cells = [cell for cell in column.sample if cell]
    pattern = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?"
    if not cells or not all(re.fullmatch(pattern, cell) for cell in cells):
        return False
    return names_time(column.heading) or (len(cells[0]) >= 12 and len(set(cells)) > 1)


def _parts_template(count: int) -> str:
    return "{}-{}-{}" + ("", " {}:00", " {}:{}", " {}:{}:{}")[min(count, 6) - 3]


def _clock_in_parts(columns: list[Column]) -> Clock | None:
    """Year, month, day and so on, each in a column of its own."""
    parts: list[Column] = []
    for pattern in _PARTS:
        unused = (column for column in columns if column.kind is Kind.NUMBER and column not in parts)
        part = next((column for column in unused if re.fullmatch(pattern, "".join(words(column.heading)))), None)
        if part is None:
            break
        parts.append(part)
    return Clock(tuple(parts), _parts_template(len(parts))) if len(parts) >= 3 else None


def _number_clock(column: Column, unit: str | None, *, named: bool) -> Clock | None:
    if column.kind is not Kind.NUMBER or _is_compact(column):
        return None
    parsed = [number for cell in column.sample if (number := parse_number(cell, "," if "," in cell else "."))]
    numbers = np.array([value for value, _ in parsed if abs(value) < 1e30] or [0.0])
    middle, steps = float(np.median(numbers)), np.diff(numbers)
    steps = steps[steps != 0]
    rises, falls = (bool(len(steps) and np.mean(sign * steps > 0) >= 0.75) for sign in (1, -1))
    step = float(np.median(np.abs(steps))) if len(steps) else 0.0
    titled = named or names_time(column.heading)

    for name in [unit] if unit else ["s", "ms", "us", "ns"]:
        unix = _UNIX_YEARS[0] < middle * UNITS[name] < _UNIX_YEARS[1]
        if unix and (titled or ((rises or falls) and step * UNITS[name] <= DAY_S)):
            return Clock((column,), counts="unix", unit=name)
    stated = unit or next(
        filter(None, map(named_unit, [*words(column.heading)[::-1], *(u for _, u in parsed[:1])])), None
    )
    is_days = _SPREADSHEET_YEARS[0] < middle < _SPREADSHEET_YEARS[1] and stated in (None, "d")
    if titled and is_days and (step < 0.5 or stated or re.search("(?i)dat[eu]", column.heading)):
        return Clock((column,), counts="spreadsheet", unit="d")
    if named or (titled and rises):
        guess = "ms" if step >= 100 and step not in (120, 300, 600, 900, 1800, 3600) else "s"
        return Clock((column,), counts="elapsed", unit=stated or guess, guessed=stated is None)
    return None


def read_times(
    clock: Clock, blocks: Sequence[str], date_order: str | None, decimal: str | None, account: Account
) -> Times:
    """`blocks` hold the clock's cells, already joined by its template."""
    name = " + ".join(quoted(column.name) for column in clock.columns if column.heading or column is clock.columns[0])
    account.note("times", name)
    if clock.counts:
        return _read_numbers(clock, blocks, decimal, name, account)
    stamps = parse_stamps(blocks)
    timed = ~np.isnan(stamps.seconds)
    if 2 * np.count_nonzero(stamps.dates[timed]) < timed.sum():
        account.note("times", "time of day")
        seconds = np.where(stamps.dates == 0, stamps.seconds, np.nan)
        timed = ~np.isnan(seconds)
        if seconds[timed].max() <= DAY_S:
            seconds[timed] = np.unwrap(seconds[timed], period=DAY_S)  # past midnight
        elif not (seconds[timed] % 60).any():
            account.warn(
                f"took {name} for hours:minutes; if it is minutes:seconds give --time-column none and --period"
            )
        return Times(seconds - stamps.offsets, seconds, "time of day")
    example = next((cell for block in blocks for cell in block.split("\n") if spelling(shape_of(cell.strip()))), "")
    local = local_seconds(stamps, date_order, clock.columns[0].heading, example.strip(), account)
    if timed.any() and np.ptp(stamps.offsets[timed]):
        account.note("times", "the offset from UTC changes, and was allowed for")
    local[local >= _END_OF_TIME] = np.nan
    return Times(local - stamps.offsets, local, "date")


def _read_numbers(clock: Clock, blocks: Sequence[str], decimal: str | None, name: str, account: Account) -> Times:
    try:
        decimal = decimal or decimal_mark(blocks, "", ";", account)
    except EdgeschedError:
        decimal = "."
    seconds = parse_numbers(blocks, decimal, (), Account()).values * UNITS[clock.unit]
    if clock.counts == "elapsed":
        account.note("times", f"elapsed, in {clock.unit}")
        if clock.guessed:
            account.warn(f"{name} has no unit; took it to count {clock.unit}; settle it with --time-unit")
        return Times(seconds, seconds, "elapsed")
    if clock.counts == "spreadsheet":
        account.note("times", "days since 1900, as spreadsheets count")
        seconds -= _SPREADSHEET_1970 * DAY_S
        # A day to five decimal places is good to half a second; finer steps are real only if the log is that fast.
        steps = np.abs(np.diff(seconds[~np.isnan(seconds)]))
        seconds = np.round(seconds, 0 if len(steps) == 0 or np.median(steps) > 4 else 3)
    else:
        account.note("times", f"Unix time in {clock.unit}, shown as UTC")
        if any(re.search(r"\d[.,]\d{1,5}E\+\d\d$", cell) for cell in clock.columns[0].sample):
            raise EdgeschedError(f"a spreadsheet has rounded the times in {name}; use the logger's own file")
    seconds[(seconds < 0) | (seconds >= _END_OF_TIME)] = np.nan
    return Times(seconds, seconds, "date")
