"""Predictors for one sensor whose node sleeps between readings. csrc/es_predict.c computes their features."""

import copy
import math

from edgesched._core.predict import NO_READING, READING_LIMIT, History
from edgesched.errors import EdgeschedError
from edgesched.lifetimes.predictor import Predictor, Source

# In the order of es_history's features.
HISTORY_FEATURES = (
    "gap",
    "step",
    "rise",
    "last_gap",
    "last_rise",
    "recent_gap",
    "recent_step",
    "usual_gap",
    "usual_step",
    "level",
    "calm",
)
# Features are measured in tolerances, so the host need not count in the same units as the node.
TOLERANCE_COUNTS = 256


def to_counts(value: float, centre: float, tolerance: float) -> int:
    counts = (value - centre) / tolerance * TOLERANCE_COUNTS
    return round(counts) if abs(counts) < READING_LIMIT else NO_READING


def _slots(elapsed: int) -> int:
    return min(max(elapsed, 1), 2**32 - 1)


class LogPredictor:
    """How many slots a reading, held constant, will stay within `tolerance`. Runs the ONNX graph.

    It remembers the readings it was given, so each node needs its own: see `fresh`.
    """

    def __init__(self, source: Source) -> None:
        self._model = model = Predictor(source, HISTORY_FEATURES)
        centre = model.metadata.get("centre")
        if not model.tolerance or not isinstance(centre, float) or not math.isfinite(centre):
            raise EdgeschedError("the predictor was not trained on a sensor log; make one with `edgesched train LOG`")
        self._centre = centre
        self._history = History(TOLERANCE_COUNTS)
        self.tolerance: float = model.tolerance
        self.max_lifetime, self.quantile, self.onnx = model.max_lifetime, model.quantile, model.onnx

    def fresh(self) -> "LogPredictor":
        """Another with no history, which shares the loaded model."""
        other = copy.copy(self)
        other._history = History(TOLERANCE_COUNTS)
        return other

    def lifetime(self, value: float, elapsed: int) -> int:
        """`value` is in the log's units and was read `elapsed` slots after the previous call. NaN gives 1."""
        if not self._history.add(to_counts(float(value), self._centre, self.tolerance), _slots(elapsed)):
            return 1
        return int(self._model.lifetimes([self._history.features])[0])


class NodePredictor:
    """The same model as a node runs it, in integers, with readings and `tolerance` in the node's counts."""

    def __init__(self, source: Source, tolerance: int) -> None:
        self._model = Predictor(source, HISTORY_FEATURES).quantised.model
        self._history = History(tolerance)

    def lifetime(self, reading: int, elapsed: int) -> int:
        return self._history.predict(self._model, reading, _slots(elapsed))
