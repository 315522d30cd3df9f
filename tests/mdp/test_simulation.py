import sys
import threading
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from edgesched import EdgeschedError
from edgesched._core.scheduler import count_events
from edgesched.mdp import Problem, Scheduler, read_lifetimes, simulate, solve
from edgesched.mdp.simulation import world


@given(
    st.lists(st.integers(-1, 6), min_size=6, max_size=6),
    st.lists(st.tuples(st.integers(1, 6), st.booleans()), min_size=1),
)
def test_steps_and_runs_follow_the_papers_equations(table, slots):
    scheduler, receiver, sender, events = Scheduler(table), 0, 0, []
    for arrival, lands in slots:
        assert scheduler.arrive(arrival) == (arrival >= sender - 1)
        sender = max(sender - 1, arrival)
        assert (scheduler.receiver_left, scheduler.sender_left) == (receiver, sender)
        sends = receiver <= table[sender - 1]
        assert scheduler.should_send() == sends
        receiver = sender if sends and lands else max(receiver - 1, 0)
        assert scheduler.end_slot(sends and lands) == (receiver > 0)
        events.append(sends + 2 * (sends and lands) + 4 * (receiver > 0))
    arrivals, fates = zip(*slots, strict=True)
    assert list(Scheduler(table).run(np.array(arrivals, np.uint16), np.array(fates, np.uint8))) == events


@pytest.mark.parametrize(("slots", "left"), [(0, (300, 299)), (299, (1, 0)), (10**30, (0, 0))])
def test_advance(slots, left):
    scheduler = Scheduler([1])
    scheduler.arrive(300)
    scheduler.end_slot(True)
    scheduler.advance(slots)
    assert (scheduler.receiver_left, scheduler.sender_left) == left


def test_draws_follow_the_law_and_fates_are_independent_of_them():
    law = np.array([0.5, 0, 0.01, 0.2, 0.29, 0])
    arrivals, fates = map(np.asarray, world(Problem(law, 0.3, 0), 1).draw(400_000))
    seen = np.bincount(2 * (arrivals - 1) + fates, minlength=12)
    expected = np.outer(law, [0.7, 0.3]).ravel() * len(fates)
    assert not seen[expected == 0].any()
    assert chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 0.001


@pytest.mark.parametrize(("law", "p"), [("uniform:20", 0.5), ("geometric:20", 0.25), ("bimodal:300", 1)])
def test_simulation_meets_the_exact_figures(law, p):
    policy = solve(Problem(read_lifetimes(law), p, 0.5))
    run = simulate(policy, 4_000_000, seed=3)
    measured = (run.earned, run.valid / run.slots, run.sent / run.slots, run.delivered / run.slots)
    exact = (policy.gain, policy.valid_share, policy.send_rate, p * policy.send_rate)
    assert measured == pytest.approx(exact, abs=2e-3)


def test_a_seed_fixes_the_stream():
    policy = solve(Problem(read_lifetimes("bimodal:20"), 0.5, 0.5))
    run, source, scheduler = simulate(policy, 1000, seed=7), world(policy.problem, 7), Scheduler(policy.thresholds)
    events = np.concatenate([scheduler.run(*source.draw(slots)) for slots in (1, 600, 399)])
    assert (run.sent, run.delivered, run.valid) == tuple(np.count_nonzero(events & bit) for bit in (1, 2, 4))
    assert run != simulate(policy, 1000, seed=8)


def test_a_simulation_is_the_same_however_it_is_cut_into_batches(monkeypatch):
    policy = solve(Problem([0.25] * 4, p_success=0.5, cost=0.2))
    whole = simulate(policy, 1000, seed=3)
    monkeypatch.setattr("edgesched.mdp.simulation._BATCH", 7)
    assert simulate(policy, 1000, seed=3) == whole


def test_the_batch_loop_releases_the_gil(request):
    request.addfinalizer(partial(sys.setswitchinterval, sys.getswitchinterval()))
    sys.setswitchinterval(1000)  # so this thread runs again only if the other lets go of its own accord
    finished, arguments = [], (Scheduler([1]), world(Problem([1], 0.5, 0), 0), 50_000_000)
    thread = threading.Thread(target=lambda: finished.append(count_events(*arguments)))
    thread.start()
    overlapped = not finished
    thread.join()
    assert overlapped


def test_bad_arguments():
    policy = solve(Problem([1], 1, 0))
    for call in (
        lambda: simulate(policy, 0),
        lambda: simulate(policy, 10, seed=-1),
        lambda: Scheduler([]),
        lambda: Scheduler([-2]),
        lambda: Scheduler([1]).arrive(5000),
        lambda: Scheduler([1]).advance(-1),
    ):
        with pytest.raises(EdgeschedError):
            call()
