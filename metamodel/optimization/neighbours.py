"""Improving a point by changing a few of its inputs at a time."""

from itertools import combinations, product

import numpy as np

from metamodel.analysis.domain import Domain, Mask
from metamodel.optimization.descent import descend_continuous
from metamodel.optimization.problem import Points, Problem
from simulators.arrays import Floats

_ALONG_AN_AXIS = 65
_MOST_MOVES = 200
_BLOCK = 4096
_RESOLVED = 12


def along_axes(domain: Domain, x: Floats, inputs: Mask) -> Floats:
    """The point with each of these inputs in turn moved across its range."""
    rows = [x[None]]
    for j in np.flatnonzero(inputs):
        values = np.linspace(domain.low[j], domain.high[j], _ALONG_AN_AXIS)
        values = np.unique(values.round()) if domain.is_discrete[j] else values
        rows.append(np.where(np.arange(len(x)) == j, values[:, None], x))
    return np.vstack(rows)


def next_door(problem: Problem, x: Floats) -> Floats:
    """The point with one whole number a step away, or with one other category."""
    domain = problem.domain
    steps = np.eye(len(x))[problem.discrete & ~domain.is_category]
    others = along_axes(domain, x, problem.discrete & domain.is_category)
    return _others_inside(domain, x, np.vstack([x + steps, x - steps, others]))


def further_off(problem: Problem, x: Floats) -> Floats:
    """Trades between whole numbers, which can follow a constraint where single steps cannot."""
    domain = problem.domain
    steps = np.eye(len(x))[problem.discrete]
    trades = [
        i * one + j * other
        for one, other in combinations(steps, 2)
        for i, j in product((-2, -1, 1, 2), repeat=2)
    ]
    rng = np.random.default_rng(problem.seed)
    shape = (_BLOCK, len(steps))
    several = rng.choice([-2, -1, -1, 1, 1, 2], shape) * (rng.random(shape) < 4 / max(shape[1], 5))
    # In a wide range, steps of one would take too long.
    widest = (domain.high - domain.low)[problem.discrete].max()
    leaps = [sign * 2**k * steps for k in range(int(widest).bit_length()) for sign in (-1, 1)]
    moved = x + np.vstack([*trades, *leaps, several @ steps])
    return _others_inside(domain, x, np.vstack([moved, along_axes(domain, x, problem.discrete)]))


def climb(problem: Problem, start: Points, solved: set[bytes]) -> Points:
    """Move to a better neighbour until there is none. `solved` has the combinations tried."""
    best = start
    for _ in range(_MOST_MOVES):
        x = best.X[0]
        near = problem.at(np.vstack([x, next_door(problem, x)]))
        far = problem.at(np.vstack([x, further_off(problem, x)])).ranked()
        found = [near, far]
        if problem.continuous.any():
            # A neighbour may win only once the continuous inputs have adjusted to it.
            for row in (*near.X, *far.X[:_RESOLVED]):
                if (key := row[problem.discrete].tobytes()) not in solved:
                    solved.add(key)
                    found.append(descend_continuous(problem, row))
        challenger = Points.joined(found).best()
        if not challenger.beats(best, problem.negligible):
            break
        best = challenger
    return best


def _others_inside(domain: Domain, x: Floats, X: Floats) -> Floats:
    is_inside = ((domain.low <= X) & (domain.high >= X)).all(axis=1)
    return np.unique(X[is_inside & (x != X).any(axis=1)], axis=0)
