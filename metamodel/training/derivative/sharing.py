"""Data-parallel training: every process finds the loss and gradient of its share of the rows.

The leader takes each step on their sum and hands out the new weights, so no process can drift.
Run as a module, this is a follower. It imports no Lightning and writes no files.
"""

from collections.abc import Sequence
from functools import lru_cache, partial

import torch
from torch import Tensor

from metamodel.training.derivative.loss import Loss
from metamodel.training.team import Follower, Team, follow

_END_OF_EPOCH = -1


class Sharing:
    """The leader's part. It must be closed."""

    def __init__(self, devices: Sequence[str], weights: Tensor) -> None:
        self._team, self._weights = Team(__name__, devices), weights

    def begin_epoch(self, loss: Loss, mixed_precision: bool) -> None:
        self._team.send((loss, mixed_precision))

    def ask(self, step: int) -> None:
        """Set the others to work on this step's rows, at the present weights."""
        self._team.broadcast(_order(step, self._weights))

    def total(self, loss: Tensor, gradient: Tensor) -> tuple[Tensor, Tensor]:
        """The whole loss and its gradient, given the leader's share."""
        total = self._team.total(torch.column_stack([loss, gradient]))
        return total[:, 0], total[:, 1:].contiguous()

    def end_epoch(self) -> None:
        self.ask(_END_OF_EPOCH)

    def close(self) -> None:
        self._team.close()


def serve(follower: Follower) -> None:
    while True:
        _serve_epoch(follower, *follower.receive())


def _serve_epoch(follower: Follower, loss: Loss, mixed_precision: bool) -> None:
    weights = loss.network.weights
    order = _order(0, weights)
    # L-BFGS asks about the same rows again and again.
    share = lru_cache(1)(partial(loss.share, rank=follower.rank, processes=follower.size))
    while (step := int(follower.await_broadcast(order)[0])) != _END_OF_EPOCH:
        weights.data.copy_(order[1:].view_as(weights).to(weights.dtype))
        with torch.autocast(follower.device.type, torch.bfloat16, mixed_precision, False):
            follower.contribute(torch.column_stack(share(step)()))


def _order(step: int, weights: Tensor) -> Tensor:
    """In double precision, which holds any step's number exactly."""
    flat = weights.detach().cpu().double().flatten()
    return torch.cat([flat.new_tensor([step]), flat])


if __name__ == "__main__":
    follow(serve)
