"""The episodes that the controller trains on: each has its own noise, and its own way of making input stale.

One controller serves every schedule in the study, so it practises on all their kinds and favours none.
"""

from dataclasses import fields
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from edgesched.studies.cartpole.controller import View
from edgesched.studies.cartpole.plant import EPISODE_SLOTS, MAX_NOISE_IN_CODE, MAX_NOISE_IN_TEXT, Carts, Flags, Floats

CRITIC_INPUTS = 12
STATE_SCALE = np.array([3.0, 3.0, 20.0, 3.0])
_HISTORY = 10
_NOISES = (MAX_NOISE_IN_CODE, MAX_NOISE_IN_TEXT)
_Batch = TypeVar("_Batch", Carts, View)


def _mix(chosen: Flags, new: _Batch, old: _Batch) -> _Batch:
    pairs = ((getattr(new, field.name), getattr(old, field.name)) for field in fields(new))
    return type(new)(*(np.where(chosen, a.T, b.T).T for a, b in pairs))


class Practice:
    """A batch of episodes. Each slot, call `observe` and then `act`."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self.carts, self._view = Carts.start(count, rng), View.start(count)
        self._slot = np.full(count, EPISODE_SLOTS)
        self._history = np.zeros((_HISTORY, count, 4))  # newest first
        self._badness = np.zeros((_HISTORY, count))
        self._wait = np.zeros(count, np.int64)
        self._period, self._latency = np.ones(count, np.int64), np.zeros(count, np.int64)
        self._picks = np.zeros(count, bool)
        self._max_noise, self._loss = np.zeros(count), np.zeros(count)

    def restart_finished(self) -> Flags:
        """Begin a new episode wherever one has ended, and say where."""
        ended = self.carts.crashed | (self._slot >= EPISODE_SLOTS)
        rng, count = self._rng, len(ended)
        kind = rng.choice(3, count, p=[0.2, 0.4, 0.4])
        late, periodic, picks = kind == 0, kind == 1, kind == 2
        period = np.select([periodic, picks], [rng.integers(1, 6, count), rng.integers(2, 9, count)], 1)
        latency = late * rng.integers(1, 7, count)
        anywhere = rng.uniform(-0.1, MAX_NOISE_IN_CODE, count)
        noise = np.where(rng.random(count) < np.where(late, 0.5, 0.1), anywhere, rng.choice(_NOISES, count))
        loss = ~late * (rng.random(count) < 0.2) * rng.uniform(0, 0.4, count)
        for values, new in (
            (self._period, period),
            (self._latency, latency),
            (self._wait, latency),
            (self._picks, picks),
            (self._max_noise, noise.clip(0)),
            (self._loss, loss),
        ):
            values[ended] = new[ended]
        self._slot[ended] = 0
        self._badness[:, ended] = np.inf
        self.carts = _mix(ended, Carts.start(count, rng), self.carts)
        self._view = _mix(ended, View.start(count), self._view)
        return ended

    def observe(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The controller's inputs, and the critic's, which start with the true state."""
        rng, count = self._rng, len(self._slot)
        observation, noise = self.carts.observe(self._max_noise, rng)
        self._history = np.concatenate([observation[None], self._history[:-1]])
        # A sender that picks among its samples judges their noise roughly, and prefers the recent.
        self._badness = np.concatenate([(noise + 0.06 * rng.standard_normal(count))[None], self._badness[:-1] + 0.02])
        unsent = np.arange(_HISTORY)[:, None] < np.maximum(self._view.age, 1)
        age = np.where(self._picks, np.where(unsent, self._badness, np.inf).argmin(axis=0), self._latency)
        due = self._wait <= 0
        delivered = due & (rng.random(count) >= self._loss)
        gap = np.maximum(self._period + self._picks * rng.integers(-2, 3, count), 1)
        self._wait = np.where(np.where(self._picks, delivered, due), gap, self._wait) - 1
        self._view = self._view.receive(delivered, self._history[age, np.arange(count)], age)
        setting = (self._period / 5, self._latency / 5, self._picks, 2 * self._max_noise, 3 * self._loss)
        progress = (5 * self.carts.target, self._wait / 5, self._view.age / 5)
        known = np.column_stack([self.carts.state * STATE_SCALE, *setting, *progress])
        return self._view.inputs(self.carts.target), known.astype(np.float32)

    def act(self, push_right: Flags) -> Floats:
        self.carts, reward = self.carts.step(push_right, self._rng)
        self._view = self._view.after(push_right)
        self._slot += 1
        return reward
