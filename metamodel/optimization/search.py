"""Choosing how to search, by how many whole numbers and categories there are."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from metamodel.optimization.branching import branch, relax, round_off
from metamodel.optimization.descent import descend_continuous, polish
from metamodel.optimization.neighbours import along_axes, climb
from metamodel.optimization.problem import Points, Problem
from metamodel.progress import Progress, silent
from simulators.arrays import Floats

_MOST_SOLVED_IN_TURN = 64
_SAMPLES_EACH = 512
_FINALISTS = 3
_CLIMBS = 4
_TASK = "Searching"


def search(problem: Problem, starts: int, progress: Progress = silent) -> Points:
    """The best point found or, if none is feasible, the nearest miss."""
    progress(_TASK, 0, 1)
    if problem.is_enumerable:
        best = problem.sample[:1]
    elif problem.combinations <= _MOST_SOLVED_IN_TURN:
        best = _tidy(problem, _each_combination(problem, starts, progress))
    else:
        best = _tidy(problem, _branch_and_climb(problem, starts, progress))
    progress(_TASK, 1, 1)
    return best


def describe_method(problem: Problem, starts: int) -> str:
    count = problem.combinations
    if problem.is_enumerable:
        return f"trying all {count:,} combinations" if count > 1 else "holding every input"
    if count == 1:
        return f"following the model's slopes from {starts} start{'s' * (starts > 1)}"
    if count <= _MOST_SOLVED_IN_TURN:
        return f"following the model's slopes in each of {count} combinations"
    return "branching and local search, since there are too many combinations to try all"


def _each_combination(problem: Problem, starts: int, progress: Progress) -> Points:
    if problem.combinations == 1:
        return _from_starts(problem, problem.sample, starts)
    # Half are the best of the whole sample, and half are from all over it.
    sample = problem.sample.X
    picked = np.vstack([sample[: _SAMPLES_EACH // 2], sample[:: 2 * len(sample) // _SAMPLES_EACH]])
    samples, found = [], []
    for done, row in enumerate(problem.grid()):
        progress(_TASK, done, problem.combinations + 1)
        samples.append(problem.at(np.where(problem.discrete, row, picked)).ranked())
        found.append(_from_starts(problem, samples[-1], max(starts // 8, 1)))
    so_far = Points.joined(found)
    finalists = np.lexsort((so_far.cost, so_far.miss))[:_FINALISTS]
    found += [_from_starts(problem, samples[k], max(starts // 2, 1)) for k in finalists]
    return Points.joined(found).best()


def _branch_and_climb(problem: Problem, starts: int, progress: Progress) -> Points:
    chosen = _spread_out(problem, problem.sample, starts)
    relaxed = Points.joined(relax(problem, x) for x in chosen).ranked()
    relaxed = _distinct(problem, relaxed, round_off(problem, relaxed.X))
    progress(_TASK, 1, 3)
    rounded = [descend_continuous(problem, x) for x in round_off(problem, relaxed.X)]
    found = Points.joined([*rounded, problem.sample[:_CLIMBS]])
    found = Points.joined([found, branch(problem, relaxed, found.best())]).ranked()
    found = _distinct(problem, found, found.X)
    progress(_TASK, 2, 3)
    solved: set[bytes] = set()
    climbs = min(_CLIMBS if problem.continuous.any() else starts, len(found))
    best = Points.joined(climb(problem, found[k : k + 1], solved) for k in range(climbs)).best()
    if not problem.continuous.any():
        return best
    others = np.where(problem.discrete, best.X, problem.sample.X)
    again = _from_starts(problem, problem.at(others).ranked(), max(starts // 2, 1))
    return climb(problem, again, set()) if again.beats(best, 1e6 * problem.negligible) else best


def _from_starts(problem: Problem, sample: Points, starts: int) -> Points:
    chosen = _spread_out(problem, sample, starts)
    best = Points.joined(descend_continuous(problem, x) for x in chosen).best()
    # With many inputs, a better valley is likelier along an axis than under any start.
    for _ in problem.domain.inputs:
        challenger = problem.at(along_axes(problem.domain, best.X[0], problem.continuous)).best()
        if not challenger.beats(best, 1e3 * problem.negligible):
            break
        best = descend_continuous(problem, challenger.X[0])
    return best


def _spread_out(problem: Problem, sample: Points, count: int) -> Floats:
    """Starts in different valleys: good points that lie far from any better one."""
    domain = problem.domain
    # Few points may be feasible, and the best valley may hold none of them.
    merit = sample.cost / problem.spread[0] + 3 * np.sqrt(sample.miss)
    X = np.vstack([sample.X[:1], sample.X[np.argsort(merit)[: max(len(sample) // 8, count)]]])
    U = (X - domain.low)[:, domain.varies] / (domain.high - domain.low)[domain.varies]
    distances = cdist(U, U)
    distances[np.triu_indices(len(U))] = np.inf
    return X[np.argsort(-distances.min(axis=1), kind="stable")[:count]]


def _distinct(problem: Problem, points: Points, X: Floats) -> Points:
    """The first of the points with each combination."""
    return points[np.sort(np.unique(X[:, problem.discrete], axis=0, return_index=True)[1])]


def _tidy(problem: Problem, best: Points) -> Points:
    """Remove what is left of the tolerances, so that a <= 2 gives 2 and wait <= 3 no more."""
    if not (best.is_feasible and problem.continuous.any()):
        return best
    best = polish(problem, best.X[0])
    outputs, slack = set(problem.model.outputs), 1e-7 * problem.spread[0]
    strict = problem.having(
        [
            replace(one, relation=one.relation[0])
            if one.relation != "==" and one.names & outputs
            else one
            for one in problem.constraints
        ]
    )
    inside = descend_continuous(strict, best.X[0])
    judge, kept = (problem, best) if best.beats(inside, 10 * slack) else (strict, inside)
    domain = problem.domain
    short = kept.X[0].copy()
    for j in np.flatnonzero(problem.continuous):
        width = domain.high[j] - domain.low[j]
        ends = [
            end for end in (domain.low[j], domain.high[j]) if abs(short[j] - end) < 1e-9 * width
        ]
        rounded = round(float(short[j]), 7 - int(np.ceil(np.log10(width)))) + 0.0
        short[j] = ends[0] if ends else np.clip(rounded, domain.low[j], domain.high[j])
    for inputs in (problem.continuous, *np.eye(len(short), dtype=bool)[problem.continuous]):
        tried = judge.at(np.where(inputs, short, kept.X[0]))
        if not kept.beats(tried, min(slack, 1e-6 * abs(kept.cost[0]))):
            kept = tried
    return problem.at(kept.X)
