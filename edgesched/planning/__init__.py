"""From a log to a plan, and from a plan back to what a node would have done.

Names load on first use: a gateway opens plans, but never fits one.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from edgesched._core.node import Sample

if TYPE_CHECKING:
    from edgesched.planning.fit import make_plan
    from edgesched.planning.link import Link
    from edgesched.planning.plan import Plan
    from edgesched.planning.playback import Replay, replay
    from edgesched.planning.scale import Scale

_HOMES = {
    "Link": "link",
    "Plan": "plan",
    "Replay": "playback",
    "Scale": "scale",
    "make_plan": "fit",
    "replay": "playback",
}
__all__ = ["Link", "Plan", "Replay", "Sample", "Scale", "make_plan", "replay"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
