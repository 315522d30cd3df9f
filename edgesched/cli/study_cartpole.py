"""`edgesched study cartpole`: the paper's CartPole experiment, from trained models."""

from pathlib import Path
from typing import Annotated

import typer

from edgesched.cli.output import Json, print_json, progress, say
from edgesched.errors import require_extra
from edgesched.files import write_atomic


def command(
    setting: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="matched, trained or noisy. [default: all three]")
    ] = None,
    episodes: Annotated[int, typer.Option(min=10, max=10_000, help="Episodes reported; tuning uses others.")] = 1000,
    models: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Made by tools/train_cartpole.py. [default: those shipped]")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the episodes.")] = 0,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to write.")] = Path(
        "study-cartpole"
    ),
    json: Json = False,
) -> None:
    """Balance a simulated pole over a costly link: the scheduler against periodic senders. Minutes a setting.

    Example: edgesched study cartpole --setting matched
    """
    require_extra("plot", "matplotlib")
    require_extra("onnx", "onnxruntime")
    from edgesched.studies.cartpole import comparison, report, settings

    results = {}
    for chosen in settings.named(setting):
        with progress(chosen.name) as show:
            findings = comparison.compare(chosen, models or settings.SHIPPED, episodes, seed, show)
        write_atomic(figure := output / f"cartpole-{chosen.name}.png", report.as_png(findings))
        results[chosen.name] = report.as_json(findings)
        for line in () if json else (*report.as_text(findings), "", f"Wrote {figure}", ""):
            say(line)
    if json:
        print_json({"episodes": episodes, "seed": seed, "settings": results})
