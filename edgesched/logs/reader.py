"""From a file to a Log, stage by stage."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from edgesched.errors import EdgeschedError
from edgesched.files import StrPath
from edgesched.logs import numbers, signals
from edgesched.logs.cells import Kind
from edgesched.logs.clock import UNITS, Clock, Times, find_clock, named_unit, read_times
from edgesched.logs.dates import ORDERS
from edgesched.logs.layout import open_table
from edgesched.logs.log import Account, Log, Mask, counted, quoted
from edgesched.logs.names import names_time, words
from edgesched.logs.numbers import Numbers
from edgesched.logs.signals import Cells, Choice, cell_at
from edgesched.logs.slots import Slots, place
from edgesched.logs.source import open_lines
from edgesched.logs.splitting import named_separator
from edgesched.logs.table import Table
from edgesched.logs.timeline import Timeline, in_order

T = TypeVar("T")


def read_log(
    path: StrPath,
    column: str | int | None = None,
    *,
    time_column: str | int | None = None,
    period: float | str | None = None,
    missing: Sequence[float | str] | float = (),
    where: Mapping[str, str] | None = None,
    logged: str | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Log:
    """Read one signal from a logger's export, and put it on slots. The path "-" is standard input.

    Each argument is the flag of the same name in docs/logs.md, and whatever is left out is found from the file.
    Raises EdgeschedError if the file is ambiguous in a way that changes the values, has no reading, or is too large.
    """
    period_s = _seconds(period)
    on_change = _one_of("--logged", logged, {"periodic": False, "on-change": True})
    date_order = _one_of("--date-order", date_order, {order: order for order in ORDERS})
    time_unit = _one_of("--time-unit", time_unit and (named_unit(time_unit) or time_unit), {u: u for u in UNITS})
    decimal = _one_of(
        "--decimal", {".": "point", ",": "comma"}.get(decimal or "", decimal), {"point": ".", "comma": ","}
    )
    separator = None if separator is None else named_separator(separator)
    missing = [missing] if isinstance(missing, str | float | int) else missing
    wanted = None if column is None else str(column).strip()

    account = Account()
    try:
        with open_lines(path, account, encoding=encoding, sheet=sheet, column=wanted) as blocks:
            table = open_table(blocks, separator, wanted, decimal, account)
            choice, clock = _choose(
                table, wanted, None if time_column is None else str(time_column), time_unit, account
            )
            filters = {table.require(name, "--where"): str(value) for name, value in (where or {}).items()}
            labels = [*filters, *(c for c in signals.label_columns(table, clock) if c is not choice.column)]
            cells, name = signals.select_rows(signals.gather(table, choice.column, clock, labels), choice, filters)

        account.note("values", f"column {choice.column.index + 1}")
        read = _read_values(table, cells, decimal, missing, account)
        times = read_times(clock, cells.times, date_order, decimal, account) if clock else None
        usable = _usable_rows(cells, read, times, account)
        valid = usable & (read.codes >= 0)
        signals.refuse_mixed_signals(cells, choice, usable, times.seconds if times else None)
        if not valid.any():
            example = cell_at(cells.readings, int(read.codes.argmin()))
            held = f"cells such as {quoted(example)}" if example else "empty cells"
            raise EdgeschedError(f"{quoted(name)} has no readings, only {held}; check --column and --missing")

        if clock and times:
            if on_change is None and words(clock.columns[0].heading)[:2] in (["last", "changed"], ["last", "updated"]):
                on_change = True  # Home Assistant writes a row only when the state changes
            slots, start = _timed_slots(cells, read, times, usable, period_s, on_change, account)
        else:
            slots, start = Slots(read.values[usable], period_s, False), None
            account.note("times", "none, so each row is a slot")
            if on_change:
                raise EdgeschedError("--logged on-change needs times; name them with --time-column")
    except EdgeschedError as error:
        raise EdgeschedError(f"{'standard input' if path == '-' else path}: {error}{_encoding_hint(error)}") from None

    readings = read.values[valid]
    numbers.warn_of_sentinels(readings, account)
    return Log(
        name=name,
        values=slots.values,
        period_s=slots.period_s,
        start=start,
        on_change=slots.on_change,
        readings=len(readings),
        minimum=float(readings.min()),
        maximum=float(readings.max()),
        mean=float(readings.mean()),
        understood=account.understood,
        skipped=tuple(sorted(account.skipped.values(), key=lambda skip: skip.first_line)),
        warnings=tuple(account.warnings),
    )


def _one_of(flag: str, given: str | None, choices: Mapping[str, T]) -> T | None:
    if given is not None and given.lower() not in choices:
        raise EdgeschedError(f"{flag} cannot be {quoted(given)}; give one of {', '.join(choices)}")
    return None if given is None else choices[given.lower()]


def _seconds(period: float | str | None) -> float | None:
    if period is None:
        return None
    match = re.fullmatch(r"\s*(\d*\.?\d+(?:e[-+]?\d+)?)\s*([^\W\d]*)\s*", str(period))
    unit = match and named_unit(match[2] or "s")
    seconds = float(match[1]) * UNITS[unit] if match and unit else math.nan
    if not 1e-6 <= seconds <= 1e9:
        raise EdgeschedError(f"--period cannot be {quoted(str(period))}; give a time such as 30, 500ms, 5min or 1h")
    return seconds


def _encoding_hint(error: EdgeschedError) -> str:
    """Names in a code page other than the Western one come out as runs of accented letters."""
    return "; if the names look garbled, give --encoding" if re.search("[\x80-\xff\ufffd]{3}", str(error)) else ""


def _choose(
    table: Table, wanted: str | None, time_column: str | None, time_unit: str | None, account: Account
) -> tuple[Choice, Clock | None]:
    named = None if wanted is None else table.find(wanted, "--column", among=())
    if named and named.kind is Kind.TIME:
        others = ", ".join(str(column) for column in table.columns[:30] if column.kind is Kind.NUMBER)
        raise EdgeschedError(f"{quoted(named.name)} holds times; give --column a column of readings: {others}")
    clock = find_clock(table, time_column, time_unit, named)
    choice = signals.choose_column(table, wanted, clock)
    if clock is None and time_column is None:
        for column in table.columns:
            if column.kind is Kind.TEXT and names_time(column.heading) and column is not choice.column:
                example = next(filter(None, column.sample), "")
                account.warn(
                    f"cannot read times such as {quoted(example)} in {quoted(column.name)}, so each row is a slot "
                    "and gaps go unseen; give --period, or write the times as 2024-01-31 12:00:00"
                )
    return choice, clock


def _read_values(
    table: Table, cells: Cells, decimal: str | None, missing: Sequence[float | str], account: Account
) -> Numbers:
    others = "\n".join(cell for column in table.columns if column.kind is Kind.NUMBER for cell in column.sample)
    decimal = decimal or numbers.decimal_mark(cells.readings, others, table.separator, account)
    if decimal == ",":
        account.note("values", "decimal comma")
    return numbers.parse_numbers(cells.readings, decimal, missing, account)


def _usable_rows(cells: Cells, read: Numbers, times: Times | None, account: Account) -> Mask:
    """The rows that stand for a moment, with or without a reading. Accounts for every row that gave none."""
    if times is None:
        usable = np.logical_or.accumulate(read.codes[::-1] != numbers.BLANK_LINE)[::-1]  # the file may end in those
    else:
        usable = ~np.isnan(times.seconds)
        untimed = np.flatnonzero(~usable & (read.codes >= 0))
        if len(untimed):
            problem = f"{quoted(cell_at(cells.times, untimed[0]))} on line {cells.lines[untimed[0]]:,} is not a time"
            if 2 * len(untimed) > (read.codes >= 0).sum():
                raise EdgeschedError(
                    f"{problem}, nor are most; check --date-order and --time-column, or give it 'none'"
                )
            account.warn(f"skipped {counted(len(untimed), 'reading')} without a time: {problem}")
            account.skip_lines("no valid time", cells.lines[untimed])
    for code, reason in numbers.REASONS.items():
        rows = np.flatnonzero((read.codes == code) & (usable | (times is not None)))
        account.skip_lines(reason, cells.lines[rows])
        if len(rows) and code in (numbers.NOT_A_NUMBER, numbers.TORN):
            example = f": {quoted(cell_at(cells.readings, rows[0]))}" if code == numbers.NOT_A_NUMBER else ""
            account.warn(
                f"skipped {counted(len(rows), 'row')} ({reason}), first on line {cells.lines[rows[0]]:,}{example}"
            )
    return usable


def _timed_slots(
    cells: Cells,
    read: Numbers,
    times: Times,
    usable: Mask,
    period_s: float | None,
    on_change: bool | None,
    account: Account,
) -> tuple[Slots, str | None]:
    # A row with an empty cell is about something else: an event, or another column on its own schedule.
    rows = np.flatnonzero(usable & (read.codes != numbers.EMPTY))
    line = Timeline(times.seconds[rows], read.values[rows], rows)
    line = in_order(line, cells.lines, dated=times.shows == "date", on_change=bool(on_change), account=account)
    first = line.rows[np.argmax(~np.isnan(line.values))]
    return place(line, cells.lines, period_s, on_change, account), times.iso(int(first))
