"""L-BFGS for an ensemble: each member has its own curvature and its own step length."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

_SUFFICIENT_DECREASE = 1e-4
_BACKTRACK = 0.3


class EnsembleLBFGS(torch.optim.Optimizer):
    """Minimises each row of one (members, weights) parameter.

    `torch.optim.LBFGS` would give all members one history and one step length, so that the
    hardest holds back the rest. The closure sets the gradient and returns a loss for each member.
    A `step` makes `iterations` evaluations and keeps no history, so the loss may change between.
    """

    def __init__(self, weights: Tensor, iterations: int, history: int = 20) -> None:
        super().__init__([weights], {"iterations": iterations, "history": history})

    @torch.no_grad()
    def step(self, closure: Callable[[], Tensor]) -> Any:  # type: ignore[override]
        (group,) = self.param_groups
        (weights,) = group["params"]

        def evaluate(at: Tensor) -> tuple[Tensor, Tensor]:
            weights.copy_(at)
            weights.grad = None
            with torch.enable_grad():
                loss = closure()
            return loss.detach().unsqueeze(1), weights.grad

        position = weights.clone()
        loss, gradient = evaluate(position)
        curvature = _Curvature(gradient, group["history"])
        length = torch.ones_like(loss)
        for _ in range(group["iterations"]):
            move = -length * curvature.solve(gradient)
            new_loss, new_gradient = evaluate(position + move)
            # A member whose trial fails stays put and tries a shorter one, while the rest go on.
            accepted = new_loss <= loss + _SUFFICIENT_DECREASE * _dot(move, gradient).clamp(max=0)
            change = torch.where(accepted, new_gradient - gradient, 0)
            move = torch.where(accepted, move, 0)
            curvature.remember(move, change)
            position += move
            gradient = gradient + change
            loss = torch.where(accepted, new_loss, loss)
            length = torch.where(accepted, 1, length * _BACKTRACK)
        weights.copy_(position)
        return loss.squeeze(1)


class _Curvature:
    """Each member's inverse Hessian, in the compact form of Byrd, Nocedal and Schnabel.

    It equals the two-loop recursion, in a few batched products instead of a Python loop.
    """

    def __init__(self, gradient: Tensor, history: int) -> None:
        members, size = gradient.shape
        self.moves = gradient.new_zeros(members, history, size)
        self.changes = gradient.new_zeros(members, history, size)
        # moves[i] · changes[j], oldest first. An empty slot has 1 on the diagonal and does nothing.
        self.products = torch.eye(history).to(gradient).repeat(members, 1, 1)
        self.oldest_first = torch.arange(history, device=gradient.device)
        self.scale = 0.1 / gradient.norm(dim=1, keepdim=True).clamp(min=1e-12)

    def solve(self, gradient: Tensor) -> Tensor:
        order, upper = self.oldest_first, self.products
        slots = order.argsort()
        row = gradient.unsqueeze(1)
        first = torch.linalg.solve_triangular(upper, (row @ self.moves.mT).mT[:, order], upper=True)
        row = self.scale.unsqueeze(1) * (row - first[:, slots].mT @ self.changes)
        wanted = upper.diagonal(dim1=1, dim2=2).unsqueeze(2) * first
        wanted = wanted - (row @ self.changes.mT).mT[:, order]
        second = torch.linalg.solve_triangular(upper.mT, wanted, upper=False)
        return (row + second[:, slots].mT @ self.moves).squeeze(1)

    def remember(self, move: Tensor, change: Tensor) -> None:
        product, squared = _dot(move, change), _dot(change, change)
        convex = (product > 1e-12) & (squared > 1e-20)
        slot = int(self.oldest_first[0])
        self.oldest_first = self.oldest_first.roll(-1)
        self.moves[:, slot] = move * convex
        self.changes[:, slot] = change = change * convex
        self.products = self.products.roll((-1, -1), dims=(1, 2))
        self.products[:, -1] = 0
        self.products[:, :, -1] = (change.unsqueeze(1) @ self.moves.mT)[:, 0, self.oldest_first]
        self.products[:, -1, -1:] = torch.where(convex, product, 1)
        self.scale = torch.where(convex, product / squared, self.scale)


def _dot(left: Tensor, right: Tensor) -> Tensor:
    return (left * right).sum(dim=1, keepdim=True)
