"""The reference learners against transcriptions of their equations."""

import numpy as np
import pytest

from edgesched._core.learn import Reference
from edgesched.learning import learn
from edgesched.mdp import Problem, read_lifetimes, solve
from edgesched.mdp.simulation import world

K, COST, ALPHA, BETA = 5, 0.3, 0.4, 0.05
PROBLEM = Problem(read_lifetimes(f"uniform:{K}"), 0.6, COST)


def started(sweeps, epsilon):
    """A learner with constant steps and random values, so that greedy actions vary; and a copy as Q[T_r, T_s, a]."""
    learner = Reference(sweeps, K, 1, COST, 1, ALPHA, BETA, epsilon, 1e300)
    np.asarray(learner.q)[:] = np.random.default_rng(0).random(len(learner.q))
    return learner, values(learner)


def values(learner):
    return np.pad(np.array(learner.q).reshape(K, K + 1, 2).swapaxes(0, 1), ((0, 0), (1, 0), (0, 0)))


def test_saq_paper_is_algorithm_1():
    (learner, q), gain = started(True, 0), 0
    arrivals, fates = world(PROBLEM, 0).draw(300)
    for s, z, arrival in zip(arrivals, fates, arrivals[1:], strict=False):
        old, total = q.copy(), 0
        for r in range(K + 1):
            a = 0 if r > s else old[r, s].argmax()
            after = s if a and z else max(r - 1, 0)
            reward = (after > 0) - COST * a
            total += reward
            q[r, s, a] += ALPHA * (reward - gain + old[after, max(s - 1, arrival)].max() - old[r, s, a])
        gain += BETA * (total / (K + 1) - gain)
    learner.run(arrivals, fates)
    np.testing.assert_allclose(values(learner), q, atol=1e-12)
    assert learner.gain() == pytest.approx(gain)


def test_q_updates_only_what_happened():
    (learner, q), gain = started(False, 0.3), 0
    arrivals, fates = world(PROBLEM, 0).draw(300)
    r, s = 0, arrivals[0]
    for event, z, arrival in zip(learner.run(arrivals, fates), fates, arrivals[1:], strict=False):
        a = event & 1
        after = (s if a and z else max(r - 1, 0), max(s - 1, arrival))
        surprise = (after[0] > 0) - COST * a - gain + q[after].max() - q[r, s, a]
        q[r, s, a] += ALPHA * surprise
        gain += BETA * surprise
        r, s = after
    np.testing.assert_allclose(values(learner), q, atol=1e-12)


@pytest.mark.parametrize("kind", ["q", "saq-paper"])
def test_the_references_learn_with_their_tuned_steps(kind):
    problem = Problem(read_lifetimes("uniform:20"), 0.5, 0.5)
    assert learn(problem, kind, checkpoints=1).earned > 0.9 * solve(problem).gain
