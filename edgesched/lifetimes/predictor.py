"""Runs a trained predictor from its ONNX file. Needs onnxruntime, and neither torch nor onnx."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edgesched.errors import EdgeschedError, require_extra
from edgesched.files import MAX_MODEL_BYTES, StrPath, read_bytes
from edgesched.lifetimes.network import MAX_LIFETIME
from edgesched.lifetimes.quantised import Quantised

FORMAT, VERSION = "edgesched-predictor", 1
_REMEDY = "make one with `edgesched train`"

Source = StrPath | bytes


def open_session(model: bytes) -> Any:
    """An onnxruntime session on one thread: these networks are too small to gain from more."""
    require_extra("onnx", "onnxruntime")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"], enable_fallback=False)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


class Predictor:
    """Lifetimes from features. `source` is a path or the file's bytes.

    Give `features` to refuse a model that takes other inputs, or the same in another order.
    """

    onnx: bytes
    features: tuple[str, ...]
    max_lifetime: int  # K
    tolerance: float | None  # ε, if training was told it
    quantile: float  # the share of lifetimes meant to come out too long
    metadata: Mapping[str, Any]

    def __init__(self, source: Source, features: Sequence[str] | None = None) -> None:
        self._name = "the predictor" if isinstance(source, bytes) else str(source)
        self.onnx = source if isinstance(source, bytes) else read_bytes(source, MAX_MODEL_BYTES)
        require_extra("onnx", "onnxruntime")
        try:
            self._session = open_session(self.onnx)
            stored = self._session.get_modelmeta().custom_metadata_map
        except Exception:  # onnxruntime's errors share no other base class
            raise EdgeschedError(f"{self._name} is cut short or is not an ONNX model; {_REMEDY}") from None
        self.metadata = dict(stored)
        for key, text in stored.items():
            with suppress(ValueError, RecursionError):  # other tools add plain text
                self.metadata[key] = json.loads(text)
        self._read_metadata()
        if features is not None and tuple(features) != self.features:
            raise self._wrong_inputs(features)

    def _read_metadata(self) -> None:
        inputs = self._session.get_inputs()
        if self.metadata.get("format") != FORMAT:
            takes = ", ".join(f"{tensor.name} {tensor.shape}" for tensor in inputs)
            raise EdgeschedError(f"{self._name} is not a lifetime predictor (its inputs are {takes}); {_REMEDY}")
        keys = ("version", "features", "max_lifetime", "tolerance", "quantile")
        version, names, longest, tolerance, quantile = (self.metadata.get(key, ...) for key in keys)
        if type(version) is int and version > VERSION:
            raise EdgeschedError(
                f"{self._name} has format version {version}, and this release reads {VERSION}; upgrade edgesched"
            )
        sound = (
            version == VERSION,
            isinstance(names, list) and all(isinstance(name, str) for name in names),
            type(longest) is int and 1 <= longest <= MAX_LIFETIME,
            tolerance is None or (_is_number(tolerance) and tolerance >= 0),
            _is_number(quantile) and 0 < quantile < 1,
        )
        if not all(sound):
            raise EdgeschedError(f"{self._name} has no valid {keys[sound.index(False)]} in its metadata; {_REMEDY}")
        self.features, self.max_lifetime, self.tolerance, self.quantile = tuple(names), longest, tolerance, quantile
        try:
            self.slots(np.zeros((2, len(names))))
        except Exception:  # as above
            raise EdgeschedError(
                f"{self._name} does not map features [rows, {len(names)}] to lifetime [rows, 1]; {_REMEDY}"
            ) from None

    def _wrong_inputs(self, given: Sequence[str]) -> EdgeschedError:
        lacking = [name for name in self.features if name not in given]
        unused = [name for name in given if name not in self.features]
        faults = [f"needs {', '.join(lacking)}"] * bool(lacking) + [f"does not take {', '.join(unused)}"] * bool(unused)
        fault = " and ".join(faults) or f"takes its inputs in the order {', '.join(self.features)}"
        return EdgeschedError(f"{self._name} has the wrong inputs: it {fault}; train one on the inputs that you have")

    def slots(self, rows: ArrayLike) -> NDArray[np.float32]:
        """The graph's output for each row of features, before rounding down."""
        with np.errstate(over="ignore"):
            table = np.asarray(rows, np.float32)
        if table.ndim != 2 or table.shape[1] != len(self.features):
            raise EdgeschedError(f"{self._name} takes rows of {', '.join(self.features)}; got the shape {table.shape}")
        return np.reshape(self._session.run(["lifetime"], {"features": table})[0], len(table))

    def lifetimes(self, rows: ArrayLike) -> NDArray[np.int64]:
        """A lifetime of 1 to K for each row of features. A row with a NaN or an infinity gets 1."""
        return np.fmin(np.fmax(self.slots(rows), 1), self.max_lifetime).astype(np.int64)

    def lifetime(self, features: Mapping[str, float | None]) -> int:
        """The lifetime for one set of features by name. None counts as NaN, and other names are ignored."""
        if any(name not in features for name in self.features):
            raise self._wrong_inputs(list(features))
        row = [math.nan if (value := features[name]) is None else value for name in self.features]
        return int(self.lifetimes([row])[0])

    @cached_property
    def quantised(self) -> Quantised:
        """The same network in the node's integers."""
        try:
            tables = self.metadata["quantised"]
            decimals, scaling, weights = (tuple(tables[key]) for key in ("decimals", "scaling", "weights"))
            if len(decimals) == len(self.features):
                return Quantised(decimals, scaling, weights, self.max_lifetime)
        except (KeyError, TypeError, ValueError, OverflowError):
            pass
        raise EdgeschedError(f"{self._name} holds no sound integer tables, so it cannot run on a node; {_REMEDY}")


def predictor_header(source: Source, name: str = "es_plan_model") -> str:
    """A C header that defines `static const es_model NAME` for csrc/es_predict.h."""
    predictor = Predictor(source)
    return predictor.quantised.header(name, predictor.features)
