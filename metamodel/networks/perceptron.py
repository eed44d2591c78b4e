"""An ensemble of multilayer perceptrons, evaluated together."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from metamodel.networks.base import Network

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "silu": nn.functional.silu,
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
    "softplus": nn.functional.softplus,
    "gelu": nn.functional.gelu,
}
Layers = list[tuple[Tensor, Tensor]]


class Perceptron(Network):
    """`members` independent networks of one shape, with linear outputs.

    Row k of `weights` holds all of member k: for each layer its (inputs, units) matrix, row by
    row, then its biases. One row a member lets an optimiser treat each as a problem of its own.
    """

    name = "perceptron"

    def __init__(
        self, inputs: int, hidden: Sequence[int], activation: str, members: int, outputs: int = 1
    ) -> None:
        super().__init__()
        self.inputs, self.hidden, self.outputs = inputs, tuple(hidden), outputs
        self.activation, self._activate = activation, ACTIVATIONS[activation]
        self._shapes = list(pairwise([inputs, *hidden, outputs]))
        self._sizes = [size for rows, units in self._shapes for size in (rows * units, units)]
        self.weights = nn.Parameter(torch.zeros(members, sum(self._sizes)))

    @property
    def members(self) -> int:
        return len(self.weights)

    def architecture(self) -> dict[str, Any]:
        return {
            "inputs": self.inputs,
            "hidden": list(self.hidden),
            "activation": self.activation,
            "members": self.members,
            "outputs": self.outputs,
        }

    def layers(self, weights: Tensor | None = None) -> Layers:
        """Views of each layer's (members, inputs, units) matrix and (members, 1, units) biases."""
        parts = (self.weights if weights is None else weights).split(self._sizes, dim=1)
        return [
            (matrix.unflatten(1, shape), biases.unsqueeze(1))
            for shape, matrix, biases in zip(self._shapes, parts[::2], parts[1::2], strict=True)
        ]

    def forward(self, x: Tensor) -> Tensor:
        """(n, inputs) or (members, n, inputs) to (members, n, outputs)."""
        *hidden, (last_matrix, last_biases) = self.layers()
        x = x.expand(len(last_matrix), -1, -1)
        for matrix, biases in hidden:
            x = self._activate(torch.baddbmm(biases, x, matrix))
        return torch.baddbmm(last_biases, x, last_matrix)

    @torch.no_grad()
    def randomise(self, generator: torch.Generator) -> None:
        """Start each member elsewhere, with its units' bends spread over inputs in [-1, 1]."""
        *hidden, (last_matrix, last_biases) = self.layers(self.weights.detach())
        for matrix, biases in hidden:
            matrix.normal_(std=matrix.shape[1] ** -0.5, generator=generator)
            biases.normal_(std=0.5, generator=generator)
        last_matrix.normal_(std=0.3 * last_matrix.shape[1] ** -0.5, generator=generator)
        last_biases.zero_()

    def only(self, members: slice) -> "Perceptron":
        """A copy that holds only these members."""
        copy = Perceptron(**{**self.architecture(), "members": len(self.weights[members])})
        copy.to(self.weights.dtype).load_state_dict({"weights": self.weights[members]})
        return copy
