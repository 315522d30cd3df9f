"""The predictor's weights, free of any framework. The ONNX graph and the node's tables are both made from them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

MAX_LIFETIME = 4096
# Inputs and activations are clipped here, so that the integer network saturates exactly where the float one does.
CEILING = 8.0

Array = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Network:
    """Standardise, then dense layers clipped to 0..CEILING; an output y means (K + 1)(y / CEILING)² slots."""

    features: tuple[str, ...]
    centre: Array
    spread: Array
    layers: tuple[tuple[Array, Array], ...]  # weights [output, input] and biases
    max_lifetime: int
