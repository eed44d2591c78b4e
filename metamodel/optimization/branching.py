"""Branch and bound over whole numbers too many to try one by one.

The bounds come from local searches, so they prove nothing where the response has several valleys.
"""

import heapq
from itertools import count

import numpy as np

from metamodel.optimization.descent import descend, descend_continuous
from metamodel.optimization.problem import Points, Problem
from simulators.arrays import Floats

_MOST_NODES = 150


def relax(problem: Problem, start: Floats) -> Points:
    """A local optimum with the start's categories, where whole numbers may take any value."""
    return descend(problem, start, *_whole_box(problem, start))


def branch(problem: Problem, roots: Points, best: Points) -> Points:
    """Points with whole numbers that lie near the relaxed optima in `roots`, and `best`."""
    found, order = [best], count()
    waiting = [
        (roots.cost[k], next(order), roots.X[k], *_whole_box(problem, roots.X[k]))
        for k in np.flatnonzero(roots.miss == 0)
    ]
    heapq.heapify(waiting)
    rounded = set()
    diving = None
    for _ in range(_MOST_NODES):
        if not diving and (not waiting or (best.is_feasible and waiting[0][0] >= best.cost[0])):
            break
        _, _, start, low, high = diving or heapq.heappop(waiting)
        relaxed, diving = descend(problem, start, low, high), None
        if not (relaxed.is_feasible and relaxed.beats(best, problem.negligible)):
            continue
        x = relaxed.X[0]
        whole = round_off(problem, x)
        if (key := whole[problem.discrete].tobytes()) not in rounded:
            rounded.add(key)
            found.append(descend_continuous(problem, whole))
            best = found[-1] if found[-1].beats(best) else best
        j = np.abs(x - whole).argmax()
        if x[j] == whole[j] or not relaxed.beats(best, 1e3 * problem.negligible):
            continue
        is_j = np.arange(len(x)) == j
        boxes = [(low, np.where(is_j, np.floor(x), high)), (np.where(is_j, np.ceil(x), low), high)]
        nearer, farther = boxes if whole[j] < x[j] else boxes[::-1]
        # Following one branch to its end gives an answer early, and with it a bound.
        diving = (relaxed.cost[0], next(order), x, *nearer)
        heapq.heappush(waiting, (relaxed.cost[0], next(order), x, *farther))
    return Points.joined(found)


def round_off(problem: Problem, x: Floats) -> Floats:
    return np.where(problem.domain.is_discrete, np.round(x) + 0.0, x)


def _whole_box(problem: Problem, x: Floats) -> tuple[Floats, Floats]:
    domain = problem.domain
    return np.where(domain.is_category, x, domain.low), np.where(domain.is_category, x, domain.high)
