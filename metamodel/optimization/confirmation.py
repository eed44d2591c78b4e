"""Judging an optimum by simulation runs that had no part in finding it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from metamodel.optimization.expressions import Constraint, Expression, Name
from metamodel.optimization.wording import number, with_error
from simulators.arrays import Floats

if TYPE_CHECKING:
    from metamodel.optimization.result import Optimum

AGREEMENT_LEVEL = 0.99
MET, BROKEN, UNCLEAR = "met", "broken", "too close to call"
# One-sided, so each verdict on a constraint is wrong at most one time in forty.
_VERDICT_LEVEL = 0.975


class Estimate(NamedTuple):
    mean: float
    standard_error: float

    def __str__(self) -> str:
        return with_error(self.mean, self.standard_error)


@dataclass(frozen=True, eq=False)
class Confirmation:
    """Fresh runs at an optimum's inputs. A formula is taken of the outputs' means."""

    replications: int
    outputs: dict[str, Estimate]
    value: Estimate
    """Of the objective."""
    constraints: dict[str, Estimate]
    """For each constraint on outputs, what it limits."""
    verdicts: dict[str, str]
    """For the same: "met", "broken" or "too close to call"."""
    disagreements: tuple[str, ...]
    """The outputs that differ from the model's by more than both errors together allow."""
    cautions: tuple[str, ...]
    """Sentences on every reason not to rely on the optimum."""


def judge(
    optimum: "Optimum",
    runs: Mapping[str, Floats],
    intervals: Mapping[str, tuple[float, float]],
    doubts: list[str],
) -> Confirmation:
    """`intervals` are the model's at AGREEMENT_LEVEL, and `doubts` those known already."""
    sample, doubts = _Sample(optimum.inputs, runs), list(doubts)
    outputs = {name: sample.estimate(Expression(name, (Name(name),))) for name in optimum.outputs}
    disagreements = []
    for name, found in outputs.items():
        predicted = optimum.outputs[name]
        if math.isnan(found.standard_error):
            doubts.append(f"The simulation gave too few values of {name} here to check it.")
            continue
        end = intervals[name][found.mean > predicted]
        noise = sample.multiplier({name}, (1 + AGREEMENT_LEVEL) / 2) * found.standard_error
        allowed = math.hypot(noise, 0 if math.isnan(end) else end - predicted)
        if abs(found.mean - predicted) > allowed + 1e-6 * abs(predicted):
            disagreements.append(name)
            doubts.append(
                f"The simulation disagrees with the model: {name} is {found}, not "
                f"{number(predicted)}. The true optimum may lie elsewhere. Train again with more "
                "points, or with narrower ranges around this one."
            )
    tested = [one for one in optimum.constraints if one.names & outputs.keys()]
    limited = {one.text: sample.estimate(one.subject) for one in tested}
    verdicts = {one.text: _verdict(one, sample) for one in tested}
    # Runs that all missed a rare event have no spread, and would seem to prove any limit.
    unseen = {name for name in outputs if not np.nan_to_num(runs[name]).any()}
    verdicts |= {
        one.text: UNCLEAR for one in tested if one.names & unseen and verdicts[one.text] == MET
    }
    doubts += [
        f"The simulation breaks {one.text}: {one.subject.text} is {limited[one.text]}. Tighten "
        "the limit to leave a margin, or train again with more points."
        for one in tested
        if verdicts[one.text] == BROKEN
    ]
    value = sample.estimate(optimum.objective)
    return Confirmation(
        sample.size, outputs, value, limited, verdicts, tuple(disagreements), tuple(doubts)
    )


def _verdict(constraint: Constraint, sample: "_Sample") -> str:
    difference, error = sample.estimate(constraint.difference)
    noise = sample.multiplier(constraint.names, _VERDICT_LEVEL) * error
    rounding = 1e-9 * abs(sample.estimate(constraint.left).mean)
    excess = abs(difference) if constraint.relation == "==" else constraint.sign * difference
    if excess > noise + rounding:
        return BROKEN
    return MET if excess <= rounding - noise else UNCLEAR


class _Sample:
    """Runs at one point. A blank value is left out of its own output's mean only."""

    def __init__(self, inputs: Mapping[str, Any], runs: Mapping[str, Floats]) -> None:
        self.size = int(np.isfinite(list(runs.values())).any(axis=0).sum())
        """The runs that did not fail."""
        self._values: dict[str, Any] = {
            name: np.array(value, dtype=object if isinstance(value, str) else float)
            for name, value in inputs.items()
        }
        self._counts, self._pulls = {}, {}
        for name, values in runs.items():
            known = np.isfinite(values)
            count = self._counts[name] = int(known.sum())
            mean = self._values[name] = values[known].mean() if count else np.float64(np.nan)
            root = math.sqrt(count * (count - 1)) if count > 1 else math.nan
            self._pulls[name] = np.where(known, values - mean, 0) / root

    def estimate(self, expression: Expression) -> Estimate:
        """By the delta method. Each run's pull on the means carries their correlation with it."""
        value, pulls = expression.evaluate(self._values, self._pulls)
        return Estimate(value.item(), float(np.linalg.norm(pulls)))

    def multiplier(self, names: frozenset[str] | set[str], level: float) -> float:
        fewest = min(count for name, count in self._counts.items() if name in names)
        return float(stdtrit(fewest - 1, level))
