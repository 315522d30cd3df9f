"""What a predictor learns from: rows of features, each with the lifetime that followed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edgesched.errors import EdgeschedError


@dataclass(frozen=True, eq=False)
class Examples:
    """`features` is [row, feature] and `lifetimes` are whole slots from 1. Keep the rows in the order of time.

    `tolerance` (ε) is what the lifetimes were measured against. It is only recorded in the model.
    """

    names: tuple[str, ...]
    features: NDArray[np.float64]
    lifetimes: NDArray[np.int64]
    tolerance: float | None = None

    def __post_init__(self) -> None:
        names = tuple(map(str, self.names))
        try:
            features, lifetimes = np.asarray(self.features, float), np.asarray(self.lifetimes, float)
        except (TypeError, ValueError):
            raise EdgeschedError("features and lifetimes must be arrays of numbers; check for text in them") from None
        if lifetimes.ndim != 1 or features.shape != (len(lifetimes), len(names)):
            raise EdgeschedError(
                f"{len(names)} names and {lifetimes.size} lifetimes do not fit features of shape {features.shape}; "
                "give one row for each lifetime and one column for each name"
            )
        if repeated := [name for index, name in enumerate(names) if name in names[:index]]:
            raise EdgeschedError(f"two features are called {repeated[0]!r}; rename one")
        if len(bad := np.argwhere(~(abs(features) < 1e30))):
            row, column = bad[0]
            raise EdgeschedError(
                f"{names[column]} is {features[row, column]:g} in row {row + 1}; drop or mend that row"
            )
        if len(odd := np.flatnonzero(~(lifetimes >= 1) | (lifetimes != np.floor(lifetimes)))):
            raise EdgeschedError(
                f"the lifetime in row {odd[0] + 1} is {lifetimes[odd[0]]:g}; lifetimes are whole slots, at least 1"
            )
        if self.tolerance is not None and not 0 <= self.tolerance < 1e300:
            raise EdgeschedError(f"the tolerance is {self.tolerance:g}; give a finite one, zero or more")
        object.__setattr__(self, "names", names)
        object.__setattr__(self, "features", features)
        object.__setattr__(self, "lifetimes", lifetimes.clip(max=2**31).astype(np.int64))

    def __len__(self) -> int:
        return len(self.lifetimes)

    def rows(self, chosen: NDArray[np.bool_]) -> "Examples":
        return Examples(self.names, self.features[chosen], self.lifetimes[chosen], self.tolerance)
