"""The paper's own two ways to solve: value iteration on every state, and the closed form for a constant lifetime."""

from edgesched.errors import EdgeschedError
from edgesched.mdp.exact import CERTIFIED, evaluate, sending_pays, silence
from edgesched.mdp.model import Policy, Problem

MAX_ITERATED_LIFETIME = 128
_DAMPING = 0.5


def value_iteration(problem: Problem, max_sweeps: int = 200_000) -> Policy:
    """Relative value iteration, for K up to 128. Far slower than `solve`, and independent of it.

    Each sweep goes only half way, since whole ones circle for ever on a periodic chain.
    """
    import numpy as np

    size, p = problem.max_lifetime, problem.p_success
    if size > MAX_ITERATED_LIFETIME:
        raise EdgeschedError(f"value iteration takes lifetimes up to {MAX_ITERATED_LIFETIME}; use the exact solver")
    if not sending_pays(problem):
        return silence(problem)
    cost = problem.cost / problem.reward
    law = np.array(problem.lifetimes) / sum(problem.lifetimes)
    next_sender = np.triu(np.tile(law, (size, 1))) + np.diag(np.cumsum(law)[:-1], -1)
    receiver = np.arange(size + 1)
    aged = np.maximum(receiver - 1, 0)
    values = np.zeros((size + 1, size))
    for _ in range(max_sweeps):
        ending = (receiver > 0)[:, None] + values @ next_sender.T
        advantage = p * (np.diagonal(ending, -1) - ending[aged]) - cost
        change = ending[aged] + np.maximum(advantage, 0) - values
        # The optimal gain, and the greedy table's, lie between the least and the greatest change.
        if np.ptp(change) <= CERTIFIED / 10:
            return evaluate(problem, (advantage > CERTIFIED * p / 2).sum(axis=0) - 1)
        values += _DAMPING * (change - change[0, 0])
    raise EdgeschedError(f"value iteration has not converged in {max_sweeps:,} sweeps; use the exact solver")


def closed_form(problem: Problem) -> Policy:
    """Theorem 4, for a law with one lifetime; but silence where the theorem's threshold of 0 would lose."""
    possible = [lifetime for lifetime, chance in enumerate(problem.lifetimes, 1) if chance > 0]
    if len(possible) != 1:
        raise EdgeschedError("the closed form needs a constant lifetime, such as constant:20; use the exact solver")
    if not sending_pays(problem):
        return silence(problem)
    lifetime, p, cost, reward = possible[0], problem.p_success, problem.cost, problem.reward
    best = max(t for t in range(1, lifetime + 1) if p * reward * (lifetime - t + 1) * (1 - p) ** (t - 1) > cost)
    rate = 1 / (p * (lifetime - best) + 1)
    share = 1 - (1 - p) ** best * rate
    # The sender's timer is always `lifetime`; the other entries only keep the table sensible.
    table = tuple(min(best, s) if p * reward * s > cost else -1 for s in range(1, problem.max_lifetime + 1))
    return Policy(problem, table, reward * share - cost * rate, share, rate)
