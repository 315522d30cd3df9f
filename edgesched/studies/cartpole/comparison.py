"""Tunes every kind of sender on one set of episodes, and reports its best setting on another."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, product
from pathlib import Path

import numpy as np

from edgesched.lifetimes.predictor import Predictor
from edgesched.mdp import Problem, solve
from edgesched.studies.cartpole.episodes import FEATURES, Arena, Outcome, Sender
from edgesched.studies.cartpole.labels import MAX_LIFETIME, Rollouts, roll_out
from edgesched.studies.cartpole.plant import NOISE_LEVELS, Floats
from edgesched.studies.cartpole.senders import Late, NoiseGate, Periodic, Scheduled
from edgesched.studies.cartpole.settings import PAPER_SURVIVAL, PREDICTOR_INPUTS, TOLERANCES, Purpose, Setting

COSTS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
HEADLINE_COST = 0.4
LOSSY_P_SUCCESS = 0.7
MAP_AGES, MAP_NOISE_SHARES = (0, 1, 2, 3, 5, 8), (0.0, 0.25, 0.5, 0.75, 1.0)
SCHEDULER, PERIODIC = "scheduler", "periodic"
_MARGINS, _PERIODS, _SLOT_REWARDS = range(6), range(1, 9), (1, 4, 16)
_FINALISTS, _USUAL_PLAYS = 3, 300


@dataclass(frozen=True)
class Candidate:
    settings: str
    make: Callable[[int], Sender]  # given the number of episodes


@dataclass(frozen=True)
class Score:
    """Means over the reported episodes. Intervals are 95%; `gain` is against the best period on the same episodes."""

    settings: str
    net_reward: float
    interval: float  # plus or minus
    sent: float
    survived: float
    gain: float | None  # None where the best period does not clearly earn anything
    gain_interval: float | None


@dataclass(frozen=True)
class Findings:
    setting: Setting
    by_cost: Mapping[float, Mapping[str, Score]]
    lossy: Mapping[str, Score]
    survival: Mapping[tuple[int, float], float]  # where the paper states it
    survival_map: Floats  # [noise, age]
    reward_map: Floats
    rollouts: Rollouts

    def noise_correlation(self, tolerance: float) -> dict[str, float]:
        """How far each definition of a lifetime tells noisy samples from clean ones."""
        noise = self.rollouts.features[:, FEATURES.index("noise")]
        return {
            reference: float(np.corrcoef(noise, self.rollouts.lifetimes(tolerance, reference))[0, 1])
            for reference in ("fresh", "first")
        }


def _interval(values: Floats) -> float:
    return float(1.96 * values.std(ddof=1) / len(values) ** 0.5)


def score(settings: str, outcome: Outcome, periodic: Outcome, cost: float) -> Score:
    net, base = outcome.net(cost), periodic.net(cost)
    gain = gain_interval = None
    if base.mean() > 2 * _interval(base):
        ratio = float(net.mean() / base.mean())
        # The delta method for a ratio of paired means.
        gain, gain_interval = ratio - 1, _interval((net - ratio * base) / base.mean())
    sent, survived = float(outcome.sent.mean()), float(outcome.survived.mean())
    return Score(settings, float(net.mean()), _interval(net), sent, survived, gain, gain_interval)


class Contest:
    """Plays each candidate at most once on each set of episodes: the cost only enters the sums afterwards."""

    def __init__(self, reported: Arena, seed: int, on_play: Callable[[], None]) -> None:
        self._reported, self._on_play = reported, on_play
        self._heats = replace(reported, episodes=max(reported.episodes // 20, 2), seed=(seed, Purpose.TUNING, 1))
        self._final = replace(reported, episodes=max(reported.episodes // 3, 2), seed=(seed, Purpose.TUNING, 2))
        self._played: dict[tuple[Arena, Candidate], Outcome] = {}

    def _play(self, arena: Arena, candidate: Candidate) -> Outcome:
        if (arena, candidate) not in self._played:
            self._played[arena, candidate] = arena.play(candidate.make(arena.episodes))
            self._on_play()
        return self._played[arena, candidate]

    def finalists(self, candidates: Sequence[Candidate], cost: float) -> list[Candidate]:
        """The best few on the tuning episodes, best first."""
        ranked = sorted(candidates, key=lambda one: -self._play(self._heats, one).net(cost).mean())
        return sorted(ranked[:_FINALISTS], key=lambda one: -self._play(self._final, one).net(cost).mean())

    def scores(self, kinds: Mapping[str, Sequence[Candidate]], cost: float) -> dict[str, Score]:
        best = {kind: self.finalists(candidates, cost)[0] for kind, candidates in kinds.items()}
        periodic = self._play(self._reported, best[PERIODIC])
        return {
            kind: score(one.settings, self._play(self._reported, one), periodic, cost) for kind, one in best.items()
        }


def _rivals(max_noise: float, retries: Sequence[bool]) -> dict[str, list[Candidate]]:
    def periodic(keep_best: bool) -> list[Candidate]:
        return [
            Candidate(
                f"period {period}" + ", retries" * retry,
                partial(Periodic, period=period, keep_best=keep_best, retry=retry),
            )
            for period, retry in product(_PERIODS, retries)
        ]

    def gate(limit: float) -> Candidate:
        return Candidate(f"σ ≤ {limit:.2f}", lambda _: NoiseGate(limit))

    gates = [gate(limit) for limit in np.linspace(0, max_noise, NOISE_LEVELS).tolist()]
    return {PERIODIC: periodic(False), "periodic, best sample": periodic(True), "noise gate": gates}


def _solved(just_in_time: Candidate, predictor: Predictor, margin: int, features: Floats) -> list[Candidate]:
    """The tables for the lossy link. What a valid slot is worth to the plant is not known, so several are tried."""
    # The MDP has no lifetime 0: those samples count as 1 in its law.
    lifetimes = Scheduled(0, predictor, margin).lifetimes(features).clip(1)
    law = (np.bincount(lifetimes, minlength=MAX_LIFETIME + 1)[1:] / len(lifetimes)).tolist()
    tables = {solve(Problem(law, LOSSY_P_SUCCESS, HEADLINE_COST, worth)).thresholds: worth for worth in _SLOT_REWARDS}
    return [
        Candidate(
            f"{just_in_time.settings}, r = {worth}",
            partial(Scheduled, predictor=predictor, margin=margin, thresholds=thresholds),
        )
        for thresholds, worth in tables.items()
    ]


def _maps(arena: Arena) -> tuple[Floats, Floats]:
    cells = [
        [replace(arena, max_noise=share * arena.max_noise).play(Late(age)) for age in MAP_AGES]
        for share in MAP_NOISE_SHARES
    ]
    return (
        np.array([[cell.survived.mean() for cell in row] for row in cells]),
        np.array([[cell.reward.mean() for cell in row] for row in cells]),
    )


def compare(setting: Setting, models: Path, episodes: int, seed: int, show: Callable[[float], None]) -> Findings:
    """`show` is given a rough share of the work done."""
    plays = count(1)

    def on_play() -> None:
        show(min(next(plays) / _USUAL_PLAYS, 0.99))

    controller = setting.controller(models)
    reported = Arena(controller, setting.max_noise, episodes, (seed, Purpose.REPORTING))
    sketch = replace(reported, episodes=max(episodes // 5, 2))
    rollouts = roll_out(replace(sketch, seed=(seed, Purpose.TUNING)))

    recipes: dict[Candidate, tuple[Predictor, int]] = {}
    for inputs, tolerance in product(PREDICTOR_INPUTS, TOLERANCES):
        predictor = setting.predictor(models, inputs, tolerance)
        for margin in _MARGINS:
            make = partial(Scheduled, predictor=predictor, margin=margin)
            recipes[Candidate(f"{inputs} inputs, ε = {tolerance:g}, margin {margin}", make)] = predictor, margin
    as_printed = [one for one, (model, _) in recipes.items() if model.features == PREDICTOR_INPUTS["paper"]]
    kinds = {SCHEDULER: list(recipes), "scheduler, paper's inputs": as_printed, **_rivals(setting.max_noise, [False])}
    reliable = Contest(reported, seed, on_play)
    by_cost = {cost: reliable.scores(kinds, cost) for cost in COSTS}

    just_in_time = reliable.finalists(kinds[SCHEDULER], HEADLINE_COST)
    solved = [table for one in just_in_time for table in _solved(one, *recipes[one], rollouts.features)]
    kinds = {"solved table": solved, "just in time": just_in_time, **_rivals(setting.max_noise, [False, True])}
    lossy = Contest(replace(reported, p_success=LOSSY_P_SUCCESS), seed, on_play).scores(kinds, HEADLINE_COST)

    survival = {
        (age, noise): float(replace(reported, max_noise=noise).play(Late(age)).survived.mean())
        for age, noise in PAPER_SURVIVAL
    }
    return Findings(setting, by_cost, lossy, survival, *_maps(sketch), rollouts)
