"""The points that `predict` is asked about, and its answer as CSV."""

import csv
import math
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain, product
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from metamodel.data.categories import Categories, as_label, position_of, unknown_category
from metamodel.data.columns import slope_columns
from metamodel.data.inputs import read_inputs
from metamodel.data.options import ReadOptions
from metamodel.data.reading import read_table
from metamodel.data.spelling import not_a_number, parse_number
from metamodel.data.writing import format_csv
from metamodel.errors import InputError, warn
from metamodel.queries import warn_of_other_settings
from simulators.errors import suggest

if TYPE_CHECKING:
    from metamodel.model import Metamodel

_MOST_COMBINATIONS = 1_000_000
_LEADING_ZERO = re.compile(r"0\d")
_DECIMAL_COMMA = re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(\.\d{3})+),\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SPELLING = "Write one number with a decimal point and no thousands separator, as in 1000.5."


def read_query(
    arguments: Sequence[str],
    inputs: Sequence[str],
    integers: Sequence[str] = (),
    settings: Mapping[str, float] | None = None,
    categories: Categories | None = None,
    options: ReadOptions | None = None,
) -> NDArray[np.float64]:
    """(points, inputs), from a table's path or as every combination of NAME=VALUE,VALUE lists.

    A category comes as its position among the known ones.
    """
    categories, options = categories or {}, options or ReadOptions()
    if len(arguments) == 1 and ("=" not in arguments[0] or os.path.lexists(arguments[0])):
        return _read_table(arguments[0], inputs, settings or {}, categories, options)
    if options != ReadOptions():
        raise InputError("Options such as --decimal are for a table, not for NAME=VALUE lists.")

    lists: dict[str, list[float]] = {}
    texts: dict[str, str] = {}
    for argument in arguments:
        name, equals, text = (part.strip() for part in argument.rpartition("="))
        # A category may have an = sign of its own.
        for known in categories if name not in inputs else ():
            if argument.startswith(f"{known}="):
                name, text = known, argument.removeprefix(f"{known}=")
        if not (equals and name):
            raise InputError(
                f"{argument}: give either one table, or NAME=VALUE for each input with no spaces "
                "around the = sign."
            )
        if "=" in name and name not in inputs:
            raise InputError(f"{argument}: put a space between one NAME=VALUE and the next.")
        if name not in inputs:
            raise InputError(f"{argument}: the model has no input {name}. {suggest(name, inputs)}")
        if name in lists:
            raise InputError(f"{name} is given twice. For several values, write {name}=1,2,3.")
        if name in categories:
            lists[name] = _read_categories(name, text, categories[name])
        else:
            lists[name], texts[name] = _read_list(argument, text), text
    if missing := [name for name in inputs if name not in lists]:
        raise InputError(
            f"The model needs a value for {', '.join(missing)}. Give NAME=VALUE for each input, "
            "or the path of a table."
        )
    if (count := math.prod(map(len, lists.values()))) > _MOST_COMBINATIONS:
        raise InputError(
            f"These lists make {count:,} combinations, and the most is {_MOST_COMBINATIONS:,}. "
            "Shorten them, or give a table."
        )
    for name, text in texts.items():
        if _THOUSANDS.fullmatch(text) or (name not in integers and _DECIMAL_COMMA.fullmatch(text)):
            values = text.replace(",", " and ")
            message = f"{name}={text} is read as a list: {values}, in separate rows. {_SPELLING}"
            warn(message)
    return np.array(list(product(*(lists[name] for name in inputs))))


def _read_table(
    path: str,
    inputs: Sequence[str],
    settings: Mapping[str, float],
    categories: Categories,
    options: ReadOptions,
) -> NDArray[np.float64]:
    table = read_table(path, inputs, options, chain(*categories.values()))
    table.select(inputs)
    points = read_inputs(table, inputs, categories)
    table.tell()
    for name in settings:
        if table.positions(name) and not table.is_selected(name):
            with suppress(InputError):
                values = table.numbers([name], allow_blank=True)
                warn_of_other_settings({name: values[~np.isnan(values)]}, settings)
    return points


def _read_categories(name: str, text: str, known: Sequence[str]) -> list[float]:
    is_one = position_of(as_label(text), known) is not None
    codes = []
    for item in [text] if is_one else next(csv.reader([as_label(text)])) or [""]:
        if (code := position_of(as_label(item), known)) is None:
            raise InputError(f"{name}: {unknown_category(item, known)}")
        codes.append(float(code))
    return codes


def _read_list(argument: str, text: str) -> list[float]:
    items = [item.strip() for item in text.split(",")]
    if len(items) > 1 and not all(items):
        raise InputError(f"{argument}: each comma needs a number on both sides, with no spaces.")
    values: dict[float, None] = {}
    for item in items:
        value = parse_number(item)
        if value is None or not math.isfinite(value):
            raise InputError(f"{argument}: {not_a_number(item)}")
        # The 05 of 0,05, the 000 of 1,000, and the second 5 of 0,5,1,5.
        if values and (_LEADING_ZERO.match(item) or value in values):
            sign = "looks like a part of a number" if _LEADING_ZERO.match(item) else "comes twice"
            raise InputError(f"{argument}: commas separate values, but {item} {sign}. {_SPELLING}")
        values[value] = None
    return list(values)


def answer(model: "Metamodel", X: NDArray[np.float64], gradients: bool, level: float | None) -> str:
    columns = dict(zip(model.inputs, X.T, strict=True))
    query = {
        name: np.array(known, dtype=object)[columns[name].astype(int)]
        for name, known in model.categories.items()
    }
    query = columns | query
    columns |= zip(model.outputs, model.predict(query).reshape(len(X), -1).T, strict=True)
    if level is not None:
        low, high = (ends.reshape(len(X), -1).T for ends in model.interval(query, level))
        for output, *ends in zip(model.outputs, low, high, strict=True):
            for name, values in zip((f"{output}_low", f"{output}_high"), ends, strict=True):
                if name in columns:
                    raise InputError(
                        f"--interval adds a column {name}, but the model already has one. Use "
                        "`model.interval` in Python, or train with another name."
                    )
                columns[name] = values
    if gradients:
        dydx = model.gradient(query).reshape(len(X), len(model.outputs), -1)
        columns |= slope_columns(model.outputs, model.inputs, dydx)
    return format_csv(columns, model.categories)
