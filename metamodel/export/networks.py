"""Each network's `forward` as ONNX nodes, from (n, inputs) to (members, n, 1)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from metamodel.export.activations import ACTIVATIONS
from metamodel.export.graph import Value, side_by_side
from metamodel.networks.cascade import Cascade
from metamodel.networks.perceptron import Perceptron
from metamodel.networks.polynomial import Polynomial


def _perceptron(network: Perceptron, x: Value) -> Value:
    *hidden, (last_matrix, last_biases) = network.layers()
    for matrix, biases in hidden:
        x = ACTIVATIONS[network.activation](x @ matrix.numpy() + biases.numpy())
    return x @ last_matrix.numpy() + last_biases.numpy()


def _cascade(network: Cascade, x: Value) -> Value:
    first = 1 + network.inputs
    weights = np.concatenate([network.hidden.numpy(), network.output.numpy()], axis=1).mT
    # The sums of the units still to come, and last the output's. Each unit adds to them all.
    sums = x @ weights[:, 1:first] + weights[:, :1]
    for unit in range(network.units):
        onward = weights[:, first + unit, None, unit + 1 :]
        signal = ACTIVATIONS[network.activation](sums.take([0], axis=2))
        sums = sums.take(range(1, 1 + onward.shape[2]), axis=2) + signal * onward
    return sums


def _polynomial(network: Polynomial, x: Value) -> Value:
    degrees = network.degrees.numpy()
    legendre = [x * 0 + 1, x]
    for d in range(1, degrees.max()):
        legendre.append((x * (2 * d + 1) * legendre[d] - legendre[d - 1] * d) / (d + 1))
    table = side_by_side(legendre)
    places = degrees * network.inputs + np.arange(network.inputs)
    terms = table.take(places[:, 0], axis=1)
    for i in range(1, network.inputs):
        terms = terms * table.take(places[:, i], axis=1)
    norms = np.sqrt(2 * degrees + 1).prod(axis=1)
    return terms @ (network.coefficients.numpy() * norms)[:, :, None]


FORWARDS: dict[str, Callable[[Any, Value], Value]] = {
    Cascade.name: _cascade,
    Perceptron.name: _perceptron,
    Polynomial.name: _polynomial,
}
