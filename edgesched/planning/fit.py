"""Fitting a plan to a log and a link."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from edgesched.mdp import Problem, solve
from edgesched.planning.link import Link
from edgesched.planning.plan import MODES, Plan
from edgesched.planning.playback import as_values
from edgesched.planning.scale import Scale


def make_plan(
    values: ArrayLike,
    tolerance: float,
    *,
    link: Link | None = None,
    target: float = 0.95,
    max_silence: int = 250,
    mode: str = "watch",
    name: str = "value",
    period_s: float | None = None,
) -> Plan:
    """Fit a plan to one reading a slot, with NaN in gaps."""
    scale = Scale.fit(float(np.nanmedian(as_values(values))), tolerance)
    policy = solve(Problem(lifetimes=[0.05] * 20, p_success=(link or Link.steady()).p_success, cost=0.5))
    settings = {"mode": MODES.index(mode), "tolerance": scale.span(tolerance), "max_silence": max_silence}
    return Plan(name, tolerance, target, period_s, scale, settings, policy)
