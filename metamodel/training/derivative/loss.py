"""The derivative-backpropagation loss: eq. 9 of Panayiotou, Cassandras and Gong.

The paper weights values by 1 - β and slopes by β. Here each residual has a weight of its own, and
an unknown slope has weight 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from metamodel.networks.perceptron import Perceptron
from metamodel.training.derivative.readout import Readout

# Of one layer's signals at a time, so that a pass stays in each core's cache.
_MOST_SIGNALS = 50_000


@dataclass(frozen=True, eq=False)
class Loss:
    """The labels' part of the loss in one epoch, of which each process takes a share."""

    network: Perceptron
    readout: Readout
    trains_on: Tensor
    """(members, points)."""
    targets: Tensor
    """(columns, points), as are the weights."""
    weights: Tensor
    batches: Tensor | None
    """(steps, rows), or None if every step takes all points."""

    def share(self, step: int, rank: int, processes: int) -> Callable[[], tuple[Tensor, Tensor]]:
        """Each member's loss and gradient on one process's rows, at the weights of the moment.

        The shares add up to stand for all points.
        """
        network, points, share = self.network, len(self.readout), slice(rank, None, processes)
        rows = share if self.batches is None else self.batches[step, share]
        stands_for = 1.0 if self.batches is None else points / self.batches.shape[1]
        read, targets = self.readout.at(rows), self.targets[:, rows]
        weights = self.weights[:, rows] * self.trains_on[:, None, rows] * stands_for
        size = network.members
        if targets.is_cpu:
            signals = targets.shape[1] * max(network.hidden)
            size = max(_MOST_SIGNALS * torch.get_num_threads() // signals, 1)
        # These are views, so they follow the optimiser's steps.
        layers = map(network.layers, network.weights.detach().split(size))
        blocks = list(zip(layers, weights.split(size), strict=True))

        def evaluate() -> tuple[Tensor, Tensor]:
            losses, gradients = [], []
            for layers, weights in blocks:
                readings, back = read(layers, network.activation)
                residuals = readings - targets
                pull = weights * residuals
                losses.append((pull * residuals).sum(dim=(1, 2)))
                gradients.append(back(pull))
            return torch.cat(losses) / 2, torch.cat(gradients).to(network.weights.dtype)

        return evaluate
