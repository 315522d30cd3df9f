"""Many CartPoles at once, with the paper's moving target and noisy sensor. The physics is Gymnasium's CartPole-v1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

EPISODE_SLOTS = 500
CRASH_REWARD = -50.0
MAX_NOISE_IN_CODE, MAX_NOISE_IN_TEXT = 0.5, 1.0  # σ_max: the authors' code and their text differ
NOISE_LEVELS = 11
TARGET_PULL = 0.03  # κ
TARGET_NOISE = 0.02  # σ_T

_GRAVITY, _POLE_MASS, _TOTAL_MASS, _HALF_POLE, _FORCE, _STEP_S = 9.8, 0.1, 1.1, 0.5, 10.0, 0.02
_MAX_POSITION, _MAX_ANGLE = 2.4, np.radians(12)


@dataclass(frozen=True)
class Carts:
    """`state` has a row for each cart: position, velocity, pole angle, angular velocity."""

    state: Floats
    target: Floats

    @classmethod
    def start(cls, count: int, rng: np.random.Generator) -> "Carts":
        return cls(rng.uniform(-0.05, 0.05, (count, 4)), np.zeros(count))

    @cached_property
    def crashed(self) -> Flags:
        position, _, angle, _ = np.abs(self.state.T)
        return np.asarray((position > _MAX_POSITION) | (angle > _MAX_ANGLE))

    def observe(self, max_noise: float | Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A noisy observation of each cart, and the standard deviation that it was drawn with."""
        noise = max_noise * rng.integers(NOISE_LEVELS, size=len(self.target)) / (NOISE_LEVELS - 1)
        return self.state + noise[:, None] * rng.standard_normal(self.state.shape), noise

    def step(self, push_right: Flags, rng: np.random.Generator) -> tuple["Carts", Floats]:
        """The carts one slot later, and the reward for that slot. A crashed cart stays where it fell."""
        _, velocity, angle, spin = self.state.T
        sin, cos = np.sin(angle), np.cos(angle)
        arm = _POLE_MASS * _HALF_POLE
        push = (np.where(push_right, _FORCE, -_FORCE) + arm * spin**2 * sin) / _TOTAL_MASS
        turn = (_GRAVITY * sin - cos * push) / (_HALF_POLE * (4 / 3 - _POLE_MASS * cos**2 / _TOTAL_MASS))
        rates = np.stack([velocity, push - arm * turn * cos / _TOTAL_MASS, spin, turn], axis=1)
        rates[self.crashed] = 0
        target = (1 - TARGET_PULL) * self.target + TARGET_NOISE * rng.standard_normal(len(self.target))
        moved = Carts(self.state + _STEP_S * rates, target)
        return moved, np.where(moved.crashed, CRASH_REWARD, 1 - np.abs(moved.state[:, 0] - self.target))
