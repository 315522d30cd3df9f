"""Runs a learner on a simulated problem, and records what it earns on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from edgesched._core.scheduler import EVENT_SENT, EVENT_VALID
from edgesched.errors import EdgeschedError
from edgesched.learning.learner import DEPLOYED, Learner, check_learner
from edgesched.learning.references import TUNED_STEPS, ReferenceLearner
from edgesched.mdp import Policy, Problem, evaluate, solve
from edgesched.mdp.model import checked_integer
from edgesched.mdp.simulation import world

LEARNERS = (*DEPLOYED, *TUNED_STEPS)
MAX_SLOTS = 10**9
_BATCH = 1 << 14


@dataclass(frozen=True)
class Checkpoint:
    slot: int
    earned: float  # the mean reward a slot so far, exploration included
    table_gain: float  # what the table of that moment would earn if it were frozen


@dataclass(frozen=True)
class Training:
    policy: Policy  # the last table, evaluated on the true problem
    earned: float
    curve: tuple[Checkpoint, ...]


def total_reward(events: Any, problem: Problem) -> float:
    """Reward less cost over the events of a `run`."""
    raw = bytes(events)
    valid, sent = (sum(raw.count(event) for event in range(8) if event & bit) for bit in (EVENT_VALID, EVENT_SENT))
    return problem.reward * valid - problem.cost * sent


def make_learner(kind: str, problem: Problem, seed: int, start: Policy | None = None) -> Learner | ReferenceLearner:
    check_learner(kind, problem.max_lifetime, LEARNERS)
    if start is None:
        if kind == "bank":
            return Learner.from_policy(kind, solve(Problem(problem.lifetimes, 0.5, problem.cost, problem.reward)))
        if kind in DEPLOYED:
            return Learner.from_scratch(kind, problem.max_lifetime, problem.cost, problem.reward)
        return ReferenceLearner(kind, problem, seed)
    if kind not in DEPLOYED:
        raise EdgeschedError(f"{kind} starts from zero, as in the paper; drop the starting table or choose saq")
    if start.problem.max_lifetime != problem.max_lifetime:
        raise EdgeschedError(
            f"the starting table is for lifetimes up to {start.problem.max_lifetime}, and these reach"
            f" {problem.max_lifetime}; make them the same"
        )
    believed = Problem(start.problem.lifetimes, start.problem.p_success, problem.cost, problem.reward)
    return Learner.from_policy(kind, evaluate(believed, start.thresholds))


def learn(
    problem: Problem,
    learner: str = "saq",
    slots: int = 20_000,
    seed: int = 0,
    *,
    start: Policy | None = None,
    checkpoints: int = 40,
    progress: Callable[[float], None] | None = None,
) -> Training:
    """Simulates `learner` on `problem`, of which it is told only K, the cost and the reward (a bank, the law).

    A seed gives every learner, and `simulate`, the same arrivals and packet fates. The curve has up to `checkpoints`
    points, evenly spaced in the logarithm of time.
    """
    slots = checked_integer("slots", slots, 1, MAX_SLOTS)
    checkpoints = checked_integer("checkpoints", checkpoints, 1, 10_000)
    source = world(problem, seed)
    pupil = make_learner(learner, problem, seed, start)
    first = min(10, slots)
    stops = {round(slots * (first / slots) ** (back / max(checkpoints - 1, 1))) for back in range(checkpoints)}
    done, total, curve = 0, 0.0, []
    for stop in sorted(stops):
        while done < stop:
            batch = min(_BATCH, stop - done)
            total += total_reward(pupil.run(*source.draw(batch)), problem)
            done += batch
            if progress:
                progress(done / slots)
        policy = evaluate(problem, pupil.thresholds)
        curve.append(Checkpoint(done, total / done, policy.gain))
    return Training(policy, total / slots, tuple(curve))
