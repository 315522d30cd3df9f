"""edgesched demo"""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from edgesched.cli.output import Json, note, print_json, say


def command(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Keep the plan, its report and its C here.")
    ] = None,
    json: Json = False,
) -> None:
    """Run the whole job on a simulated log: plan, export, compile, and run the node over a lossy serial line.

    Needs a C compiler, and no hardware.

    Example: edgesched demo -o demo-plan
    """
    from firmware_bridge.demo import run_demo

    with TemporaryDirectory() as scratch:
        demo = run_demo(output or Path(scratch), note)
    result = demo.result
    if json:
        print_json(result.to_dict() | {"deadband_sent": demo.deadband_sent})
    else:
        saved = 1 - result.sent / result.slots
        say(f"Packets sent:     {result.sent:,} in {result.slots:,} slots ({saved:.0%} saved)")
        say(f"Best deadband:    {demo.deadband_sent:,}, with acknowledgements and tuned with hindsight")
        say(f"Within tolerance: {result.within_tolerance:.1%} of the time")
        say(f"Node's decisions: {result.verdict}")
        if output:
            say(f"The evidence is in {output / 'report.html'}, and the C in {output / 'c'}.")
    raise typer.Exit(1 if result.mismatches else 0)
