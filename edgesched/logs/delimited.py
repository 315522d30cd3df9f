"""Separated text as a Table: CSV and its relatives, with comments, repeated headers and torn rows among the data."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from edgesched.logs.cells import ABSENT, BLANK, DAMAGED, Kind, kind_of
from edgesched.logs.header import Header, find_header, is_blank, is_comment
from edgesched.logs.log import Account, quoted
from edgesched.logs.splitting import SEPARATORS, split
from edgesched.logs.table import Chunk, Row, Table, describe_columns

# Lines, and for a capture the time that the terminal put before each.
Stamped = tuple[list[str], list[str] | None]

_HEADER_SEARCH_LINES = 1000
_BLANK_OR_COMMENT = re.compile(r'\n[ \t,;|"]*[\n#/`]')
_TOTAL = re.compile(
    r"(?i)\W*(grand |sub)?(totals?|sum(me)?|gesamt|average|avg|mean|median|min(imum)?|max(imum)?|count)\W*"
)


def read_delimited(
    head: Stamped, rest: Iterator[Stamped], separator: str, wanted: str | None, decimal: str | None, account: Account
) -> Table:
    lines, stamps = head
    account.note("layout", f"separator {SEPARATORS.get(separator) or quoted(separator)}" if separator else "one column")
    header = find_header(split(lines[:_HEADER_SEARCH_LINES], separator), separator, wanted, decimal, account)
    data = lines[header.start :]
    # In a single column a blank line is a slot without a reading, unless the file is double-spaced.
    keeps_blanks = len(header.headings) == 1 and (len(data) < 4 or any(line.strip() for line in data[1::2]))
    rows = _Rows(header, separator, keeps_blanks, account, line=header.start + 1)
    first = rows.read((data, stamps and stamps[header.start :]))
    headings = header.headings + ["time"] * (stamps is not None)
    return Table(describe_columns(headings, first[1]), chain([first], map(rows.read, rest)), separator)


@dataclass
class _Rows:
    """Turns each block of lines into rows of the header's width."""

    header: Header
    separator: str
    keeps_blanks: bool
    account: Account
    line: int
    moved: list[int | None] | None = None  # where each column is now, after a later header in another order

    def read(self, block: Stamped) -> Chunk:
        lines, stamps = block
        numbers = np.arange(self.line, self.line + len(lines), dtype=np.int64)
        self.line += len(lines)
        rows = split(lines, self.separator)
        widths = Counter(map(len, rows))
        if not self._is_plain(lines, rows, widths):
            usual = {width for width, count in widths.items() if count >= max(3, len(rows) / 20)}
            mended = [self._mend(row, line, usual) for row, line in zip(rows, numbers.tolist(), strict=True)]
            for i in range(max(len(rows) - 10, 0), len(rows)):
                if mended[i] and self._is_total(rows[i], rows[: max(len(rows) - 10, 1)]):
                    self.account.skip("totals", int(numbers[i]))
                    mended[i] = None
            kept = [i for i, row in enumerate(mended) if row]
            numbers, rows = numbers[kept], [row for row in mended if row]
            stamps = stamps and [stamps[i] for i in kept]
        if stamps:
            rows = [[*row, stamp] for row, stamp in zip(rows, stamps, strict=True)]
        return numbers, rows

    def _is_plain(self, lines: list[str], rows: list[Row], widths: Counter[int]) -> bool:
        """Whether a block needs no mending, which nearly all do not."""
        if self.moved or self.header.split_decimal or set(widths) != {len(self.header.headings)}:
            return False
        text = "\n" + "\n".join(lines) + "\n"
        heading = max(self.header.written, key=len, default="")
        if (heading and heading in text) or _BLANK_OR_COMMENT.search(text):
            return False
        return not any(_TOTAL.fullmatch(cell) for row in rows[-10:] for cell in row)

    def _is_total(self, row: Row, earlier: list[Row]) -> bool:
        """A word such as "Total" is a label like any other in a column that has had it before."""
        return any(
            _TOTAL.fullmatch(cell) and not any(before[i : i + 1] == [cell] for before in earlier)
            for i, cell in enumerate(row)
            if cell[-1:].isalpha() or cell.endswith(":")
        )

    def _mend(self, row: Row, line: int, usual: set[int]) -> Row | None:
        header, size = self.header, len(self.header.headings)
        if is_blank(row):
            return (row or [BLANK]) if self.keeps_blanks else None
        if self._is_header(row):
            self.account.skip("another header", line)
            return None
        if is_comment(row):
            self.account.skip("title or comment", line)
            return None
        if self.moved:
            return [row[at] if at is not None and at < len(row) else ABSENT for at in self.moved]
        if header.split_decimal and len(row) in (size - 1, size):
            return [*row[: size - 2], ",".join(row[size - 2 :]), ""]
        if header.width <= len(row) and (len(row) <= size or is_blank(row[size:])):
            return row[:size] + [""] * (size - len(row))
        if not any(kind_of(cell) in (Kind.NUMBER, Kind.TIME) for cell in row):
            self.account.skip("text between the rows", line)
            return None
        if len(row) in usual and (len(row) > size or header.written or header.has_times):
            if len(row) > size:
                self.account.warn(f"many rows have more than {size} cells; the extra ones were taken to come last")
            return row[:size] + [""] * (size - len(row))
        # A row that was cut short is good up to its last cell, if a time shows that it starts in the right place.
        good = row[:-1] if len(row) < size and header.has_times else []
        return good + [DAMAGED] * (size - len(good))

    def _is_header(self, row: Row) -> bool:
        """Loggers repeat the header when they restart, and InfluxDB starts a new one for other tags."""
        written = self.header.written
        if row == written:
            self.moved = None
            return True
        shared = set(row).intersection(written) - {""}
        if len(shared) < 2 or 2 * len(shared) < len(written) or any(kind_of(cell) is Kind.NUMBER for cell in shared):
            return False
        names = [" ".join(cell.split()) for cell in row]
        shift = self.header.headings[0] == "" != written[0]  # row names
        self.moved = [names.index(name) + shift if name in names else None for name in self.header.headings]
        return True
