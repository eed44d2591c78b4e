"""L-BFGS for an ensemble: each member has its own curvature and its own step length."""

from collections.abc import Callable
from itertools import cycle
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

    def step(self, closure: Callable[[], Tensor]) -> Any:  # type: ignore[override]
        (group,) = self.param_groups
        (weights,) = group["params"]

        def evaluate(at: Tensor) -> tuple[Tensor, Tensor]:
            weights.copy_(at.squeeze(1))
            weights.grad = None
            with torch.inference_mode(False):  # which turns gradients on
                loss = closure()
            return loss.detach().view(-1, 1, 1), weights.grad.unsqueeze(1)

        # The tensors are so small that most of the time goes on torch's bookkeeping.
        with torch.inference_mode():
            position = weights.unsqueeze(1).clone()
            loss, gradient = evaluate(position)
            curvature = _Curvature(gradient, group["history"])
            length = whole = torch.full_like(loss, -1)
            for _ in range(group["iterations"]):
                move = curvature.solve(gradient).mul_(length)
                new_loss, new_gradient = evaluate(position + move)
                descent = _dot(move, gradient).clamp_(max=0)
                accepted = new_loss <= loss.add(descent, alpha=_SUFFICIENT_DECREASE)
                # A member whose trial fails stays put and tries a shorter one, and the rest go on.
                taken = accepted.to(move.dtype)
                change = (new_gradient - gradient).mul_(taken).nan_to_num_()
                curvature.remember(move.mul_(taken).nan_to_num_(), change)
                position += move
                gradient = gradient + change
                loss = torch.where(accepted, new_loss, loss)
                length = torch.where(accepted, whole, length * _BACKTRACK)
            weights.copy_(position.squeeze(1))
        return loss.flatten().clone()


class _Curvature:
    """Each member's inverse Hessian, in the compact form of Byrd, Nocedal and Schnabel.

    It equals the two-loop recursion, in a few batched products instead of a Python loop. Vectors
    are (members, 1, size).
    """

    def __init__(self, gradient: Tensor, history: int) -> None:
        members, _, size = gradient.shape
        self._moves = gradient.new_zeros(members, history, size)
        self._changes = gradient.new_zeros(members, history, size)
        self._products = gradient.new_zeros(members, 1, history)
        # The inverse of the triangle of moves[i] · changes[j], where i is no newer than j. Dropping
        # the oldest pair leaves the rest of it as it is, so the slots need no order.
        self._inverse = gradient.new_zeros(members, history, history)
        self._slots = cycle(range(history))
        self._scale = 0.1 / gradient.norm(dim=2, keepdim=True).clamp(min=1e-12)

    def solve(self, gradient: Tensor) -> Tensor:
        first = gradient.bmm(self._moves.mT).bmm(self._inverse.mT)
        row = gradient.baddbmm(first, self._changes, alpha=-1).mul_(self._scale)
        second = (self._products * first).baddbmm_(row, self._changes.mT, alpha=-1)
        return row.baddbmm_(second.bmm(self._inverse), self._moves)

    def remember(self, move: Tensor, change: Tensor) -> None:
        """In the oldest slot. A pair that is not convex leaves it empty, with 0 in the inverse."""
        slot = next(self._slots)
        self._moves.narrow(1, slot, 1).copy_(move)
        self._changes.narrow(1, slot, 1).copy_(change)
        products, squared = change.bmm(self._moves.mT), _dot(change, change)
        product = products.narrow(2, slot, 1)
        convex = (product > 1e-12) & (squared > 1e-20)
        self._products.narrow(2, slot, 1).copy_(product)
        self._inverse.select(1, slot).zero_()
        column = products.bmm(self._inverse.mT).neg_()
        column.select(2, slot).fill_(1)
        self._inverse.narrow(2, slot, 1).copy_(torch.where(convex, column / product, 0).mT)
        self._scale = torch.where(convex, product / squared, self._scale)


def _dot(left: Tensor, right: Tensor) -> Tensor:
    return (left * right).sum(dim=2, keepdim=True)
