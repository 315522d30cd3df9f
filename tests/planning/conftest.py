import numpy as np
import pytest

from edgesched import Link, make_plan


def wave(slots, seed=0):
    """A smooth swing of six tolerances of 0.5, with a little wander and noise."""
    random = np.random.default_rng(seed)
    return (
        20 + 3 * np.sin(np.arange(slots) / 25) + random.normal(0, 0.02, slots).cumsum() + random.normal(0, 0.02, slots)
    )


@pytest.fixture(scope="session")
def signal():
    return wave


@pytest.fixture(scope="session")
def watcher():
    return make_plan(wave(1500), 0.5, link=Link.steady(0.7))


@pytest.fixture(scope="session")
def sleeper():
    return make_plan(wave(1500), 0.5, link=Link.steady(0.7), mode="sleep")


@pytest.fixture(params=["watcher", "sleeper"])
def plan(request):
    return request.getfixturevalue(request.param)
