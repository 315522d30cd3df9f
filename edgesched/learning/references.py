"""The paper's two learners, to compare against: plain Q-learning, and Algorithm 1 as printed."""

from array import array
from itertools import accumulate
from typing import Any, NamedTuple

from edgesched._core.learn import Reference
from edgesched.mdp import Problem


class Steps(NamedTuple):
    """With t = 1 + slot / patience: Q moves by alpha / t^0.6, the gain by beta / t; epsilon / t of actions explore."""

    alpha: float
    beta: float
    epsilon: float
    patience: float


# The best of the grid in `tools/bench_learning.py tune`, on seeds that no reported figure uses.
TUNED_STEPS = {
    "q": Steps(alpha=1, beta=0.3, epsilon=1, patience=30),
    "saq-paper": Steps(alpha=0.1, beta=1, epsilon=0, patience=3000),
}


class ReferenceLearner:
    """Is told only the K, cost and reward of `problem`."""

    def __init__(self, kind: str, problem: Problem, seed: int, steps: Steps | None = None) -> None:
        self._length = problem.max_lifetime
        steps = steps or TUNED_STEPS[kind]
        self._core = Reference(kind == "saq-paper", self._length, problem.reward, problem.cost, seed % 2**32, *steps)

    def run(self, arrivals: Any, fates: Any) -> "array[int]":
        return self._core.run(arrivals, fates)

    @property
    def thresholds(self) -> tuple[int, ...]:
        """Q need not have thresholds: these are the ones that disagree with it in the fewest states."""
        q, table = self._core.q, []
        for sender in range(1, self._length + 1):
            first = 2 * (sender - 1) * (self._length + 1)
            votes = ((q[at + 1] > q[at]) - (q[at + 1] < q[at]) for at in range(first, first + 2 * (sender + 1), 2))
            scores = list(accumulate(votes, initial=0))
            table.append(scores.index(max(scores)) - 1)
        return tuple(table)
