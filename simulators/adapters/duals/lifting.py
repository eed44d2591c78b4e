"""Giving slopes to a function that only takes floats, such as a percentile or a grouped mean.

The function is called on the plain values, so its result is that of the plain run. It is then
called again for each input, with the values moved a hair along their slopes.
"""

from collections import deque
from collections.abc import Callable, Iterator, ValuesView
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from simulators.adapters.duals import trace
from simulators.adapters.duals.number import Dual, Slopes

# The square root of the machine's precision balances rounding against curvature.
_HAIR = 2.0**-26
_NUMBERS = {Dual, float, int, bool, np.float64, np.int64, type(None)}
_SEQUENCES = (list, tuple, deque, ValuesView)
_GROUPED = (DataFrameGroupBy, SeriesGroupBy)

Rebuild = Callable[[Any], Any]
"""Takes a value for every dual number found, and gives the container with those in their places."""


class StandIn(NamedTuple):
    """What takes the place of a module's or a class's attribute during a run."""

    owner: Any
    name: str
    replacement: Any
    follows_imports: bool = True
    """Whether it also replaces the original where a model has imported that by name."""


@dataclass(frozen=True, eq=False)
class Packed:
    """A number, list, array or table, taken apart into its dual numbers and the rest."""

    original: Any
    duals: list[Dual]
    rebuild: Rebuild

    @classmethod
    def of(cls, data: Any) -> "Packed":
        duals: list[Dual] = []
        return cls(data, duals, _take_apart(data, duals))

    @cached_property
    def plain(self) -> Any:
        return self.rebuild([dual.value for dual in self.duals])

    @cached_property
    def slopes(self) -> Slopes:
        """(dual numbers, inputs)."""
        return np.array([dual.slopes for dual in self.duals])

    def dense_slopes(self) -> Slopes:
        """The shape of the data as an array, then inputs."""
        cells, zero = np.array(self.original, object), np.zeros_like(self.duals[0].slopes)
        rows = [cell.slopes if type(cell) is Dual else zero for cell in cells.flat]
        return np.reshape(rows, (*cells.shape, -1))


def holds_duals(data: Any) -> bool:
    """Whether it may. A column of objects counts, since the plain run would have floats there."""
    if isinstance(data, _SEQUENCES):
        kinds = set(map(type, data))
        return Dual in kinds or (not kinds <= _NUMBERS and any(map(holds_duals, data)))
    if isinstance(data, np.ndarray | pd.Series):
        return data.dtype == object
    if isinstance(data, pd.DataFrame):
        return any(kind == np.dtype(object) for kind in data.dtypes)
    return holds_duals(data.obj) if isinstance(data, _GROUPED) else type(data) is Dual


def as_duals(values: Any, slopes: Any) -> Any:
    """A number or an array of objects. `slopes` has one more axis, of inputs."""
    if not isinstance(values, np.ndarray):
        return Dual(values, slopes)
    rows = np.broadcast_to(slopes, (*values.shape, slopes.shape[-1])).reshape(-1, slopes.shape[-1])
    cells = np.fromiter(map(Dual, values.ravel().tolist(), rows), object, values.size)
    return cells.reshape(values.shape)


