import warnings

import pytest
from support import need_module

from edgesched.mdp import solve

gymnasium = need_module("gymnasium")
NAME = "edgesched.learning.environment:edgesched/Scheduling-v0"


def test_passes_gymnasiums_checker():
    from gymnasium.utils.env_checker import check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(NAME).unwrapped)


def test_the_optimal_table_earns_its_gain():
    slots = 30_000
    env = gymnasium.make(NAME, lifetimes="geometric:20", p_success=0.7, cost=1, reward=2, max_episode_steps=slots)
    policy = solve(env.unwrapped.problem)
    (receiver, sender), _ = env.reset(seed=0)
    total, truncated = 0, False
    while not truncated:
        (receiver, sender), reward, _, truncated, _ = env.step(int(receiver <= policy.thresholds[sender - 1]))
        total += reward
    assert total / slots == pytest.approx(policy.gain, rel=0.01)
