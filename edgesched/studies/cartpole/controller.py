"""The receiving end: what the controller knows in each slot, and its trained network run on onnxruntime."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from edgesched.lifetimes.predictor import open_session
from edgesched.studies.cartpole.plant import Flags, Floats

INPUTS = 9
MEMORY = 64
_OLDEST_AGE = 20

Memory = NDArray[np.float32]


@dataclass(frozen=True)
class View:
    """The last observation that reached each controller, and the controller's own last action."""

    observation: Floats
    age: NDArray[np.int64]
    arrived: Flags  # in this slot
    pushed_right: Flags

    @classmethod
    def start(cls, count: int) -> "View":
        """Before any packet the controller takes the cart to be upright at the centre."""
        return cls(np.zeros((count, 4)), np.zeros(count, np.int64), np.zeros(count, bool), np.zeros(count, bool))

    def receive(self, delivered: Flags, observation: Floats, age: NDArray[np.int64] | int) -> "View":
        return replace(
            self,
            observation=np.where(delivered[:, None], observation, self.observation),
            age=np.where(delivered, age, self.age),
            arrived=delivered,
        )

    def after(self, push_right: Flags) -> "View":
        return View(self.observation, self.age + 1, np.zeros_like(self.arrived), push_right)

    def inputs(self, target: Floats) -> NDArray[np.float32]:
        """The network's inputs, each scaled to about ±1. The tracking error is the stale one: no true state leaks."""
        columns = np.empty((len(target), INPUTS), np.float32)
        columns[:, :4] = self.observation * (3, 2, 5, 2)
        columns[:, 4] = np.minimum(self.age, _OLDEST_AGE) / 5
        columns[:, 5] = self.arrived
        columns[:, 6] = 2.0 * self.pushed_right - 1
        columns[:, 7] = 5 * target
        columns[:, 8] = 3 * (self.observation[:, 0] - target)
        return columns


class Controller:
    """The trained GRU. It always takes its likelier action."""

    def __init__(self, model: bytes) -> None:
        self._session = open_session(model)

    def act(self, view: View, target: Floats, memory: Memory) -> tuple[Flags, Memory]:
        """Whether to push each cart right, and the memory for the next slot."""
        log_odds, memory = self._session.run(None, {"inputs": view.inputs(target), "memory": memory})
        return log_odds[:, 0] > 0, memory
