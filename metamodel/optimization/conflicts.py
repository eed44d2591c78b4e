"""Explaining a problem that no point satisfies."""

from dataclasses import replace

import numpy as np

from metamodel.analysis.domain import Domain
from metamodel.errors import InputError
from metamodel.optimization.expressions import Constraint, Expression, Is
from metamodel.optimization.problem import Points, Problem
from metamodel.optimization.result import Value, values_at
from metamodel.optimization.search import search
from metamodel.optimization.wording import assignments, number

_MOST_EXPLAINED = 4
_NOTHING = Expression("0", (0.0,))


class InfeasibleError(InputError):
    """No inputs were found that meet every constraint.

    `conflict` has constraints that cannot hold together, though any fewer of them can. `nearest`
    has the inputs that come closest to meeting all the constraints.
    """

    conflict: tuple[str, ...]
    nearest: dict[str, Value]


def explain(problem: Problem, trained: Domain, nearest: Points, starts: int) -> InputError:
    is_partial = np.isnan(problem.sample.cost).any()
    if is_partial and _can_be_met(replace(problem, objective=_NOTHING), starts):
        return InputError(
            f"{problem.objective.text} is undefined wherever the constraints were found to hold. "
            "Look for a division by 0, or the log or root of a negative number."
        )
    conflict = _fewest_in_conflict(problem, starts)
    is_whole = (trained.low == problem.domain.low) & (trained.high == problem.domain.high)
    where = "the trained ranges" + ("" if is_whole.all() else ", as you narrowed them,")
    verdict = "there are no inputs" if problem.is_enumerable else "the search found no inputs"
    texts = [one.text for one in conflict]
    lines = [
        f"The problem is infeasible: {verdict} within {where} at which the model meets "
        f"{' together with '.join(texts)}."
    ]
    if len(conflict) <= _MOST_EXPLAINED:
        lines += filter(None, (_reach(problem, conflict, one, starts) for one in conflict))
    inputs = values_at(problem.domain, nearest.X[0])
    lines.append(f"The nearest miss is {assignments(inputs)}. It breaks:")
    for one, is_broken in zip(problem.constraints, nearest.broken[0], strict=True):
        if is_broken:
            state = f", as {one.subject.text} is {_value(problem, one, nearest)}"
            lines.append(f"  {one.text}{'' if _is_category_test(one) else state}")
    yours = "" if is_whole.all() else ", a --range or a --fix"
    lines.append(f"Relax a constraint{yours}, or widen the ranges and train again.")
    error = InfeasibleError("\n".join(lines))
    error.conflict, error.nearest = tuple(texts), inputs
    return error


def _fewest_in_conflict(problem: Problem, starts: int) -> list[Constraint]:
    """Drop each constraint in turn, for good if the rest still cannot be met."""
    kept = list(problem.constraints)
    for one in problem.constraints:
        rest = [other for other in kept if other is not one]
        if rest and not _can_be_met(replace(problem.having(rest), objective=_NOTHING), starts):
            kept = rest
    return kept


def _can_be_met(problem: Problem, starts: int) -> bool:
    return problem.sample.is_feasible or search(problem, starts).is_feasible


def _reach(problem: Problem, conflict: list[Constraint], one: Constraint, starts: int) -> str:
    """How far a limit would have to move, for the rest of the conflict to hold."""
    if one.relation == "==":
        return ""
    rest = [other for other in conflict if other is not one]
    best = search(replace(problem.having(rest), objective=one.difference, sign=one.sign), starts)
    if not best.is_feasible:
        return ""
    is_capped = (one.sign > 0) == bool(one.left.names)
    given = f"With {' and '.join(other.text for other in rest)}, the" if rest else "The"
    extreme = "least" if is_capped else "most"
    return f"  {given} {extreme} that {one.subject.text} can be is {_value(problem, one, best)}."


def _value(problem: Problem, one: Constraint, point: Points) -> str:
    return number(one.subject.evaluate(problem.columns(point.X))[0].item())


def _is_category_test(one: Constraint) -> bool:
    return one.text == one.left.text and any(isinstance(step, Is) for step in one.left.steps)
