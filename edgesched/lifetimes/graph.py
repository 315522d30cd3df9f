"""Writes ONNX files. The graphs are a dozen operators each, so they are stated here and not traced from torch."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from onnx import NodeProto, TensorProto, checker, helper, numpy_helper

from edgesched.lifetimes.network import CEILING, Network
from edgesched.lifetimes.predictor import FORMAT, VERSION
from edgesched.lifetimes.quantised import quantise

# Old enough for every onnxruntime that the `onnx` extra allows.
_OPSET, _IR_VERSION = 13, 7
Shapes = Mapping[str, Sequence[int | str]]


class Graph:
    """Collects operators. An input is the name of an earlier result, or a constant."""

    def __init__(self) -> None:
        self._nodes: list[NodeProto] = []
        self._constants: list[TensorProto] = []

    def add(self, operator: str, *inputs: str | ArrayLike, name: str = "", **attributes: Any) -> str:
        name = name or f"{operator.lower()}{len(self._nodes)}"
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        self._nodes.append(helper.make_node(operator, names, [name], **attributes))
        return name

    def _constant(self, value: ArrayLike) -> str:
        array = np.asarray(value)
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        self._constants.append(numpy_helper.from_array(array, f"constant{len(self._constants)}"))
        return self._constants[-1].name

    def to_bytes(self, inputs: Shapes, outputs: Shapes, metadata: Mapping[str, Any]) -> bytes:
        """The file. Each metadata value is stored as JSON."""
        takes, gives = (
            [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in shapes.items()]
            for shapes in (inputs, outputs)
        )
        model = helper.make_model(
            helper.make_graph(self._nodes, "edgesched", takes, gives, self._constants),
            producer_name="edgesched",
            opset_imports=[helper.make_opsetid("", _OPSET)],
            ir_version=_IR_VERSION,
        )
        helper.set_model_props(model, {key: json.dumps(value, allow_nan=False) for key, value in metadata.items()})
        checker.check_model(model)
        return bytes(model.SerializeToString())


def predictor_onnx(network: Network, metadata: Mapping[str, Any]) -> bytes:
    """Raw features in, slots out. The whole part of the output is the lifetime."""
    graph = Graph()
    flow = graph.add("Div", graph.add("Sub", "features", network.centre), network.spread)
    flow = graph.add("Clip", flow, -CEILING, CEILING)
    for weights, biases in network.layers:
        flow = graph.add("Clip", graph.add("Gemm", flow, weights, biases, transB=1), 0.0, CEILING)
    slots = graph.add("Mul", graph.add("Mul", flow, flow), (network.max_lifetime + 1) / CEILING**2)
    slots = graph.add("Clip", slots, 1.0, float(network.max_lifetime))
    # x - x is NaN exactly where x is NaN or infinite.
    unusable = graph.add("IsNaN", graph.add("ReduceSum", graph.add("Sub", "features", "features"), [1]))
    graph.add("Where", unusable, 1.0, slots, name="lifetime")

    tables = asdict(quantise(network, whole_inputs="centre" in metadata))
    described = {"format": FORMAT, "version": VERSION, "features": network.features, **metadata}
    described |= {"max_lifetime": tables.pop("max_lifetime"), "quantised": tables}
    return graph.to_bytes({"features": ["rows", len(network.features)]}, {"lifetime": ["rows", 1]}, described)
