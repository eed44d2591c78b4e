"""How hard the labels pin a network down, by Laplace's approximation (MacKay's evidence).

A flexible network passes through noisy labels, so its residuals alone say little about the noise.
A label's leverage says how much of its residual the fit absorbed, which makes up for that.
"""

from dataclasses import dataclass

import torch

from metamodel.networks.perceptron import Perceptron
from metamodel.training.derivative.prior import roughness
from metamodel.training.derivative.readout import Readout, Rows
from simulators.arrays import Floats

# These bound the time and memory of one linearisation, however large the data or the network.
_MOST_LABELS = 2000
_MOST_JACOBIAN_ENTRIES = 10_000_000


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Averages over the members that were linearised."""

    leverage: Floats
    """(points, columns), from 0 (the label is ignored) to 1 (the fit follows it wherever)."""
    weight_energy: float
    """The weights' squared size under the prior, before the penalty multiplies it."""
    complexity: float
    """Half the log of the ratio of the posterior's precision to the prior's."""


def most_points(network: Perceptron, columns: int) -> int:
    """How many points `linearise` should be given at once."""
    labels = min(_MOST_LABELS, _MOST_JACOBIAN_ENTRIES // network.weights.shape[1])
    return max(labels // columns, 1)


@torch.no_grad()
def linearise(
    network: Perceptron,
    members: list[int],
    readout: Readout,
    points: Rows,
    weights: Floats,
    penalty: float,
) -> Linearisation:
    """`weights` has one for each of the readout's columns at each of the points."""
    # The algebra needs double precision, which not every accelerator has.
    curvature = roughness(network)[1].cpu()
    leverage, complexity = [], []
    for member in members:
        jacobian = readout.jacobian(network, points, member).flatten(0, 1).cpu().double()
        whitened = jacobian * jacobian.new_tensor(weights).sqrt().reshape(-1, 1)
        whitened /= (penalty * curvature[member]).sqrt()
        # Labels against labels, or weights against weights: both give the same; take the smaller.
        by_label = len(whitened) <= whitened.shape[1]
        gram = whitened @ whitened.T if by_label else whitened.T @ whitened
        gram.diagonal().add_(1 + 1e-14 * gram.trace())
        factor = torch.linalg.cholesky(gram)
        if by_label:
            leverage.append(1 - torch.cholesky_inverse(factor).diagonal())
        else:
            solved = torch.linalg.solve_triangular(factor, whitened.T, upper=False)
            leverage.append(solved.square().sum(dim=0))
        complexity.append(factor.diagonal().log().sum())
    energy = curvature * network.weights.cpu().square()
    return Linearisation(
        leverage=torch.stack(leverage).mean(dim=0).clamp(0, 1).view(weights.shape).numpy(),
        weight_energy=float(energy[members].sum(dim=1).mean()),
        complexity=float(torch.stack(complexity).mean()),
    )
