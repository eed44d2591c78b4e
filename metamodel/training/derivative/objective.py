"""The labels' part of the loss in one epoch, of which each process takes a share."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from metamodel.networks import Perceptron
from metamodel.training.derivative.loss import derivative_loss
from metamodel.training.derivative.readout import Readout


@dataclass(frozen=True, eq=False)
class Objective:
    network: Perceptron
    readout: Readout
    trains_on: Tensor
    """(members, points)."""
    targets: Tensor
    """(points, 1, columns), as are the weights."""
    weights: Tensor
    batches: Tensor | None
    """(steps, rows), or None if every step takes all points."""

    def misfit(self, step: int, rank: int, processes: int) -> Callable[[], Tensor]:
        """Each member's loss on one process's rows. The shares add up to stand for all points."""
        points, share = len(self.readout), slice(rank, None, processes)
        rows = share if self.batches is None else self.batches[step, share]
        stands_for = 1.0 if self.batches is None else points / self.batches.shape[1]
        targets = self.targets[rows]
        weights = self.weights[rows] * self.trains_on[:, rows, None, None] * stands_for

        def loss() -> Tensor:
            values, slopes = derivative_loss(self.readout(self.network, rows), targets, weights)
            return values + slopes

        return loss
