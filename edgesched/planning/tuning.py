"""Choosing the price, the table and the smoothing with which a node meets its target on a trial."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from edgesched.mdp import Policy, Problem, lifetime_law, solve
from edgesched.planning import traits
from edgesched.planning.playback import Source
from edgesched.planning.settings import MODES, PRICE_ONE, Settings
from edgesched.planning.trial import Outcome, Trial

WATCH_TABLE, SLEEP_TABLE = 32, 254
_COSTS = (0.9, 2.5, 0.2)  # in slots of validity, times the chance of delivery
_SMOOTHINGS = (64, 0, 160)
_HALVINGS = 7
_CLEARLY_FEWER = 0.97  # a change must save this much to be more than chance
_RANGES = {"watch": (-2.0, 5.0), "sleep": (0.03, 2.7)}  # of asinh(price)


@dataclass(frozen=True)
class Tuned:
    settings: Settings
    policy: Policy
    outcome: Outcome
    """At the target, or as near to it as any price comes."""

    def effort(self, target: float) -> float:
        """What tuning makes small: packets (and wakings, in sleep mode), with a steep charge for a missed target."""
        sleeps = MODES[self.settings.mode] == "sleep"
        work = (self.outcome.sent + self.outcome.sampled) / 2 if sleeps else self.outcome.sent
        return (work + 1e-9) * math.exp(min(100 * max(target - self.outcome.within, 0), 100))


def prices(settings: Settings, count: int) -> list[int]:
    """Evenly spread over what the mode allows, from cheap packets to dear ones."""
    return [_price(float(place)) for place in np.linspace(*_RANGES[MODES[settings.mode]], count)]


def _price(place: float) -> int:
    return round(math.sinh(place) * PRICE_ONE)


def tune_price(trial: Trial, settings: Settings, policy: Policy, target: float) -> Tuned:
    """The highest fixed price that holds `target`."""
    low, high = _RANGES[MODES[settings.mode]]
    met: Outcome | None = None
    missed: Outcome | None = None
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        outcome = trial.measure(replace(settings, price=_price(middle)), policy.thresholds)
        if outcome.within >= target:
            low, met = middle, outcome
        else:
            high, missed = middle, outcome
    if met and missed:  # between the two, so that rivals are compared at exactly the target
        share = (met.within - target) / (met.within - missed.within)
        low += share * (high - low)
        sent, sampled = (a + share * (b - a) for a, b in ((met.sent, missed.sent), (met.sampled, missed.sampled)))
        met = Outcome(target, sent, sampled)
    return Tuned(replace(settings, price=_price(low)), policy, met or outcome)


def tables(trial: Trial, settings: Settings, source: Callable[[], Source] | None = None) -> Iterator[Policy]:
    """The optimal tables for the node's own lifetimes on this link, from one that sends late to one that is early."""
    length = min(SLEEP_TABLE if MODES[settings.mode] == "sleep" else WATCH_TABLE, settings.max_silence)
    _, lifetimes = trial.trace(settings, (1,) * length, source)
    # One of the longest keeps the last row meaningful: it serves jumps and renewals whatever the log showed.
    law = lifetime_law([*lifetimes.tolist(), length], length)
    p_success = trial.link.p_success * trial.link.ack_success
    seen = set()
    for cost in _COSTS:
        policy = solve(Problem(law, p_success, cost * p_success))
        if (policy.thresholds[-1] >= 1 or not seen) and policy.thresholds not in seen:
            seen.add(policy.thresholds)
            yield policy


def tune(trial: Trial, settings: Settings, target: float, *, quickly: bool = False) -> Tuned:
    """The best table, smoothing and price for `settings`' forecast. `quickly` tunes only the price."""
    watches = MODES[settings.mode] == "watch"
    if watches:
        settings = replace(settings, longevity=_longevity(trial, settings), smoothing=_SMOOTHINGS[0])
    else:
        settings = replace(settings, price=PRICE_ONE // 2)
    first, *others = tables(trial, settings)
    best = tune_price(trial, settings, first, target)
    if quickly:
        return best

    def better(settings: Settings, policy: Policy) -> Tuned:
        rival = tune_price(trial, settings, policy, target)
        return rival if rival.effort(target) < _CLEARLY_FEWER * best.effort(target) else best

    for policy in others:
        best = better(best.settings, policy)
    for smoothing in _SMOOTHINGS[1:] if watches else ():
        best = better(replace(best.settings, smoothing=smoothing), best.policy)
    return best


def _longevity(trial: Trial, settings: Settings) -> int:
    """Makes the node's estimate of a lifetime right on average."""
    sizes = np.minimum(np.abs(traits.changes(trial.counts)) / settings.tolerance, 1)
    deliveries = trial.measure(settings, (1,)).sent * trial.link.p_success
    pace = float(sizes.mean()) if len(sizes) else 0.0
    return round(min(max(16 * pace / max(deliveries, 1e-9), 16), 4096))
