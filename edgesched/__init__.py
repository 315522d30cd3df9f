"""Send a sensor reading only when it pays.

The names in `__all__` are the public API. They load on first use, so that a gateway pays only for what it runs.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "EdgeschedError": "errors",
    "Policy": "mdp",
    "Problem": "mdp",
    "solve": "mdp",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'edgesched' has no attribute {name!r}")
    return getattr(import_module(f"edgesched.{_HOMES[name]}"), name)
