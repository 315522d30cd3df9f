"""The small file, TOML or JSON, in which users describe a linear plant."""

import json
import tomllib
from typing import Any

from edgesched.errors import EdgeschedError
from edgesched.files import StrPath, read_text

_VERSION = 1
_REQUIRED = ("A", "H", "Q", "R", "tolerance")
_OPTIONAL = ("B", "R_weights")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return dict(pairs)


def read_plant_fields(path: StrPath) -> dict[str, Any]:
    """LinearPlant's arguments. People type these files, so "version" may be left out, and then means 1."""
    text = read_text(path, limit=4 << 20)
    is_json = text.lstrip().startswith("{")
    try:
        fields = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise EdgeschedError(f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}; mend it") from None
    if (version := fields.pop("version", _VERSION)) != _VERSION:
        raise EdgeschedError(
            f"{path} has format version {version!r}, and this release reads {_VERSION}; upgrade edgesched"
        )
    keys = f"a plant has {', '.join(_REQUIRED)} and may have {', '.join(_OPTIONAL)}"
    if unknown := [key for key in fields if key not in _REQUIRED + _OPTIONAL]:
        raise EdgeschedError(f"{path} has the unknown key {unknown[0]!r}; {keys}")
    if lacking := [key for key in _REQUIRED if key not in fields]:
        raise EdgeschedError(f"{path} lacks {', '.join(lacking)}; {keys}")
    return dict(fields)
