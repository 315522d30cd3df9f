"""Lifetime laws: by name, from observations, and from files."""

import csv
import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping

from edgesched.errors import EdgeschedError
from edgesched.files import StrPath, read_text
from edgesched.mdp.model import MAX_LIFETIME, check_max_lifetime, checked_integer

Law = tuple[float, ...]
Row = tuple[int, list[str]]

_NAMED: dict[str, Callable[[int, int], float]] = {
    "uniform": lambda lifetime, longest: 1,
    "constant": lambda lifetime, longest: lifetime == longest,
    "bimodal": lambda lifetime, longest: 2 * (lifetime == 1) + (lifetime == longest // 2) + 2 * (lifetime == longest),
    "geometric": lambda lifetime, longest: 0.7 ** (lifetime - 1),
}
_FORMS = "give one observed lifetime a line, or rows of lifetime,probability"
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?\s*%?", re.ASCII)
_NOT_A_HEADING = re.compile(r"[-+.]?\d[^a-z]*|\d+[a-z]|nan|[-+]?inf(inity)?|n/?a|null|none|#.*")
_CHANCE = re.compile(r"prob|p$|p[_(]|pmf|chance|count|share")
_UNIT = re.compile(r"\W*(slots?|s)?\W*|[(\[].*[)\]]")
_MOST_HEADINGS = 4
_ROUNDING = 1e-4  # of a sum of probabilities that were typed or printed to a few places


def lifetime_law(observed: Iterable[int], max_lifetime: int | None = None) -> Law:
    """The law of `observed` lifetimes. Given `max_lifetime`, it has that length, and longer lifetimes count as that."""
    weights: Counter[int] = Counter()
    if max_lifetime is not None:
        weights[checked_integer("max_lifetime", max_lifetime, 1, MAX_LIFETIME)] = 0
    for lifetime, count in Counter(observed).items():
        if not (1 <= lifetime < math.inf and lifetime == int(lifetime)):
            raise EdgeschedError(f"a lifetime is a whole number of slots, 1 or more, not {lifetime}")
        weights[int(min(lifetime, max_lifetime or lifetime))] += count
    return _scaled(weights)


def read_lifetimes(source: StrPath) -> Law:
    """The law that `source` names: "uniform:K", "constant:K", "bimodal:K", "geometric:K", or a file.

    A file holds one observed lifetime a line, or rows of `lifetime,probability`.
    """
    name, colon, size = os.fspath(source).strip().lower().partition(":")
    if not os.path.exists(source) and (name.strip() in _NAMED or (colon and size.isdecimal())):
        return _named(name.strip(), size.strip())
    text = read_text(source)
    if "\0" in text:
        raise EdgeschedError(f"{source} is not a text file; save the sheet as CSV")
    try:
        return _from_rows(_rows(text))
    except (EdgeschedError, csv.Error) as error:
        raise EdgeschedError(f"{source}: {error}") from None


def _named(name: str, size: str) -> Law:
    if name not in _NAMED:
        raise EdgeschedError(f"there is no law or file {name}:{size}; the laws are {', '.join(_NAMED)}")
    if not re.fullmatch(r"0*[1-9][0-9]{0,30}", size):
        raise EdgeschedError(f"{name} needs its longest lifetime, 1 to {MAX_LIFETIME}, as in {name}:20")
    longest = int(size)
    check_max_lifetime(longest)
    return _scaled({lifetime: _NAMED[name](lifetime, longest) for lifetime in range(1, longest + 1)})


def _scaled(weights: Mapping[int, float]) -> Law:
    total = sum(weights.values())
    if not 0 < total < math.inf:
        raise EdgeschedError(f"there are no lifetimes; {_FORMS}")
    check_max_lifetime(max(weights))
    return tuple(weights.get(lifetime, 0) / total for lifetime in range(1, max(weights) + 1))


def _rows(text: str) -> Iterator[Row]:
    """Each line's number and its cells, without comments, empty lines and empty cells at the end."""
    for number, whole in enumerate(text.lower().split("\n"), 1):
        line = whole.partition("#")[0].strip() if not whole.startswith(("#n/a", "#div", "#value", "#ref")) else whole
        if line.isdecimal():
            yield number, [line]
            continue
        delimiter = next((mark for mark in ";\t|," if mark in line), " ")
        if delimiter == " " and line[:1].isalpha() and not any(map(_CHANCE.match, line.split())):
            delimiter = ","  # a heading of several words is still one column
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        cells = [cell.strip().strip("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _from_rows(rows: Iterator[Row]) -> Law:
    headings: list[list[str]] = []
    weights: dict[int, float] = {}
    columns: list[int] = []
    width = 0
    for number, cells in rows:
        if not columns:
            if headings and all(map(_UNIT.fullmatch, cells)):
                continue
            if _is_heading(cells, headings):
                headings.append(cells)
                continue
            heading = headings[-1] if headings else []
            width, columns = max(len(cells), len(heading)), _columns(heading, cells, number)
        if cells in headings:  # files joined end to end
            continue
        if not max(columns) < len(cells) <= width:
            raise EdgeschedError(f"line {number} has {len(cells)} values, unlike the lines before it; {_FORMS}")
        lifetime = _lifetime(cells[columns[0]], number)
        if len(columns) == 1:
            weights[lifetime] = weights.get(lifetime, 0) + 1
        elif lifetime in weights:
            raise EdgeschedError(f"line {number} repeats the lifetime {lifetime}; give each one row")
        else:
            weights[lifetime] = _number(cells[columns[1]], number)
    counted = any("count" in cell for heading in headings[-1:] for cell in heading)
    if len(columns) == 2 and not counted and abs(sum(weights.values()) - 1) > _ROUNDING:
        raise EdgeschedError(
            f"the probabilities sum to {sum(weights.values()):.6g}; scale them to sum to 1, or head the column 'count'"
        )
    return _scaled(weights)


def _is_heading(cells: list[str], earlier: list[list[str]]) -> bool:
    """Errs toward data, so that a bad first value is refused rather than dropped."""
    first = next(cell for cell in cells if cell)
    if len(earlier) == _MOST_HEADINGS or _NUMBER.fullmatch(first) or _NOT_A_HEADING.fullmatch(first):
        return False
    columns_are_named = any(cell.startswith("lifetime") for heading in earlier for cell in heading)
    return not columns_are_named or any(cell.startswith("lifetime") for cell in cells)


def _columns(heading: list[str], cells: list[str], number: int) -> list[int]:
    """Where the lifetime is, then where its probability is if there is one."""
    places = [place for place, cell in enumerate(cells) if cell]
    if len(heading) >= len(cells):
        # A data frame saves its row numbers under an empty heading.
        places = [place for place in places if heading[place] not in ("", "index")]
        lifetimes = [place for place, name in enumerate(heading) if name.startswith("lifetime")]
        chances = [place for place, name in enumerate(heading) if _CHANCE.match(name) and len(heading) > 1]
        if len(lifetimes) == len(chances) == 1:
            places = lifetimes + chances
        elif len(lifetimes) == 1 and not any(_NUMBER.fullmatch(cells[other]) for other in {*places} - {*lifetimes}):
            places = lifetimes
        else:
            places.sort(key=chances.__contains__)
    if not 1 <= len(places) <= 2:
        raise EdgeschedError(f"line {number} has {len(cells)} values; {_FORMS}")
    return places


def _number(cell: str, line: int) -> float:
    value = math.nan
    if _NUMBER.fullmatch(cell):
        value = float(cell.rstrip("%").replace(",", ".")) / (100 if cell.endswith("%") else 1)
    if not 0 <= value < math.inf:
        raise EdgeschedError(f"line {line} has {cell[:30]!r}, which is not a number of 0 or more; {_FORMS}")
    return value


def _lifetime(cell: str, line: int) -> int:
    if re.fullmatch(r"[1-4],\d{3}", cell):
        raise EdgeschedError(f"line {line} has {cell!r}, which could be thousands or a decimal; write it with no comma")
    value = _number(cell, line)
    if value < 1 or not value.is_integer():
        raise EdgeschedError(f"line {line} has {cell[:30]!r}, but a lifetime is 1 or more whole slots; {_FORMS}")
    if value > MAX_LIFETIME:
        raise EdgeschedError(f"line {line} has {cell[:30]!r} and the limit is {MAX_LIFETIME:,} slots; use longer slots")
    return int(value)
