"""Lifetimes of any plant's observations, measured by letting its controller run on each one as it goes stale."""

import copy
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from edgesched.errors import EdgeschedError
from edgesched.lifetimes.examples import Examples
from edgesched.lifetimes.network import MAX_LIFETIME

Controller = Callable[[Any, int], Any]
Reference = Literal["fresh", "first"]
_MAX_IDLE_EPISODES = 20


def first_expiry(stale: NDArray[np.float64], reference: NDArray[np.float64], tolerance: float) -> NDArray[np.int64]:
    """Lifetimes of 1 to K from rewards [rollout, age 0 to K - 1]: the first age at which the two part, or K.

    NaN marks a rollout that has ended in failure. Doing better than the reference also counts as parting from it:
    the controller has lost track of the plant, and was lucky.
    """
    holds = abs(stale - reference) <= tolerance
    return np.asarray(np.cumprod(holds, axis=1).sum(axis=1).clip(1), np.int64)


def _flatten(observation: Any) -> Mapping[str, float]:
    parts = observation.items() if isinstance(observation, Mapping) else [("observation", observation)]
    try:
        return {f"{key}[{i}]": float(value) for key, part in parts for i, value in enumerate(np.ravel(part))}
    except (TypeError, ValueError):
        raise EdgeschedError("the observation is not an array of numbers; pass a `features` function") from None


def _copy(env: Any, controller: Controller) -> tuple[Any, Controller]:
    try:
        return copy.deepcopy((env, controller))
    except Exception as error:  # whatever the user's classes raise
        raise EdgeschedError(
            f"cannot copy the environment and controller ({error}); turn rendering off, or give them a __deepcopy__"
        ) from error


def _stale_rewards(env: Any, controller: Controller, observation: Any, action: Any, slots: int) -> list[float]:
    """The rewards while `observation` is held, up to any time limit. NaN from a failure on."""
    rewards: list[float] = []
    for age in range(slots):
        _, reward, failed, out_of_time, _ = env.step(controller(observation, age) if age else action)
        if failed:
            return rewards + [np.nan] * (slots - age)
        rewards.append(float(reward))
        if out_of_time:
            break
    return rewards


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, Mapping):
        return all(_same(one[key], other[key]) for key in one)
    if isinstance(one, tuple):
        return all(map(_same, one, other))
    return bool(np.all((np.asarray(one) == other) | (np.asarray(one) != one)))


def _episode(
    env: Any, controller: Controller, features: Callable[[Any], Mapping[str, float]], seed: int, slots: int
) -> Iterator[tuple[Mapping[str, float], list[float], list[float]]]:
    """For each slot of one episode on fresh input: the features, the stale rewards and the fresh ones."""
    observation, _ = env.reset(seed=seed)
    controller = _copy(None, controller)[1]
    pending: list[tuple[Mapping[str, float], list[float], list[float]]] = []
    failed = out_of_time = False
    while not (failed or out_of_time):
        action = controller(observation, 0)
        # Some environments write every observation into one array.
        held = copy.deepcopy(observation)
        row = dict(features(held))
        witness = _copy(env, controller)[0] if len(pending) == 1 else None
        pending.append((row, _stale_rewards(*_copy(env, controller), held, action, slots), []))
        observation, reward, failed, out_of_time, _ = env.step(action)
        # Box2D and MuJoCo environments copy without complaint, but leave their state behind.
        if witness is not None and not _same(witness.step(action)[:2], (observation, reward)):
            raise EdgeschedError(
                "a copy of the environment does not step as the original does; "
                "give it a __deepcopy__ that keeps its state, and draw its noise from its own np_random"
            )
        for _, _, fresh in pending:
            fresh += [np.nan] * (slots - len(fresh)) if failed else [float(reward)]
        while pending and len(pending[0][2]) == slots:
            if len((done := pending.pop(0))[1]) == slots:
                yield done


def label_rollouts(
    env: Any,
    controller: Controller,
    tolerance: float,
    *,
    max_lifetime: int = 10,
    examples: int = 5000,
    features: Callable[[Any], Mapping[str, float]] = _flatten,
    reference: Reference = "fresh",
    seed: int = 0,
) -> Examples:
    """Label each observation of a Gymnasium `env` with how many slots `controller(observation, age)` can live on it.

    A copy of both runs on the held observation until the episode terminates or a slot's reward is more than
    `tolerance` (ε) from the `reference`: the same slot's on fresh input, or the first slot's as in the paper.
    A controller with memory must keep it in attributes, not in a closure; each episode starts from a copy of it.
    """
    if not (tolerance >= 0 and 1 <= max_lifetime <= MAX_LIFETIME and examples >= 1 and reference in ("fresh", "first")):
        raise EdgeschedError(
            f"give a tolerance of 0 or more, a max_lifetime of 1 to {MAX_LIFETIME}, at least one example, "
            "and the reference 'fresh' or 'first'"
        )
    rng = np.random.default_rng(seed)
    found: list[tuple[Mapping[str, float], list[float], list[float]]] = []
    idle = 0
    while (before := len(found)) < examples:
        found += islice(_episode(env, controller, features, int(rng.integers(2**31)), max_lifetime), examples - before)
        idle = 0 if len(found) > before else idle + 1
        if idle == _MAX_IDLE_EPISODES:
            raise EdgeschedError(f"episodes run out of time within {max_lifetime} slots; lower max_lifetime")
    rows, stale, fresh = zip(*found, strict=True)
    names = tuple(rows[0])
    if any(row.keys() != rows[0].keys() for row in rows):
        raise EdgeschedError("the features have other names from one slot to the next; return the same every time")
    rewards = np.array(stale)
    lifetimes = first_expiry(rewards, np.array(fresh) if reference == "fresh" else rewards[:, :1], tolerance)
    return Examples(names, np.array([[row[name] for name in names] for row in rows]), lifetimes, tolerance)
