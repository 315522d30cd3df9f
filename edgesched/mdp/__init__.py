"""The paper's Markov decision process: the problem, its solvers and its simulation. Importing this needs no numpy."""

from edgesched.mdp.exact import evaluate, solve
from edgesched.mdp.model import Policy, Problem

__all__ = ["Policy", "Problem", "evaluate", "solve"]
