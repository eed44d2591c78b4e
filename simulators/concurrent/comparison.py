"""Try several values of a simulator's parameters on the same random numbers."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from simulators.arrays import Floats
from simulators.concurrent.together import (
    METHODS,
    TITLES,
    Points,
    choose_method,
    simulate_together,
)
from simulators.contract import Runs, Simulator
from simulators.errors import SettingError, SimulationWarning, suggest
from simulators.quantities import whole
from simulators.streams import Streams


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The runs of some points. Printed, it is a table of means and their standard errors."""

    points: Points
    outputs: tuple[str, ...]
    runs: Sequence[Runs]
    method: str

    def values(self, output: str) -> Floats:
        """(points, replications). A column shares its random numbers; columns are independent."""
        return np.array([runs.value(output) for runs in self.runs])

    def mean(self, output: str) -> tuple[Floats, Floats]:
        """By point, the mean over replications and its standard error."""
        return _with_error(self.values(output))

    def difference(
        self, output: str, baseline: Mapping[str, float] | None = None
    ) -> tuple[Floats, Floats]:
        """By point, the mean less that at `baseline`, and its paired standard error.

        `baseline` is one of `points`, or enough of one to single it out. It defaults to the first.
        """
        values = self.values(output)
        return _with_error(values - values[0 if baseline is None else _find(baseline, self.points)])

    def __repr__(self) -> str:
        names = dict.fromkeys(name for point in self.points for name in point)
        columns = [
            [name, *(f"{point[name]:g}" if name in point else "" for point in self.points)]
            for name in names
        ]
        for output in self.outputs:
            pairs = zip(*self.mean(output), strict=True)
            columns.append([output, *(f"{mean:.5g} ± {error:.2g}" for mean, error in pairs)])
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        title = f"Replications: {len(self.runs[0].values)}. Method: {TITLES[self.method]}."
        return "\n".join([title, *("  ".join(row) for row in zip(*padded, strict=True))])


def compare(
    simulator: Simulator,
    values: Mapping[str, float | Iterable[float]] | Points,
    *,
    outputs: Sequence[str] | None = None,
    replications: int = 10,
    seed: int = 0,
    method: str = "auto",
) -> Comparison:
    """Simulate every combination of `values`, or each of a list of points.

    >>> from simulators import Arms
    >>> table = compare(Arms(rate=0.3), {"tokens": range(1, 21)}, outputs=["system_time_1"])

    `method` is `auto`, `standard_clock`, `asa`, `time_warping` or `separate`. One that is not
    valid for the model raises SettingError with the reason. docs/concurrent.md describes them.
    """
    if method != "auto" and method not in METHODS:
        advice = suggest(str(method), ["auto", *METHODS])
        raise SettingError(f"There is no method {method}. {advice}", "method")
    streams = Streams(seed, 0, range(whole(replications, "replications")))
    points, concerns = _points(values), dict[str, str]()
    for point in points:
        simulator.check(point)
        concerns = simulator.concerns(point) | concerns
    for concern in concerns.values():
        warnings.warn(concern, SimulationWarning, stacklevel=2)
    needed = (outputs,) if isinstance(outputs, str) else tuple(outputs or simulator.outputs)
    if method == "auto":
        method = choose_method(simulator, points, outputs=needed)
    runs = simulate_together(simulator, points, streams, method, outputs=needed)
    return Comparison(points, needed, runs, method)


def _points(values: Any) -> list[dict[str, float]]:
    if isinstance(values, Mapping):
        for name, each in values.items():
            if isinstance(each, tuple) and len(each) == 2:
                raise SettingError(_two_readings(name, *each), "values")
        axes = (each if isinstance(each, Iterable) else [each] for each in values.values())
        values = [dict(zip(values, numbers, strict=True)) for numbers in product(*axes)]
    points = list(values) if isinstance(values, Iterable) else []
    if not points or not all(isinstance(point, Mapping) for point in points):
        raise SettingError(
            "There is nothing to compare. Give each parameter's values, as in "
            "{'tokens': [1, 2, 3]}, or a list of points, as in [{'tokens': 1}, {'tokens': 2}].",
            "values",
        )
    return [dict(point) for point in points]


def _two_readings(name: str, low: Any, high: Any) -> str:
    """A pair is a range in a study's inputs, so either reading would surprise someone."""
    between = "list those too"
    if all(isinstance(end, int | np.integer) for end in (low, high)) and low <= high:
        between = f"write range({low}, {high + 1})"
    return (
        f"{name} is ({low}, {high}), which could be two values or a range. For the two, write "
        f"[{low}, {high}]. To include those between, {between}."
    )


def _find(baseline: object, points: Points) -> int:
    """The place of the one point that has the baseline's values."""
    example = f"such as {_spell(points[0])}"
    if not isinstance(baseline, Mapping) or not all(isinstance(x, Real) for x in baseline.values()):
        raise SettingError(f"baseline is {baseline!r}; it must be a point, {example}.", "baseline")
    found = [
        index
        for index, point in enumerate(points)
        # Values from arange or linspace are a rounding away from what one types.
        if all(math.isclose(point.get(k, math.nan), x, rel_tol=1e-12) for k, x in baseline.items())
    ]
    if not found:
        message = f"The baseline {_spell(baseline)} was not run. Give one of points, {example}."
        raise SettingError(message, "baseline")
    if in_full := [index for index in found if points[index].keys() == baseline.keys()]:
        return in_full[0]
    if any(points[index] != points[found[0]] for index in found):
        raise SettingError(
            f"The baseline {_spell(baseline)} fits {len(found)} points. Give one in full, such as "
            f"{_spell(points[found[0]])}.",
            "baseline",
        )
    return found[0]


def _spell(point: Mapping[str, float]) -> str:
    return "{" + ", ".join(f"{name!r}: {number}" for name, number in point.items()) + "}"


def _with_error(samples: Floats) -> tuple[Floats, Floats]:
    points, count = samples.shape
    spread = samples.std(axis=1, ddof=1) if count > 1 else np.full(points, np.nan)
    return samples.mean(axis=1), spread / np.sqrt(count)
