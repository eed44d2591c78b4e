"""Paths from what a user's function returns."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from metamodel.data.arrays import as_floats
from metamodel.errors import InputError, warn
from metamodel.hierarchy.paths import UNNAMED, Paths
from metamodel.hierarchy.signatures import check_call
from simulators.adapters.running import seed_of
from simulators.arrays import Floats
from simulators.streams import Streams

_QUIET_SHARE = 0.1
_CLOCKS = ("time", "times", "t")
_FORMS = "Return a row of values, a pair (times, values), or a dict of those by name."


def function_paths(
    function: Callable[..., Any],
    parameters: Mapping[str, Any],
    streams: Streams,
    grid: Floats | None,
) -> Paths:
    """Call the function once for each replication of `streams`."""
    check_call(function, parameters, "The detailed model", seeded=True)
    runs: list[dict[str, Floats]] = []
    ends: list[float] = []
    for replication in streams.replications:
        seed = seed_of(streams, replication)
        try:
            returned = _by_name(function(seed, **parameters))
            runs.append({name: _on_grid(name, path, grid, ends) for name, path in returned.items()})
            _check_alike(runs[0], runs[-1])
        except Exception as error:
            error.add_note(f"This was run {replication}, with seed={seed}.")
            raise
    # One log may fall quiet early, but if all do, the model probably stopped there.
    if grid is not None and ends and max(ends) < grid[-1] - _QUIET_SHARE * (grid[-1] - grid[0]):
        warn(
            f"No run logged anything after time {max(ends):.6g}, but times goes on to "
            f"{grid[-1]:g}, so the last values are held. If the model was cut short, run it for "
            "longer. If it had finished, end the times sooner."
        )
    stacked = {name: np.stack([run[name] for run in runs]) for name in runs[0]}
    series = {name: values for name, values in stacked.items() if values.ndim == 2}
    if not series:
        raise InputError(f"The function returned no path, only single numbers. {_FORMS}")
    steps = next(iter(series.values())).shape[1]
    outputs = {name: values for name, values in stacked.items() if name not in series}
    return Paths(np.arange(steps, dtype=float) if grid is None else grid, series, outputs)


def _by_name(returned: Any) -> dict[str, Any]:
    if not isinstance(returned, Mapping | pd.DataFrame):
        return {UNNAMED: returned}
    named = {str(name): returned[name] for name in returned}
    for clock in named:
        if clock.lower() in _CLOCKS and not _is_number(named[clock]):
            times = named.pop(clock)
            return {k: v if _is_number(v) else (times, v) for k, v in named.items()}
    return named


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | np.bool_)


def _only_counts_rows(index: pd.Index) -> bool:
    """pandas makes a RangeIndex of any evenly spaced whole numbers, and so of many logs' times."""
    is_range = isinstance(index, pd.RangeIndex)
    return is_range and index.name is None and index.equals(pd.RangeIndex(len(index)))


def _on_grid(name: str, path: Any, grid: Floats | None, ends: list[float]) -> Floats:
    """If the path is a log, its last time is added to `ends`."""
    if path is None:
        raise InputError(f"The function returned None for its {name}. {_FORMS}")
    if isinstance(path, pd.Series) and not _only_counts_rows(path.index):
        return _held(name, path.index, path, grid, ends)
    if isinstance(path, tuple) and len(path) == 2 and not _is_number(path[0]):
        return _held(name, path[0], path[1], grid, ends)
    values = as_floats(path, name)
    if isinstance(path, list) and values.ndim == 2 and values.shape[1] == 2:
        return _held(name, values[:, 0], values[:, 1], grid, ends)
    if values.ndim > 1 or not values.size:
        raise InputError(f"The function's {name} has shape {values.shape}. {_FORMS}")
    if values.ndim and grid is not None and len(values) != len(grid):
        raise InputError(
            f"The function's {name} has {len(values)} values for {len(grid)} times. "
            "Return one for each time, or a pair (times, values)."
        )
    return values


def _held(name: str, times: Any, values: Any, grid: Floats | None, ends: list[float]) -> Floats:
    """A log's latest value at each time of the grid."""
    if grid is None:
        raise InputError(
            f"The function's {name} has times of its own. Give sample_paths the times at which "
            "to read it, such as np.linspace(0, 10, 21)."
        )
    times, values = as_floats(times, f"The times of {name}"), as_floats(values, name)
    if times.ndim != 1 or times.shape != values.shape:
        raise InputError(
            f"The function's {name} has times of shape {times.shape} and values of shape "
            f"{values.shape}. They must be rows of one length. For several series, return a dict."
        )
    if not np.isfinite(times).all() or (np.diff(times) < 0).any():
        raise InputError(
            f"The times of the function's {name} are not in order. A pair is read as "
            "(times, values): sort it by time, or return a dict if these are two series."
        )
    if not times.size or times[0] > grid[0]:
        raise InputError(
            f"The function's {name} has no value yet at time {grid[0]:g}. "
            "Begin its log with the state at time 0."
        )
    ends.append(times[-1])
    return values[np.searchsorted(times, grid, side="right") - 1]


def _check_alike(first: Mapping[str, Floats], run: Mapping[str, Floats]) -> None:
    if first.keys() != run.keys():
        raise InputError(
            f"One run returned {', '.join(first)} and another {', '.join(run)}. "
            "Return the same names every time."
        )
    for name, values in run.items():
        if values.shape != first[name].shape:
            raise InputError(
                f"{name} has {first[name].size} values in one run and {values.size} in another. "
                "Return a pair (times, values), and give sample_paths the times to read it at."
            )
