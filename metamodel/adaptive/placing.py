"""Choosing the next round's points.

Each point owns the probes that are nearest to it. Runs go to the cells whose error they would cut
most, and within a cell to the place that is neediest and farthest from any run.
"""

import heapq
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from metamodel.adaptive.need import nearest
from simulators.arrays import Floats, Integers


def place(
    probes: Floats,
    need: Floats,
    points: Floats,
    visits: Integers,
    stretch: Floats,
    count: int,
    *,
    is_allowed: Callable[[int], bool],
    is_redundant: NDArray[np.bool_],
    is_noisy: NDArray[np.bool_],
) -> tuple[list[int], list[int]]:
    """The probes to simulate, and the points to simulate again: `count` in all, if there is room.

    `visits` and `is_noisy` are by point. A probe that `is_redundant` would show nothing that more
    replications at its nearest point would not.
    """
    distance, cell = nearest(probes, points, stretch)
    mass = np.bincount(cell, need, minlength=len(points))
    members = np.split(np.argsort(cell, kind="stable"), np.bincount(cell).cumsum()[:-1])
    runs = visits.astype(float)
    # A cell's squared error falls about as one over its runs.
    queue = [(-mass[i] / (runs[i] + 1), i) for i in np.flatnonzero(mass).tolist()]
    heapq.heapify(queue)
    new: list[int] = []
    again: list[int] = []
    while queue and len(new) + len(again) < count:
        _, i = heapq.heappop(queue)
        best = members[i][np.argmax(need[members[i]] * distance[members[i]] ** 2)]
        if distance[best] and not is_redundant[best]:
            if not is_allowed(best):
                distance[best] = 0
                heapq.heappush(queue, (-mass[i] / (runs[i] + 1), i))
                continue
            new.append(int(best))
            apart = np.linalg.norm((probes - probes[best]) * stretch, axis=1)
            np.minimum(distance, apart, out=distance)
        elif is_noisy[i]:
            again.append(i)
        else:
            continue
        mass[i] *= runs[i] / (runs[i] + 1)
        runs[i] += 1
        heapq.heappush(queue, (-mass[i] / (runs[i] + 1), i))
    return new, again
