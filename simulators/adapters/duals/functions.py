"""Stand-ins for the functions that would turn a dual number into a plain one, or add up otherwise.

Adding a name to a list here is all that a further function needs.
"""

import csv
import math
import statistics
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from simulators.adapters.duals import trace
from simulators.adapters.duals.lifting import StandIn, lifted
from simulators.adapters.duals.number import Dual, Text, apply, rounded, value_of
from simulators.adapters.duals.rules import COMPARING, PARTIALS

_SUMMARIES = ("mean", "sum", "std", "var", "median", "quantile")
_OF_TABLES = (*_SUMMARIES, "sem", "min", "max", "describe", "agg", "aggregate", "cumsum")
_LIFTED: list[tuple[Any, Iterable[str]]] = [
    (np, [*_SUMMARIES, "percentile", "average", "dot", "interp", "trapezoid", "cov", "corrcoef"]),
    (np, [f"nan{name}" for name in (*_SUMMARIES, "percentile", "min", "max")]),
    (statistics, ["mean", "fmean", "geometric_mean", "harmonic_mean", "quantiles"]),
    (statistics, ["stdev", "pstdev", "variance", "pvariance"]),
    (math, ["fsum", "dist", "hypot"]),
    (pd, ["to_numeric"]),
    *((kind, _OF_TABLES) for kind in (pd.Series, pd.DataFrame, SeriesGroupBy, DataFrameGroupBy)),
]
_READERS: list[tuple[Any, Iterable[str]]] = [
    (pd, ["read_csv", "read_table", "read_fwf"]),
    (np, ["loadtxt", "genfromtxt"]),
    (csv, ["reader"]),
]
_SUMS = {(np, "sum"), (math, "fsum")}
_MEANS = {(np, "mean"), (statistics, "mean"), (statistics, "fmean")}
_FLAT = {Dual, float, int, np.float64}


class _LikeFloat(type):
    def __call__(cls, number: Any = 0.0, /) -> Any:
        if type(number) is Dual:
            return Dual(float(number.value), number.slopes)
        return rounded(float(number), number.slopes) if type(number) is Text else float(number)

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, float)

    def __subclasscheck__(cls, kind: type) -> bool:
        return issubclass(kind, float)

    def __eq__(cls, other: object) -> bool:
        return other is float or other is cls

    def __hash__(cls) -> int:
        return hash(float)


class _Float(float, metaclass=_LikeFloat):
    """`float` in the model's own modules. To NumPy, `dtype=float` still means what it did."""

    dtype = np.dtype(float)


def _sum(items: Iterable[Any], /, start: Any = 0) -> Any:
    """From Python 3.12, `sum` adds floats more exactly than other objects, NumPy's included."""
    is_array, items = isinstance(items, np.ndarray), list(items)
    kinds = set(map(type, items))
    if Dual not in kinds or not kinds <= _FLAT or type(start) is Dual:
        return sum(items, start)
    values = map(value_of, items)
    return Dual(sum(map(np.float64, values) if is_array else values, start), _total_slopes(items))


BUILT_INS = {"float": _Float, "sum": _sum}
"""Shadowed in the model's own modules only."""


def _total_slopes(items: Iterable[Any]) -> Any:
    return np.array([item.slopes for item in items if type(item) is Dual]).sum(axis=0)


def _linear(function: Callable[..., Any], *, averages: bool) -> Callable[..., Any]:
    """A plain list's sum or mean, which is most of what models ask for, needs no differences."""
    general = lifted(function)

    @wraps(function)
    def stand_in(*arguments: Any, **keywords: Any) -> Any:
        if len(arguments) == 1 and not keywords and type(items := arguments[0]) is list:
            kinds = set(map(type, items))
            if Dual in kinds and kinds <= _FLAT:
                slopes = _total_slopes(items) / (len(items) if averages else 1)
                return Dual(function(list(map(value_of, items))), slopes)
        return general(*arguments, **keywords)

    return stand_in


def _elementary(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def stand_in(x: Any, /, *more: Any) -> Any:
        if type(x) is Dual or (more and Dual in map(type, more)):
            return apply(name, function, x, *more)
        return function(x, *more)

    return stand_in


def _on_values(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def stand_in(*arguments: Any, **keywords: Any) -> Any:
        return function(*map(value_of, arguments), **keywords)

    return stand_in


def _reading(function: Callable[..., Any]) -> Callable[..., Any]:
    """A model may log its times to a file, and work out its results from that."""

    @wraps(function)
    def stand_in(*arguments: Any, **keywords: Any) -> Any:
        run = trace.current
        if run is not None and trace.is_tracing() and np.any(run.written):
            run.note(run.parsed, np.asarray(run.written, dtype=float))
        return function(*arguments, **keywords)

    return stand_in


def _holding_objects(original: Callable[..., Any]) -> Callable[..., Any]:
    """Lets `table.at[row, "wait"] = wait` turn a column of floats into one of objects."""

    @wraps(original)
    def coerce(block: Any, other: Any, *arguments: Any, **keywords: Any) -> Any:
        if type(other) is Dual and block.dtype.kind in "fi":
            return block.astype(np.dtype(object))
        return original(block, other, *arguments, **keywords)

    return coerce


def _table_rounding(original: Callable[..., Any]) -> Callable[..., Any]:
    """pandas leaves a column of objects as it is, and the values would differ."""

    @wraps(original)
    def round_table(table: Any, decimals: Any = 0, *arguments: Any, **keywords: Any) -> Any:
        if not isinstance(decimals, int) or Dual not in map(type, table.to_numpy().flat):
            return original(table, decimals, *arguments, **keywords)
        return table.map(lambda x: np.round(x, decimals) if isinstance(x, float) else x)

    return round_table


def stand_ins() -> Iterator[StandIn]:
    for name in (PARTIALS.keys() | COMPARING) - {"hypot", "remainder"}:
        if hasattr(math, name):
            yield StandIn(math, name, _elementary(name, getattr(math, name)))
    yield StandIn(math, "isclose", _on_values(math.isclose))
    for owner, names in _LIFTED:
        for name in names:
            function, averages = getattr(owner, name), (owner, name) in _MEANS
            is_linear = averages or (owner, name) in _SUMS
            yield StandIn(
                owner, name, _linear(function, averages=averages) if is_linear else lifted(function)
            )
    for owner, names in _READERS:
        yield from (StandIn(owner, name, _reading(getattr(owner, name))) for name in names)
    for kind in (pd.Series, pd.DataFrame):
        yield StandIn(kind, "round", _table_rounding(kind.round))
    # These two are private. If a release moves one, models that need it fall back, and say so.
    inner: list[tuple[str, str, str, Callable[..., Any]]] = [
        ("numpy._core", "_methods", "umr_sum", lifted),  # An array's own sum, mean and std.
        ("pandas.core.internals.blocks", "Block", "coerce_to_target_dtype", _holding_objects),
    ]
    for module, holder, name, wrap in inner:
        try:
            owner = getattr(import_module(module), holder)
            yield StandIn(owner, name, wrap(getattr(owner, name)))
        except (ImportError, AttributeError):
            continue
