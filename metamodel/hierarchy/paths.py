"""Sample paths on one grid of times."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from metamodel.data.arrays import as_floats
from metamodel.errors import InputError
from simulators.arrays import Floats
from simulators.errors import suggest

UNNAMED = "path"
"""The name of a series that was given none."""


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """Independent runs of a detailed model. `sample_paths` makes them.

    `paths[name]` is a series, as (runs, times), or an output, as (runs,).
    """

    times: Floats
    series: Mapping[str, Floats]
    outputs: Mapping[str, Floats] = field(default_factory=dict)
    """The numbers that each run gave besides its path."""

    def __post_init__(self) -> None:
        for name, values in self.series.items():
            if values.shape != (len(self), len(self.times)):
                raise InputError(
                    f"{name} has shape {values.shape}, but there are {len(self)} runs and "
                    f"{len(self.times)} times. Give every series as (runs, times)."
                )
            if not np.isfinite(values).all():
                run, step = np.argwhere(~np.isfinite(values))[0]
                raise InputError(
                    f"{name} is {values[run, step]} in run {run} at time {self.times[step]:g}. "
                    "A path needs a number at every time: fill the gaps, or end the times sooner."
                )

    def __len__(self) -> int:
        return len(next(iter(self.series.values())))

    def __repr__(self) -> str:
        outputs = f"; outputs {', '.join(self.outputs)}" if self.outputs else ""
        names = ", ".join(self.series)
        return f"<Paths: {len(self)} runs of {names} at {len(self.times)} times{outputs}>"

    def __getitem__(self, name: str) -> Floats:
        known = {**self.outputs, **self.series}
        if name not in known:
            raise InputError(f"These paths have no {name}. {suggest(str(name), known)}")
        return known[name]


def as_paths(given: Any) -> Paths:
    """From (runs,), (runs, times), (runs, times, series), or a dict of (runs, times) by name."""
    if isinstance(given, Paths):
        return given
    times: Floats | None = None
    if isinstance(given, pd.DataFrame):
        times = pd.to_numeric(pd.Series(list(given.columns)), errors="coerce").to_numpy(np.float64)
        if np.isnan(times).any():  # Its columns are named quantities, each in a unit of its own.
            given, times = dict(given.items()), None
    named = given if isinstance(given, Mapping) else {UNNAMED: given}
    series: dict[str, Floats] = {}
    for name, values in named.items():
        try:
            array = as_floats(values, "The paths")
        except InputError as error:
            raise InputError(
                f"{error} For a simulator, or paths of unequal length, use sample_paths first."
            ) from None
        if not 1 <= array.ndim <= 3 or len(array) < 2 or not array.size:
            raise InputError(
                f"The paths have shape {array.shape}. Give (runs, times) or (runs, times, series), "
                "with two runs or more."
            )
        if array.ndim == 3:
            series |= {f"{name} {k + 1}": array[..., k] for k in range(array.shape[2])}
        else:
            series[str(name)] = array.reshape(len(array), -1)
    if not series:
        raise InputError("The dict of paths is empty. Give a (runs, times) array for each name.")
    steps = next(iter(series.values())).shape[1]
    return Paths(np.arange(steps, dtype=float) if times is None else times, series)
