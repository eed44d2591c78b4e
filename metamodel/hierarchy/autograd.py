"""First and second derivatives of many outputs in a few inputs."""

import torch
from torch import Tensor


def jacobian(y: Tensor, x: Tensor) -> Tensor:
    """Shaped y.shape + x.shape, and itself differentiable. It is 0 where y does not follow x."""
    flat, shape = y.reshape(-1), (*y.shape, *x.shape)
    if len(flat) <= x.numel():
        return torch.stack([_pull_back(each, x) for each in flat]).reshape(shape)
    # A backward pass is linear in its weights, so its slope in them is a whole column.
    weights = torch.zeros_like(flat, requires_grad=True)
    pulled = _pull_back(flat, x, weights).reshape(-1)
    return torch.stack([_pull_back(each, weights) for each in pulled], dim=1).reshape(shape)


def _pull_back(y: Tensor, x: Tensor, weights: Tensor | None = None) -> Tensor:
    if not y.requires_grad:
        return torch.zeros_like(x)
    return torch.autograd.grad(y, x, weights, create_graph=True, materialize_grads=True)[0]
