"""More points for a design that already has some, so that the runs at those still count."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from metamodel.sampling.designs import Points, draw_points
from metamodel.sampling.space import InputSpace

_KEEP_THEIR_POINTS, _LATTICES = ("sobol", "random"), ("grid", "ccd")
_CANDIDATES_PER_POINT = 4
_MOST_PLACED_SINGLY = 5000


def grown_points(design: str, space: InputSpace, counts: Sequence[int], seed: int) -> Points:
    """The design of `counts[0]` points, extended to each later count in turn."""
    if design in _KEEP_THEIR_POINTS:
        return draw_points(design, space, counts[-1], seed, "training")
    points = draw_points(design, space, counts[0], seed, "training")
    for count in counts[1:]:
        if count > len(points):
            more = _rest_of_lattice(design, points, space, count, seed)
            if len(points) + len(more) != count:
                more = _fill_gaps(points, space, count - len(points), seed)
            points = np.vstack([points, more])
    return points[: counts[-1]]


def _rest_of_lattice(
    design: str, points: Points, space: InputSpace, count: int, seed: int
) -> Points:
    """A finer grid may hold all of a coarser one."""
    if design not in _LATTICES:
        return points[:0]
    finer, width = draw_points(design, space, count, seed, "training"), space.high - space.low
    return finer[KDTree(points / width).query(finer / width)[0] > 1e-9]


def _fill_gaps(points: Points, space: InputSpace, more: int, seed: int) -> Points:
    """Each is the candidate farthest from all before. With more, all would go to the corners."""
    purpose = f"after {len(points)}"
    if more > _MOST_PLACED_SINGLY:
        return draw_points("sobol", space, more, seed, purpose)
    candidates = draw_points("sobol", space, _CANDIDATES_PER_POINT * more, seed, purpose)
    width = space.high - space.low
    unit = candidates / width
    distance, chosen = KDTree(points / width).query(unit)[0], []
    for _ in range(more):
        chosen.append(best := int(distance.argmax()))
        np.minimum(distance, np.linalg.norm(unit - unit[best], axis=1), out=distance)
        distance[best] = -1
    return candidates[chosen]
