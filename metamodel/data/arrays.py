"""Checking a caller's arrays, and grouping their rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metamodel.errors import InputError


def group_identical_rows(rows: NDArray[Any]) -> NDArray[np.int64]:
    """A number for each row, shared by equal rows and counted from 0 in order of appearance."""
    # np.unique along an axis compares rows as records, which is several times slower.
    order = np.lexsort(rows.T)
    is_first = np.ones(len(rows), dtype=bool)
    is_first[1:] = np.not_equal(rows[order[1:]], rows[order[:-1]]).any(axis=1)
    group = np.empty(len(rows), dtype=np.int64)
    group[order] = order[is_first].argsort().argsort()[is_first.cumsum() - 1]
    return group


def count_repeats(group: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each row, how many earlier rows are in its group."""
    order = group.argsort(kind="stable")
    repeats = np.empty_like(group)
    repeats[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return repeats


def as_floats(values: ArrayLike, name: str) -> NDArray[np.float64]:
    try:
        # NumPy would turn these into floats, though not into what was meant.
        if np.asarray(values).dtype.kind in "cmM":
            raise TypeError("it holds complex numbers or dates")
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers ({error}).") from error


def whole_numbers(values: ArrayLike, name: str) -> NDArray[np.int64]:
    numbers = as_floats(values, name)
    if not np.all((numbers == np.round(numbers)) & (np.abs(numbers) <= 2**53)):
        raise InputError(f"{name} must hold whole numbers only.")
    return numbers.astype(np.int64)
