"""Reading off a network what the labels measure: values, tangents and secants."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from metamodel.networks.perceptron import Layers, Perceptron
from metamodel.training.averages import Averages
from metamodel.training.derivative.backprop import Propagation

Rows = Any
"""A slice of the points, or their numbers."""
Reader = Callable[[Layers, str], tuple[Tensor, Callable[[Tensor], Tensor]]]
"""From layers and an activation to (members, columns, rows) readings, and `Propagation.back`."""


class Readout(nn.Module):
    x: Tensor
    """(inputs, points)."""
    step: Tensor
    """(moved inputs, points), of the inputs that have secants."""
    directions: Tensor
    """(inputs, moved inputs)."""

    def __init__(self, averages: Averages, dtype: torch.dtype = torch.float32) -> None:
        super().__init__()
        self._tangents = bool(averages.has_tangents.any())
        moved, inputs = np.flatnonzero(averages.has_secants), averages.x.shape[1]
        self.columns = 1 + inputs if self._tangents or len(moved) else 1
        """With no slopes at all there is one column, and training is plain backpropagation."""
        # Single precision is faster, and rounds away the traces of the user's choice of units.
        arrays = {
            "x": averages.x.T,
            "step": averages.step[:, moved].T,
            "directions": np.eye(inputs)[:, moved],
        }
        for name, array in arrays.items():
            self.register_buffer(name, torch.tensor(array).to(dtype).contiguous(), persistent=False)

    def __len__(self) -> int:
        return self.x.shape[1]

    def at(self, rows: Rows) -> Reader:
        """For the loss."""
        return self._reader(self.x[None, :, rows], self.step[None, :, rows], self._tangents)

    def evaluate(self, network: Perceptron, rows: Rows, members: Rows = slice(None)) -> Tensor:
        """(members, rows, 1 + inputs) on the CPU, with slopes whether or not any are known."""
        layers = network.layers(network.weights.detach()[members])
        # Scores must be those of the model as it will be used, whatever precision trains it.
        with torch.autocast(self.x.device.type, enabled=False):
            read = self._reader(self.x[None, :, rows], self.step[None, :, rows], tangents=True)
            return read(layers, network.activation)[0].mT.cpu().double()

    def jacobian(self, network: Perceptron, rows: Rows, member: int) -> Tensor:
        """(rows, columns, weights): how each of a member's readings moves with each weight."""
        # One copy of the member for each point, so that one pass back gives every point's row.
        x, step = self.x[:, rows].T[..., None], self.step[:, rows].T[..., None]
        copies = network.layers(network.weights.detach()[member].expand(len(x), -1))
        readings, back = self._reader(x, step, self._tangents)(copies, network.activation)
        pulls = torch.eye(self.columns).to(readings)[..., None]
        return torch.stack([back(pull.expand_as(readings)) for pull in pulls], dim=1)

    def _reader(self, x: Tensor, step: Tensor, tangents: bool) -> Reader:
        """`x` and `step` have a first axis, of one or of the members."""
        directions = self.directions

        def without_secants(layers: Layers, activation: str) -> tuple[Tensor, Any]:
            near = _propagate(layers, activation, x, tangents)
            return near.readings, near.back

        if not directions.shape[1]:
            return without_secants
        ends = (x.unsqueeze(2) + directions[..., None] * step.unsqueeze(1)).flatten(2)
        per_step, is_tangent = torch.where(step == 0, 0, 1 / step), directions @ step == 0

        def with_secants(layers: Layers, activation: str) -> tuple[Tensor, Any]:
            near = _propagate(layers, activation, x, tangents)
            far = _propagate(layers, activation, ends, slopes=False)
            value = near.readings[:, :1]
            slopes = directions @ ((far.readings.view(-1, *step.shape[1:]) - value) * per_step)
            if tangents:
                slopes = slopes + near.readings[:, 1:] * is_tangent

            def back(pull: Tensor) -> Tensor:
                on_ends = (directions.T @ pull[:, 1:]) * per_step
                on_value = pull[:, :1] - on_ends.sum(dim=1, keepdim=True)
                on_near = torch.cat([on_value, pull[:, 1:] * is_tangent], dim=1)
                return near.back(on_near) + far.back(on_ends.flatten(1).unsqueeze(1))

            return torch.cat([value, slopes], dim=1), back

        return with_secants


def _propagate(layers: Layers, activation: str, x: Tensor, slopes: bool) -> Propagation:
    return Propagation(layers, activation, x.expand(len(layers[0][0]), -1, -1), slopes=slopes)
