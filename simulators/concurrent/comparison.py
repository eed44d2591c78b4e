"""Try several values of a simulator's parameters on the same random numbers."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from simulators.concurrent.together import (
    METHODS,
    TITLES,
    Points,
    choose_method,
    simulate_together,
)
from simulators.contract import Runs, Simulator
from simulators.distributions.lifetimes import Floats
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

    def difference(self, output: str, baseline: int = 0) -> tuple[Floats, Floats]:
        """By point, the mean less that at index `baseline`, and its paired standard error."""
        values = self.values(output)
        return _with_error(values - values[baseline])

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


def _with_error(samples: Floats) -> tuple[Floats, Floats]:
    points, count = samples.shape
    spread = samples.std(axis=1, ddof=1) if count > 1 else np.full(points, np.nan)
    return samples.mean(axis=1), spread / np.sqrt(count)
