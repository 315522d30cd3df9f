"""The solvers against the explicit MDP, written out here from the paper with nothing shared."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from edgesched import EdgeschedError
from edgesched.mdp import (
    Problem,
    closed_form,
    evaluate,
    read_lifetimes,
    solve,
    solve_for_rate,
    solve_for_share,
    value_iteration,
)


def explicit(problem):
    """Transitions [a, state, next] and the chance of a valid slot [a, state]; state = T_r * K + T_s - 1."""
    k = problem.max_lifetime
    moves, valid = np.zeros((2, (k + 1) * k, (k + 1) * k)), np.zeros((2, (k + 1) * k))
    for action, r, s in itertools.product((0, 1), range(k + 1), range(1, k + 1)):
        lands = action * problem.p_success
        for after, chance in ((s, lands), (max(r - 1, 0), 1 - lands)):
            valid[action, r * k + s - 1] += chance * (after > 0)
            for arrival, weight in enumerate(problem.lifetimes, 1):
                moves[action, r * k + s - 1, after * k + max(s - 1, arrival) - 1] += chance * weight
    return moves, valid


def linear_program(problem):
    moves, valid = explicit(problem)
    n = valid.shape[1]
    balance = np.vstack([np.hstack([np.eye(n) - move.T for move in moves]), np.ones(2 * n)])
    rewards = problem.reward * valid - [[0], [problem.cost]]
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    result = linprog(-rewards.ravel(), A_eq=balance, b_eq=np.eye(n + 1)[n], options=tight)
    assert result.success
    return -result.fun


def follow(problem, thresholds):
    """A table's valid share and send rate; and its bias and the advantage of sending, both indexed [T_r, T_s - 1]."""
    moves, valid = explicit(problem)
    k, n = problem.max_lifetime, valid.shape[1]
    actions = (np.arange(k + 1)[:, None] <= np.array(thresholds)).ravel().astype(int)
    system = np.eye(n) - moves[actions, np.arange(n)] + 1
    share, rate = np.linalg.solve(system, np.column_stack([valid[actions, np.arange(n)], actions])).T
    bias = problem.reward * share - problem.cost * rate
    silent, sending = problem.reward * valid + moves @ bias
    return share.sum(), rate.sum(), bias.reshape(k + 1, k), (sending - problem.cost - silent).reshape(k + 1, k)


def seeded_problem(seed, longest=9):
    random = np.random.default_rng(seed)
    k = int(random.integers(1, longest + 1))
    law = random.integers(1, 100, k) * (random.random(k) < random.choice([0.3, 0.7, 1]))
    law[random.integers(k)] += 1
    p = random.choice([0, 1, 1, 0.01, random.random(), random.random(), random.random()])
    reward = random.choice([1, 1, 0.2, 5])
    even = p * reward * (np.flatnonzero(law)[-1] + 1)
    cost = random.choice([0, 0.5, even, even * (1 - 1e-3), even * (1 - 1e-6), *(even * random.random(3))])
    return Problem(law / law.sum(), p, cost, reward)


problems = st.integers(10_000, 10**9).map(seeded_problem)


def test_agrees_with_a_linear_program():
    cases = [seeded_problem(seed) for seed in range(400)] + [seeded_problem(seed, 20) for seed in range(400, 430)]
    policies = [solve(problem) for problem in cases]
    for policy in policies:
        assert policy.gain == pytest.approx(linear_program(policy.problem), abs=1e-7), policy
    assert {0, 1} <= {problem.p_success for problem in cases}
    assert sum(problem.cost == 0 < problem.p_success for problem in cases) > 10
    assert sum(problem.max_lifetime == 1 for problem in cases) > 10
    assert sum(0 in problem.lifetimes for problem in cases) > 100
    assert sum(0 < policy.gain < 1e-5 for policy in policies) > 10


@pytest.mark.parametrize("solver", [solve, value_iteration])
@pytest.mark.parametrize(
    ("law", "p", "gain", "thresholds"),
    [
        ("uniform", 0.25, 0.806588288, "-1 -1 1 1 2 2 3 3 3 4 4 4 5 5 6 7 7 8 9 10"),
        ("uniform", 0.5, 0.919499273, "-1 1 1 2 2 2 2 2 3 3 3 3 3 4 4 4 5 5 6 7"),
        ("uniform", 0.75, 0.951809063, "1 1 1 1 1 1 2 2 2 2 2 2 2 2 3 3 3 3 4 4"),
        ("uniform", 1, 0.968164856, "1 " * 20),
        ("constant", 0.25, 0.850944968, "7"),
        ("constant", 0.5, 0.9375, "4"),
        ("constant", 0.9, 0.970348837, "2"),
        ("bimodal", 0.25, 0.838431954, ""),
        ("bimodal", 0.5, 0.932674700, ""),
        ("bimodal", 0.9, 0.967861124, ""),
        ("geometric", 0.25, 0.444788143, ""),
        ("geometric", 0.5, 0.713373458, ""),
        ("geometric", 0.9, 0.872539297, ""),
    ],
)
def test_reference_values(solver, law, p, gain, thresholds):
    policy = solver(Problem(read_lifetimes(f"{law}:20"), p, 0.5))
    last = tuple(map(int, thresholds.split()))
    assert policy.gain == pytest.approx(gain, abs=1e-9)
    assert policy.thresholds[20 - len(last) :] == last


@given(problems, st.data())
def test_evaluates_any_table(problem, data):
    k = problem.max_lifetime
    table = data.draw(st.lists(st.integers(-1, k), min_size=k, max_size=k))
    share, rate, _, _ = follow(problem, table)
    policy = evaluate(problem, table)
    assert (policy.valid_share, policy.send_rate) == pytest.approx((share, rate), abs=1e-9)
    assert policy.gain == pytest.approx(problem.reward * share - problem.cost * rate, abs=1e-8)


