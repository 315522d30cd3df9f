"""One signal of a log, on slots, with an account of how it was read."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Log:
    """What `read_log` returns."""

    name: str
    values: NDArray[np.float64]
    period_s: float | None
    start: str | None
    readings: int
    minimum: float
    maximum: float
    mean: float
    warnings: tuple[str, ...] = ()

    def summary(self) -> str:
        """What was understood, in one line."""
        return f"{self.name}: {self.readings:,} readings from {self.minimum:g} to {self.maximum:g}"
