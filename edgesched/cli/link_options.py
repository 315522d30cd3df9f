"""The flags that describe a link, for `plan` and `replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edgesched.errors import EdgeschedError

if TYPE_CHECKING:
    from edgesched.planning import Link

PSuccess = Annotated[float | None, typer.Option(metavar="P", help="The chance that a packet lands. [default: 1]")]
LinkFile = Annotated[Path | None, typer.Option(metavar="FILE", help="A loss trace: one 0 or 1 a slot, 1 for landed.")]
Bursty = Annotated[bool, typer.Option("--bursty", help="Use a two-state model fitted to --link, not the trace.")]
AckSuccess = Annotated[float, typer.Option(metavar="P", help="The chance that an acknowledgement gets back.")]


def link_from(p_success: float | None, path: Path | None, bursty: bool, ack_success: float) -> "Link":
    from edgesched.planning import Link

    if path is not None and p_success is not None:
        raise EdgeschedError("--p-success and --link both describe the link; give only one")
    if path is None and bursty:
        raise EdgeschedError("--bursty fits a model to a trace; give one with --link")
    link = Link.from_file(path) if path else Link.steady(1.0 if p_success is None else p_success)
    return (link.bursty() if bursty else link).losing_acks(ack_success)
