"""Running a detailed model for its paths."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metamodel.arguments import whole_number
from metamodel.data.arrays import as_floats
from metamodel.errors import InputError, warn
from metamodel.hierarchy.paths import Paths
from metamodel.hierarchy.returned import function_paths
from metamodel.hierarchy.traces import Series, traced_paths
from simulators.arrays import Floats
from simulators.contract import Simulator
from simulators.engine.simulator import KernelSimulator
from simulators.streams import Streams


def sample_paths(
    simulator: Simulator | Callable[..., Any],
    times: ArrayLike | None = None,
    *,
    replications: int = 1000,
    seed: int = 0,
    parameters: Mapping[str, Any] | None = None,
    series: Series | None = None,
) -> Paths:
    """Run a detailed model `replications` times, and read each path at `times`.

    A function `f(seed, **parameters)` returns a path or a dict of them. A path is a row of values,
    or a log, `(times, values)`, whose value holds from each time until the next.

    A simulator on the event kernel is traced. `series` says what each event adds to each series,
    as in `{"in_system": {"arrive": 1, "leave": -1}}`. Without it, every event is counted.
    """
    runs = whole_number(replications, "replications", least=2)
    streams = Streams(whole_number(seed, "seed", least=0), 0, range(runs), "paths")
    grid = None if times is None else _read_times(times)
    if not isinstance(parameters := parameters or {}, Mapping):
        raise InputError(f"parameters is {parameters!r}. Give a dict of values by name.")
    if isinstance(simulator, KernelSimulator):
        if grid is None:
            raise InputError("Give the times at which to read each run, as np.linspace(0, 10, 21).")
        paths = traced_paths(simulator, parameters, streams, grid, series)
    elif isinstance(simulator, Simulator):
        raise InputError(
            f"{simulator.name} keeps no trace of its events, so it has no paths. Describe the "
            "system as a Network or an EventGraph, give a function f(seed) that returns a path, "
            'or bundle its outputs: bundle({"name": runs.value("name")}).'
        )
    elif isinstance(simulator, type) or not callable(simulator):
        raise InputError(
            "Expected a simulator such as simulators.Attrition(), or a function "
            f"f(seed, **parameters), not {type(simulator).__name__}. Arrays go straight to bundle."
        )
    elif series is not None:
        raise InputError("series is for traced simulators. Have the function return a dict.")
    else:
        paths = function_paths(simulator, parameters, streams, grid)
    if all((values == values[0]).all() for values in paths.series.values()):
        warn("Every run gave the same path. Check that the model uses its seed, and the times.")
    return paths


def _read_times(times: ArrayLike) -> Floats:
    grid = as_floats(times, "times")
    if grid.ndim != 1 or not grid.size or not np.isfinite(grid).all() or (np.diff(grid) <= 0).any():
        raise InputError("times must be a rising row of numbers, such as np.linspace(0, 10, 21).")
    return grid
