"""Seeded simulation of a table. It releases the GIL, so threads run several at once."""

from dataclasses import dataclass

from edgesched._core.scheduler import Scheduler, World, count_events
from edgesched.mdp.model import Policy, Problem, checked_integer

MAX_SLOTS = 10**12
_BATCH = 1 << 24  # short enough for Ctrl-C to be noticed


@dataclass(frozen=True)
class Simulation:
    slots: int
    sent: int
    delivered: int
    valid: int
    earned: float  # reward less cost, a slot


def world(problem: Problem, seed: int) -> World:
    return World(problem.lifetimes, problem.p_success, checked_integer("the seed", seed, 0, 2**64 - 1))


def simulate(policy: Policy, slots: int, seed: int = 0) -> Simulation:
    """Runs `policy` on its problem from an empty receiver, in constant memory."""
    slots = checked_integer("slots", slots, 1, MAX_SLOTS)
    problem = policy.problem
    scheduler, source = Scheduler(policy.thresholds), world(problem, seed)
    batches = [count_events(scheduler, source, min(_BATCH, slots - done)) for done in range(0, slots, _BATCH)]
    sent, delivered, valid = map(sum, zip(*batches, strict=True))
    return Simulation(slots, sent, delivered, valid, (problem.reward * valid - problem.cost * sent) / slots)
