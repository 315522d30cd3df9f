"""The paper's Markov decision process: the problem, its solvers and its simulation. Importing this needs no numpy."""

from edgesched._core.scheduler import Scheduler
from edgesched.mdp.exact import evaluate, solve
from edgesched.mdp.laws import lifetime_law, read_lifetimes
from edgesched.mdp.model import Policy, Problem
from edgesched.mdp.paper import closed_form, value_iteration
from edgesched.mdp.simulation import Simulation, simulate
from edgesched.mdp.targets import solve_for_rate, solve_for_share

__all__ = [
    "Policy",
    "Problem",
    "Scheduler",
    "Simulation",
    "closed_form",
    "evaluate",
    "lifetime_law",
    "read_lifetimes",
    "simulate",
    "solve",
    "solve_for_rate",
    "solve_for_share",
    "value_iteration",
]
