"""The fast exact solver and exact evaluation. Each answer is checked against its Bellman residual."""

from collections.abc import Iterable
from itertools import accumulate

from edgesched._core.solver import Model
from edgesched.errors import EdgeschedError
from edgesched.mdp.model import Policy, Problem, checked_table

# An answer's gain is within this share of reward + cost of the truth.
CERTIFIED = 1e-9
# A send must win by this much of a slot's reward for each delivery, so that ties go to silence despite rounding.
TIE = 1e-10


def sending_pays(problem: Problem) -> bool:
    """Whether any table earns more than silence."""
    longest = max(lifetime for lifetime, chance in enumerate(problem.lifetimes, 1) if chance > 0)
    return problem.p_success * problem.reward * longest > problem.cost


def silence(problem: Problem) -> Policy:
    return Policy(problem, (-1,) * problem.max_lifetime, 0.0, 0.0, 0.0)


def solve(problem: Problem) -> Policy:
    """The policy with the highest gain. Takes O(K^2) time and O(K) memory."""
    if not sending_pays(problem):
        return silence(problem)
    cost = problem.cost / problem.reward
    model = Model(problem.lifetimes, problem.p_success)
    table, ceiling = model.optimise(cost, TIE)
    # The optimal table rises with the sender's timer (Theorem 2); only the breaking of a tie can make it dip.
    policy = _evaluate(model, problem, tuple(accumulate(table, max)))
    _certify((ceiling - policy.gain / problem.reward) / (1 + cost))
    return policy


def evaluate(problem: Problem, thresholds: Iterable[int]) -> Policy:
    """Any table, monotone or not, with its exact gain, valid share and send rate on `problem`."""
    table = checked_table(thresholds, problem.max_lifetime)
    return _evaluate(Model(problem.lifetimes, problem.p_success), problem, table)


def _evaluate(model: Model, problem: Problem, table: tuple[int, ...]) -> Policy:
    share, share_error = model.evaluate(table, 1, 0)
    spent, rate_error = model.evaluate(table, 0, 1)
    # A table that waits until the last moment has values of order K, and rounding in proportion.
    _certify((share_error + rate_error) / max(1, problem.max_lifetime / 64))
    share, rate = min(max(0.0, share), 1.0), min(max(0.0, -spent), 1.0)
    return Policy(problem, table, problem.reward * share - problem.cost * rate, share, rate)


def _certify(error: float) -> None:
    if not error <= CERTIFIED:
        raise EdgeschedError(f"the solver could not certify its answer (error {error:.1e}); please report this problem")
