"""Stale-observation rollouts for a batch of CartPoles: edgesched.lifetimes.label_rollouts, many at a time."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from edgesched.lifetimes.examples import Examples
from edgesched.lifetimes.rollouts import Reference, first_expiry
from edgesched.studies.cartpole.episodes import FEATURES, Ages, Arena, Loop
from edgesched.studies.cartpole.plant import Floats
from edgesched.studies.cartpole.senders import NoiseGate

MAX_LIFETIME = 10
_SLOTS_APART = 10
# A sample is sent when the last has expired. Labelled while the controller still knew the state well, a bad sample
# would get the credit for what the controller remembered.
_SILENCE_BEFORE = 6


@dataclass(frozen=True)
class Rollouts:
    """A row for each observation. Rewards are by age, with NaN from a crash on."""

    features: Floats
    stale: Floats
    fresh: Floats  # with the same target, and the true state in every slot

    def lifetimes(self, tolerance: float, reference: Reference = "fresh") -> Ages:
        return first_expiry(self.stale, self.fresh if reference == "fresh" else self.stale[:, :1], tolerance)

    def examples(self, tolerance: float, names: tuple[str, ...]) -> Examples:
        columns = [FEATURES.index(name) for name in names]
        return Examples(names, self.features[:, columns], self.lifetimes(tolerance), tolerance)


def _rewards(loop: Loop, fresh: bool, seed: int) -> Floats:
    rng, everyone, rewards = np.random.default_rng(seed), np.ones(len(loop.observation), bool), []
    loop = loop.receive(everyone, loop.observation, 0)
    for _ in range(MAX_LIFETIME):
        loop, reward = (loop.receive(everyone, loop.carts.state, 0) if fresh else loop).act(rng)
        rewards.append(np.where(loop.carts.crashed, np.nan, reward))
    return np.column_stack(rewards)


def roll_out(arena: Arena) -> Rollouts:
    """Up to 50 observations from each episode, in the order of episodes so that whole ones are held out."""
    rng, found = np.random.default_rng([*arena.seed, 1]), []
    for loop, _, _ in islice(arena.slots(NoiseGate(0.3 * arena.max_noise)), _SLOTS_APART - 1, None, _SLOTS_APART):
        for _ in range(_SILENCE_BEFORE):
            loop, _ = loop.sense(rng)[0].act(rng)
        loop, features = loop.sense(rng)
        seed = int(rng.integers(2**63))
        found.append((~loop.carts.crashed, features, _rewards(loop, False, seed), _rewards(loop, True, seed)))
    alive, *columns = (np.stack(part, axis=1) for part in zip(*found, strict=True))
    return Rollouts(*(column[alive] for column in columns))
