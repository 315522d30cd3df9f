from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgesched import EdgeschedError
from edgesched.learning import DEPLOYED, Learner, LearningNode, learn
from edgesched.learning.training import make_learner, total_reward
from edgesched.mdp import Problem, evaluate, read_lifetimes, solve
from edgesched.mdp.simulation import world
from edgesched.planning import Link, make_plan

LAWS = ("uniform", "bimodal", "geometric")
FULL = ("saq", "adaptive")


def case(law, p, k=20, cost=0.5):
    return Problem(read_lifetimes(f"{law}:{k}"), p, cost)


def table_share(learner, problem):
    return evaluate(problem, learner.thresholds).gain / solve(problem).gain


@pytest.mark.parametrize("p", [0.25, 0.5, 0.9])
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    ("kind", "slots", "seeds", "least"),
    [("saq", 20_000, 24, 0.995), ("adaptive", 20_000, 24, 0.995), ("adaptive", 2000, 80, 0.98)],
)
def test_earns_nearly_the_optimum_while_learning(kind, slots, seeds, least, law, p):
    problem = case(law, p)
    earned = [learn(problem, kind, slots, seed, checkpoints=1).earned for seed in range(seeds)]
    assert np.mean(earned) >= least * solve(problem).gain


@pytest.mark.parametrize("story", [[(0.9, 3000), (0.3, 1000)], [(0.9, 3000), (0, 1000), (0.9, 1000)]])
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("kind", DEPLOYED)
def test_follows_the_link_within_1000_slots(kind, law, story):
    for seed in range(5):
        learner = make_learner(kind, case(law, 0.5), seed)
        for stage, (p, slots) in enumerate(story):
            learner.run(*world(case(law, p), 3 * seed + stage).draw(slots))
        assert table_share(learner, case(law, p)) > 0.99


@pytest.mark.parametrize("kind", FULL)
def test_follows_a_change_of_law(kind):
    learner, after = Learner.from_scratch(kind, 20, 2), case("geometric", 0.9, cost=2)
    learner.run(*world(case("constant", 0.9), 0).draw(70_000))
    assert table_share(learner, after) < 0.8
    learner.run(*world(after, 1).draw(6000))
    assert table_share(learner, after) > 0.99


@pytest.mark.parametrize(("k", "p", "cost"), [(1, 0.9, 0.5), (2, 0.5, 0), (64, 0.4, 3), (254, 0.7, 1), (20, 0.9, 9)])
@pytest.mark.parametrize("kind", FULL)
def test_other_sizes_and_costs(kind, k, p, cost):
    problem = case("uniform", p, k, cost)
    assert learn(problem, kind, 8000, checkpoints=1).policy.gain > 0.98 * solve(problem).gain


@pytest.mark.parametrize("cost", [0.5, 6])
@pytest.mark.parametrize("kind", DEPLOYED)
def test_probes_a_dead_link_at_a_bounded_cost(kind, cost):
    dead = case("uniform", 0, cost=cost)
    learner, source = make_learner(kind, dead, 0), world(dead, 0)
    learner.run(*source.draw(2000))
    assert learner.thresholds == (-1,) * 20
    assert -1 / 32 < total_reward(learner.run(*source.draw(70_000)), dead) / 70_000 < 0
    learner.run(*world(case("uniform", 0.9), 1).draw(3000))
    assert table_share(learner, case("uniform", 0.9, cost=cost)) > 0.98


def test_slept_slots_count_toward_a_probe():
    learner = Learner.from_policy("bank", solve(case("uniform", 0, k=3, cost=1)))
    learner.step(3, False)
    assert learner.live_thresholds == (-1, -1, -1)
    learner.skip(10**12)
    assert learner.step(3, False)
    assert learner.live_thresholds == (-1, 1, 1)


def test_late_and_repeated_acknowledgements_count_once():
    prompt, late = (Learner.from_scratch("saq", 8, 0.5) for _ in range(2))
    for round_ in range(400):
        for learner, delay in ((prompt, 0), (late, 2)):
            for slot in range(3):
                learner.step(8, slot == 0)
                for _ in range((1 + delay) * (round_ % 4 == 3 and slot == delay)):
                    learner.acked()
    assert prompt.delivery_rate == late.delivery_rate == pytest.approx(0.25, abs=0.01)


