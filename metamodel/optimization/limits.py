"""What holds an optimum where it is: constraints, the ends of ranges, or nothing."""

import numpy as np

from metamodel.analysis.domain import Domain, Mask
from metamodel.optimization.neighbours import along_axes, next_door
from metamodel.optimization.problem import Points, Problem
from simulators.arrays import Floats


def binding(problem: Problem, best: Points) -> Mask:
    """The constraints that are met with nothing to spare, or that rule out a better point."""
    x, domain = best.X[0], problem.domain
    reach = np.abs(np.nan_to_num(problem.slopes(x)[1:])) @ (domain.high - domain.low)
    binds = problem.is_equality | (np.abs(best.excess[0]) <= 1e-6 * reach)
    # With whole numbers, a constraint can decide the answer and still have room to spare.
    near = _broken_by_better(problem, problem.at(np.vstack([x, next_door(problem, x)])), best)
    anywhere = np.vstack([near, _broken_by_better(problem, problem.sample, best)])
    binds |= anywhere[anywhere.sum(axis=1) == 1].any(axis=0)
    return binds | near[~(near & binds).any(axis=1)].any(axis=0)


def undecided(problem: Problem, best: Points) -> Mask:
    """The inputs that could take another value, by themselves, at no cost."""
    x, domain = best.X[0], problem.domain
    others = problem.at(along_axes(domain, x, domain.varies))
    ties = others.X[
        (others.miss == 0) & (np.abs(others.cost - best.cost) <= 1e-12 * abs(best.cost))
    ]
    return (np.abs(ties - x) > 1e-3 * (domain.high - domain.low)).any(axis=0)


def ends_reached(domain: Domain, x: Floats, inputs: Mask) -> dict[str, str]:
    """For each of these numeric inputs that is at an end of its range, "low" or "high"."""
    slack = np.where(domain.is_discrete, 0, 1e-6 * (domain.high - domain.low))
    return {
        domain.inputs[j]: end
        for j in np.flatnonzero(inputs & ~domain.is_category)
        for end, ends in (("low", domain.low), ("high", domain.high))
        if abs(x[j] - ends[j]) <= slack[j]
    }


def _broken_by_better(problem: Problem, points: Points, best: Points) -> Mask:
    return points.broken[points.cost < best.cost[0] - 1e3 * problem.negligible]
