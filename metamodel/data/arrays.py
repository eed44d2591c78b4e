"""Checking a caller's arrays, and grouping their rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metamodel.errors import InputError

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, which is odd


def group_identical_rows(rows: NDArray[Any]) -> NDArray[np.int64]:
    """A number for each row, shared by equal rows and counted from 0 in order of appearance."""
    # One sort of the rows' hashes is much quicker than a sort by each column.
    _, first, alike = np.unique(_hashes(rows), return_index=True, return_inverse=True)
    earliest = first[alike]
    later = np.flatnonzero(earliest != np.arange(len(rows)))
    if any((column[later] != column[earliest[later]]).any() for column in rows.T):
        return _group_by_sorting(rows)
    is_first = np.zeros(len(rows), dtype=bool)
    is_first[first] = True
    return (is_first.cumsum(dtype=np.int64) - 1)[earliest]


def _hashes(rows: NDArray[Any]) -> NDArray[np.uint64]:
    hashes = np.zeros(len(rows), dtype=np.uint64)
    for column in rows.T:
        hashes ^= np.add(column, 0.0, dtype=np.float64).view(np.uint64)  # -0.0 becomes 0.0
        for _ in range(2):
            hashes ^= hashes >> np.uint64(32)
            hashes *= _MIXER
    return hashes


def _group_by_sorting(rows: NDArray[Any]) -> NDArray[np.int64]:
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
        floats = np.array(values, dtype=np.float64, order="C")
        # NumPy drops a mask, and would expose whatever number stood for a missing one.
        rows = values if isinstance(values, list | tuple) and floats.ndim > 1 else [values]
        if any(isinstance(row, np.ma.MaskedArray) for row in rows):
            floats[np.ma.getmaskarray(np.ma.array(values))] = np.nan
        return floats
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers ({error}).") from error


def whole_numbers(values: ArrayLike, name: str) -> NDArray[np.int64]:
    numbers = as_floats(values, name)
    if not np.all((numbers == np.round(numbers)) & (np.abs(numbers) <= 2**53)):
        raise InputError(f"{name} must hold whole numbers only.")
    return numbers.astype(np.int64)
