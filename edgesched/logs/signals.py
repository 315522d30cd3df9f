"""Which column holds the readings, and which rows belong to the signal when a file holds several."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from edgesched.errors import EdgeschedError
from edgesched.logs.cells import ABSENT, Kind
from edgesched.logs.clock import Clock
from edgesched.logs.log import Floats, Integers, Mask, listed, quoted
from edgesched.logs.names import best_matches, same_names, words
from edgesched.logs.splitting import counts_rows
from edgesched.logs.table import Column, Table

MAX_LABELS = 10_000
_MAX_LABEL_COLUMNS = 12
_MAX_CELL_LENGTH = 100

# Headings, as their words joined by spaces.
_VALUE = re.compile(r"value|state|reading|val|wert|valeur|valor")
_SIGNAL = re.compile(r"(entity|statistic)( id)?|field|measurement|signal|series|metric|variable|parameter|topic")
_SOURCE = re.compile(
    r"(sensor|node|device|dev|station|mote|logger|probe|feed|channel|site|metadata) ?(id|name|eui|no|number|key)?"
    r"|id|name|host|location|room|mac|address|tag|key|type"
)
_BOOKKEEPING = re.compile(
    r"|(entry |feed |row )?id|index|idx|no|nr|n|row|record|sample|seq|table|unnamed 0|serial( number)?"
    r"|lat(itude)?|lon(gitude)?|ele(vation)?"
)


@dataclass(frozen=True)
class Choice:
    """The column of readings. In a long-form file, `label` is still to be found among the rows."""

    column: Column
    label: str | None = None


@dataclass(frozen=True)
class Labels:
    """A column of few distinct texts."""

    column: Column
    names: list[str]
    codes: NDArray[np.int16]

    def present(self, rows: Mask) -> list[int]:
        return [code for code in np.flatnonzero(np.bincount(self.codes[rows])).tolist() if self.names[code]]


@dataclass(frozen=True)
class Cells:
    """The cells that matter, in blocks of one a line: far smaller than a list of strings."""

    lines: Integers
    readings: list[str]
    times: list[str]
    labels: list[Labels]

    def only(self, rows: Mask) -> "Cells":
        if rows.all():
            return self
        labels = [Labels(each.column, each.names, each.codes[rows]) for each in self.labels]
        return Cells(self.lines[rows], _only(self.readings, rows), _only(self.times, rows), labels)


def _only(blocks: list[str], rows: Mask) -> list[str]:
    kept, done = [], 0
    for block in blocks:
        cells = block.split("\n")
        if wanted := list(compress(cells, rows[done : done + len(cells)].tolist())):
            kept.append("\n".join(wanted))
        done += len(cells)
    return kept


def cell_at(blocks: Sequence[str], row: int) -> str:
    for block in blocks:
        if row <= block.count("\n"):
            break
        row -= block.count("\n") + 1
    return block.split("\n")[row].strip().lstrip("\0")


def _is(pattern: re.Pattern[str], column: Column) -> bool:
    return bool(pattern.fullmatch(" ".join(words(column.heading))))


def label_columns(table: Table, clock: Clock | None) -> list[Column]:
    """The columns that may tell one signal from another, the likeliest first."""
    columns = [
        column
        for column in table.columns
        if not (clock and column in clock.columns)
        and (_is(_SIGNAL, column) or _is(_SOURCE, column) or (column.kind is Kind.TEXT and not _is(_VALUE, column)))
        and (column.kind is Kind.TEXT or all("." not in cell for cell in column.sample))
    ]
    return sorted(columns, key=lambda column: (not _is(_SIGNAL, column), not _is(_SOURCE, column)))[:_MAX_LABEL_COLUMNS]


def choose_column(table: Table, wanted: str | None, clock: Clock | None) -> Choice:
    free = [column for column in table.columns if not (clock and column in clock.columns)]
    numeric = [column for column in free if column.kind is Kind.NUMBER]
    measured = [column for column in numeric if not _is_bookkeeping(column)] or numeric
    labels = [column for column in label_columns(table, clock) if column.kind is Kind.TEXT]
    valued = [column for column in free if _is(_VALUE, column)]
    valued = [column for column in valued if column.kind is Kind.NUMBER] or valued
    long_form = valued[:1] if valued and any(_is(_SIGNAL, column) for column in labels) else []

    if wanted is None:
        choices = long_form or measured or [column for column in free if column.kind is Kind.TEXT][-1:]
        if len(choices) == 1:
            return Choice(choices[0])
        if not choices:
            raise EdgeschedError("found no column of numbers; check that it is the right file, or give --separator")
        raise EdgeschedError(f"it has several columns of numbers; give --column one of {listed(map(str, choices))}")

    holder = (long_form or (measured if len(measured) == 1 else valued))[:1] if labels else []
    if found := table.find(wanted, "--column", among=()):
        return Choice(found)
    if holder and any(same_names(wanted, list(set(column.sample))) for column in labels):
        return Choice(holder[0], wanted)
    found = table.find(wanted, "--column", among=[column for column in free if column not in labels])
    if holder and (found is None or found in long_form):
        return Choice(holder[0], wanted)
    if found is None:
        choices = [column for column in free if column.kind is not Kind.EMPTY] or table.columns
        raise EdgeschedError(f"no column {quoted(wanted)}; give --column one of {listed(map(str, numeric or choices))}")
    return Choice(found)


def _is_bookkeeping(column: Column) -> bool:
    """Row numbers, identifiers and places, which nobody means by "the only numeric column"."""
    if column.heading and (_is(_BOOKKEEPING, column) or _is(_SOURCE, column)):
        return all("." not in cell for cell in column.sample) or column.heading.lower().startswith(
            ("lat", "lon", "ele")
        )
    return column.index == 0 and counts_rows(column.sample)


def gather(table: Table, reading: Column, clock: Clock | None, label_from: Sequence[Column]) -> Cells:
    """Read the whole file, keeping only the columns named."""
    lines, readings, times = [], [], []
    names: dict[Column, dict[str, int]] = {column: {} for column in label_from}
    codes: dict[Column, list[NDArray[np.int16]]] = {column: [] for column in label_from}
    for numbers, rows in table.chunks:
        cells = list(map(itemgetter(reading.index), rows))
        if ABSENT in cells:
            present = [cell != ABSENT for cell in cells]
            numbers, rows, cells = numbers[present], list(compress(rows, present)), list(compress(cells, present))
        if not rows:
            continue
        lines.append(numbers)
        readings.append(_block(cells))
        if clock:
            parts = [map(itemgetter(column.index), rows) for column in clock.columns]
            joined = parts[0] if len(parts) == 1 else map(clock.template.format, *(map(str.strip, p) for p in parts))
            times.append(_block(list(joined)))
        for column, known in list(names.items()):
            texts = list(map(itemgetter(column.index), rows))
            places = {text: known.setdefault(_label(text), len(known)) for text in dict.fromkeys(texts)}
            if len(known) > MAX_LABELS:  # free text, or an identifier of the row
                del names[column], codes[column]
            else:
                codes[column].append(np.fromiter(map(places.__getitem__, texts), np.int16, len(texts)))
    if not lines:
        raise EdgeschedError(f"{quoted(reading.name)} has no readings; export a span that has some")
    labels = [Labels(column, list(names[column]), np.concatenate(codes[column])) for column in names]
    return Cells(np.concatenate(lines), readings, times, labels)


def _label(text: str) -> str:
    return "" if text.startswith("\0") else text.strip()[: 3 * _MAX_CELL_LENGTH]


def _block(cells: list[str]) -> str:
    block = "\n".join(cells)
    if len(block) > _MAX_CELL_LENGTH * len(cells):  # what is this long is no number or time, and need not be kept
        return "\n".join(cell if len(cell) <= _MAX_CELL_LENGTH else cell.strip()[:40] + "(...)" for cell in cells)
    return block


def select_rows(cells: Cells, choice: Choice, where: Mapping[Column, str]) -> tuple[Cells, str]:
    """The rows of the one signal asked for, and its name."""
    rows = np.ones(len(cells.lines), bool)
    for column, wanted in where.items():
        labels = next((labels for labels in cells.labels if labels.column is column), None)
        if labels is None:
            raise EdgeschedError(f"{quoted(column.name)} has over {MAX_LABELS:,} values; give --where another column")
        rows &= _rows_labelled(wanted, [labels], rows, f"give --where {quoted(column.name + '=')} one of")[0]
    name = choice.column.name
    texts = [labels for labels in cells.labels if labels.column.kind is Kind.TEXT]
    if choice.label is not None:
        offered = [labels.names[code] for labels in texts for code in labels.present(rows)]
        long_form = _is(_VALUE, choice.column) and any(_is(_SIGNAL, x.column) or _is(_SOURCE, x.column) for x in texts)
        if best_matches(choice.label, offered) or (long_form and not best_matches(choice.label, [name])):
            matching, name = _rows_labelled(choice.label, texts, rows, "give --column one of")
            return cells.only(rows & matching), name
        if not best_matches(choice.label, [name]):
            raise EdgeschedError(f"no column {quoted(choice.label)}; the readings are in --column {choice.column}")
    for labels in texts:
        if _is(_SIGNAL, labels.column) and _is(_VALUE, choice.column) and len(present := labels.present(rows)) == 1:
            return cells.only(rows), labels.names[present[0]]
    return cells.only(rows), name


def _rows_labelled(wanted: str, among: list[Labels], rows: Mask, remedy: str) -> tuple[Mask, str]:
    options = [(labels, code) for labels in among for code in labels.present(rows)]
    found = [options[i] for i in best_matches(wanted, [labels.names[code] for labels, code in options])]
    found = [(labels, code) for labels, code in found if labels is found[0][0]]
    if len(found) != 1:
        shown = found or [option for option in options if option[0] is options[0][0]]
        problem = "fits several signals" if found else "is neither a column nor a signal in it"
        raise EdgeschedError(f"{quoted(wanted)} {problem}; {remedy} {listed(quoted(x.names[i]) for x, i in shown)}")
    labels, code = found[0]
    return labels.codes == code, labels.names[code]


def refuse_mixed_signals(cells: Cells, choice: Choice, rows: Mask, seconds: Floats | None) -> None:
    """Stop if `rows` still hold several signals, which would otherwise be read as one wild one."""
    for labels in cells.labels:
        present = labels.present(rows)
        if len(present) > 1 and _tells_signals_apart(labels, len(present), rows, seconds):
            column = labels.column
            by_column = choice.label is None and _is(_VALUE, choice.column) and column.kind is Kind.TEXT
            flag = "--column" if by_column else f"--where {quoted(f'{column.heading or column.index + 1}=NAME')} with"
            names = listed(quoted(labels.names[code]) for code in present)
            raise EdgeschedError(
                f"it holds {len(present):,} signals by {quoted(column.name)}; give {flag} one of {names}"
            )


def _tells_signals_apart(labels: Labels, count: int, rows: Mask, seconds: Floats | None) -> bool:
    """Whether the labels name signals, unlike a status or a weekday."""
    codes = labels.codes[rows]
    if _is(_SIGNAL, labels.column) and labels.column.kind is Kind.TEXT:
        return True
    if 2 * count > len(codes):
        return False
    times = np.arange(len(codes), dtype=float) if seconds is None else seconds[rows]
    order = np.argsort(times, kind="stable")
    codes, times = codes[order], times[order]
    changes = codes[1:] != codes[:-1]
    if _is(_SOURCE, labels.column):  # a sensor that replaces another goes on with the same signal
        return seconds is None or changes.sum() >= count
    takes_turns = changes.mean() > 0.9 and np.mean(codes[count:] == codes[:-count]) > 0.9 and len(codes) >= 3 * count
    ties = np.diff(times) == 0
    shares_times = ties.mean() > 0.2 and changes[ties].mean() > 0.9
    return bool(shares_times or (takes_turns and not _is_calendar(labels)))


def _is_calendar(labels: Labels) -> bool:
    return all(re.match(r"(?i)(mon|tue|wed|thu|fri|sat|sun|day$|night$|[ap]m$|$)", name) for name in labels.names)
