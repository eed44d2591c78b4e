"""Differences between rows that were built from the same random streams.

Such rows share most of their noise, so the difference between two is far more precise than either.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metamodel.data.dataset import Dataset, group_identical_rows
from metamodel.scaling import InputScaling
from simulators.arrays import Floats, Integers

# Over a shorter step a network's secant is lost in rounding, and equals its tangent anyway.
_SHORTEST_STEP = 2e-3


@dataclass(frozen=True, eq=False)
class RunLabels:
    """What each row of a dataset tells of one output. Slopes are per scaled input."""

    is_value: NDArray[np.bool_]
    """False for a blank, and for a paired run: all that it adds is its difference."""
    slopes: Floats
    steps: Floats
    """That of each slope that is a secant, else 0."""
    links: Integers
    """(2, links): the neighbours in a sweep, both of them values, that a secant joins."""


def run_labels(data: Dataset, column: int, inputs: InputScaling) -> RunLabels:
    y = data.y[:, column]
    slopes = data.dydx[:, column] * np.where(inputs.varies, inputs.half_width, np.nan)
    steps = np.zeros_like(slopes)
    is_value = ~np.isnan(y)
    pairs, neighbours = _pairs(data), _neighbours(data, is_value)
    base, moved, input_ = np.hstack([pairs, neighbours])
    is_pair = np.arange(len(base)) < pairs.shape[1]
    step = (data.X[moved, input_] - data.X[base, input_]) * inputs.gain[input_]
    place = group_identical_rows(data.X)
    # Only equal steps from one place can be averaged. The rest stay points of their own, and so
    # does a paired run with slopes, which is worth more that way than as the far end of a secant.
    _, first, label = np.unique(
        place[base] * slopes.shape[1] + input_, return_index=True, return_inverse=True
    )
    joined = (step == step[first][label]) & (step != 0) & is_value[base]
    joined &= ~is_pair | np.isnan(slopes[moved]).all(axis=1)
    is_value[moved[joined & is_pair]] = False
    # Where tangents are known too, the pairs were run for the sake of another output.
    tangents = np.zeros((place.max() + 1, slopes.shape[1]), dtype=bool)
    np.logical_or.at(tangents, place, ~np.isnan(slopes))
    used = joined & ~tangents[place[base], input_] & ~np.isnan(y[moved])
    links = np.array([base, moved])[:, used & ~is_pair]
    base, moved, input_, step = base[used], moved[used], input_[used], step[used]
    slopes[base, input_] = (y[moved] - y[base]) / step
    steps[base, input_] = np.where(np.abs(step) < _SHORTEST_STEP, 0, step)
    return RunLabels(is_value, slopes, steps, links)


def _pairs(data: Dataset) -> Integers:
    """(3, pairs): the base run, the paired run, and the input that it moves."""
    moved_input = data.moved_input()
    moved = np.flatnonzero(moved_input >= 0)
    return np.array([data.base_run()[moved], moved, moved_input[moved]])


def _neighbours(data: Dataset, has_value: NDArray[np.bool_]) -> Integers:
    """The same for each row of a sweep and the next one up in each input."""
    rows, base = np.flatnonzero(data.is_swept() & has_value), data.base_run()
    X, found = data.X[rows], [np.empty((3, 0), dtype=np.int64)]
    for j in np.flatnonzero(np.not_equal(X, data.X[base[rows]]).any(axis=0)):
        line = group_identical_rows(np.column_stack([base[rows], np.delete(X, j, axis=1)]))
        order = np.lexsort([X[:, j], line])
        low, high = order[:-1], order[1:]
        adjacent = (line[low] == line[high]) & (X[low, j] < X[high, j])
        found.append(np.array([rows[low], rows[high], np.full_like(low, j)])[:, adjacent])
    return np.hstack(found)