def lifted(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def stand_in(*arguments: Any, **keywords: Any) -> Any:
        if not trace.is_tracing():
            return function(*arguments, **keywords)
        if arguments and isinstance(arguments[0], Iterator):
            # NumPy treats an iterator as one object, and the plain run must be followed in that.
            takes_iterators = not function.__module__.startswith("numpy")
            arguments = (list(arguments[0]), *arguments[1:]) if takes_iterators else arguments
        given = [*arguments, *keywords.values()]
        if keywords.get("out") is not None or not any(map(holds_duals, given)):
            return function(*arguments, **keywords)

        def call(plain: list[Any]) -> Any:
            named = dict(zip(keywords, plain[len(arguments) :], strict=True))
            return function(*plain[: len(arguments)], **named)

        return _differentiate(call, Packed.of(given))

    return stand_in


def _differentiate(call: Callable[[Any], Any], pack: Packed) -> Any:
    run, trace.current = trace.current, trace.current and _unthreaded(trace.current)
    try:
        result = call(pack.plain)
        if not pack.duals:
            return result
        values, base = np.array([dual.value for dual in pack.duals], float), _floats(result)
        slopes = np.zeros((*base.shape, pack.slopes.shape[1]))
        for j, lane in enumerate(pack.slopes.T):
            unknown = ~np.isfinite(lane)
            if (moving := (lane != 0) & ~unknown & np.isfinite(values)).any():
                step = _HAIR * (np.abs(values[moving]).sum() or 1) / np.abs(lane[moving]).sum()
                moved = values + step * np.where(moving, lane, 0)
                slopes[..., j] = (_floats(call(pack.rebuild(moved.tolist()))) - base) / step
            if unknown.any():
                # Moved, not made NaN, which pandas would pass over.
                shift = unknown * (1 + np.abs(values)) * np.linspace(1, 2, len(values))
                moved = _floats(call(pack.rebuild((values + 1e-6 * shift).tolist())))
                slopes[..., j] = np.where(moved != base, np.nan, slopes[..., j])
    finally:
        trace.current = run
    return _with_slopes(result, np.where(np.isnan(base)[..., None], 0, slopes))


def _unthreaded(run: trace.Trace) -> trace.Trace:
    """The same record, but of no thread, so that the function's own inner calls go straight on."""
    quiet = object.__new__(trace.Trace)
    vars(quiet).update(vars(run), thread=0)
    return quiet


def _floats(result: Any) -> Slopes:
    """The result's numbers, with NaN for text."""
    if isinstance(result, pd.DataFrame | pd.Series):
        cells = result.to_numpy()
        if cells.dtype.kind in "fiub":
            return cells.astype(float)
        numbers = [cell if isinstance(cell, float) else np.nan for cell in cells.flat]
        return np.array(numbers, float).reshape(cells.shape)
    return np.array(result, float)


def _with_slopes(result: Any, slopes: Slopes) -> Any:
    if not slopes.any():
        return result
    if isinstance(result, pd.DataFrame):
        table = result.copy()
        for k in range(table.shape[1]):
            table.isetitem(k, _with_slopes(result.iloc[:, k], slopes[:, k]).array)
        return table
    if isinstance(result, pd.Series):
        cells = result.to_numpy(object, copy=True)
        for i in np.flatnonzero(slopes.any(axis=1)):
            cells[i] = Dual(cells[i], slopes[i])
        return pd.Series(cells, result.index, object, result.name)
    if isinstance(result, list | tuple):
        parts = list(map(_with_slopes, result, slopes))
        return getattr(type(result), "_make", type(result))(parts)
    return as_duals(result, slopes)


def _take_apart(data: Any, duals: list[Dual]) -> Rebuild:
    start = len(duals)
    if type(data) is Dual:
        duals.append(data)
        return lambda values: values[start]
    if not holds_duals(data):
        return lambda values: data
    if isinstance(data, _GROUPED):
        table = _take_apart(data.obj, duals)
        return lambda values: _regrouped(data, table(values))
    if isinstance(data, pd.DataFrame):
        objects = np.flatnonzero(data.dtypes == np.dtype(object)).tolist()
        columns = {k: _take_apart(data.iloc[:, k].to_numpy(), duals) for k in objects}
        return lambda values: _with_columns(data, {k: one(values) for k, one in columns.items()})
    if isinstance(data, pd.Series):
        column = _take_apart(data.to_numpy(), duals)
        return lambda values: pd.Series(column(values), data.index, name=data.name)

    is_array = isinstance(data, np.ndarray)
    cells = data.ravel().tolist() if is_array else list(data)
    kinds = set(map(type, cells))
    if not is_array and not kinds <= _NUMBERS:
        parts = [_take_apart(cell, duals) for cell in cells]
        return lambda values: [part(values) for part in parts]
    if is_array and not kinds & {Dual, float, np.float64}:
        return lambda values: data
    places = [i for i, cell in enumerate(cells) if type(cell) is Dual]
    duals += [cells[i] for i in places]
    template = np.fromiter(cells, object, len(cells))

    def rebuild(values: Any) -> Any:
        filled = template.copy()
        filled[places] = np.fromiter(values[start : start + len(places)], object, len(places))
        if not is_array:
            return filled.tolist()
        return (filled.astype(float) if kinds <= _NUMBERS else filled).reshape(data.shape)

    return rebuild


def _with_columns(table: pd.DataFrame, columns: dict[int, Any]) -> pd.DataFrame:
    table = table.copy(deep=False)
    for k, column in columns.items():
        table.isetitem(k, column)
    return table


def _regrouped(groups: Any, table: Any) -> Any:
    twin = object.__new__(type(groups))
    vars(twin).update(vars(groups), obj=table, _cache={})
    return twin
