"""What `optimize` returns."""

from dataclasses import dataclass

import numpy as np

from metamodel.analysis.domain import Domain
from metamodel.data.writing import format_csv
from metamodel.optimization.confirmation import Confirmation
from metamodel.optimization.expressions import Constraint, Expression
from metamodel.optimization.summary import summarise
from metamodel.optimization.wording import assignments, number
from simulators.arrays import Floats

Value = float | int | str


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """The best `inputs` found, the `outputs` predicted there, and the objective's `value`."""

    inputs: dict[str, Value]
    outputs: dict[str, float]
    value: float
    intervals: dict[str, tuple[float, float]]
    """The model's 90% interval for each output's true mean."""
    binding: tuple[str, ...]
    """The constraints that are met with nothing to spare, or that rule out a better point."""
    edges: dict[str, str]
    """The inputs at the "low" or "high" end of a trained range. Better may lie beyond."""
    range_ends: dict[str, str]
    """Likewise for `ranges` that are narrower than the trained range."""
    undecided: tuple[str, ...]
    """The inputs for which another value would do as well."""
    objective: Expression
    is_maximum: bool
    constraints: tuple[Constraint, ...]
    method: str
    confirmation: Confirmation | None = None
    """What fresh simulation runs gave at these inputs."""
    why_unconfirmed: str = ""
    """Why there is no `confirmation`."""

    def __repr__(self) -> str:
        return f"<Optimum {assignments(self.inputs)}: {self.objective.text} {number(self.value)}>"

    def __str__(self) -> str:
        return self.summary()

    @property
    def is_confirmed(self) -> bool:
        """Whether fresh runs were made, and gave no reason for doubt."""
        return self.confirmation is not None and not (self.confirmation.cautions or self.unresolved)

    @property
    def unresolved(self) -> tuple[str, ...]:
        """The binding limits on an output that are smaller than the width of its interval."""
        found = []
        for one in self.constraints:
            limit = one.right if one.subject is one.left else one.left
            if one.text in self.binding and len(one.subject.steps) == 1 and not limit.names:
                size = abs(limit.evaluate({}, {})[0].item())
                widths = (np.ptp(self.intervals[y]) for y in one.names & self.outputs.keys())
                found += [one.text for width in widths if 0 < size < width]
        return tuple(found)

    def summary(self) -> str:
        """The answer, what limits it, and what the simulation made of it."""
        return summarise(self)

    def to_csv(self) -> str:
        """A header and one row: the inputs, and the outputs that the model predicts."""
        row = {**self.inputs, **self.outputs}
        labels = {name: [value] for name, value in row.items() if isinstance(value, str)}
        columns = {name: np.array([0 if name in labels else row[name]]) for name in row}
        return format_csv(columns, labels)


def values_at(domain: Domain, x: Floats) -> dict[str, Value]:
    """A point as plain values: int for a whole number, and text for a category."""
    values: dict[str, Value] = {}
    for name, value, is_whole in zip(domain.inputs, x.tolist(), domain.is_discrete, strict=True):
        known = domain.categories.get(name)
        values[name] = known[int(value)] if known else int(value) if is_whole else value
    return values
