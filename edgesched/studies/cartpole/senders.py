"""The paper's scheduler and its rivals, each deciding for a batch of episodes."""

from collections.abc import Sequence

import numpy as np

from edgesched.lifetimes.predictor import Predictor
from edgesched.mdp import Scheduler
from edgesched.studies.cartpole.episodes import FEATURES, Ages
from edgesched.studies.cartpole.plant import Flags, Floats

_NOISE = FEATURES.index("noise")


class Scheduled:
    """Predicted lifetimes into the C core, which keeps the longer-lived sample. With no table: just in time.

    A push takes some slots to show in the reward, so harm is done before a rollout sees it. `margin` slots are
    taken off each lifetime for that, and a sample with none left is never sent.
    """

    def __init__(self, count: int, predictor: Predictor, margin: int = 0, thresholds: Sequence[int] = (1,)) -> None:
        self._predictor, self._margin = predictor, margin
        self._columns = [FEATURES.index(name) for name in predictor.features]
        self.cores = [Scheduler(thresholds) for _ in range(count)]
        self._age = np.zeros(count, np.int64)

    def lifetimes(self, features: Floats) -> Ages:
        return np.maximum(self._predictor.lifetimes(features[:, self._columns]) - self._margin, 0)

    def decide(self, features: Floats) -> tuple[Flags, Ages]:
        replaced = list(map(Scheduler.arrive, self.cores, self.lifetimes(features).tolist()))
        self._age = np.where(replaced, 0, self._age + 1)
        return np.array(list(map(Scheduler.should_send, self.cores))), self._age

    def end_slot(self, delivered: Flags) -> None:
        for core, landed in zip(self.cores, delivered.tolist(), strict=True):
            core.end_slot(landed)


class Periodic:
    """Sends the newest sample, or with `keep_best` the least noisy since the last delivery.

    With `retry`, a lost packet is followed by another in the next slot, and the period runs from the delivery.
    """

    def __init__(self, count: int, period: int, keep_best: bool = False, retry: bool = False) -> None:
        self._period, self._keep_best, self._retry = period, keep_best, retry
        self._wait, self._age = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self._least_noise = np.full(count, np.inf)

    def decide(self, features: Floats) -> tuple[Flags, Ages]:
        if self._keep_best:
            self._age = np.where(features[:, _NOISE] <= self._least_noise, 0, self._age + 1)
            self._least_noise = np.minimum(self._least_noise, features[:, _NOISE])
        return self._wait <= 0, self._age

    def end_slot(self, delivered: Flags) -> None:
        self._wait = np.where(delivered if self._retry else self._wait <= 0, self._period, self._wait) - 1
        self._least_noise[delivered] = np.inf


class NoiseGate:
    """Sends every sample whose noise level is at most `limit`, and no other."""

    def __init__(self, limit: float) -> None:
        self._limit = limit

    def decide(self, features: Floats) -> tuple[Flags, Ages]:
        return features[:, _NOISE] <= self._limit + 1e-9, np.zeros(len(features), np.int64)

    def end_slot(self, delivered: Flags) -> None:
        """It takes no notice of losses."""


class Late:
    """Sends in every slot the sample from `age` slots before."""

    def __init__(self, age: int) -> None:
        self._age, self._slot = age, 0

    def decide(self, features: Floats) -> tuple[Flags, Ages]:
        return np.full(len(features), self._slot >= self._age), np.full(len(features), min(self._age, self._slot))

    def end_slot(self, delivered: Flags) -> None:
        self._slot += 1
