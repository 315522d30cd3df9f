"""What every command prints the same way. Results go to standard output, all else to standard error."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from edgesched.errors import printable

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of text.")]


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def say(line: str) -> None:
    """A line of the result. It may hold users' text."""
    print(printable(line))


def note(line: str) -> None:
    """A line of progress, or a warning. It may hold users' text."""
    print(printable(line), file=sys.stderr)


@contextmanager
def progress(title: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done, 0 to 1: a bar on a terminal, else a line every five seconds."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(title, total=1.0)
            yield lambda done: bar.update(task, completed=done)
        return

    from time import monotonic

    last = monotonic()

    def report(done: float) -> None:
        nonlocal last
        if monotonic() - last >= 5:
            last = monotonic()
            note(f"{title}: {done:.0%}")

    yield report
