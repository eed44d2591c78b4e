"""How well the values are predicted by the slopes, taken as given or mended in some way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, solve_triangular

from metamodel.training.consistency.process import condition, fit_scales
from metamodel.training.consistency.sample import Sample
from simulators.arrays import Floats, Integers

# Predictions this much closer than the process expects are luck or rounding, and earn no more.
_LEAST_SCALE = 0.05


@dataclass(frozen=True)
class Mend:
    """A column of slopes is replaced by `factor` times the column `source`. NaN leaves it out."""

    source: int
    factor: float


Mends = Mapping[int, Mend]
Misfit = list[tuple[Floats, Floats]]
"""For each batch, the values' precision given the slopes, and that times their residuals."""


class Account:
    """The values, as predicted from the slopes after some mends."""

    def __init__(self, given: Sample, mends: Mends, start: Floats | None = None) -> None:
        self.given, self.mends = given, mends
        each = [mends.get(column, Mend(column, 1)) for column in range(given.x.shape[1])]
        sources, factors = np.array([m.source for m in each]), np.array([m.factor for m in each])
        self.sample = given.mended(sources, factors)
        self.scales = fit_scales(self.sample, start)
        self._batches = condition(self.sample, self.scales)
        self._misfit: Misfit = []
        for batch in self._batches:
            values = batch.column == 0
            rows = batch.precision[values]
            self._misfit.append((rows[:, values], rows @ batch.labels))

    @property
    def slopes(self) -> Floats:
        """(points, inputs): the slopes that the values and the columns in use point to."""
        return np.vstack([batch.slopes for batch in self._batches])

    def score(self, ignored: Sequence[int] | Integers = ()) -> float:
        """The log density of the values given the slopes, comparable between transforms."""
        misfit = [
            _marginal(precision, pull, np.isin(rows, ignored))
            for (precision, pull), rows in zip(self._misfit, self.sample.batches, strict=True)
        ]
        return _log_density(misfit) + float(np.log(np.delete(self.sample.gain, ignored)).sum())

    def worst_points(self, count: int) -> Integers:
        """Those whose values are farthest from what all the other labels predict."""
        errors = [np.abs(pull) / np.sqrt(precision.diagonal()) for precision, pull in self._misfit]
        return np.argsort(-np.concatenate(errors))[:count]

    def gain_without(self, column: int) -> float:
        """What leaving a column out adds to the score, before the process is fitted again."""
        misfit = []
        for batch in self._batches:
            rows = np.isin(batch.column, (0, 1 + column))
            precision, pull = (
                batch.precision[np.ix_(rows, rows)],
                batch.precision[rows] @ batch.labels,
            )
            misfit.append(_marginal(precision, pull, batch.column[rows] > 0))
        return _log_density(misfit) - _log_density(self._misfit)

    def foresee(self, column: int) -> tuple[Floats, Floats, Floats]:
        """A column's known slopes, what all else predicts of them, and that guess's covariance."""
        given, predicted, covariances = [], [], []
        for batch in self._batches:
            rows = batch.column == 1 + column
            covariance = np.linalg.inv(batch.precision[np.ix_(rows, rows)])
            given.append(batch.labels[rows])
            predicted.append(given[-1] - covariance @ (batch.precision[rows] @ batch.labels))
            covariances.append(covariance - np.diag(batch.noise[rows]))
        return np.concatenate(given), np.concatenate(predicted), block_diag(*covariances)

    @cached_property
    def regression(self) -> tuple[Floats, Floats]:
        """The whitened residuals, and (points, inputs, inputs): how they move per unit added.

        Entry [:, i, j] is for adding column j of the slopes to column i.
        """
        residuals, effects = [], []
        slopes, inputs = np.nan_to_num(self.sample.slopes), self.sample.x.shape[1]
        for batch, (precision, pull) in zip(self._batches, self._misfit, strict=True):
            factor = np.linalg.cholesky(precision)
            residuals.append(solve_triangular(factor, pull, lower=True))
            rows = solve_triangular(factor, batch.precision[batch.column == 0], lower=True)
            columns = [batch.column == 1 + column for column in range(inputs)]
            effects.append(np.stack([rows[:, c] @ slopes[batch.point[c]] for c in columns], axis=1))
        return np.concatenate(residuals), np.concatenate(effects)


def _marginal(precision: Floats, pull: Floats, out: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    if not out.any():
        return precision, pull
    link = np.linalg.solve(precision[np.ix_(out, out)], precision[np.ix_(out, ~out)]).T
    reduced = precision[np.ix_(~out, ~out)] - link @ precision[np.ix_(out, ~out)]
    return reduced, pull[~out] - link @ pull[out]


def _log_density(misfit: Misfit) -> float:
    """With the residuals' overall size left free, so that a process too sure of itself is fair."""
    count = sum(len(pull) for _, pull in misfit)
    squares = sum(pull @ np.linalg.solve(precision, pull) for precision, pull in misfit)
    log_determinant = sum(np.linalg.slogdet(precision)[1] for precision, _ in misfit)
    return float(log_determinant - count * np.log(squares / count + _LEAST_SCALE)) / 2
