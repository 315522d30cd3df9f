"""From a file to a Log, stage by stage."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from edgesched.errors import EdgeschedError
from edgesched.files import StrPath
from edgesched.logs import numbers, options, signals
from edgesched.logs.cells import Kind
from edgesched.logs.clock import Clock, find_clock, tells_time_of_day
from edgesched.logs.gathering import Cells, cell_at, gather
from edgesched.logs.layout import open_table
from edgesched.logs.log import Account, Integers, Log, Mask, counted, listed, quoted
from edgesched.logs.names import names_time, words
from edgesched.logs.numbers import Numbers
from edgesched.logs.options import Options
from edgesched.logs.signals import Choice
from edgesched.logs.slots import Slots, place
from edgesched.logs.source import open_lines
from edgesched.logs.splitting import named_separator
from edgesched.logs.table import Table
from edgesched.logs.timeline import Timeline, in_order
from edgesched.logs.times import Times, read_times

# Names in a code page other than the Western one come out as runs of accented letters and signs.
_GARBLED = re.compile("[\x80-\xff\u0152-\u02dc\u2013-\u2122\ufffd]{3}")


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
    given = Options(
        column=None if column is None else str(column).strip(),
        time_column=None if time_column is None else str(time_column).strip(),
        period_s=None if period is None else options.period_seconds(period),
        missing=tuple(map(str, [missing] if isinstance(missing, str | float | int) else missing)),
        where={str(name): str(value) for name, value in (where or {}).items()},
        on_change=None if logged is None else options.is_on_change(logged),
        date_order=None if date_order is None else options.checked_date_order(date_order),
        time_unit=None if time_unit is None else options.checked_time_unit(time_unit),
        decimal=None if decimal is None else options.named_decimal(decimal),
        separator=None if separator is None else named_separator(separator),
        encoding=encoding,
        sheet=sheet,
    )
    try:
        return _read(path, given, Account())
    except EdgeschedError as error:
        hint = "; if the names look garbled, give --encoding" if _GARBLED.search(str(error)) else ""
        raise EdgeschedError(f"{'standard input' if path == '-' else path}: {error}{hint}") from None


def _read(path: StrPath, given: Options, account: Account) -> Log:
    with open_lines(path, account, encoding=given.encoding, sheet=given.sheet, column=given.column) as blocks:
        table = open_table(blocks, given.separator, given.column, given.decimal, account)
        choice, clock = _choose(table, given, account)
        where = {table.require(name, "--where"): value for name, value in given.where.items()}
        labels = [*where, *(column for column in signals.label_columns(table, clock) if column is not choice.column)]
        cells = gather(table, choice.column, clock, labels)
    cells, name = signals.select_rows(cells, choice, where, account)

    account.note("values", f"column {choice.column.index + 1}")
    read = _read_values(table, cells, given, account)
    times = read_times(clock, cells.times, given.date_order, given.decimal, account) if clock else None
    usable = _usable_rows(table, cells, read, times, account)
    valid = usable & (read.codes >= 0)
    filled = usable & (read.codes != numbers.EMPTY)  # a device that never fills the column is not mixed into it
    signals.refuse_mixed_signals(cells, choice, name, filled, times.seconds if times else None)
    if not valid.any():
        example = cell_at(cells.readings, int(read.codes.argmin()))
        held = f"cells such as {quoted(example)}" if example else "empty cells"
        raise EdgeschedError(f"{quoted(name)} has no readings, only {held}; check --column and --missing")

    if clock and times:
        slots, start = _timed_slots(cells.lines, read, clock, times, given, account)
    elif given.on_change:
        raise EdgeschedError("--logged on-change needs times; name them with --time-column")
    else:
        slots, start = Slots(read.values[usable], given.period_s, False), None
        account.note("times", "none, so each row is a slot")

    readings = read.values[valid]
    numbers.warn_of_sentinels(readings, account)
    if turns := signals.taking_turns(readings):
        account.warn(
            f"the readings look like {turns} signals by turns; if they are, choose one with --where COLUMN=VALUE"
        )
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


def _choose(table: Table, given: Options, account: Account) -> tuple[Choice, Clock | None]:
    if node := signals.numbered_node(table, given.column):
        return node, find_clock(table, given.time_column, given.time_unit, node.column)
    named = None if given.column is None else table.find(given.column, "--column", among=())
    if named and named.kind is Kind.TIME:
        others = listed(str(column) for column in table.columns if column.kind is Kind.NUMBER) or "it has none"
        raise EdgeschedError(f"{quoted(named.name)} holds times; give --column a column of numbers: {others}")
    clock = find_clock(table, given.time_column, given.time_unit, named)
    choice = signals.choose_column(table, given.column, clock)
    if named is None:  # which times go with the readings can depend on where those are
        clock = find_clock(table, given.time_column, given.time_unit, choice.column)
    if given.time_column is None and not (clock and tells_time_of_day(clock)):
        for column in table.columns:
            if column.kind is Kind.TEXT and names_time(column.heading) and column is not choice.column:
                example = next(filter(None, column.sample), "")
                account.warn(
                    f"cannot read times such as {quoted(example)} in {quoted(column.name)}, so gaps may go "
                    "unseen; give --period, or write the times as 2024-01-31 12:00:00"
                )
    return choice, clock


def _read_values(table: Table, cells: Cells, given: Options, account: Account) -> Numbers:
    others = "\n".join(cell for column in table.columns if column.kind is Kind.NUMBER for cell in column.sample)
    decimal = given.decimal or numbers.decimal_mark(cells.readings, others, table.separator, account)
    if decimal == ",":
        account.note("values", "decimal comma")
    return numbers.parse_numbers(cells.readings, decimal, given.missing, account)


def _usable_rows(table: Table, cells: Cells, read: Numbers, times: Times | None, account: Account) -> Mask:
    """The rows that stand for a moment, with or without a reading. Accounts for every row that gave none."""
    if times is None:
        usable = np.logical_or.accumulate(read.codes[::-1] != numbers.BLANK_LINE)[::-1]  # the file may end in those
        messages = read.codes == numbers.NOT_A_NUMBER
        if len(table.columns) == 1 and messages.mean() > 0.3:  # printed with every reading, not in place of one
            usable &= ~messages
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
        rows = np.flatnonzero((read.codes == code) & (usable | (times is not None) | (code != numbers.BLANK_LINE)))
        account.skip_lines(reason, cells.lines[rows])
        if len(rows) and code in (numbers.NOT_A_NUMBER, numbers.TORN):
            example = f": {quoted(cell_at(cells.readings, rows[0]))}" if code == numbers.NOT_A_NUMBER else ""
            account.warn(
                f"skipped {counted(len(rows), 'row')} ({reason}), first on line {cells.lines[rows[0]]:,}{example}"
            )
    return usable


def _timed_slots(
    lines: Integers, read: Numbers, clock: Clock, times: Times, given: Options, account: Account
) -> tuple[Slots, str | None]:
    """The slots, and the time of the first."""
    # Home Assistant writes a row only when the state changes, and every row ends the state before it.
    history = words(clock.columns[0].heading)[:2] in (["last", "changed"], ["last", "updated"])
    on_change = True if history and given.on_change is None else given.on_change
    # Elsewhere an empty cell or a message is about something else: an event, or another column's schedule.
    ignored = (numbers.EMPTY, numbers.BLANK_LINE, *(() if on_change else (numbers.NOT_A_NUMBER,)))
    if not on_change and 2 * (read.codes >= 0).sum() < np.isin(read.codes, ignored, invert=True).sum():
        ignored = tuple(numbers.REASONS)  # a query padded with nulls: the rows' rate is not the sensor's
    rows = np.flatnonzero(~np.isnan(times.seconds) & (history | np.isin(read.codes, ignored, invert=True)))
    line = Timeline(times.seconds[rows], read.values[rows], rows)
    line = in_order(line, lines, dated=times.shows == "date", on_change=bool(on_change), account=account)
    first = line.rows[np.argmax(~np.isnan(line.values))]
    return place(line, lines, given.period_s, on_change, account), times.iso(int(first))
