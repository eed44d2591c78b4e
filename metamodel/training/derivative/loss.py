"""The derivative-backpropagation loss (eq. 9 of Panayiotou, Cassandras and Gong) and its prior."""

from collections.abc import Callable

import torch
from torch import Tensor

from metamodel.networks import Perceptron

# First-layer weights also pay this much for their absolute size. A unit then looks at few inputs,
# which suits systems whose parameters interact with few others.
SPARSITY = 5.0
_ROUNDING = 1e-3  # of the absolute value's corner, which L-BFGS could not turn
# Each input pays this much for the log of its weights' size, so an irrelevant one is switched off.
RELEVANCE = 1.0
_IDLE = 0.01  # the squared size below which an input counts as off


def values_and_slopes(
    network: Callable[[Tensor], Tensor], x: Tensor, *, slopes: bool = True, train: bool = True
) -> Tensor:
    """(members, n, inputs) to (members, n, outputs, 1 + inputs): each value, then its slopes.

    With `train`, the slopes stay in the graph, so a loss on them is differentiated twice.
    """
    if not slopes:
        return network(x).unsqueeze(-1)
    with torch.enable_grad():
        x = x.detach().requires_grad_()
        y = network(x)
        # A row's output depends on that row alone, so the sum's gradient holds every row's slopes.
        rows = [
            torch.autograd.grad(output.sum(), x, create_graph=train, retain_graph=True)[0]
            for output in y.unbind(-1)
        ]
    return torch.cat([y.unsqueeze(-1), torch.stack(rows, dim=-2)], dim=-1)


def derivative_loss(predicted: Tensor, targets: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """The value term and the slope term of eq. 9, for each member.

    The paper weights values by 1 - β and slopes by β. Here each residual has a weight of its own,
    and an unknown slope has weight 0. All three are shaped as `values_and_slopes` returns.
    """
    by_column = (weights * (targets - predicted).square()).sum(dim=(1, 2)) / 2
    return by_column[:, 0], by_column[:, 1:].sum(dim=1)


def roughness(network: Perceptron) -> Tensor:
    """What the penalty multiplies, for each member: minus the log of the prior on its weights."""
    squares = _first_layer(network, network.weights).square()
    return (
        network.weights.square().sum(dim=1) / 2
        + SPARSITY * (squares + _ROUNDING).sqrt().sum(dim=(1, 2))
        + RELEVANCE * (squares.sum(dim=2) / _IDLE).log1p().sum(dim=1)
    )


@torch.no_grad()
def roughness_curvature(network: Perceptron) -> Tensor:
    """(members, weights): the precisions of the Gaussian prior that touches `roughness` here."""
    squares = _first_layer(network, network.weights).square()
    curvature = torch.ones_like(network.weights)
    _first_layer(network, curvature).add_(
        SPARSITY / (squares + _ROUNDING).sqrt()
        + 2 * RELEVANCE / (squares.sum(dim=2, keepdim=True) + _IDLE)
    )
    return curvature


def _first_layer(network: Perceptron, weights: Tensor) -> Tensor:
    units = network.hidden[0]
    return weights[:, : network.inputs * units].unflatten(1, (network.inputs, units))
