"""`Metamodel.predict` as an ONNX model, from named columns to named columns."""

import json
from importlib.metadata import version
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper

from metamodel.errors import InputError
from metamodel.export.checks import is_answerable, is_in_range
from metamodel.export.graph import Graph, Value, side_by_side
from metamodel.export.networks import FORWARDS
from metamodel.model import Metamodel
from metamodel.response import Response


def translate(model: Metamodel) -> onnx.ModelProto:
    names = [*model.inputs, *model.outputs]
    if "" in names or len(set(names)) < len(names):
        raise InputError(
            f"ONNX needs a name of its own for each input and output, but these are {names}. "
            "Rename the columns and train again."
        )
    for name, response in model._responses.items():
        if response.network.name not in FORWARDS:
            raise InputError(
                f"{name} is modelled by a {response.network.name} network, which has no ONNX form. "
                "Train with another model.kind to export it."
            )
    graph = Graph(reserved=names)
    flag = graph.unused_name("in_range")
    inputs = {name: _read(graph, name, model.categories.get(name)) for name in model.inputs}
    encoded = _encode(model, side_by_side([x.as_column() for x in inputs.values()]))
    scaled = _scale(model, encoded)
    # Said outright, since Max and saturated units can turn NaN or infinity into a fair number.
    answerable = is_answerable(inputs)
    outputs = {
        name: answerable.where(_respond(response, scaled), np.nan)
        for name, response in model._responses.items()
    }
    for name, y in outputs.items():
        graph.output(name, TensorProto.DOUBLE, y)
    graph.output(flag, TensorProto.BOOL, is_in_range(model, inputs, encoded, outputs))
    exported = graph.to_model(
        producer_name="des-metamodel",
        producer_version=version("des-metamodel"),
        doc_string=f"A simulation's mean response. Do not rely on rows where {flag} is false.",
    )
    helper.set_model_props(exported, _metadata(model, flag))
    return exported


def _read(graph: Graph, name: str, categories: tuple[str, ...] | None) -> Value:
    """An input as numbers. A category is its position, and an unknown one is NaN."""
    if categories is None:
        return graph.input(name, TensorProto.DOUBLE)
    positions = list(range(len(categories)))
    found = graph.input(name, TensorProto.STRING).apply(
        "LabelEncoder",
        domain="ai.onnx.ml",
        keys_strings=categories,
        values_int64s=positions,
        default_int64=len(categories),
    )
    return graph.apply("Gather", [*positions, np.nan], found)


def _encode(model: Metamodel, X: Value) -> Value:
    if not model.categories:
        return X
    marks = model._encoding.mark
    columns = X.take(model._encoding.source.tolist(), axis=1)
    indicators = (abs(columns - marks) <= 0).where(1, 0)
    return X.graph.constant(marks < 0, np.bool_).where(columns, indicators)


def _scale(model: Metamodel, encoded: Value) -> Value:
    scaling = model._scaling
    scaled = (encoded - scaling.ranges.mean(axis=1)) * scaling.gain
    # Without this step between them, ONNX Runtime folds a lone gain into the matrix product that
    # follows, and rounds it to single precision.
    return scaled.take(range(len(scaling.gain)), axis=1)


def _respond(response: Response, scaled: Value) -> Value:
    members = FORWARDS[response.network.name](response.network, scaled)
    z = members.apply("ReduceMean", axes=[0], keepdims=0).take(0, axis=1)
    y = _INVERSES[response.scaling.transform](z * response.scaling.spread + response.scaling.centre)
    return _not_negative(y) if response.support.stops_at_zero else y


def _not_negative(y: Value) -> Value:
    # Unlike Max in older runtimes, this keeps NaN.
    return y.apply("Less", 0).where(0, y)


def _square(root: Value) -> Value:
    root = _not_negative(root)
    return root * root


_INVERSES = {"none": lambda y: y, "sqrt": _square, "log": lambda y: y.apply("Exp")}


def _metadata(model: Metamodel, flag: str) -> dict[str, str]:
    facts: dict[str, Any] = {
        "ranges": model.ranges,
        "integers": model.integers,
        "categories": model.categories,
        "settings": model.settings,
        "cautions": model.cautions,
        "range_flag": flag,
    }
    return {key: json.dumps(fact) for key, fact in facts.items()}
