"""What `predict` refuses or warns of, as a truth for each row, since a graph can do neither."""

import operator
from collections.abc import Iterator, Mapping
from functools import reduce

import numpy as np

from metamodel.export.graph import Value
from metamodel.model import Metamodel


def is_answerable(inputs: Mapping[str, Value]) -> Value:
    return reduce(operator.and_, (abs(x).apply("Less", np.inf) for x in inputs.values()))


def is_in_range(
    model: Metamodel, inputs: Mapping[str, Value], encoded: Value, outputs: Mapping[str, Value]
) -> Value:
    conditions = [*_on_inputs(model, inputs), *_on_outputs(model, encoded, outputs)]
    return reduce(operator.and_, conditions)


def _on_inputs(model: Metamodel, inputs: Mapping[str, Value]) -> Iterator[Value]:
    """As `queries.warn_if_unsupported`."""
    for name, (low, high) in model._ranges.items():
        x = inputs[name]
        slack = 1e-9 * (high - low) + 1e-12 * max(abs(low), abs(high))
        yield _between(x, low - slack, high + slack)
        if name in model.integers:
            yield abs(x - x.apply("Round")) <= 0


def _on_outputs(model: Metamodel, encoded: Value, outputs: Mapping[str, Value]) -> Iterator[Value]:
    """As `queries.warn_if_implausible`."""
    for name, response in model._responses.items():
        support = response.support
        for j, column in enumerate(model._encoding.columns):
            if column in support.ranges:
                yield _between(encoded.take(j, axis=1), *support.ranges[column])
        span = (support.highest - support.lowest) or np.inf
        yield _between(outputs[name], support.lowest - span, support.highest + span)


def _between(x: Value, low: float, high: float) -> Value:
    return (x >= low) & (x <= high)
