"""A coarse model's random inputs, and their spread."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from metamodel.data.arrays import as_floats
from metamodel.errors import InputError
from metamodel.hierarchy.layout import Layout
from simulators.arrays import Floats
from simulators.errors import suggest

_ROUNDING = 1e-10
"""An eigenvalue of a correlation matrix this close to 0 is 0."""


@dataclass(frozen=True, eq=False)
class Spread:
    """Inputs as `centre + axes @ z`, where z is uncorrelated with mean 0 and variance 1.

    In z every step has a natural size, whatever the inputs' units, and there are no more
    directions than really vary.
    """

    centre: Floats
    axes: Floats

    @classmethod
    def from_covariance(cls, centre: Floats, covariance: Floats) -> "Spread":
        deviations = np.sqrt(np.diag(covariance))
        scale = np.where(deviations > 0, deviations, 1)
        variances, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
        if variances[0] < -1e-6 or covariance[deviations == 0].any():
            raise InputError(
                "No inputs can have this covariance: it implies a correlation beyond ±1, or a "
                "negative variance for some mix of them. Check its entries, or give samples."
            )
        kept = variances > _ROUNDING
        return cls(centre, deviations[:, None] * directions[:, kept] * np.sqrt(variances[kept]))

    @classmethod
    def from_samples(cls, rows: Floats) -> tuple["Spread", Floats]:
        """Also each row's z."""
        centre = centre_of(rows)
        deviations = np.sqrt(np.mean((rows - centre) ** 2, axis=0))
        standard = (rows - centre) / np.where(deviations > 0, deviations, 1) / np.sqrt(len(rows))
        z, sizes, directions = np.linalg.svd(standard, full_matrices=False)
        kept = sizes**2 > _ROUNDING
        axes = deviations[:, None] * directions[kept].T * sizes[kept]
        return cls(centre, axes), z[:, kept] * np.sqrt(len(rows))

    @property
    def rank(self) -> int:
        return self.axes.shape[1]


def centre_of(rows: Floats) -> Floats:
    """The mean, which for a constant column is that very number."""
    return rows[0] + (rows - rows[0]).mean(axis=0)


def shared_index(columns: Any, index: pd.Index | None = None) -> pd.Index | None:
    """`index`, or the first that these named columns have.

    Rows are paired by position, so one column that was sorted would be paired wrongly.
    """
    indexes = [] if index is None else [index]
    for name in columns.keys():  # noqa: SIM118 (a DataFrame's keys are its columns)
        if not isinstance(column := columns[name], pd.Series | pd.DataFrame):
            continue
        if any(column.index.equals(other) for other in indexes):
            continue
        if any(set(column.index) == set(other) for other in indexes):
            raise InputError(
                f"By its index, {name} has the runs in another order. Put them back in order, or "
                "give an array if they do go with the rest by position."
            )
        indexes.append(column.index)
    return indexes[0] if indexes else None


def read_samples(samples: Any, index: pd.Index | None = None) -> tuple[Layout, Floats]:
    """(samples, numbers), from arrays by name whose first axis is the run, as in `index`."""
    arrays, count = _by_name(samples, "samples"), None if index is None else len(index)
    for name, values in arrays.items():
        if not values.ndim:
            raise InputError(
                f"samples gives one number for {name}. Give one for each run, or put it in "
                f"fixed={{{name!r}: {values:g}}}."
            )
        count = len(values) if count is None else count
        if len(values) != count:
            raise InputError(
                f"{name} has {len(values)} samples, but there are {count} runs. "
                "Give each input one value for each run, in the runs' order."
            )
        if count < 2 or not values.size:
            raise InputError(f"{name} has {values.size} samples. A spread needs two or more.")
    shared_index(samples, index)
    layout = Layout({name: values.shape[1:] for name, values in arrays.items()})
    return layout, np.hstack([values.reshape(len(values), -1) for values in arrays.values()])


def read_moments(mean: Any, covariance: Any) -> tuple[Layout, Spread]:
    """`covariance` is a matrix, a DataFrame, or a dict by name and by pair of names."""
    arrays = _by_name(mean, "mean")
    layout = Layout({name: values.shape for name, values in arrays.items()})
    centre = np.concatenate([values.ravel() for values in arrays.values()])
    labels = layout.labels
    if isinstance(covariance, pd.DataFrame):
        covariance = {
            (row, column): covariance.loc[row, column]
            for row in covariance.index
            for column in covariance.columns
        }
    if isinstance(covariance, Mapping):
        matrix = _from_entries(covariance, labels)
    else:
        matrix = np.atleast_2d(as_floats(covariance, "covariance"))
    if matrix.shape != (len(labels), len(labels)):
        raise InputError(
            f"covariance has shape {np.shape(covariance)}, but mean has {len(labels)} numbers. "
            f"Give a square matrix in their order, or variances by name: {{{labels[0]!r}: 0.01}}."
        )
    for label, variance in zip(labels, np.diag(matrix), strict=True):
        if not 0 <= variance < np.inf:
            raise InputError(f"The variance of {label} is {variance:g}; it must be 0 or more.")
    sizes = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    if not (np.abs(matrix - matrix.T) <= 1e-6 * sizes).all():
        raise InputError("covariance must be finite and symmetric. Fill in both of its halves.")
    return layout, Spread.from_covariance(centre, matrix)


def _from_entries(entries: Mapping[Any, Any], labels: Sequence[str]) -> Floats:
    matrix = np.zeros((len(labels), len(labels)))
    for key, value in entries.items():
        pair = key if isinstance(key, tuple) and len(key) == 2 else (key, key)
        for name in pair:
            if name not in labels:
                advice = suggest(str(name), labels)
                raise InputError(f"covariance names {name}, which is not in mean. {advice}")
        if (number := as_floats(value, f"The covariance of {key}")).ndim:
            raise InputError(f"The covariance of {key} must be one number.")
        row, column = map(labels.index, pair)
        matrix[row, column] = number
        if pair[::-1] not in entries:
            matrix[column, row] = number
    return matrix


def _by_name(given: Any, role: str) -> dict[str, Floats]:
    names = list(given.keys()) if hasattr(given, "keys") else []
    if not names:
        raise InputError(
            f"{role} must name the coarse model's inputs, as a dict or a DataFrame: "
            f'{role}={{"rate": ...}}.'
        )
    arrays = {}
    for name in names:
        try:
            values = arrays[str(name)] = as_floats(given[name], str(name))
        except InputError as error:
            raise InputError(f"{error} Other values go in fixed={{...}}.") from None
        if not np.isfinite(values).all():
            where = f" in row {np.argwhere(~np.isfinite(values))[0, 0]}" if values.ndim else ""
            raise InputError(
                f"{name} is not a finite number{where}. Give it a value: to drop the run would "
                "change the weights of the rest."
            )
    return arrays
