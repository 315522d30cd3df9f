"""The closed loop: sensor, sender, link, controller and plant, for a batch of episodes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from edgesched.studies.cartpole.controller import MEMORY, Controller, Memory, View
from edgesched.studies.cartpole.plant import EPISODE_SLOTS, Carts, Flags, Floats

Ages = NDArray[np.int64]

_STATE = ("position", "velocity", "angle", "spin")
# The paper's inputs to the predictor, and the sensor's noise level, which one of its authors' scripts also passes.
FEATURES = (*_STATE, "target", "pushed_right", "tracking_error", *(f"{name}_drift" for name in _STATE), "noise")


class Sender(Protocol):
    def decide(self, features: Floats) -> tuple[Flags, Ages]:
        """Given this slot's FEATURES for each episode: whether to send, and the age of the sample to send."""

    def end_slot(self, delivered: Flags) -> None: ...


@dataclass(frozen=True)
class Loop:
    """Everything that carries over from one slot to the next, but for the sender."""

    controller: Controller
    max_noise: float
    carts: Carts
    view: View
    memory: Memory
    observation: Floats  # the sensor's latest

    @classmethod
    def start(cls, controller: Controller, max_noise: float, count: int, rng: np.random.Generator) -> "Loop":
        memory = np.zeros((count, MEMORY), np.float32)
        return cls(controller, max_noise, Carts.start(count, rng), View.start(count), memory, np.zeros((count, 4)))

    def sense(self, rng: np.random.Generator) -> tuple["Loop", Floats]:
        """Take a new observation, and give its FEATURES."""
        observation, noise = self.carts.observe(self.max_noise, rng)
        target, drift = self.carts.target, observation - self.observation
        features = [observation, target, self.view.pushed_right, observation[:, 0] - target, drift, noise]
        return replace(self, observation=observation), np.column_stack(features)

    def receive(self, delivered: Flags, observation: Floats, age: Ages | int) -> "Loop":
        return replace(self, view=self.view.receive(delivered, observation, age))

    def act(self, rng: np.random.Generator) -> tuple["Loop", Floats]:
        """End the slot, and give its reward."""
        push_right, memory = self.controller.act(self.view, self.carts.target, self.memory)
        carts, reward = self.carts.step(push_right, rng)
        return replace(self, carts=carts, view=self.view.after(push_right), memory=memory), reward


@dataclass(frozen=True)
class Arena:
    """Episodes to play. Every sender meets the same starts, targets, noise and losses in them."""

    controller: Controller
    max_noise: float
    episodes: int
    seed: tuple[int, ...]
    p_success: float = 1.0

    def slots(self, sender: Sender) -> Iterator[tuple[Loop, Floats, Flags]]:
        """The loop after each slot, the rewards and who sent. An episode earns and sends nothing once it crashes."""
        rng = np.random.default_rng(self.seed)
        loop = Loop.start(self.controller, self.max_noise, self.episodes, rng)
        samples = np.zeros((EPISODE_SLOTS, self.episodes, 4))
        for slot in range(EPISODE_SLOTS):
            alive = ~loop.carts.crashed
            loop, features = loop.sense(rng)
            samples[slot] = loop.observation
            send, age = sender.decide(features)
            delivered = send & (rng.random(self.episodes) < self.p_success)
            sender.end_slot(delivered)
            loop, reward = loop.receive(delivered, samples[slot - age, np.arange(self.episodes)], age).act(rng)
            yield loop, reward * alive, send & alive
            if loop.carts.crashed.all():
                return

    def play(self, sender: Sender) -> "Outcome":
        loops, rewards, sends = zip(*((loop.carts, *rest) for loop, *rest in self.slots(sender)), strict=True)
        return Outcome(np.sum(rewards, axis=0), np.sum(sends, axis=0), ~loops[-1].crashed)


@dataclass(frozen=True)
class Outcome:
    """One entry for each episode."""

    reward: Floats
    sent: NDArray[np.int64]
    survived: Flags

    def net(self, cost: float) -> Floats:
        return self.reward - cost * self.sent
