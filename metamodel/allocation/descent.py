"""Stochastic approximation on the relaxed problem."""

from dataclasses import dataclass

import numpy as np

from metamodel.allocation.costs import Costs
from metamodel.allocation.hull import enclosing_splits, gradient
from metamodel.allocation.steps import Stepper
from metamodel.progress import Progress
from simulators.arrays import Floats, Integers

_TASK = "Searching"


@dataclass(frozen=True, eq=False)
class Visit:
    """One iteration: the relaxed point, its nearest simulated split, and that split's mean cost."""

    point: Floats
    split: Integers
    cost: float
    runs_so_far: int


def descend(
    costs: Costs, iterations: int, replications: int, rng: np.random.Generator, progress: Progress
) -> list[Visit]:
    """Far from the optimum a rough gradient will do, so the runs grow from 1 to `replications`."""
    region = costs.problem.region
    stepper = Stepper(region, iterations)
    point = costs.problem.start.astype(np.float64)
    visits = []
    for iteration in range(iterations):
        progress(_TASK, iteration, iterations)
        splits = enclosing_splits(region, point, rng)
        runs = 1 + ((iteration + 1) * replications - 1) // iterations
        means = costs(splits, runs, "search").mean(axis=1)
        nearest = np.square(splits - point).sum(axis=1).argmin()
        visits.append(Visit(point, splits[nearest], float(means[nearest]), costs.runs))
        point = stepper.step(point, gradient(splits, means))
    progress(_TASK, iterations, iterations)
    return visits
