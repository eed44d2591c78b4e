"""The prior on a perceptron's weights, which the penalty multiplies."""

import torch
from torch import Tensor

from metamodel.networks.perceptron import Perceptron

# First-layer weights also pay this much for their absolute size. A unit then looks at few inputs,
# which suits systems whose parameters interact with few others.
SPARSITY = 5.0
_ROUNDING = 1e-3  # of the absolute value's corner, which L-BFGS could not turn
# Each input pays this much for the log of its weights' size, so an irrelevant one is switched off.
RELEVANCE = 1.0
_IDLE = 0.01  # the squared size below which an input counts as off


def roughness(network: Perceptron) -> tuple[Tensor, Tensor]:
    """Minus the log of the prior for each member, and its (members, weights) curvature.

    That is the precision of the Gaussian prior that touches this one here, so times the weights it
    is the gradient.
    """
    weights, shape = network.weights.detach(), (network.inputs, network.hidden[0])
    first_layer, squares = shape[0] * shape[1], weights.square()
    first = squares[:, :first_layer].unflatten(1, shape)
    sizes, uses = (first + _ROUNDING).sqrt_(), first.sum(dim=2, keepdim=True).div_(_IDLE)
    value = squares.sum(dim=1).div_(2)
    value.add_(sizes.sum(dim=(1, 2)), alpha=SPARSITY)
    value.add_(uses.log1p().sum(dim=(1, 2)), alpha=RELEVANCE)
    of_uses = uses.add_(1).reciprocal_().mul_(2 * RELEVANCE / _IDLE)
    curvature = torch.ones_like(weights)
    curvature[:, :first_layer] += of_uses.add(sizes.reciprocal_(), alpha=SPARSITY).flatten(1)
    return value, curvature