@given(st.sampled_from(DEPLOYED), st.integers(1, 40), st.floats(0, 50), st.integers(0, 2**32))
def test_any_input_keeps_the_table_monotone_and_the_values_bounded(kind, k, cost, seed):
    random, learner = np.random.default_rng(seed), make_learner(kind, case("uniform", 0.5, k, cost), 0)
    for _ in range(6):
        arrivals = random.choice(random.integers(0, k + 3, 2), 150).astype(np.uint16)
        learner.run(arrivals, (random.random(150) < random.choice([0, 0.5, 1])).astype(np.uint8))
        for table in (learner.thresholds, learner.live_thresholds):
            assert list(table) == sorted(table)
            assert all(-1 <= threshold <= s for s, threshold in enumerate(table, 1))
    if kind == "saq":
        rows = np.concatenate([np.arange(1, s + 1) for s in range(1, k + 1)])
        assert (np.frombuffer(learner.state, "<u2")[-len(rows) :] <= rows << (16 - k.bit_length())).all()


@pytest.mark.parametrize("kind", DEPLOYED)
def test_starts_from_the_given_table(kind):
    policy = evaluate(case("uniform", 0.5), [3] * 20)
    learner = Learner.from_policy(kind, policy)
    for _ in range(200):
        learner.step(20, False)
    assert learner.thresholds == policy.thresholds
    learner.run(*world(case("uniform", 0.9), 0).draw(2000))
    assert table_share(learner, case("uniform", 0.9)) > 0.995


@pytest.mark.parametrize("kind", DEPLOYED)
def test_a_restored_learner_carries_on_identically(tmp_path, kind):
    policy = solve(case("uniform", 0.5))
    first, second = (Learner.from_policy(kind, policy) for _ in range(2))
    source = world(case("bimodal", 0.3), 0)
    first.run(*source.draw(777))
    first.save(tmp_path / "state.json")
    second.restore(tmp_path / "state.json")
    assert second.live_thresholds == first.live_thresholds != policy.thresholds
    for arrival, sent in zip(*source.draw(500), strict=True):
        first.step(arrival, sent), second.step(arrival, sent)
    assert first.state == second.state


def test_a_damaged_or_foreign_state_is_refused_and_changes_nothing():
    learner = Learner.from_scratch("adaptive", 6, 0.5)
    learner.run(*world(case("uniform", 0.5, 6), 0).draw(100))
    good = learner.state
    flipped = [good[:at] + bytes([good[at] ^ 0x80]) + good[at + 1 :] for at in range(len(good))]
    foreign = [Learner.from_scratch(*other).state for other in (("saq", 6, 0.5), ("adaptive", 6, 1))]
    for bad in (*flipped, *foreign, good[:-1], good[:-2], b"", bytes(len(good))):
        with pytest.raises(EdgeschedError, match="damaged"):
            learner.state = bad
    assert learner.state == good


@pytest.mark.parametrize("kind", DEPLOYED)
def test_version_1_still_opens(kind):
    learner = Learner.from_policy(kind, solve(case("uniform", 0.9)))
    learner.restore(Path(__file__).parent / "samples" / f"{kind}-v1.json")
    assert learner.delivery_rate == pytest.approx(0.25, abs=0.05)
    learner.run(*world(case("uniform", 0.25), 0).draw(50))
    assert table_share(learner, case("uniform", 0.25)) > 0.995


def test_a_learning_node_learns_its_link():
    values = np.cumsum(np.random.default_rng(0).normal(size=3000))
    plan = make_plan(values[:300], 3, link=Link.steady(0.9))
    node = LearningNode(plan.node(), Learner.from_policy("adaptive", plan.policy))
    for value, lands in zip(values, Link.steady(0.5).fates(len(values)), strict=True):
        if node.step(plan.scale.to_counts(value)) is not None and lands:
            node.acked()
    assert node.learner.delivery_rate == pytest.approx(0.5, abs=0.1)
    assert node.learner.thresholds != plan.policy.thresholds


def test_bad_arguments():
    for call, words in (
        (lambda: Learner.from_scratch("sarsa", 20, 0.5), "choose saq"),
        (lambda: Learner.from_scratch("saq", 255, 0.5), "254"),
        (lambda: Learner.from_scratch("bank", 20, 0.5), "from a policy"),
        (lambda: learn(case("uniform", 0.5), slots=0), "slots"),
        (lambda: learn(case("uniform", 0.5), start=solve(case("uniform", 0.5, 9))), "up to 9"),
    ):
        with pytest.raises(EdgeschedError, match=words):
            call()
