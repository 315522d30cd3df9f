"""Lifetimes of a Kalman filter's estimates under a cap on the mean squared error (the paper's Definition 1)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edgesched.errors import EdgeschedError
from edgesched.files import StrPath
from edgesched.lifetimes.network import MAX_LIFETIME
from edgesched.lifetimes.plant_file import read_plant_fields

MAX_STATES = 32
MAX_SLOTS = 1_000_000
_MAX_ENTRIES = 20_000_000  # of all the covariances together
_OVERFLOW = 1e150

Array = NDArray[np.float64]
Slots = NDArray[np.int64]


def _numbers(name: str, value: Any) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf" or not array.size or not (abs(array) < 1e100).all():
        raise EdgeschedError(f"{name} must be finite numbers, in rows of equal length; check it")
    return array.astype(float)


def _matrix(name: str, value: Any, rows: int | None, columns: int | None) -> Array:
    matrix = np.atleast_2d(_numbers(name, value))
    if matrix.shape != (rows or len(matrix), columns or matrix.shape[1]):
        found = " by ".join(map(str, matrix.shape))
        raise EdgeschedError(f"{name} is {found}; to fit A it must be {rows or 'n'} by {columns or 'n'}")
    return matrix


def _covariances(name: str, value: Any, size: int) -> Array:
    """One covariance or a list, each a matrix or a number that stands for that multiple of the identity."""
    array = _numbers(name, value)
    stack = array.reshape(-1, 1, 1) * np.eye(size) if array.ndim < 2 else array.reshape(-1, *array.shape[-2:])
    if stack.shape[1:] != (size, size):
        raise EdgeschedError(f"{name} is {stack.shape[1]} by {stack.shape[2]}; it must be {size} by {size}")
    slack = 1e-9 * abs(stack).max()
    if abs(stack - stack.swapaxes(1, 2)).max() > slack or np.linalg.eigvalsh(stack).min() < -slack:
        raise EdgeschedError(f"{name} is not a covariance; make it symmetric, with no negative variance")
    return stack


class LinearPlant:
    """x' = Ax + Bu + w and y = Hx + v, where w has covariance Q and each slot's v one of the covariances in R.

    `R_weights` gives the odds of each R; they are equal by default. `tolerance` (τ) caps the trace of the receiver's
    error covariance: one number, or a list with one for each slot that repeats. B does not affect lifetimes, as
    both ends know the control input.
    """

    def __init__(
        self,
        *,
        A: ArrayLike,
        H: ArrayLike,
        Q: ArrayLike,
        R: ArrayLike,
        tolerance: ArrayLike,
        B: ArrayLike | None = None,
        R_weights: ArrayLike | None = None,
    ) -> None:
        states = len(np.atleast_2d(_numbers("A", A)))
        self.A = _matrix("A", A, states, states)
        self.H = _matrix("H", H, None, states)
        if max(self.H.shape) > MAX_STATES:
            raise EdgeschedError(f"the limit is {MAX_STATES} states and as many measurements; reduce the model")
        if B is not None and (column := _numbers("B", B)).ndim == 1:
            B = column[:, None]
        self.B = None if B is None else _matrix("B", B, states, None)
        self.Q, *others = _covariances("Q", Q, states)
        if others:
            raise EdgeschedError(f"Q is a list; give one number or one {states} by {states} matrix")
        self.R = _covariances("R", R, len(self.H))
        weights = np.ones(len(self.R)) if R_weights is None else _numbers("R_weights", R_weights).ravel()
        if len(weights) != len(self.R) or weights.min() < 0 or not weights.any():
            raise EdgeschedError(
                f"R_weights must be {len(self.R)} numbers, one for each R, none negative and not all 0"
            )
        self.R_weights = weights / weights.sum()
        self.tolerance = np.atleast_1d(_numbers("tolerance", tolerance))
        if self.tolerance.ndim != 1 or self.tolerance.min() <= 0:
            raise EdgeschedError("tolerance must be a number above zero, or a flat list of them")

    @classmethod
    def load(cls, path: StrPath) -> "LinearPlant":
        """From a TOML or JSON file whose keys are the constructor's arguments."""
        fields = read_plant_fields(path)
        try:
            return cls(**fields)
        except EdgeschedError as error:
            raise EdgeschedError(f"{path}: {error}") from None

    def expiry(
        self, slots: int = 10_000, *, max_lifetime: int = 250, seed: int = 0, noise: ArrayLike | None = None
    ) -> "Expiry":
        """Run the filter and find each estimate's lifetime.

        Each slot's R is drawn at random, unless `noise` lists them, in which case it also sets the number of slots.
        """
        given = None if noise is None else _covariances("noise", noise, len(self.H))
        slots = slots if given is None else len(given)
        most = min(MAX_SLOTS, _MAX_ENTRIES // max(self.H.shape) ** 2)
        if not (1 <= slots <= most and 1 <= max_lifetime <= MAX_LIFETIME and seed >= 0):
            raise EdgeschedError(
                f"give 1 to {most:,} slots for a plant of this size, a longest lifetime of 1 to {MAX_LIFETIME}, "
                "and a seed of 0 or more"
            )
        if given is None:
            given = self.R[np.random.default_rng(seed).choice(len(self.R), slots, p=self.R_weights)]
        covariances = _filter(self, given)
        lifetimes = _lifetimes(self, covariances, max_lifetime)
        if not lifetimes.any():
            least = np.trace(covariances, axis1=1, axis2=2).min()
            raise EdgeschedError(
                f"no sample can meet the tolerance: even a fresh estimate has an error of {least:.4g} or more; "
                "raise the tolerance or lower R"
            )
        return Expiry(self, covariances, lifetimes, max_lifetime)


def _filter(plant: LinearPlant, noise: Array) -> Array:
    """P(n|n) for each slot, starting from a state known exactly one slot before the first."""
    A, H, identity = plant.A, plant.H, np.eye(len(plant.A))
    covariances, predicted = np.empty((len(noise), *A.shape)), plant.Q
    with np.errstate(all="ignore"):
        for slot, R in enumerate(noise):
            if not abs(predicted).max() < _OVERFLOW:
                raise EdgeschedError(
                    f"the filter's error overflows by slot {slot}: A has an unstable mode that H does not see; "
                    "measure that mode"
                )
            innovation = H @ predicted @ H.T + R
            try:
                gain = np.linalg.solve(innovation, H @ predicted).T
            except np.linalg.LinAlgError:  # a noiseless measurement of something already known
                gain = predicted @ H.T @ np.linalg.pinv(innovation)
            # Joseph's form stays symmetric and positive under rounding.
            kept = identity - gain @ H
            covariances[slot] = kept @ predicted @ kept.T + gain @ R @ gain.T
            predicted = A @ covariances[slot] @ A.T + plant.Q
    return covariances


def _ageing(plant: LinearPlant, ages: int) -> tuple[Array, Array]:
    """G and q for ages from 0, such that tr P(m+k|m) = G[k] · P(m|m) + q[k]. They stop short where they overflow."""
    gram, added = np.eye(len(plant.A)), 0.0
    grams: list[Array] = []
    sums: list[float] = []
    with np.errstate(all="ignore"):
        while len(grams) < ages and abs(gram).max() < _OVERFLOW:
            grams.append(gram.ravel())
            sums.append(added)
            gram, added = plant.A.T @ gram @ plant.A, added + float(np.sum(gram * plant.Q))
    return np.array(grams), np.array(sums)


def _lifetimes(plant: LinearPlant, covariances: Array, longest: int) -> Slots:
    lifetimes, alive = np.zeros(len(covariances), np.int64), np.arange(len(covariances))
    flat = covariances.reshape(len(covariances), -1)
    for age, (gram, added) in enumerate(zip(*_ageing(plant, longest), strict=True)):
        alive = alive[(flat @ gram)[alive] + added <= plant.tolerance[(alive + age) % len(plant.tolerance)]]
        if not len(alive):
            break
        lifetimes[alive] += 1
    return lifetimes


@dataclass(frozen=True, eq=False)
class Expiry:
    """The estimate of slot m meets the cap in slots m to m + lifetimes[m] - 1. Lifetime 0: not even when fresh."""

    plant: LinearPlant
    covariances: Array  # P(m|m)
    lifetimes: Slots
    max_lifetime: int

    @property
    def law(self) -> Array:
        """P(T = 1), P(T = 2), ... among the samples that meet the cap at all: a Problem's `lifetimes`."""
        counts = np.bincount(self.lifetimes)[1:]
        return np.asarray(counts / counts.sum(), float)

    @property
    def caps(self) -> Array:
        """The tolerance in each slot."""
        return np.resize(self.plant.tolerance, len(self.lifetimes))

    @property
    def never_expires(self) -> bool:
        """The plant is stable, and its error settles under every cap with no updates at all."""
        power, settled = self.plant.A, self.plant.Q
        if abs(np.linalg.eigvals(power)).max() >= 1:
            return False
        with np.errstate(all="ignore"):
            for _ in range(64):  # each round doubles the slots summed
                power, settled = power @ power, settled + power @ settled @ power.T
        return bool(np.trace(settled) <= self.plant.tolerance.min())

    @property
    def warnings(self) -> list[str]:
        found = []
        if self.never_expires:
            found.append(
                "samples never expire: the plant is stable and its error settles below the tolerance, so one delivery "
                f"is enough; lifetimes are given as {self.max_lifetime}"
            )
        elif cut := np.mean(self.lifetimes == self.max_lifetime):
            found.append(f"{cut:.1%} of lifetimes are cut at {self.max_lifetime} slots; raise the longest lifetime")
        if unmet := np.mean(self.lifetimes == 0):
            found.append(f"no sample can meet the tolerance in {unmet:.1%} of slots; raise the tolerance or lower R")
        return found

    def receiver_error(self, delivered: ArrayLike) -> Array:
        """tr P at the receiver in each slot, if that slot's estimate reaches it where `delivered` is true.

        It is infinite before the first delivery, and once it overflows.
        """
        slots = np.arange(len(self.lifetimes))
        source = np.maximum.accumulate(np.where(delivered, slots, -1))
        age = np.where(source < 0, 0, slots - source)
        grams, sums = _ageing(self.plant, int(age.max()) + 1)
        known = (source >= 0) & (age < len(sums))
        error, held = np.full(len(slots), np.inf), self.covariances[source[known]].reshape(-1, grams.shape[1])
        error[known] = np.sum(grams[age[known]] * held, axis=1) + sums[age[known]]
        return error
