"""A perceptron's values and slopes, and how both move with its weights.

These are eqs. 10, 13 and 14 of Panayiotou, Cassandras and Gong, for any depth. Autograd gives the
same by differentiating twice, as the tests check, but on networks this small it takes three times
as long. Points lie along the last axis, where the matrix products are quickest.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from metamodel.networks.perceptron import Layers

Derivatives = tuple[Tensor, Tensor, Callable[[], Tensor]]
"""An activation's value and slope, and how to get its bend, which only slopes' labels need."""


class Propagation:
    """One pass of (members, inputs, points) through one-output networks, and the way back."""

    def __init__(self, layers: Layers, activation: str, x: Tensor, *, slopes: bool) -> None:
        self._matrices = [matrix for matrix, _ in layers]
        self._signals, self._gains, self._bends = [x], [], []
        for matrix, biases in layers[:-1]:
            sums = torch.baddbmm(biases.mT, matrix.mT, self._signals[-1])
            signal, gain, bend = DERIVATIVES[activation](sums)
            self._signals.append(signal)
            self._gains.append(gain)
            self._bends.append(bend)
        matrix, biases = layers[-1]
        self.readings = torch.baddbmm(biases, matrix.mT, self._signals[-1])
        """(members, columns, points): the value, then if asked for the slope in each input."""

        # The output's slope in each hidden layer's signals, and in its sums.
        self._in_signals: list[Tensor] = []
        self._in_sums: list[Tensor] = []
        if slopes:
            slope = matrix
            for matrix, gain in zip(self._matrices[-2::-1], self._gains[::-1], strict=True):
                self._in_signals.insert(0, slope)
                self._in_sums.insert(0, slope * gain)
                slope = torch.bmm(matrix, self._in_sums[0])
            self.readings = torch.cat([self.readings, slope], dim=1)

    def back(self, pull: Tensor) -> Tensor:
        """(members, weights): the gradient of the sum of `pull` times `readings`."""
        error, last = pull[:, :1], len(self._gains)
        if has_slopes := bool(self._in_sums):
            tangents, bending = self._along(pull[:, 1:])
        parts = []
        for depth in range(last, -1, -1):
            of_matrix = torch.bmm(self._signals[depth], error.mT)
            if has_slopes and depth == last:
                of_matrix = of_matrix + tangents[depth].sum(dim=2, keepdim=True)
            elif has_slopes:
                of_matrix = torch.baddbmm(of_matrix, tangents[depth], self._in_sums[depth].mT)
            parts += [error.sum(dim=2), of_matrix.flatten(1)]
            if depth:
                matrix = self._matrices[depth]
                error = matrix * error if depth == last else torch.bmm(matrix, error)
                error *= self._gains[depth - 1]
                if has_slopes:
                    error += bending[depth - 1]
        return torch.cat(parts[::-1], dim=1)

    def _along(self, direction: Tensor) -> tuple[list[Tensor], list[Tensor]]:
        """The pulls on a point's slopes add up to a pull on its one slope in their direction.

        Gives every signal's slope that way, and what each hidden layer's bend adds to its error.
        """
        tangents, bending = [direction], []
        for depth, gain in enumerate(self._gains):
            of_sums = torch.bmm(self._matrices[depth].mT, tangents[-1])
            bending.append(self._bends[depth]().mul_(of_sums).mul_(self._in_signals[depth]))
            tangents.append(of_sums.mul_(gain))
        return tangents, bending


def _silu(z: Tensor) -> Derivatives:
    s = z.sigmoid()
    value = z.mul_(s)
    gain = (value + s).addcmul_(value, s, value=-1)
    return value, gain, lambda: (s + gain).addcmul_(s, gain, value=-2)


def _tanh(z: Tensor) -> Derivatives:
    value = z.tanh_()
    gain = 1 - value.square()
    return value, gain, lambda: -2 * value * gain


def _sigmoid(z: Tensor) -> Derivatives:
    value = z.sigmoid_()
    gain = value * (1 - value)
    return value, gain, lambda: gain * (1 - 2 * value)


def _softplus(z: Tensor) -> Derivatives:
    gain = z.sigmoid()
    return torch.nn.functional.softplus(z), gain, lambda: gain * (1 - gain)


def _gelu(z: Tensor) -> Derivatives:
    square, below = z.square(), torch.special.ndtr(z)
    density = (-square / 2).exp() / (2 * torch.pi) ** 0.5
    return z * below, below + z * density, lambda: density * (2 - square)


DERIVATIVES = {
    "silu": _silu,
    "tanh": _tanh,
    "sigmoid": _sigmoid,
    "softplus": _softplus,
    "gelu": _gelu,
}
"""Of each of `networks.perceptron.ACTIVATIONS`. They may overwrite their argument."""
