"""A Gaussian process on values and slopes together, which says what values the slopes imply."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from metamodel.training.consistency.sample import Sample
from simulators.arrays import Floats, Integers

_TAIL = 2.0  # of the rational quadratic kernel, whose many scales suit kinks and steep corners
_LEVEL_VARIANCE, _TREND_VARIANCE, _BEND_VARIANCE = 10.0, 1.0, 0.1
_LEAST_VALUE_NOISE, _LEAST_SLOPE_NOISE = 0.005**2, 0.02**2
_STEPS = 25
# Standard deviations of the priors on logarithms.
_SHARPNESS_SPREAD, _AMPLITUDE_SPREAD, _NOISE_SPREAD = 1.5, 2.0, 4.0


@dataclass(frozen=True, eq=False)
class Batch:
    """The process at some points. Only known labels have rows, and the values come first."""

    precision: Floats
    labels: Floats
    noise: Floats
    column: Integers
    """That of each label in `Sample.labels`."""
    point: Integers
    slopes: Floats
    """(points, inputs): what the process takes the slopes to be, unknown ones too."""


def condition(sample: Sample, scales: Floats) -> list[Batch]:
    inputs = sample.x.shape[1]
    batches = []
    for rows in sample.batches:
        labels = sample.labels[rows].T.ravel()
        known = np.flatnonzero(~np.isnan(labels))
        column, place = np.divmod(known, len(rows))
        prior = _Kernel(sample.x[rows], scales).matrix() + _trend(sample.x[rows])
        noise = sample.variance[rows[place], column] + np.exp(scales[1 + inputs + column])
        precision, _ = _invert(prior[np.ix_(known, known)] + np.diag(noise))
        fitted = prior[:, known] @ (precision @ labels[known])
        slopes = fitted.reshape(1 + inputs, -1)[1:].T
        batches.append(Batch(precision, labels[known], noise, column, rows[place], slopes))
    return batches


class _Kernel:
    """`scales` holds logarithms: the amplitude, each input's sharpness, each column's noise."""

    def __init__(self, x: Floats, scales: Floats) -> None:
        self._sharpness = np.exp(scales[1 : 1 + x.shape[1]])
        self._gaps = x.T[:, :, None] - x.T[:, None, :]
        self._pulls = self._sharpness[:, None, None] * self._gaps
        base = 1 + (self._gaps * self._pulls).sum(axis=0) / (2 * _TAIL)
        # The kernel and its first three derivatives in half the squared distance.
        self._profile = [np.exp(scales[0]) * base**-_TAIL]
        for order in range(3):
            self._profile.append(-self._profile[-1] * (_TAIL + order) / _TAIL / base)

    def matrix(self) -> Floats:
        """Between all labels, ordered by column and then by point."""
        (level, first, second, _), pulls = self._profile, self._pulls
        inputs, points = pulls.shape[:2]
        matrix = np.empty((1 + inputs, points, 1 + inputs, points))
        matrix[0, :, 0] = level
        matrix[1:, :, 0] = first * pulls
        matrix[0, :, 1:] = (-first * pulls).transpose(1, 0, 2)
        np.multiply((-second * pulls)[:, :, None], pulls.transpose(1, 0, 2), out=matrix[1:, :, 1:])
        own = np.arange(1, 1 + inputs)
        matrix[own, :, own] -= self._sharpness[:, None, None] * first
        return matrix.reshape((1 + inputs) * points, -1)

    def gradient(self, weights: Floats) -> Floats:
        """Of the sum of symmetric `weights` × `matrix`, in the log amplitude and sharpnesses."""
        (level, first, second, third), pulls = self._profile, self._pulls
        inputs, points = pulls.shape[:2]
        weights = weights.reshape(1 + inputs, points, 1 + inputs, points)
        own = np.arange(1, 1 + inputs)
        mixed = (
            2 * weights[1:, :, 0] * pulls - self._sharpness[:, None, None] * weights[own, :, own]
        )
        paired = np.einsum("iajb,jab->iab", weights[1:, :, 1:], pulls) * pulls
        values, all_mixed, all_paired = weights[0, :, 0], mixed.sum(axis=0), paired.sum(axis=0)
        amplitude = (level * values + first * all_mixed - second * all_paired).sum()
        by_distance = first * values + second * all_mixed - third * all_paired
        sharpness = by_distance * self._gaps * pulls / 2 + first * mixed - 2 * second * paired
        return np.r_[amplitude, sharpness.sum(axis=(1, 2))]


def _trend(x: Floats) -> Floats:
    """The covariance of a parabola in each input, with unknown coefficients."""
    own = np.repeat(np.eye(x.shape[1]), len(x), axis=0)
    lines, bends = np.vstack([x, own]), np.vstack([x**2, own * 2 * x.T.reshape(-1, 1)])
    basis = np.hstack([np.sqrt(_TREND_VARIANCE) * lines, np.sqrt(_BEND_VARIANCE) * bends])
    matrix = basis @ basis.T
    matrix[: len(x), : len(x)] += _LEVEL_VARIANCE
    return matrix


def fit_scales(sample: Sample, start: Floats | None = None) -> Floats:
    """The likeliest scales for the first batch. See `_Kernel`."""
    rows, inputs, sizes = sample.batches[0], sample.x.shape[1], sample.sizes
    x, labels = sample.x[rows], sample.labels[rows].T.ravel()
    known = np.flatnonzero(~np.isnan(labels))
    column, block = known // len(rows), np.ix_(known, known)
    is_complete = len(known) == len(labels)
    # Each column of slopes may have an offset here, so that a bias is not taken for noise.
    offsets = (column[:, None] == column) * np.r_[0, 1 + sizes**2][column]
    fixed = _trend(x)[block] + offsets + np.diag(sample.variance[rows].T.ravel()[known])
    least = np.r_[_LEAST_VALUE_NOISE, _LEAST_SLOPE_NOISE * (sizes**2 + 0.1)]
    most = least + np.r_[1 + (sizes**2).sum(), 2 * sample.roughness]
    usual = np.log(np.r_[1, np.full(inputs, 1 / inputs), np.maximum(most / 30, least)])
    spreads = np.r_[_AMPLITUDE_SPREAD, np.full(inputs, _SHARPNESS_SPREAD)]
    spreads = np.r_[spreads, np.full(1 + inputs, _NOISE_SPREAD)]

    if start is None:
        # From slopes taken to be signal: once written off as noise, they are seldom taken back.
        varying = np.nanvar(np.where(sizes > 0, sample.slopes, 0), axis=0) + 1e-4
        varying += 0.03 * varying.mean()
        start = np.log(np.r_[varying.sum(), varying / varying.sum(), 0.01, most[1:] / 100])

    def surprise(scales: Floats) -> tuple[float, Floats]:
        kernel, noise = _Kernel(x, scales), np.exp(scales[1 + inputs :])
        matrix = (kernel.matrix() if is_complete else kernel.matrix()[block]) + fixed
        matrix[np.diag_indices_from(matrix)] += noise[column]
        weights, log_determinant = _invert(matrix)
        solved = weights @ labels[known]
        weights -= np.outer(solved, solved)
        by_noise = noise * np.bincount(column, weights.diagonal(), 1 + inputs)
        if not is_complete:
            weights, of_known = np.zeros((len(labels), len(labels))), weights
            weights[block] = of_known
        away = (scales - usual) / spreads
        gradient = np.r_[kernel.gradient(weights), by_noise] / 2 + away / spreads
        # Per point, since the optimiser's first step is as long as the gradient.
        total = (solved @ labels[known] + log_determinant + away @ away) / 2
        return total / len(rows), gradient / len(rows)

    bounds = [(-8, 8), *[(-9, 5)] * inputs, *zip(np.log(least), np.log(most), strict=True)]
    options = {"maxiter": _STEPS, "maxfun": _STEPS + 5, "ftol": 2e-4}
    found = minimize(surprise, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.asarray(found.x)


def _invert(matrix: Floats) -> tuple[Floats, float]:
    """The inverse of a covariance matrix, and its log determinant."""
    for jitter in (0, 1e-10, 1e-7, 1e-4):
        lifted = matrix + jitter * np.diag(matrix.diagonal()) if jitter else matrix
        factor, failed = lapack.dpotrf(lifted.T, lower=True)
        if not failed:
            break
    log_determinant = 2 * np.log(factor.diagonal()).sum()
    lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse = lower + lower.T
    inverse[np.diag_indices_from(inverse)] /= 2
    return np.ascontiguousarray(inverse), float(log_determinant)
