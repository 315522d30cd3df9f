"""`edgesched study kalman`: expiry and scheduling for a linear plant."""

from pathlib import Path
from typing import Annotated

import typer

from edgesched.cli.output import Json, note, print_json, say
from edgesched.errors import require_extra
from edgesched.files import write_files


def command(
    plant: Annotated[
        Path | None, typer.Argument(help="A TOML or JSON file with A, H, Q, R and tolerance. [default: a cart]")
    ] = None,
    p_success: Annotated[float, typer.Option(help="The share of packets that the lossy link delivers.")] = 0.6,
    cost: Annotated[float, typer.Option(help="The cost of a packet; a slot within tolerance earns 1.")] = 0.5,
    slots: Annotated[int, typer.Option(min=100, help="Slots to simulate.")] = 20_000,
    max_lifetime: Annotated[int, typer.Option(metavar="SLOTS", help="Longer lifetimes are cut to this.")] = 250,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the noise levels and the losses.")] = 0,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to write.")] = Path(
        "study-kalman"
    ),
    json: Json = False,
) -> None:
    """Find how long a Kalman filter's estimates live, and schedule them on a reliable link and a lossy one.

    Writes kalman.png, the lifetime law (lifetimes.csv) and the table for the lossy link (policy.json).

    Example: edgesched study kalman plant.toml --p-success 0.7
    """
    require_extra("plot", "matplotlib")
    from edgesched.lifetimes import LinearPlant
    from edgesched.studies import kalman

    findings = kalman.study(LinearPlant.load(plant or kalman.EXAMPLE), p_success, cost, slots, max_lifetime, seed)
    for warning in findings.expiry.warnings:
        note(f"warning: {warning}")
    write_files(output, {"kalman.png": kalman.as_png(findings), "lifetimes.csv": kalman.law_csv(findings)})
    findings.policy.save(output / "policy.json")
    if json:
        print_json(kalman.as_json(findings))
        return
    for line in (*kalman.as_text(findings), "", f"Wrote kalman.png, lifetimes.csv and policy.json in {output}"):
        say(line)
