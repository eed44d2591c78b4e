"""From a question in the user's words to an Optimum."""

import warnings
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from metamodel.analysis.domain import Domain
from metamodel.arguments import whole_number
from metamodel.errors import InputError, MetamodelWarning, warn
from metamodel.optimization import limits
from metamodel.optimization.conflicts import explain
from metamodel.optimization.expressions import Constraint
from metamodel.optimization.parsing import parse_constraints, parse_objective
from metamodel.optimization.problem import SAMPLES, Points, Problem
from metamodel.optimization.result import Optimum, Value, values_at
from metamodel.optimization.search import describe_method, search
from metamodel.progress import Progress, silent

if TYPE_CHECKING:
    from metamodel.model import Metamodel

DEFAULT_STARTS = 16
_MOST_STARTS, _MOST_CONSTRAINTS = 1000, 100


def find_optimum(
    model: "Metamodel",
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: str | Iterable[str] = (),
    ranges: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    integers: str | Iterable[str] = (),
    starts: int = DEFAULT_STARTS,
    seed: int = 0,
    progress: Progress = silent,
) -> Optimum:
    """`metamodel.optimize` without the simulation."""
    objectives = [text for text in (minimize, maximize) if text is not None]
    if len(objectives) != 1:
        raise InputError("Give one objective: either --minimize or --maximize, with an output.")
    if (starts := whole_number(starts, "starts", least=1)) > _MOST_STARTS:
        raise InputError(f"starts: the most is {_MOST_STARTS:,}. Ask for fewer.")
    trained = Domain.of(model, integers)
    problem = Problem(
        model,
        _narrowed(trained, ranges, fixed),
        parse_objective(objectives[0], model),
        -1.0 if minimize is None else 1.0,
        _constraints(subject_to, model),
        whole_number(seed, "seed", least=0),
    )
    # The search tries points that are no answer, such as those between whole numbers.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MetamodelWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        cautions = [*_undefined_formulas(problem), *_poles(problem)]
        best = search(problem, starts, progress)
        if not best.is_feasible:
            raise explain(problem, trained, best, starts)
        found = _limits(problem, trained, best)
    for caution in cautions:
        warn(caution)
    inputs = values_at(problem.domain, best.X[0])
    outputs = model.predict(problem.domain.query(best.X)).reshape(-1).tolist()
    return Optimum(
        inputs=inputs,
        outputs=dict(zip(model.outputs, outputs, strict=True)),
        value=problem.sign * float(best.cost[0]) + 0.0,
        intervals=intervals_at(model, inputs, 0.9),
        objective=problem.objective,
        is_maximum=problem.sign < 0,
        constraints=problem.constraints,
        method=describe_method(problem, starts),
        why_unconfirmed="To have them simulated, give the folder of a `metamodel run`.",
        **found,
    )


def intervals_at(
    model: "Metamodel", inputs: Mapping[str, Value], level: float
) -> dict[str, tuple[float, float]]:
    query = {name: np.array([value]) for name, value in inputs.items()}
    low, high = (ends.reshape(-1).tolist() for ends in model.interval(query, level))
    return dict(zip(model.outputs, zip(low, high, strict=True), strict=True))


def _narrowed(
    trained: Domain, ranges: Mapping[str, Any] | None, fixed: Mapping[str, Any] | None
) -> Domain:
    domain = trained.narrowed(ranges, clip=True)
    held = trained.narrowed(fixed)
    for name in fixed or ():
        if name in (ranges or ()):
            raise InputError(f"{name} is both fixed and given a range. Remove one of the two.")
        if held.varies[trained.inputs.index(name)]:
            raise InputError(f"{name} can be fixed at one value only. For more, use --range.")
    return domain.narrowed(fixed)


def _constraints(subject_to: str | Iterable[str], model: "Metamodel") -> tuple[Constraint, ...]:
    is_many = isinstance(subject_to, Iterable) and not isinstance(subject_to, str | Mapping)
    texts: Any = subject_to if is_many else () if subject_to is None else [subject_to]
    constraints: dict[str, Constraint] = {}
    for text in texts:
        constraints |= {one.text: one for one in parse_constraints(text, model)}
        if len(constraints) > _MOST_CONSTRAINTS:
            raise InputError(f"The most constraints is {_MOST_CONSTRAINTS}. Give fewer.")
    return tuple(constraints.values())


def _undefined_formulas(problem: Problem) -> list[str]:
    """A caution for each with no value at some points. One with none at any is refused."""
    texts = [problem.objective.text, *(one.text for one in problem.constraints)]
    is_undefined = np.isnan(np.column_stack([problem.sample.cost, problem.sample.excess]))
    undefined = [text for text, blank in zip(texts, is_undefined.T, strict=True) if blank.any()]
    if is_undefined.any(axis=1).all():
        raise InputError(
            f"{' or '.join(undefined)} is undefined at every point tried. Look for a division by "
            "0, the log or root of a negative number, or a number too large."
        )
    return [
        f"{text} is undefined for some inputs, which were left out. Check the formula."
        for text in undefined
    ]


def _poles(problem: Problem) -> list[str]:
    """A search will gladly use the far side of a pole, as of 1/(rate - load) <= 3 in overload."""
    formulas = {problem.objective.text: problem.objective}
    formulas |= {one.text: one.difference for one in problem.constraints}
    columns = problem.columns(problem.sample.X[:: max(len(problem.sample) // SAMPLES, 1)])
    return [
        f"{text} divides by something that changes sign within the ranges, so the answer may "
        "mean nothing. Check that it has the sign you intend."
        for text, formula in formulas.items()
        if any(
            (value < 0).any() and (value > 0).any()
            for value, _ in (divisor.evaluate(columns) for divisor in formula.divisors)
        )
    ]


def _limits(problem: Problem, trained: Domain, best: Points) -> dict[str, Any]:
    x, domain = best.X[0], problem.domain
    is_undecided = limits.undecided(problem, best)
    decided = domain.varies & ~is_undecided
    edges = limits.ends_reached(trained, x, decided)
    ends = limits.ends_reached(domain, x, decided)
    binds = limits.binding(problem, best)
    return {
        "binding": tuple(one.text for one in compress(problem.constraints, binds)),
        "edges": edges,
        "range_ends": {name: end for name, end in ends.items() if name not in edges},
        "undecided": tuple(compress(domain.inputs, is_undecided)),
    }
