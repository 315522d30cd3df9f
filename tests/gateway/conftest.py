from contextlib import ExitStack, closing
from itertools import islice

import pytest
from gateway.rig import Board, Running

from edgesched.planning import Link, make_plan
from firmware_bridge.gateway.emulator import simulated_readings


@pytest.fixture
def own():
    """Closes what it is given when the test ends."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def board(own):
    return own(Board())


@pytest.fixture
def start(own):
    return lambda *arguments, **options: own(Running(*arguments, **options))


@pytest.fixture(scope="session")
def room():
    return list(islice(simulated_readings(seed=5), 600))


@pytest.fixture(scope="session")
def room_plan(room):
    return make_plan(room, 0.5, link=Link.steady(0.8), max_silence=40, name="temp", period_s=2.0)