paying = problems.map(solve).filter(lambda policy: policy.gain > 0)


@given(paying)
def test_lemma_1_the_bias_rises_with_both_timers(policy):
    bias = follow(policy.problem, policy.thresholds)[2]
    assert (np.diff(bias, axis=0) > -1e-8).all()
    assert (np.diff(bias, axis=1) > -1e-8).all()


@given(paying)
def test_theorem_2_rising_thresholds_are_optimal_in_every_state(policy):
    advantage = follow(policy.problem, policy.thresholds)[3]
    sends = np.arange(len(advantage))[:, None] <= np.array(policy.thresholds)
    assert (advantage[sends] > -1e-8).all()
    assert (advantage[~sends] < 1e-8).all()
    assert list(policy.thresholds) == sorted(policy.thresholds)


@given(paying)
def test_theorem_3_empty_obsolete_and_downward_closed(policy):
    problem = policy.problem
    if problem.p_success * problem.reward > problem.cost + 1e-9:
        assert min(policy.thresholds) >= 0
    assert all(threshold <= s for s, threshold in enumerate(policy.thresholds, 1))
    assert (np.diff(follow(problem, policy.thresholds)[3], axis=0) < 1e-8).all()


@given(st.integers(1, 60), st.integers(1, 100), st.floats(0.01, 8), st.sampled_from([1, 2.5]))
def test_theorem_4_the_closed_form(k, percent, cost, reward):
    p = percent / 100
    problem = Problem(read_lifetimes(f"constant:{k}"), p, cost, reward)
    gains = [reward - (cost + reward * (1 - p) ** t) / (p * (k - t) + 1) for t in range(k + 1)]
    for policy in (solve(problem), closed_form(problem)):
        assert policy.gain == pytest.approx(max(0, *gains), abs=1e-9)
        assert [0, *gains][policy.thresholds[-1] + 1] == pytest.approx(policy.gain, abs=1e-9)
        assert policy.send_rate == pytest.approx(evaluate(problem, policy.thresholds).send_rate, abs=1e-9)


@pytest.mark.parametrize("solver", [solve, closed_form, value_iteration])
@pytest.mark.parametrize(("p", "cost"), [(0.1, 1), (0.5, 2.5), (0, 0), (1, 1e308)])
def test_losses_and_ties_go_to_silence(solver, p, cost):
    policy = solver(Problem([0, 0, 0, 0, 1, 0], p, cost))
    assert (policy.gain, policy.thresholds) == (0, (-1,) * 6)


def test_a_perfect_link_waits_even_where_sending_early_would_tie():
    assert solve(Problem([0, 0, 1] + [0] * 17, 1, 0.5)).thresholds == (1,) * 20


def test_value_iteration_converges_on_a_periodic_chain_or_says_so():
    problem = Problem(read_lifetimes("constant:12"), 1, 0.5)
    assert value_iteration(problem).gain == pytest.approx(1 - 0.5 / 12, abs=1e-9)
    with pytest.raises(EdgeschedError, match="not converged"):
        value_iteration(problem, max_sweeps=20)


@pytest.mark.parametrize(
    ("law", "p", "cost"),
    [
        (read_lifetimes("uniform:254"), 1e-12, 1e-11),
        (read_lifetimes("uniform:254"), 1e-300, 0),
        (read_lifetimes("geometric:254"), 0.5, 100),
        (read_lifetimes("uniform:254"), 1, 254 * (1 - 1e-9)),
        ([0.99] + [0] * 1022 + [0.01], 0.9, 0.5),
    ],
)
def test_hard_problems_get_a_table_that_no_shift_improves(law, p, cost):
    policy = solve(Problem(law, p, cost))
    assert policy.gain >= 0
    for shift in (-1, 1):
        shifted = [min(max(threshold + shift, -1), len(law)) for threshold in policy.thresholds]
        assert evaluate(policy.problem, shifted).gain <= policy.gain + 1e-9 * (1 + cost)


def test_the_longest_lifetime():
    problem = Problem(read_lifetimes("constant:4096"), 0.3, 0.5)
    policy, expected = solve(problem), closed_form(problem)
    assert policy.gain == pytest.approx(expected.gain, abs=1e-9)
    assert policy.thresholds[-1] == expected.thresholds[-1]


def test_targets_beat_a_fine_sweep_of_costs():
    law = read_lifetimes("uniform:12")
    swept = [solve(Problem(law, 0.6, cost)) for cost in np.geomspace(1e-3, 7.2, 600)]
    for share in (0.3, 0.9, 0.95, 0.99):
        policy = solve_for_share(law, 0.6, share)
        assert policy.valid_share >= share
        assert policy.send_rate <= min(other.send_rate for other in swept if other.valid_share >= share) + 1e-9
        assert solve(policy.problem) == policy
    for rate in (0.1, 0.15, 0.3, 1):
        policy = solve_for_rate(law, 0.6, rate)
        assert policy.send_rate <= rate
        assert policy.valid_share >= max(other.valid_share for other in swept if other.send_rate <= rate) - 1e-9


def test_targets_out_of_reach_name_the_limit():
    with pytest.raises(EdgeschedError, match=r"more than 0\.75 "):
        solve_for_share([0, 1], 0.5, 0.8)
    with pytest.raises(EdgeschedError, match=r"raise it to 0\.1"):
        solve_for_rate(read_lifetimes("constant:10"), 1, 0.05)
    assert solve_for_share([0, 1], 1, 1).send_rate == pytest.approx(0.5)
