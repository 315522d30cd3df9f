"""Learning the table where the link and the lifetimes are unknown, or drift. Importing this needs no numpy."""

from edgesched.learning.c_source import c_declaration, c_files, ram_bytes
from edgesched.learning.learner import DEPLOYED, Learner, LearningNode
from edgesched.learning.training import LEARNERS, Checkpoint, Training, learn

__all__ = [
    "DEPLOYED",
    "LEARNERS",
    "Checkpoint",
    "Learner",
    "LearningNode",
    "Training",
    "c_declaration",
    "c_files",
    "learn",
    "ram_bytes",
]
