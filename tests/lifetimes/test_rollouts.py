import numpy as np
import pytest
from support import need_module

from edgesched import EdgeschedError
from edgesched.lifetimes import label_rollouts

gymnasium = need_module("gymnasium")


class Chase(gymnasium.Env):
    """A point moves at a steady speed. The action is a guess at where it is, and the reward is minus the miss."""

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.state, self.slot = np.array([0.0, self.np_random.choice([0.125, 0.25, 1.0])]), 0
        return self.state, {}

    def step(self, action):
        miss = abs(self.state[0] - action)
        self.state[0] += self.state[1]
        self.slot += 1
        return self.state, -miss, False, self.slot == 20, {}


def hold(observation, age):
    return float(observation[0])


@pytest.mark.parametrize("reference", ["fresh", "first"])
def test_lifetimes_are_as_worked_by_hand(reference):
    found = label_rollouts(Chase(), hold, 0.5, max_lifetime=4, examples=200, reference=reference)
    assert found.names == ("observation[0]", "observation[1]")
    assert set(zip(found.features[:, 1], found.lifetimes, strict=True)) == {(0.125, 4), (0.25, 3), (1.0, 1)}
    assert (len(found), found.tolerance) == (200, 0.5)


def test_a_controller_that_uses_the_age_never_loses_track():
    found = label_rollouts(Chase(), lambda seen, age: seen[0] + age * seen[1], 0, max_lifetime=6, examples=50)
    assert set(found.lifetimes) == {6}


def test_rollouts_do_not_disturb_a_controller_with_memory():
    class Counting:
        slots = 0

        def __call__(self, observation, age):
            self.slots += 1
            return (self.slots - 1) * observation[1]

    controller = Counting()
    found = label_rollouts(Chase(), controller, 0, examples=50, reference="first", features=lambda x: {"speed": x[1]})
    assert (set(found.lifetimes), found.names, controller.slots) == ({10}, ("speed",), 0)


def test_on_gymnasiums_cartpole_a_sample_lives_until_the_pole_falls():
    def balance(observation, age):
        return int(observation[2] + 0.3 * observation[3] > 0)

    found = label_rollouts(gymnasium.make("CartPole-v1"), balance, 0, max_lifetime=20, examples=25)
    for state, lifetime in zip(found.features, found.lifetimes, strict=True):
        env = gymnasium.make("CartPole-v1").unwrapped
        env.state = state
        assert lifetime == next(age for age in range(20) if env.step(balance(state, age))[2])


def test_an_environment_that_loses_its_state_when_copied_is_refused():
    class Forgetful(Chase):
        def __deepcopy__(self, memo):
            other = Forgetful()
            other.reset(seed=0)
            return other

    with pytest.raises(EdgeschedError, match="does not step as the original"):
        label_rollouts(Forgetful(), hold, 0.5)


def test_episodes_shorter_than_a_lifetime_are_refused():
    with pytest.raises(EdgeschedError, match="lower max_lifetime"):
        label_rollouts(Chase(), hold, 0.5, max_lifetime=21)
