"""The terms evaluated at the points: one linear equation for each value and slope."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metamodel.training.averages import Averages
from metamodel.training.polynomial.terms import Degrees
from simulators.arrays import Floats, Integers

_MOST_CELLS = 8_000_000  # held at once; more points are evaluated a chunk at a time


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """All that weighted least squares needs to know of the labels, however many they are."""

    gram: Floats
    moments: Floats
    squares: float
    """The weighted sum of the squared targets."""
    log_weights: float
    count: int

    def of_terms(self, terms: Integers) -> "NormalEquations":
        gram, moments = self.gram[np.ix_(terms, terms)], self.moments[terms]
        return NormalEquations(gram, moments, self.squares, self.log_weights, self.count)


class _Block(NamedTuple):
    """One column of the labels at some points. A slope involves only the terms with its input."""

    points: slice
    column: int
    terms: Integers
    matrix: Floats
    """(terms, points)."""


class Basis:
    """The terms of `networks.Polynomial`. Arrays of labels are laid out as `Averages.mean`."""

    def __init__(self, averages: Averages, degrees: Degrees) -> None:
        self.degrees = degrees
        self._averages = averages
        self._known = ~np.isnan(averages.mean)
        self._labelled = np.asarray(self._known.any(axis=0))
        self._terms = [np.arange(len(degrees)), *map(np.flatnonzero, degrees.T)]
        table = 2 * degrees.shape[1] * (degrees.max() + 1)
        self._chunk = max(1, _MOST_CELLS // (table + sum(map(len, self._terms))))
        everything = np.ones_like(self._labelled)
        self._kept = list(self._evaluate(everything)) if len(averages) <= self._chunk else None

    def predict(self, coefficients: Floats) -> Floats:
        predicted = np.zeros(self._known.shape)
        for points, column, terms, matrix in self._blocks(np.ones_like(self._labelled)):
            predicted[points, column] = coefficients[terms] @ matrix
        return predicted

    def variance(self, covariance: Floats) -> Floats:
        """Of the prediction of each label, given the covariance of the coefficients."""
        variance = np.zeros(self._known.shape)
        for points, column, terms, matrix in self._blocks(self._labelled):
            spread = covariance[np.ix_(terms, terms)] @ matrix
            variance[points, column] = np.einsum("tp,tp->p", spread, matrix)
        return variance

    def normal_equations(self, targets: Floats, weights: Floats) -> NormalEquations:
        size = len(self.degrees)
        gram, moments, roots = np.zeros((size, size)), np.zeros(size), np.sqrt(weights)
        for points, column, terms, matrix in self._blocks(self._labelled):
            weighted = matrix * roots[points, column]
            gram[np.ix_(terms, terms)] += weighted @ weighted.T
            moments[terms] += weighted @ (roots[points, column] * targets[points, column])
        used = weights[weights > 0]
        squares = float((weights * targets**2).sum())
        return NormalEquations(gram, moments, squares, float(np.log(used).sum()), len(used))

    def _blocks(self, columns: NDArray[np.bool_]) -> Iterator[_Block]:
        if self._kept is None:
            return self._evaluate(columns)
        return (block for block in self._kept if columns[block.column])

    def _evaluate(self, columns: NDArray[np.bool_]) -> Iterator[_Block]:
        degrees, averages = self.degrees, self._averages
        inputs, highest = degrees.shape[1], int(degrees.max())
        # A term has few factors that are not 1, so only those are multiplied.
        factors = max(1, np.count_nonzero(degrees, axis=1).max())
        input_ = np.argsort(degrees == 0, axis=1, kind="stable")[:, :factors]
        rows = np.take_along_axis(degrees, input_, axis=1) * inputs + input_
        for start in range(0, len(averages), self._chunk):
            points = slice(start, start + self._chunk)
            table = _values_and_slopes(averages.x[points].T, averages.step[points].T, highest)
            for column in np.flatnonzero(columns).tolist():
                terms = self._terms[column]
                first, *others = (rows + (input_ == column - 1) * len(table) // 2)[terms].T
                matrix = table[first]
                for factor in others:
                    matrix *= table[factor]
                yield _Block(points, column, terms, matrix)


def _values_and_slopes(x: Floats, step: Floats, highest: int) -> Floats:
    """A row for each degree and input, with the values first and then the tangents or secants."""
    values, slopes, far = [np.ones_like(x), x], [np.zeros_like(x), np.ones_like(x)], x + step
    # Legendre's recurrence, and its divided difference: the tangent when the step is 0.
    for d in range(1, highest):
        values.append(((2 * d + 1) * x * values[d] - d * values[d - 1]) / (d + 1))
        slopes.append(((2 * d + 1) * (far * slopes[d] + values[d]) - d * slopes[d - 1]) / (d + 1))
    norms = np.sqrt(2 * np.arange(len(values)) + 1)[:, None, None]
    return (np.array([values, slopes]) * norms)[:, : highest + 1].reshape(-1, x.shape[1])
