"""The scheduling problem, a threshold table with what it earns, and the policy file."""

import math
import operator
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass
from typing import Any, Self

from edgesched.errors import EdgeschedError
from edgesched.files import StrPath, read_versioned, versioned_json, write_atomic

MAX_LIFETIME = 4096
_SUM_TOLERANCE = 1e-6
_FILE_VERSION = 1


def checked_number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    try:
        number = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (low <= number <= high and math.isfinite(number)):
        wanted = f"a number from {low:g} to {high:g}" if high < math.inf else f"a finite number, {low:g} or more"
        raise EdgeschedError(f"{name} must be {'a finite number' if low == -math.inf else wanted}, not {value!s:.40}")
    return number


def checked_integer(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`."""
    try:
        if low <= (number := operator.index(value)) <= high:
            return number
    except TypeError:
        pass
    raise EdgeschedError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!s:.40}")


def check_max_lifetime(slots: int) -> None:
    if slots > MAX_LIFETIME:
        raise EdgeschedError(f"lifetimes reach {slots:,} slots and the limit is {MAX_LIFETIME:,}; use longer slots")


def checked_law(lifetimes: Iterable[float]) -> tuple[float, ...]:
    """A lifetime law as a tuple, exactly as given."""
    if isinstance(lifetimes, str | bytes | Mapping) or not isinstance(lifetimes, Iterable):
        raise EdgeschedError("lifetimes must be a list of probabilities, the first for a lifetime of 1 slot")
    if isinstance(lifetimes, Sized):
        check_max_lifetime(len(lifetimes))
    law = tuple(checked_number("each probability in lifetimes", chance, 0) for chance in lifetimes)
    check_max_lifetime(len(law))
    if abs(sum(law) - 1) > _SUM_TOLERANCE:
        raise EdgeschedError(f"the probabilities of the lifetimes sum to {sum(law):.7g}; scale them to sum to 1")
    return law


def checked_table(thresholds: Iterable[int], length: int) -> tuple[int, ...]:
    """A table of `length` thresholds as a tuple."""
    table = tuple(checked_integer("each threshold", entry, -1, length) for entry in thresholds)
    if len(table) != length:
        raise EdgeschedError(f"the table has {len(table)} thresholds; give one for each of the {length} lifetimes")
    return table


@dataclass(frozen=True, init=False)
class Problem:
    """When should a sender transmit samples that expire, over a link that loses some?

    `lifetimes[0]` is the probability that a fresh sample lives 1 slot (the paper's p_T). A send costs `cost` (c) and
    arrives with probability `p_success` (p_s). Each slot in which the receiver holds a valid sample earns `reward` (r).
    """

    lifetimes: tuple[float, ...]
    p_success: float
    cost: float
    reward: float

    def __init__(self, lifetimes: Iterable[float], p_success: float, cost: float, reward: float = 1.0) -> None:
        object.__setattr__(self, "lifetimes", checked_law(lifetimes))
        object.__setattr__(self, "p_success", checked_number("p_success", p_success, 0, 1))
        object.__setattr__(self, "cost", checked_number("cost", cost, 0))
        object.__setattr__(self, "reward", checked_number("reward", reward, 0))

    @property
    def max_lifetime(self) -> int:
        """K: the length of the law, and of a table for it."""
        return len(self.lifetimes)


@dataclass(frozen=True)
class Policy:
    """A threshold table and its exact long-run figures on `problem`. `solve` and `evaluate` make one.

    Send iff receiver_left <= thresholds[sender_left - 1]; -1 means never.
    """

    problem: Problem
    thresholds: tuple[int, ...]
    gain: float  # reward less cost, a slot
    valid_share: float  # of slots in which the receiver holds a valid sample
    send_rate: float  # sends a slot, lost ones included

    @property
    def send_below(self) -> tuple[int, ...]:
        """The table as the C core takes it."""
        return tuple(threshold + 1 for threshold in self.thresholds)

    def to_dict(self) -> dict[str, Any]:
        return {
            "gain": self.gain,
            "valid_share": self.valid_share,
            "send_rate": self.send_rate,
            "thresholds": list(self.thresholds),
            "p_success": self.problem.p_success,
            "cost": self.problem.cost,
            "reward": self.problem.reward,
            "lifetimes": list(self.problem.lifetimes),
        }

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        try:
            problem = Problem(fields["lifetimes"], fields["p_success"], fields["cost"], fields["reward"])
            return cls(
                problem,
                checked_table(fields["thresholds"], problem.max_lifetime),
                checked_number("gain", fields["gain"], -math.inf),
                checked_number("valid_share", fields["valid_share"], 0, 1),
                checked_number("send_rate", fields["send_rate"], 0, 1),
            )
        except KeyError as error:
            raise EdgeschedError(f"the policy has no field {error}") from None
        except TypeError:
            raise EdgeschedError("the policy has a field of the wrong type") from None

    def save(self, path: StrPath) -> None:
        write_atomic(path, versioned_json("policy", _FILE_VERSION, self.to_dict()))

    @classmethod
    def load(cls, path: StrPath) -> Self:
        fields = read_versioned(path, "policy", _FILE_VERSION)
        try:
            return cls.from_dict(fields)
        except EdgeschedError as error:
            raise EdgeschedError(f"{path} is damaged ({error}); restore it or solve again") from None
