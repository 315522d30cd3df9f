"""Solving for a share of valid time, or under a cap on the send rate, in place of a cost.

The tables that are optimal for some cost are the corners of the best trade-off between the two. The search solves at
the cost at which its two nearest corners tie, which finds a corner between them or proves that there is none.
"""

from collections.abc import Callable, Iterable

from edgesched.errors import EdgeschedError
from edgesched.mdp.exact import CERTIFIED, solve
from edgesched.mdp.model import Policy, Problem, checked_number


def solve_for_share(lifetimes: Iterable[float], p_success: float, share: float, reward: float = 1.0) -> Policy:
    """Of the tables that are optimal for some cost, the one with fewest sends that is valid for `share` of slots."""
    share = checked_number("the target share", share, 0, 1)
    eager, silent = _extremes(lifetimes, p_success, reward)
    if eager.valid_share < share - CERTIFIED:
        most = int(eager.valid_share * 1e6) / 1e6
        raise EdgeschedError(f"no table is valid for more than {most:g} of slots on this link; lower the target")
    if share == 0:
        return silent
    return _neighbours(eager, silent, lambda policy: policy.valid_share >= share - CERTIFIED)[0]


def solve_for_rate(lifetimes: Iterable[float], p_success: float, rate: float, reward: float = 1.0) -> Policy:
    """Of the tables that are optimal for some cost, the most often valid one that makes at most `rate` sends a slot."""
    rate = checked_number("the cap on the send rate", rate, 0, 1)
    eager, silent = _extremes(lifetimes, p_success, reward)

    def exceeds(policy: Policy) -> bool:
        return policy.send_rate > rate * (1 + CERTIFIED)

    if not exceeds(eager):
        return eager
    above, within = _neighbours(eager, silent, exceeds)
    if rate > 0 and max(within.thresholds) < 0:
        raise EdgeschedError(f"only silence stays under that cap; raise it to {above.send_rate * 1.001:.4g} or more")
    return within


def _extremes(lifetimes: Iterable[float], p_success: float, reward: float) -> tuple[Policy, Policy]:
    free = Problem(lifetimes, p_success, 0, reward)
    if free.reward == 0:
        raise EdgeschedError("a target needs a reward above 0; leave the reward at 1")
    return solve(free), _at_cost(free, free.reward * free.max_lifetime)


def _at_cost(problem: Problem, cost: float) -> Policy:
    return solve(Problem(problem.lifetimes, problem.p_success, cost, problem.reward))


def _neighbours(more: Policy, less: Policy, sends_more: Callable[[Policy], bool]) -> tuple[Policy, Policy]:
    """The adjacent corners between which `sends_more` turns false."""
    while more.send_rate > less.send_rate and more.valid_share > less.valid_share:
        slope = (more.valid_share - less.valid_share) / (more.send_rate - less.send_rate)
        middle = _at_cost(more.problem, more.problem.reward * slope)
        lead = middle.valid_share - more.valid_share + slope * (more.send_rate - middle.send_rate)
        if lead <= 1e-12 * (1 + slope) or not less.send_rate < middle.send_rate < more.send_rate:
            break
        more, less = (middle, less) if sends_more(middle) else (more, middle)
    return more, less
