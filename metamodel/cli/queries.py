"""The points that `predict` is asked about, and its answer as CSV."""

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from metamodel.data.columns import slope_columns
from metamodel.data.table import format_csv, not_a_number, parse_number, read_table
from metamodel.errors import InputError
from simulators.errors import suggest

if TYPE_CHECKING:
    from metamodel.model import Metamodel


def read_query(arguments: Sequence[str], inputs: Sequence[str]) -> NDArray[np.float64]:
    """(points, inputs), from a table's path or from NAME=VALUE pairs."""
    if len(arguments) == 1 and ("=" not in arguments[0] or os.path.lexists(arguments[0])):
        return read_table(arguments[0]).numbers(inputs)

    point: dict[str, float] = {}
    for argument in arguments:
        name, equals, text = (part.strip() for part in argument.rpartition("="))
        if not (equals and name):
            raise InputError(
                f"{argument}: give either one table, or NAME=VALUE for each input with no spaces "
                "around the = sign."
            )
        if "=" in name and name not in inputs:
            raise InputError(f"{argument}: put a space between one NAME=VALUE and the next.")
        if name not in inputs:
            raise InputError(f"{argument}: the model has no input {name}. {suggest(name, inputs)}")
        if name in point:
            raise InputError(f"{name} is given twice. For several points, use a table.")
        value = parse_number(text)
        if value is None or not math.isfinite(value):
            raise InputError(f"{argument}: {not_a_number(text)}")
        point[name] = value
    if missing := [name for name in inputs if name not in point]:
        raise InputError(
            f"The model needs a value for {', '.join(missing)}. Give NAME=VALUE for each input, "
            "or the path of a CSV table."
        )
    return np.array([[point[name] for name in inputs]])


def answer(model: "Metamodel", X: NDArray[np.float64], gradients: bool) -> str:
    columns = dict(zip(model.inputs, X.T, strict=True))
    columns |= zip(model.outputs, model.predict(X).reshape(len(X), -1).T, strict=True)
    if gradients:
        dydx = model.gradient(X).reshape(len(X), len(model.outputs), -1)
        columns |= slope_columns(model.outputs, model.inputs, dydx)
    return format_csv(columns)
