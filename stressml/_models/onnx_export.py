"""A model as an ONNX graph, in double precision: feature table in, probabilities out."""

import json
from functools import singledispatchmethod
from pathlib import Path
from typing import Any

import numpy as np

from stressml._core.array_types import Floats
from stressml._core.errors import import_extra
from stressml._learning import steps
from stressml._models.model import Model
from stressml._utils import atomic_write
from stressml._version import __version__

_OPSET = 17
_IR_VERSION = 8


class _Graph:
    """A builder of ONNX nodes. Each method adds nodes, and returns the name of their output."""

    def __init__(self, onnx: Any) -> None:
        self.onnx = onnx
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def op(self, kind: str, *operands: Any, **attributes: Any) -> str:
        """Add one operator. An operand is the name of a tensor, or a constant."""
        names = [x if isinstance(x, str) else self._constant(x) for x in operands]
        result = f"t{len(self.nodes)}"
        self.nodes.append(self.onnx.helper.make_node(kind, names, [result], **attributes))
        return result

    def _constant(self, value: Any) -> str:
        array = np.asarray(value)
        array = array.astype(np.int64) if array.dtype.kind == "i" else array
        self.constants.append(self.onnx.numpy_helper.from_array(array, f"c{len(self.constants)}"))
        return f"c{len(self.constants) - 1}"

    def chain(self, chain: steps.Chain, x: str) -> str:
        for step in chain:
            x = self.step(step, x)
        return x

    def is_missing(self, x: str) -> str:
        """Test for NaN or infinity by a comparison, since some runtimes lack IsNaN for doubles."""
        return self.op("Not", self.op("Less", self.op("Abs", x), np.inf))

    def emptied_outside(self, x: str, low: Floats, high: Floats) -> str:
        """Replace the values outside each column's limits by NaN."""
        is_outside = self.op("Or", self.op("Less", x, low), self.op("Greater", x, high))
        return self.op("Where", is_outside, np.nan, x)

    @singledispatchmethod
    def step(self, step: object, x: str) -> str:
        raise NotImplementedError(type(step).__name__)

    @step.register
    def _log(self, step: steps.Log, x: str) -> str:
        floor = np.where(step.floor > 0, step.floor, 1.0)
        logged = self.op("Log", self.op("Where", self.op("Greater", x, floor), x, floor))
        return self.op("Where", self.op("Or", self.is_missing(x), step.floor <= 0), x, logged)

    @step.register
    def _change(self, step: steps.Change, x: str) -> str:
        half = np.arange(len(step.scale))
        rest, stress = (self.op("Gather", x, part, axis=1) for part in (half, half + len(half)))
        return self.op("Div", self.op("Sub", stress, rest), step.scale)

    @step.register
    def _sine(self, step: steps.Sine, x: str) -> str:
        picked = self.op("Gather", x, step.columns, axis=1)
        sine = self.op("Sin", self.op("Add", picked, step.shift))
        return self.op("Where", step.angle > 0, sine, picked)

    @step.register
    def _scale(self, step: steps.Scale, x: str) -> str:
        picked = self.op("Gather", x, step.columns, axis=1)
        filled = self.op("Where", self.is_missing(picked), step.fill, picked)
        z = self.op("Div", self.op("Sub", filled, step.centre), step.spread)
        return self.op("Min", self.op("Max", z, -step.limit), step.limit)

    @step.register
    def _modulus(self, step: steps.Modulus, x: str) -> str:
        width = max(len(step.a), len(step.b))
        squares = self.op("Mul", x, x)
        parts = [
            self.op("MatMul", self.op("Gather", squares, block, axis=1), np.eye(len(block), width))
            for block in (step.a, step.b)
        ]
        return self.op("Sqrt", self.op("Add", *parts))

    @step.register
    def _linear(self, step: steps.Linear, x: str) -> str:
        return self.op("Add", self.op("MatMul", x, step.weights), step.bias)

    @step.register
    def _rbf(self, step: steps.Rbf, x: str) -> str:
        kernels = []
        for gamma, share in zip(step.gammas, step.shares, strict=True):
            cross = self.op("MatMul", x, (2 * gamma * step.support).T.copy())
            squares = self.op("MatMul", self.op("Mul", x, x), gamma[:, None])
            exponent = self.op("Sub", self.op("Sub", cross, squares), step.support**2 @ gamma)
            kernels.append(self.op("Mul", self.op("Exp", exponent), share))
        return self.op("Sum", *kernels)

    @step.register
    def _softmax(self, step: steps.Softmax, x: str) -> str:
        n_classes = len(step.offsets)
        weights = step.slope * np.eye(n_classes)[int(n_classes == 2) :]
        return self.op(
            "Softmax", self.op("Add", self.op("MatMul", x, weights), step.offsets), axis=1
        )

    @step.register
    def _average(self, step: steps.Average, x: str) -> str:
        total = self.op("Sum", *(self.chain(chain, x) for chain in step.chains))
        return self.op("Div", total, float(len(step.chains)))


def write_onnx(model: Model, path: Path) -> None:
    """Write a model as an ONNX file, with its inputs, classes and settings as metadata."""
    model.require_data()
    onnx = import_extra("onnx", "onnx", "Exporting to ONNX")
    helper = onnx.helper
    graph = _Graph(onnx)
    measures = graph.chain(model.computation.preprocessing, "features")
    if model.amplitude_range:
        column, limits = model.amplitude_range
        bounds = np.tile([-np.inf, np.inf], (len(model.computation.measures), 1))
        bounds[column] = limits
        measures = graph.emptied_outside(measures, bounds[:, 0], bounds[:, 1])
    result = graph.chain(model.computation.classifier, measures)
    graph.nodes.append(helper.make_node("Identity", [result], ["probabilities"]))
    ports = [
        helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, ["rows", len(columns)])
        for name, columns in (("features", model.inputs), ("probabilities", model.classes))
    ]
    exported = helper.make_model(
        helper.make_graph(graph.nodes, "stressml", ports[:1], ports[1:], graph.constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="stressml",
        producer_version=__version__,
    )
    metadata = {
        "feature_names": model.inputs,
        "classes": model.classes,
        "settings": model.measurement.settings,
    }
    helper.set_model_props(exported, {key: json.dumps(value) for key, value in metadata.items()})
    onnx.checker.check_model(exported)
    with atomic_write.new_file(path) as partial:
        partial.write_bytes(exported.SerializeToString())
