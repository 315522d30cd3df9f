"""The scheduling problem as a Gymnasium environment. Importing this module registers it:

gymnasium.make("edgesched.learning.environment:edgesched/Scheduling-v0", lifetimes="uniform:20", p_success=0.5)
"""

from collections.abc import Iterable
from typing import Any

from edgesched.errors import EdgeschedError, require_extra
from edgesched.mdp import Problem, Scheduler, read_lifetimes
from edgesched.mdp.simulation import world

require_extra("train", "gymnasium")

import gymnasium  # noqa: E402
import numpy as np  # noqa: E402
from numpy.typing import NDArray  # noqa: E402

__all__ = ["SchedulingEnv"]

Observation = NDArray[np.int64]


class SchedulingEnv(gymnasium.Env[Observation, int | np.int64]):
    """The observation is (receiver_left, sender_left); action 1 sends. The task never ends, so `make` truncates it."""

    def __init__(
        self,
        lifetimes: str | Iterable[float] = "uniform:20",
        p_success: float = 0.5,
        cost: float = 0.5,
        reward: float = 1.0,
        render_mode: None = None,
    ) -> None:
        law = read_lifetimes(lifetimes) if isinstance(lifetimes, str) else lifetimes
        self.problem = Problem(law, p_success, cost, reward)
        self.render_mode = render_mode
        self.observation_space = gymnasium.spaces.MultiDiscrete([self.problem.max_lifetime + 1] * 2)
        self.action_space = gymnasium.spaces.Discrete(2)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._world = world(self.problem, int(self.np_random.integers(2**63)))
        self._timers = Scheduler([-1])  # the agent decides, so the table goes unused
        return self._next_slot(), {}

    def step(self, action: int | np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if action not in (0, 1):
            raise EdgeschedError(f"an action is 0 (stay silent) or 1 (send), not {action}")
        delivered = bool(action and self._lands)
        valid = self._timers.end_slot(delivered)
        earned = self.problem.reward * valid - self.problem.cost * int(action)
        return self._next_slot(), earned, False, False, {"delivered": delivered, "valid": valid}

    def _next_slot(self) -> Observation:
        (arrival,), (self._lands,) = self._world.draw(1)
        self._timers.arrive(arrival)
        return np.array([self._timers.receiver_left, self._timers.sender_left], dtype=np.int64)


gymnasium.register("edgesched/Scheduling-v0", entry_point=f"{__name__}:SchedulingEnv", max_episode_steps=1000)
