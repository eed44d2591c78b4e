"""Reading the points that a metamodel is asked about, and saying when it cannot vouch for them."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metamodel.data.dataset import as_floats
from metamodel.errors import ExtrapolationWarning, InputError, MetamodelWarning
from metamodel.scaling import Floats
from simulators.errors import suggest

_CALLER = 4  # frames from a warning up to the line that asked


def read_query(X: Any, inputs: Sequence[str]) -> Floats:
    """(n, inputs), from an array by position or from anything with named columns by name."""
    points = _by_name(X, inputs) if hasattr(X, "keys") else _by_position(X, inputs)
    if not np.isfinite(points).all():
        row, column = np.argwhere(~np.isfinite(points))[0]
        raise InputError(
            f"{inputs[column]} is {points[row, column]} in row {row} of the query. "
            "Every input needs a finite number."
        )
    return points


def warn_if_unsupported(
    X: Floats, ranges: Mapping[str, tuple[float, float]], integers: Sequence[str], margin: float
) -> None:
    """`margin` is how far outside a range passes without a warning, as a share of its width."""
    outside = []
    for (name, (low, high)), values in zip(ranges.items(), X.T, strict=True):
        beyond = np.maximum(low - values, values - high)
        slack = (margin + 1e-9) * (high - low) + 1e-12 * max(abs(low), abs(high))
        if count := np.count_nonzero(beyond > slack):
            where = f" (outside in {count} of {len(X)} rows)" if len(X) > 1 else ""
            trained = f"[{low:.8g}, {high:.8g}]" if low < high else f"{low:.8g} only"
            farthest = values[beyond.argmax()]
            outside.append(f"{name} is {farthest:.8g}{where}, but was trained on {trained}")
        if name in integers and (fractions := values[values != np.round(values)]).size:
            warnings.warn(
                f"{name} is {fractions[0]:.8g}, but takes whole numbers only. The answer lies "
                "between those of its neighbours and describes no real system.",
                MetamodelWarning,
                stacklevel=_CALLER,
            )
    if outside:
        warnings.warn(
            f"{'; '.join(outside)}. Answers outside the trained ranges can be far off: "
            "widen the ranges and train again.",
            ExtrapolationWarning,
            stacklevel=_CALLER,
        )


def _by_name(X: Any, inputs: Sequence[str]) -> Floats:
    given = {str(key): key for key in X.keys()}  # noqa: SIM118 (a Series iterates over values)
    columns = []
    for name in inputs:
        if name not in given:
            hint = suggest(name, [other for other in given if other not in inputs])
            near = f" {hint.replace('Did you mean', 'Is it')}" if hint.startswith("Did") else ""
            raise InputError(f"The query has no {name}.{near} The model needs {', '.join(inputs)}.")
        columns.append(np.atleast_1d(as_floats(X[given[name]], name)))
    lengths = {len(column) for column in columns}
    if any(column.ndim > 1 for column in columns) or len(lengths - {1}) > 1:
        shapes = ", ".join(f"{n} {column.shape}" for n, column in zip(inputs, columns, strict=True))
        raise InputError(
            f"Each input needs one number, or one column of the same length as the rest: {shapes}."
        )
    return np.column_stack(np.broadcast_arrays(*columns))


def _by_position(X: Any, inputs: Sequence[str]) -> Floats:
    points = as_floats(X, "The query")
    shape = points.shape
    if points.ndim < 2:
        points = points.reshape(-1, 1) if len(inputs) == 1 else points.reshape(1, -1)
    if points.ndim != 2 or points.shape[1] != len(inputs):
        raise InputError(
            f"The query has shape {shape}, but must be (points, {len(inputs)}), "
            f"with a column for each of {', '.join(inputs)}."
        )
    return points
