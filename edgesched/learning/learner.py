"""The learners that nodes and gateways run: csrc/es_learn.h, with its settings worked out and its state in a file."""

import base64
import struct
from array import array
from dataclasses import dataclass
from typing import Any, Self

from edgesched._core.learn import BANK_TABLES, MAX_LIFETIME, Deployed
from edgesched._core.node import Node, Sample
from edgesched.errors import EdgeschedError
from edgesched.files import StrPath, read_versioned, versioned_json, write_atomic
from edgesched.mdp import Policy, Problem, solve
from edgesched.mdp.model import checked_integer, checked_number

DEPLOYED = ("saq", "adaptive", "bank")
_FILE_VERSION = 1


@dataclass(frozen=True)
class Settings:
    """The constant members of an es_learner. Python and exported C both start from these."""

    kind: str
    length: int
    start: tuple[int, ...]
    cost: int
    delivery: int
    hold: int


def check_learner(kind: str, length: int, kinds: tuple[str, ...] = DEPLOYED) -> None:
    if kind not in kinds:
        raise EdgeschedError(f"there is no learner {kind!r} here; choose {', '.join(kinds)}")
    if not 1 <= length <= MAX_LIFETIME:
        raise EdgeschedError(f"a learner takes lifetimes up to {MAX_LIFETIME} slots, not {length}; use longer slots")


def _fixed_cost(cost: float, reward: float, length: int) -> int:
    # No send pays at a cost of K rewards, so any higher cost means the same.
    return round(cost / reward * 65536) if cost < reward * length else length << 16


def policy_settings(kind: str, policy: Policy) -> Settings:
    problem = policy.problem
    length = problem.max_lifetime
    check_learner(kind, length)
    delivery = round(problem.p_success * 65535)
    start = policy.send_below
    for level in range(BANK_TABLES if kind == "bank" else 0):
        middle = Problem(problem.lifetimes, ((level + 0.5) / BANK_TABLES) ** 2, problem.cost, problem.reward)
        start += (policy if level**2 <= delivery >> 8 < (level + 1) ** 2 else solve(middle)).send_below
    # By then the learner's own values have settled, and its table is about as good as a plan's.
    hold = 128 + 8 * length
    return Settings(kind, length, start, _fixed_cost(problem.cost, problem.reward, length), delivery, hold)


class Learner:
    """Learns a threshold table from arrivals and acknowledgements. Make one with `from_policy` or `from_scratch`."""

    def __init__(self, settings: Settings) -> None:
        self.kind = settings.kind
        self._core = Deployed(
            settings.kind, settings.length, settings.start, settings.cost, settings.delivery, settings.hold
        )
        self._table_is_new = True

    @classmethod
    def from_policy(cls, kind: str, policy: Policy) -> Self:
        """Starts from the policy's table and delivery rate, and learns for its cost and reward."""
        return cls(policy_settings(kind, policy))

    @classmethod
    def from_scratch(cls, kind: str, max_lifetime: int, cost: float, reward: float = 1.0) -> Self:
        """Knows nothing of the link or the law: it starts by sending just in time."""
        check_learner(kind, checked_integer("max_lifetime", max_lifetime, 1, 2**31))
        if kind == "bank":
            raise EdgeschedError("a bank is solved beforehand for a known law; start it from a policy")
        fixed = _fixed_cost(checked_number("cost", cost, 0), checked_number("reward", reward, 0), max_lifetime)
        start = tuple(2 if lifetime << 16 > fixed else 0 for lifetime in range(1, max_lifetime + 1))
        return cls(Settings(kind, max_lifetime, start, fixed, delivery=32768, hold=0))

    def step(self, arrival: int, sent: bool) -> bool:
        """Call after each decision; `arrival` is 0 if there was no reading. True if `live_thresholds` has changed."""
        changed = self._core.step(min(arrival, MAX_LIFETIME), sent) or self._table_is_new
        self._table_is_new = False
        return changed

    def acked(self) -> None:
        """The most recent send was acknowledged."""
        self._core.acked()

    def skip(self, slots: int) -> None:
        """Whole slots pass with no step."""
        self._core.skip(min(slots, 0xFFFFFFFF))

    def run(self, arrivals: Any, fates: Any) -> "array[int]":
        """Plays the paper's sender while learning, without the GIL. Arguments and result are `Scheduler.run`'s."""
        return self._core.run(arrivals, fates)

    @property
    def thresholds(self) -> tuple[int, ...]:
        """The table learnt so far. It never falls as the sender's timer rises."""
        return tuple(entry - 1 for entry in self._core.learnt())

    @property
    def live_thresholds(self) -> tuple[int, ...]:
        """The table to decide by: `thresholds`, opened while a probe is due."""
        return tuple(entry - 1 for entry in self._core.live())

    @property
    def delivery_rate(self) -> float:
        return self._core.rate()

    @property
    def state(self) -> bytes:
        """All that was learnt, sealed: the bytes that a little-endian node would store."""
        words = self._core.sealed()
        return struct.pack(f"<{len(words)}H", *words)

    @state.setter
    def state(self, state: bytes) -> None:
        if len(state) % 2 or not self._core.resume(struct.unpack(f"<{len(state) // 2}H", state)):
            raise EdgeschedError("the learner's state is damaged, or is for another learner, K or cost; start afresh")
        self._table_is_new = True

    def save(self, path: StrPath) -> None:
        body = {"learner": self.kind, "state": base64.b64encode(self.state).decode()}
        write_atomic(path, versioned_json("learner", _FILE_VERSION, body))

    def restore(self, path: StrPath) -> None:
        """Carries on from a file that `save` wrote. If that fails, the learner is as it was."""
        fields = read_versioned(path, "learner", _FILE_VERSION)
        try:
            if fields["learner"] != self.kind:
                raise ValueError
            self.state = base64.b64decode(fields["state"], validate=True)
        except (KeyError, TypeError, ValueError):
            raise EdgeschedError(f"{path} is damaged, or is for another learner, K or cost; start afresh") from None


class LearningNode:
    """A node whose table a learner keeps up to date. Use it as you would the node."""

    def __init__(self, node: Node, learner: Learner) -> None:
        self.node, self.learner = node, learner
        node.set_thresholds(learner.live_thresholds)

    def step(self, counts: int, lifetime: int = 0) -> Sample | None:
        if self.learner._table_is_new:  # restored since the last step
            self.node.set_thresholds(self.learner.live_thresholds)
        sample = self.node.step(counts, lifetime)
        if self.learner.step(self.node.arrival, sample is not None):
            self.node.set_thresholds(self.learner.live_thresholds)
        return sample

    def acked(self) -> None:
        self.node.acked()
        self.learner.acked()

    def skip(self, slots: int) -> None:
        self.node.skip(slots)
        self.learner.skip(slots)

    def forget(self) -> None:
        self.node.forget()

    @property
    def sleep_slots(self) -> int:
        return self.node.sleep_slots

    @property
    def arrival(self) -> int:
        return self.node.arrival
