"""The splits around a relaxed point, and the gradient of the cost interpolated between them."""

import numpy as np

from metamodel.allocation.region import Region
from simulators.arrays import Floats, Integers

_NUDGE = 1e-6


def enclosing_splits(region: Region, point: Floats, rng: np.random.Generator) -> Integers:
    """N independent splits, a row each, whose hull holds the point. The region has a choice.

    In running totals of the inputs the sum constraint disappears, and the unit cube falls into
    simplices by the order of the fractional parts (Kuhn's triangulation). So one sort finds the
    N among up to C(N, N/2) neighbours. Each differs from the last by one unit moved.
    """
    corner = _cell(region, point, rng)
    count, spare = len(region), region.total - corner.sum()
    # On a face of the cell, a tie in the sort could put a vertex outside it.
    inside = (1 - _NUDGE) * (point - corner) + _NUDGE * spare / count
    running = np.cumsum(inside)[:-1]
    whole = np.floor(running)
    turn = np.argsort(np.argsort(whole - running))
    totals = whole.astype(np.int64) + (turn < np.arange(count)[:, None])
    return corner + np.diff(totals, axis=1, prepend=0, append=spare)


def gradient(splits: Integers, costs: Floats) -> Floats:
    """The slopes of the plane through the splits' costs that sum to zero: the paper's eq. 22."""
    moves = np.vstack([splits[1:] - splits[0], np.ones(len(splits))])
    return np.asarray(np.linalg.solve(moves, np.append(costs[1:] - costs[0], 0.0)), np.float64)


def _cell(region: Region, point: Floats, rng: np.random.Generator) -> Integers:
    """The low corner of a unit cube, inside the ranges, that holds the point and N splits."""
    # A whole-numbered input lies on two cubes. Either will do, and chance favours neither side.
    corner = np.where(rng.random(len(point)) < 0.5, np.floor(point), np.ceil(point) - 1)
    corner = np.clip(corner.astype(np.int64), region.low, region.high - 1)
    spare = region.total - corner.sum()
    # At its lowest or highest corner, a cube touches the region in that one split only.
    if spare == 0:
        corner[rng.choice(np.flatnonzero(corner > region.low))] -= 1
    elif spare == len(point):
        corner[rng.choice(np.flatnonzero(corner + 1 < region.high))] += 1
    return corner
