"""Reading off a network what the labels measure: values, tangents and secants."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from metamodel.networks import Perceptron
from metamodel.training.averages import Averages
from metamodel.training.derivative.loss import values_and_slopes

Rows = Any
"""A slice of the points, or their numbers."""


class Readout(nn.Module):
    x: Tensor
    step: Tensor
    directions: Tensor

    def __init__(self, averages: Averages, dtype: torch.dtype = torch.float32) -> None:
        super().__init__()
        self._tangents = bool(averages.has_tangents.any())
        self._moved = np.flatnonzero(averages.has_secants).tolist()
        inputs = averages.x.shape[1]
        self.columns = 1 + inputs if self._tangents or self._moved else 1
        """With no slopes at all there is one column, and training is plain backpropagation."""
        # Single precision is faster, and rounds away the traces of the user's choice of units.
        arrays = {
            "x": averages.x,
            "step": averages.step[:, self._moved],
            "directions": np.eye(inputs)[self._moved],
        }
        for name, array in arrays.items():
            self.register_buffer(name, torch.tensor(array).to(dtype), persistent=False)

    def __len__(self) -> int:
        return len(self.x)

    def forward(self, network: Perceptron, rows: Rows) -> Tensor:
        """(members, rows, 1, columns), for the loss."""
        x = self.x[rows].expand(network.members, -1, -1)
        return self._read(network, x, self.step[rows], self._tangents, train=True)

    @torch.no_grad()
    def evaluate(self, network: Perceptron, rows: Rows, members: Rows = slice(None)) -> Tensor:
        """(members, rows, 1 + inputs) on the CPU, with slopes whether or not any are known."""
        weights = network.weights[members]
        x = self.x[rows].expand(len(weights), -1, -1)
        # Scores must be those of the model as it will be used, whatever precision trains it.
        with torch.autocast(x.device.type, enabled=False):
            read = self._read(lambda x: network(x, weights), x, self.step[rows], True, train=False)
        return read[:, :, 0].cpu().double()

    @torch.enable_grad()
    def jacobian(self, network: Perceptron, rows: Rows, member: int) -> Tensor:
        """(rows, columns, weights): how each of a member's readings moves with each weight."""
        # One copy of the member for each point, so that one backward pass gives every point's row.
        x, step = self.x[rows].unsqueeze(1), self.step[rows].unsqueeze(1)
        copies = network.weights[member].detach().expand(len(x), -1).requires_grad_()
        read = self._read(lambda x: network(x, copies), x, step, self._tangents, train=True)
        totals = read.sum(dim=(0, 1, 2))
        return torch.stack(
            [torch.autograd.grad(total, copies, retain_graph=True)[0] for total in totals], dim=1
        )

    def _read(
        self,
        network: Callable[[Tensor], Tensor],
        x: Tensor,
        step: Tensor,
        tangents: bool,
        train: bool,
    ) -> Tensor:
        read = values_and_slopes(network, x, slopes=tangents, train=train)
        if not self._moved:
            return read
        value = read[..., 0]
        far = network((x.unsqueeze(2) + step.unsqueeze(-1) * self.directions).flatten(1, 2))
        secants = (far.view(*x.shape[:2], -1) - value) / torch.where(step == 0, 1, step)
        slopes = secants @ self.directions
        if tangents:
            slopes = slopes + read[:, :, 0, 1:] * (step @ self.directions == 0)
        return torch.cat([value, slopes], dim=2).unsqueeze(2)
