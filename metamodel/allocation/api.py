"""Allocating from Python."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from metamodel.allocation.costs import Costs
from metamodel.allocation.descent import Visit, descend
from metamodel.allocation.problem import Problem, Start, spell
from metamodel.allocation.result import RUNS, Allocation, Measured, relaxed
from metamodel.allocation.selection import Selection, clearly_worse, select
from metamodel.arguments import whole_number
from metamodel.errors import warn
from metamodel.progress import Progress, silent
from metamodel.sampling.space import Inputs
from simulators.adapters.function import Model
from simulators.arrays import Floats, Integers
from simulators.errors import SimulationWarning

DEFAULT_ITERATIONS = 40
DEFAULT_REPLICATIONS = 8
# With fewer, a difference's standard error is too rough to drop a split on.
_FEWEST_COMPARED = 4
_FRESH_MULTIPLE = 8


def allocate(
    simulator: Model,
    inputs: Inputs,
    *,
    total: int,
    minimize: str | None = None,
    maximize: str | None = None,
    start: Start | None = None,
    iterations: int = DEFAULT_ITERATIONS,
    replications: int = DEFAULT_REPLICATIONS,
    seed: int = 0,
    progress: Progress = silent,
) -> Allocation:
    """Share `total` among integer inputs, such as buffers, for the best mean of one output.

    `inputs` gives each its `(low, high)`. `start` has a share for each, by name or in order, and
    defaults to an even split. An iteration simulates as many splits as there are inputs, up to
    `replications` times each; more of those also tell closer splits apart. The search is local.
    """
    seed = whole_number(seed, "seed", least=0)
    problem = Problem.pose(simulator, inputs, total, minimize, maximize, start, seed)
    iterations = whole_number(iterations, "iterations", least=1)
    replications = whole_number(replications, "replications", least=1)
    costs, rng = Costs(problem, seed), np.random.default_rng(seed)
    compared = max(replications, _FEWEST_COMPARED)

    if problem.region.has_choice:
        visits = descend(costs, iterations, replications, rng, progress)
        selection = select(costs, visits, compared, rng, progress)
    else:
        cost = float(costs(problem.start[None], replications, "search").mean())
        visits = [Visit(problem.start.astype(np.float64), problem.start, cost, costs.runs)]
        selection = Selection(problem.start[None], settled=True)

    # The winner's own runs flatter it, since it won partly by their luck.
    progress("Measuring", 0, 1)
    splits = np.vstack([selection.splits, problem.start])
    distinct, rows = np.unique(splits, axis=0, return_inverse=True)
    by_split = costs(distinct, _FRESH_MULTIPLE * compared, "measurement")
    fresh = by_split[rows.ravel()]
    progress("Measuring", 1, 1)
    best, *others, first = (
        _measure(problem, split, runs, fresh[0]) for split, runs in zip(splits, fresh, strict=True)
    )
    beaten = clearly_worse(fresh[1:-1] - fresh[0])

    concerns = [*problem.simulator.cautions, *_concerns(problem, splits[0], visits)]
    doubts = _doubts(costs, selection)
    ahead = np.flatnonzero(clearly_worse(fresh[0] - by_split))
    better = tuple(
        _measure(problem, distinct[row], by_split[row], fresh[0])
        for row in sorted(ahead, key=lambda row: by_split[row].mean())
    )
    if better:
        # Switching to it would bring the winner's luck back into the value.
        doubts.append(
            f"On the fresh runs, {spell(better[0].split)} did clearly better than the "
            "split chosen. Ask for more replications to settle it."
        )
    for concern in concerns:
        warn(concern, SimulationWarning)
    for doubt in doubts:
        warn(doubt)
    return Allocation(
        split=best.split,
        output=problem.output,
        value=best.value,
        standard_error=best.standard_error,
        start=first,
        rivals=tuple(other for other, lost in zip(others, beaten, strict=True) if not lost),
        better=better,
        trajectory=_trajectory(problem, visits),
        runs=costs.runs,
        fresh_runs=fresh.shape[1],
        cautions=(*concerns, *doubts),
    )


def _measure(problem: Problem, split: Integers, costs: Floats, best: Floats) -> Measured:
    values, differences = problem.sign * costs, problem.sign * costs - problem.sign * best
    return Measured(problem.as_point(split), *_estimate(values), *_estimate(differences))


def _estimate(runs: Floats) -> tuple[float, float]:
    return float(runs.mean()), float(runs.std(ddof=1) / np.sqrt(len(runs)))


def _trajectory(problem: Problem, visits: Sequence[Visit]) -> pd.DataFrame:
    rows = [
        {
            **problem.as_point(visit.split),
            problem.output: problem.sign * visit.cost,
            **dict(zip(map(relaxed, problem.names), visit.point, strict=True)),
            RUNS: visit.runs_so_far,
        }
        for visit in visits
    ]
    return pd.DataFrame(rows).rename_axis("iteration")


def _concerns(problem: Problem, best: Integers, visits: Sequence[Visit]) -> list[str]:
    """One sentence for each of the simulator's topics, at the chosen split if it arises there."""
    found = {
        topic: f"At the split chosen: {sentence}"
        for topic, sentence in problem.simulator.concerns(problem.as_point(best)).items()
    }
    for split in np.unique([visit.split for visit in visits], axis=0):
        point = problem.as_point(split)
        for topic, sentence in problem.simulator.concerns(point).items():
            place = f"On the way, at {spell(point)}, but not at the split chosen"
            found.setdefault(topic, f"{place}: {sentence}")
    return list(found.values())


def _doubts(costs: Costs, selection: Selection) -> list[str]:
    problem = costs.problem
    if not problem.region.has_choice:
        return [f"The inputs' ranges allow only one split of {problem.region.total}."]
    if not costs.have_differed:
        return [
            f"Every split tried gave the same {problem.output}, so the search had nothing to "
            "follow. Check that it depends on these inputs, or try another start or longer runs."
        ]
    if not selection.settled:
        return [
            "The search was still finding better splits when it ended. Ask for more iterations, "
            "or start again from the split chosen."
        ]
    return []
