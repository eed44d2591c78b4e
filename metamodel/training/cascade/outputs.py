"""The output weights, which are a weighted least-squares problem of each member's."""

from dataclasses import dataclass

import torch
from torch import Tensor

_ROUNDING = 1e-13  # of the largest sum of squares, which keeps the factorisation whole


@dataclass(frozen=True, eq=False)
class NormalEquations:
    gram: Tensor
    """(members, signals, signals)."""
    moments: Tensor
    """(members, signals, 1)."""

    @classmethod
    def of(cls, readings: Tensor, targets: Tensor, weights: Tensor) -> "NormalEquations":
        """(members, signals, labels) readings, (labels,) targets and (members, labels) weights."""
        weighted = readings * weights[:, None]
        return cls(weighted @ readings.mT, weighted @ targets[:, None])

    def __add__(self, other: "NormalEquations") -> "NormalEquations":
        return NormalEquations(self.gram + other.gram, self.moments + other.moments)

    def factor(self, penalty: float) -> Tensor:
        """Cholesky's, with a Gaussian prior on each weight."""
        largest = self.gram.diagonal(dim1=1, dim2=2).amax(dim=1)[:, None, None]
        ridge = (penalty + _ROUNDING * largest) * torch.eye(self.gram.shape[1]).to(self.gram)
        return torch.linalg.cholesky(self.gram + ridge)

    def solve(self, penalty: float) -> Tensor:
        """(members, signals, 1)."""
        return torch.cholesky_solve(self.moments, self.factor(penalty))

    def improve(self, before: Tensor, penalty: float) -> Tensor:
        """The solution, or as far toward it from `before` as the error stays no higher.

        The prior could otherwise trade a little error for smaller weights.
        """
        move = self.solve(penalty) - before
        downhill = move.mT @ (self.moments - self.gram @ before)
        curvature = (move.mT @ self.gram @ move).clamp(min=torch.finfo(move.dtype).tiny)
        return before + (2 * downhill / curvature).clamp(0, 1) * move
