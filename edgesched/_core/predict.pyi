from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

MAX_INPUTS: int
WIDTHS: tuple[int, int, int]
NO_READING: int
READING_LIMIT: int

class Model:
    def __init__(self, scaling: Sequence[int], weights: Sequence[int], max_lifetime: int) -> None: ...
    def predict(self, rows: NDArray[np.int32]) -> list[int]: ...

class History:
    def __init__(self, tolerance: int) -> None: ...
    @property
    def features(self) -> list[int]: ...
    def add(self, reading: int, elapsed: int) -> bool: ...
    def predict(self, model: Model, reading: int, elapsed: int) -> int: ...
