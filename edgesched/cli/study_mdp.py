"""`edgesched study mdp`."""

from pathlib import Path
from typing import Annotated

import typer

from edgesched.cli.output import Json, note, print_json, progress, say
from edgesched.cli.solve import Lifetimes
from edgesched.errors import require_extra
from edgesched.files import write_files
from edgesched.mdp import read_lifetimes
from edgesched.studies import mdp as study


def command(
    lifetimes: Lifetimes = "uniform:20",
    slots: Annotated[int, typer.Option(metavar="N", help="The length of each run.")] = 20_000,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs for each point, 5 or more.")] = 10,
    seed: Annotated[int, typer.Option(metavar="S", help="The first run's seed.")] = 0,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where figures and tables go.")] = Path(
        "study-mdp"
    ),
    as_json: Json = False,
) -> None:
    """Draw the paper's policy maps, and its sweeps over the delivery rate and the cost.

    Example: edgesched study mdp -o study-mdp
    """
    require_extra("plot", "matplotlib")
    with progress("simulating") as report:
        results = study.run_study(read_lifetimes(lifetimes), slots, seeds, seed, report)
    files = study.files(results)
    write_files(output, files)
    if as_json:
        print_json(study.summary(results) | {"files": [str(output / name) for name in files]})
    else:
        for line in study.table(results):
            say(line)
    note(f"wrote {', '.join(files)} to {output}")
