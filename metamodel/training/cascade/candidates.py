"""The pool of candidate units, trained together to follow what the network has not explained."""

from collections.abc import Callable

import torch
from torch import Tensor

from metamodel.training.cascade.outputs import NormalEquations
from metamodel.training.cascade.signals import combine, unit_readings
from metamodel.training.lbfgs import EnsembleLBFGS

_STEPS, _HISTORY = 40, 10
_ROUNDING = 1e-3  # of the absolute value's corner, which L-BFGS could not turn
# The probes together weigh a share of what the values do, but precise values are not held back.
_PROBE_SHARE, _MOST_PROBE_WEIGHT = 0.2, 1000.0
_START_SPREADS = (0.75, 3.0)  # of a candidate's sum over the points: from gentle to sharp


class Pool:
    """Every member's candidates. Readings are (members, signals, columns, rows)."""

    def __init__(
        self,
        activate: Callable[[Tensor], Tensor],
        readings: Tensor,
        step: Tensor,
        targets: Tensor,
        weights: Tensor,
        penalty: float,
        probes: Tensor,
    ) -> None:
        """Targets are (labels,), and weights (members, labels).

        `probes` are the (members, signals, probes) values at points all over the ranges. A
        candidate pays for what it would change there, or it could soar in an empty corner.
        """
        self._activate, self._penalty = activate, penalty
        flat, root = readings.flatten(2), weights.sqrt()[:, None]
        equations = NormalEquations.of(flat, targets, weights)
        residual = (targets - equations.solve(penalty).mT @ flat) * root
        identity = torch.eye(flat.shape[1]).to(flat)
        inverse = torch.linalg.solve_triangular(equations.factor(penalty), identity, upper=False)
        # Single precision is enough from here on, as the basis is nearly orthonormal.
        self._basis, self._inverse = (inverse @ (flat * root)).float(), inverse.float()
        self._readings, self._step = readings.float(), step.float()
        self._root, self._residual = root.float(), residual.float()
        self._probes = probes.float()
        value_weight = weights[:, : readings.shape[3]].sum(dim=1, keepdim=True)
        total = (_PROBE_SHARE * value_weight).clamp(max=_MOST_PROBE_WEIGHT)
        self._probe_weight = total.float() / max(probes.shape[2], 1)

    def best(self, count: int, inputs: int, generator: torch.Generator) -> Tensor:
        """Train `count` candidates for each member, and give the (members, signals) best."""
        members, signals = self._readings.shape[:2]
        weights = self._starts(count, inputs, generator).flatten(0, 1).requires_grad_()

        def closure() -> Tensor:
            gain = self.gain(weights.view(members, count, signals)).flatten()
            loss = self._penalty * _roughness(weights) - gain
            loss.sum().backward()
            return loss

        losses = EnsembleLBFGS(weights, _STEPS, _HISTORY).step(closure).view(members, count)
        trained = weights.detach().view(members, count, signals)
        return trained[torch.arange(members), losses.nan_to_num(torch.inf).argmin(dim=1)].double()

    def gain(self, weights: Tensor) -> Tensor:
        """(members, candidates): how far each would lower the loss, with the outputs refitted.

        That is its squared covariance with the residual, over the variance of the part of it that
        the network cannot already form. Covariance alone would favour large, familiar units.
        """
        unit = unit_readings(self._activate, combine(weights, self._readings), self._step)
        unit = unit.flatten(2) * self._root
        covariance = (unit @ self._residual.mT)[..., 0]
        familiar = unit @ self._basis.mT
        novel = torch.baddbmm(unit, familiar, self._basis, alpha=-1)
        imitation = familiar @ self._inverse  # the output weights that come closest to the unit
        at_probes = self._activate(weights @ self._probes) - imitation @ self._probes
        cost = self._penalty * (1 + imitation.square().sum(dim=2))
        cost = cost + self._probe_weight * at_probes.square().sum(dim=2)
        return covariance.square() / (novel.square().sum(dim=2) + cost + 1e-6) / 2

    def _starts(self, count: int, inputs: int, generator: torch.Generator) -> Tensor:
        """Random directions, each with its bend at a random training point."""
        values = self._readings[:, :, 0]
        members, signals, rows = values.shape
        weights = torch.randn(members, count, signals, generator=generator, dtype=values.dtype)
        # The units together start with half the say of the inputs, however many they are.
        weights[..., 1 + inputs :] *= (inputs / max(signals - 1 - inputs, 1)) ** 0.5 / 2
        weights[..., 0] = 0
        sums = weights @ values
        bend = torch.randint(rows, (members, count, 1), generator=generator)
        weights[..., :1] = -sums.gather(2, bend)
        gentle, sharp = _START_SPREADS
        spread = gentle * (sharp / gentle) ** ((torch.arange(count)[:, None] + 0.5) / count)
        return weights * spread.to(values) / sums.std(dim=2, keepdim=True).clamp(min=0.05)


def _roughness(weights: Tensor) -> Tensor:
    """Weights pay for their square and their absolute size, so that a unit sees few signals."""
    squares = weights.square()
    return (squares.sum(dim=1) + (squares[:, 1:] + _ROUNDING).sqrt().sum(dim=1)) / 2
