"""Reading the points that a metamodel is asked about, and saying when it cannot vouch for them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from metamodel.data.categories import Categories, as_label, position_of, unknown_category
from metamodel.data.dataset import as_floats
from metamodel.data.text import loosely
from metamodel.errors import ExtrapolationWarning, InputError, warn
from metamodel.response import Support
from metamodel.scaling import Encoding
from simulators.arrays import Floats
from simulators.errors import suggest


def read_query(X: Any, inputs: Sequence[str], categories: Categories) -> Floats:
    """(n, inputs), from an array by position or from anything with named columns by name.

    A category becomes its position among the known ones.
    """
    points = (_by_name if hasattr(X, "keys") else _by_position)(X, inputs, categories)
    if not np.isfinite(points).all():
        row, column = np.argwhere(~np.isfinite(points))[0]
        raise InputError(
            f"{inputs[column]} is {points[row, column]} in row {row} of the query. "
            "Every input needs a finite number."
        )
    return points


def warn_if_unsupported(
    X: Floats, ranges: Mapping[str, tuple[float, float]], integers: Sequence[str], margin: float
) -> bool:
    """Returns whether X is inside the ranges, each widened by `margin` times its width."""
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
            warn(
                f"{name} is {fractions[0]:.8g}, but takes whole numbers only. The answer lies "
                "between those of its neighbours and describes no real system.",
            )
    if outside:
        warn(
            f"{'; '.join(outside)}. Answers outside the trained ranges can be far off: "
            "widen the ranges and train again.",
            ExtrapolationWarning,
        )
    return not outside


def warn_if_implausible(
    X: Floats, encoding: Encoding, output: str, y: Floats, support: Support
) -> None:
    """Inside the ranges too, an answer can lie where no run gave a value, or far from any value."""
    encoded = encoding.encode(X).T
    for column, j, values in zip(encoding.columns, encoding.source, encoded, strict=True):
        name, (low, high) = encoding.inputs[j], support.ranges.get(column, (-np.inf, np.inf))
        beyond = X[(values < low) | (values > high), j]
        if beyond.size and name in encoding.categories:
            warn(
                f"{output} was blank in every run where {name} is "
                f"{encoding.categories[name][int(beyond[0])]}. The answer there is a guess.",
                ExtrapolationWarning,
            )
        elif beyond.size:
            warn(
                f"{name} is {beyond[0]:.8g}, but {output} was blank in every run outside "
                f"[{low:.8g}, {high:.8g}]. The answer there can be far off.",
                ExtrapolationWarning,
            )
    if ((excess := support.excess(y)) > 0).any():
        row = excess.argmax()
        where = f" in row {row} of the query" if len(X) > 1 else ""
        warn(
            f"{output} is predicted as {y[row]:.4g}{where}, but its training runs averaged "
            f"{support.lowest:.4g} to {support.highest:.4g}. Simulate that point before relying "
            "on it: the system may be overloaded there.",
            ExtrapolationWarning,
        )


def warn_of_integer_slopes(
    ranges: Mapping[str, tuple[float, float]], integers: Sequence[str]
) -> None:
    if varied := [name for name in integers if ranges[name][0] < ranges[name][1]]:
        warn(
            f"The slope in {' and in '.join(varied)} is the tangent of a smooth curve through "
            "whole numbers, and can be far from the effect of one more. For that, subtract two "
            "predictions."
        )


def warn_of_other_settings(query: Any, settings: Mapping[str, float]) -> None:
    """Other columns are ignored, but one that changes a fixed setting was surely meant to count."""
    for name in sorted(settings.keys() & set(query.keys())) if hasattr(query, "keys") else ():
        with suppress(InputError):
            if not np.allclose(as_floats(query[name], name), settings[name], rtol=1e-6, atol=0):
                warn(
                    f"{name} is ignored: the model was trained with it fixed at "
                    f"{settings[name]:g}. To vary it, make it an input and train again."
                )


def _column(values: Any, name: str, categories: Categories) -> Floats:
    if name not in categories:
        return as_floats(values, name)
    cells = np.asarray(values, dtype=object)
    texts = [str(cell) for cell in cells.flat]
    codes = {text: position_of(as_label(text), categories[name]) for text in dict.fromkeys(texts)}
    for text, code in codes.items():
        if code is None:
            where = f" in row {texts.index(text)} of the query" if len(texts) > 1 else ""
            raise InputError(f"{name}{where}: {unknown_category(text, categories[name])}")
    return np.array([codes[text] for text in texts], dtype=np.float64).reshape(cells.shape)


def _by_name(X: Any, inputs: Sequence[str], categories: Categories) -> Floats:
    given = {str(key): key for key in X.keys()}  # noqa: SIM118 (a Series iterates over values)
    # As in a table, case and spaces are forgiven where that leaves one reading.
    for name in set(inputs) - given.keys():
        alike = [key for key in given if key not in inputs and loosely(key) == loosely(name)]
        if len(alike) == 1 and [loosely(other) for other in inputs].count(loosely(name)) == 1:
            given[name] = given[alike[0]]
    columns = []
    for name in inputs:
        if name not in given:
            hint = suggest(name, [other for other in given if other not in inputs])
            near = f" {hint.replace('Did you mean', 'Is it')}" if hint.startswith("Did") else ""
            raise InputError(f"The query has no {name}.{near} The model needs {', '.join(inputs)}.")
        columns.append(np.atleast_1d(_column(X[given[name]], name, categories)))
    lengths = {len(column) for column in columns}
    if any(column.ndim > 1 for column in columns) or len(lengths - {1}) > 1:
        shapes = ", ".join(f"{n} {column.shape}" for n, column in zip(inputs, columns, strict=True))
        raise InputError(
            f"Each input needs one number, or one column of the same length as the rest: {shapes}."
        )
    return np.column_stack(np.broadcast_arrays(*columns))


def _by_position(X: Any, inputs: Sequence[str], categories: Categories) -> Floats:
    points: Any = np.asarray(X, dtype=object) if categories else as_floats(X, "The query")
    shape = points.shape
    if points.ndim < 2:
        points = points.reshape(-1, 1) if len(inputs) == 1 else points.reshape(1, -1)
    if points.ndim != 2 or points.shape[1] != len(inputs):
        raise InputError(
            f"The query has shape {shape}, but must be (points, {len(inputs)}), "
            f"with a column for each of {', '.join(inputs)}."
        )
    return (
        _by_name(dict(zip(inputs, points.T, strict=True)), inputs, categories)
        if categories
        else points
    )
