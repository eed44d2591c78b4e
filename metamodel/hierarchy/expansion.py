"""A coarse model to second order about the mean of its inputs.

Autograd is never taken on trust: `math.exp(x)` or `float(x)` drops a term without an error. So
its answer is compared with differences, which take over if the two disagree.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import torch

from metamodel.errors import InputError
from metamodel.hierarchy.autograd import jacobian
from metamodel.hierarchy.coarse import Coarse
from metamodel.hierarchy.inputs import Spread
from simulators.arrays import Floats

# Steps are in standard deviations of the inputs.
_STEP = 0.1
_WIDE_STEP = 1.0
"""At a kink a small step finds a curvature without bound, and autograd finds none."""

_DIRECTIONS = 2
_ROUNDING = 1e-11
"""Relative to the value, what rounding can add to a second difference."""


@dataclass(frozen=True, eq=False)
class Expansion:
    """In the z of a `Spread`: (outputs,), (outputs, z) and (outputs, z, z)."""

    value: Floats
    slopes: Floats
    curvatures: Floats
    method: str
    is_smooth: bool = True

    def __call__(self, z: Floats) -> Floats:
        """(n, z) to (n, outputs)."""
        bends = np.stack([((z @ matrix) * z).sum(axis=1) for matrix in self.curvatures], axis=1)
        return self.value + z @ self.slopes.T + bends / 2

    @property
    def mean(self) -> Floats:
        return self.value + np.trace(self.curvatures, axis1=1, axis2=2) / 2

    @property
    def normal_variance(self) -> Floats:
        """The variance if z is normal."""
        return (self.slopes**2).sum(axis=1) + (self.curvatures**2).sum(axis=(1, 2)) / 2


def expand(model: Coarse, spread: Spread) -> Expansion:
    value, rank = model.answer(spread.centre), spread.rank
    if not rank:
        return Expansion(value, np.zeros((len(value), 0)), np.zeros((len(value), 0, 0)), "autograd")
    if model.is_random(spread.centre, value):
        raise InputError(
            "The coarse model gives different answers for the same inputs, so it has no "
            "derivatives. Fix its seed, or fit a metamodel to it."
        )

    def along(direction: Floats, step: float) -> Floats:
        """The first and second derivatives, as (2, outputs)."""
        move = step * spread.axes @ direction
        up, down = model.probe(spread.centre + move), model.probe(spread.centre - move)
        if np.isnan(up + down).any():
            raise InputError(
                f"The coarse model fails within {step:g} standard deviations of the mean, "
                f"{model.describe(spread.centre)}, so it cannot be expanded there. "
                "Use bundles without the correction."
            )
        return np.array([(up - down) / (2 * step), (up - 2 * value + down) / step**2])

    def refined(direction: Floats) -> tuple[Floats, Floats]:
        """Richardson's extrapolation, and how far halving the step moved the derivatives."""
        coarse, fine = along(direction, _STEP), along(direction, _STEP / 2)
        return (4 * fine - coarse) / 3, np.abs(fine - coarse)

    found, rounding = _by_autograd(model, spread, value), _ROUNDING * np.abs(value)
    for direction in np.random.default_rng(0).normal(size=(min(rank, _DIRECTIONS), rank)):
        direction /= np.linalg.norm(direction)
        derivatives, doubt = refined(direction)
        if (doubt > 0.02 * np.abs(derivatives).sum(axis=0) + rounding).any():
            wide = _by_differences(lambda direction: along(direction, _WIDE_STEP), rank)
            return Expansion(value, *wide, "differences", is_smooth=False)
        if found:
            claimed = np.array([found.slopes @ direction, found.curvatures @ direction @ direction])
            allowed = 2 * doubt + 1e-6 * np.abs(derivatives) + rounding
            if not (np.abs(claimed - derivatives) <= allowed).all():
                found = None
    if found:
        return found
    narrow = _by_differences(lambda direction: refined(direction)[0], rank)
    return Expansion(value, *narrow, "differences")


def _by_autograd(model: Coarse, spread: Spread, value: Floats) -> Expansion | None:
    with torch.inference_mode(False), torch.enable_grad(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        z = torch.zeros(spread.rank, dtype=torch.float64, requires_grad=True)
        try:
            y = model.tensor(torch.tensor(spread.centre) + torch.tensor(spread.axes) @ z)
            slopes = jacobian(y, z)
            curvatures = jacobian(slopes, z)
        except Exception:  # It ran on plain numbers, so whatever this is, tensors caused it.
            return None
    if not y.requires_grad:
        return None
    return Expansion(value, slopes.detach().numpy(), curvatures.detach().numpy(), "autograd")


def _by_differences(along: Callable[[Floats], Floats], rank: int) -> tuple[Floats, Floats]:
    axes = np.eye(rank)
    slopes, diagonal = np.stack([along(axis) for axis in axes], axis=2)
    curvatures = diagonal[:, :, None] * axes
    for i, j in combinations(range(rank), 2):
        mixed = along((axes[i] + axes[j]) / np.sqrt(2))[1] - (diagonal[:, i] + diagonal[:, j]) / 2
        curvatures[:, i, j] = curvatures[:, j, i] = mixed
    return slopes, curvatures
