"""Writing an ONNX graph as arithmetic on its values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

# Those of ONNX 1.8, from 2020. The library would otherwise stamp its newest, which few can read.
IR_VERSION = 7
OPSETS = {"": 13, "ai.onnx.ml": 2}


class Graph:
    """Nodes and constants, under names that differ from all the `reserved` ones."""

    def __init__(self, reserved: Iterable[str]) -> None:
        self._taken = set(reserved)
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []
        self._inputs: list[onnx.ValueInfoProto] = []
        self._outputs: list[onnx.ValueInfoProto] = []

    def unused_name(self, wanted: str) -> str:
        while wanted in self._taken:
            wanted += "_"
        self._taken.add(wanted)
        return wanted

    def input(self, name: str, element: int) -> "Value":
        self._inputs.append(helper.make_tensor_value_info(name, element, ["rows"]))
        return Value(self, name)

    def output(self, name: str, element: int, value: "Value") -> None:
        self._nodes.append(helper.make_node("Identity", [value.name], [name]))
        self._outputs.append(helper.make_tensor_value_info(name, element, ["rows"]))

    def constant(self, numbers: Any, dtype: type = np.float64) -> "Value":
        name = self.unused_name(f"constant_{len(self._constants)}")
        self._constants.append(numpy_helper.from_array(np.asarray(numbers, dtype=dtype), name))
        return Value(self, name)

    def apply(self, operator: str, *operands: Any, **attributes: Any) -> "Value":
        """Add a node. An operand that is not a Value becomes a float64 constant."""
        names = [(one if isinstance(one, Value) else self.constant(one)).name for one in operands]
        name = self.unused_name(f"{operator}_{len(self._nodes)}")
        self._nodes.append(helper.make_node(operator, names, [name], **attributes))
        return Value(self, name)

    def to_model(self, **fields: Any) -> onnx.ModelProto:
        graph = helper.make_graph(
            self._nodes, "metamodel", self._inputs, self._outputs, self._constants
        )
        # A runtime may refuse a domain that it lacks, even if no node uses it.
        domains = sorted({node.domain for node in self._nodes})
        opsets = [helper.make_opsetid(domain, OPSETS[domain]) for domain in domains]
        return helper.make_model(graph, ir_version=IR_VERSION, opset_imports=opsets, **fields)


@dataclass(frozen=True)
class Value:
    """A tensor in a graph. Operators add nodes, and broadcast as NumPy's do."""

    graph: Graph
    name: str

    def apply(self, operator: str, *others: Any, **attributes: Any) -> "Value":
        return self.graph.apply(operator, self, *others, **attributes)

    def take(self, positions: int | Sequence[int], axis: int) -> "Value":
        return self.apply("Gather", self.graph.constant(positions, np.int64), axis=axis)

    def as_column(self) -> "Value":
        return self.apply("Unsqueeze", self.graph.constant([1], np.int64))

    def where(self, if_true: Any, if_false: Any) -> "Value":
        return self.apply("Where", if_true, if_false)

    def __add__(self, other: Any) -> "Value":
        return self.apply("Add", other)

    def __sub__(self, other: Any) -> "Value":
        return self.apply("Sub", other)

    def __mul__(self, other: Any) -> "Value":
        return self.apply("Mul", other)

    def __truediv__(self, other: Any) -> "Value":
        return self.apply("Div", other)

    def __matmul__(self, other: Any) -> "Value":
        return self.apply("MatMul", other)

    def __neg__(self) -> "Value":
        return self.apply("Neg")

    def __abs__(self) -> "Value":
        return self.apply("Abs")

    def __and__(self, other: "Value") -> "Value":
        return self.apply("And", other)

    def __le__(self, other: Any) -> "Value":
        return self.apply("LessOrEqual", other)

    def __ge__(self, other: Any) -> "Value":
        return self.apply("GreaterOrEqual", other)


def side_by_side(blocks: Sequence[Value]) -> Value:
    return blocks[0].apply("Concat", *blocks[1:], axis=1)
