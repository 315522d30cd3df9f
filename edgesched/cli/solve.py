"""`edgesched solve`, and the flags that `learn` shares with it."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from edgesched import mdp
from edgesched.cli.output import Json, print_json, say
from edgesched.errors import EdgeschedError
from edgesched.files import refuse_overwriting

Lifetimes = Annotated[
    str,
    typer.Option(
        metavar="LAW|FILE",
        help="uniform:K, constant:K, bimodal:K, geometric:K, or a file with one observed lifetime a line or with"
        " lifetime,probability rows.",
    ),
]
PSuccess = Annotated[float, typer.Option(metavar="P", help="The chance that a packet arrives, 0 to 1.")]
Cost = Annotated[float | None, typer.Option(metavar="C", help="The cost of a send, in the units of --reward.")]
Target = Annotated[
    float | None, typer.Option(metavar="SHARE", help="In place of a cost: the share of slots to keep valid, 0 to 1.")
]
MaxRate = Annotated[
    float | None, typer.Option(metavar="RATE", help="In place of a cost: the most sends a slot on average, 0 to 1.")
]
Reward = Annotated[float, typer.Option(metavar="R", help="The reward for a slot in which the receiver is valid.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the policy here.")]


class Method(StrEnum):
    EXACT = "exact"
    VALUE_ITERATION = "value-iteration"
    CLOSED_FORM = "closed-form"


_SOLVERS: dict[Method, Callable[[mdp.Problem], mdp.Policy]] = {
    Method.EXACT: mdp.solve,
    Method.VALUE_ITERATION: mdp.value_iteration,
    Method.CLOSED_FORM: mdp.closed_form,
}


def problem_from_flags(
    lifetimes: str, p_success: float, cost: float | None, target: float | None, max_rate: float | None, reward: float
) -> mdp.Problem:
    """A target or a cap becomes the cost at which its table is optimal."""
    law = mdp.read_lifetimes(lifetimes)
    match cost, target, max_rate:
        case float(), None, None:
            return mdp.Problem(law, p_success, cost, reward)
        case None, float(), None:
            return mdp.solve_for_share(law, p_success, target, reward).problem
        case None, None, float():
            return mdp.solve_for_rate(law, p_success, max_rate, reward).problem
    raise EdgeschedError("give exactly one of --cost, --target and --max-rate")


def describe(policy: mdp.Policy) -> None:
    say(f"gain         {policy.gain:.9f} a slot, at a cost of {policy.problem.cost:g} a send")
    say(f"valid        {policy.valid_share:.4%} of slots")
    say(f"sends        {policy.send_rate:.6f} a slot")
    say(f"thresholds   {' '.join(map(str, policy.thresholds))}")
    if max(policy.thresholds) < 0:
        say("This table never sends. Sending pays only if p_success x reward x the longest lifetime exceeds the cost.")
    else:
        say("With a sample that lives s more slots, send if the receiver's timer is at most entry s; -1 is never.")


def command(
    lifetimes: Lifetimes,
    p_success: PSuccess,
    cost: Cost = None,
    target: Target = None,
    max_rate: MaxRate = None,
    reward: Reward = 1.0,
    method: Annotated[Method, typer.Option(case_sensitive=False, help="The other two are the paper's.")] = Method.EXACT,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Find the best threshold table for a lifetime law and a link.

    Example: edgesched solve --lifetimes uniform:20 --p-success 0.5 --cost 0.5 -o policy.json
    """
    if output:
        refuse_overwriting(output, [lifetimes])
    policy = _SOLVERS[method](problem_from_flags(lifetimes, p_success, cost, target, max_rate, reward))
    if output:
        policy.save(output)
    if as_json:
        print_json(policy.to_dict())
    else:
        describe(policy)
