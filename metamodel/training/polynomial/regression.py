"""One polynomial under one transform, refitted in turn with its weights, targets and prior."""

from copy import copy
from typing import Self

import numpy as np

from metamodel.training.averages import Averages
from metamodel.training.labels import Labels
from metamodel.training.noise import Noise
from metamodel.training.polynomial.basis import Basis
from metamodel.training.polynomial.least_squares import whitened
from metamodel.training.polynomial.shrinkage import Posterior, Prior
from metamodel.training.polynomial.terms import Degrees

# From a low guess at the noise, a polynomial passes through noisy labels and never learns better.
_FIRST_MISFIT = 0.5
# Of the log misfit variance, in the value and in the steepness. Unchecked, they write off the
# points where the response is steep, and the polynomial runs wild there.
_STEEPEST_TRENDS = np.array([2.0, 1.0])
_MOST_ROUNDS = 25
_SETTLED = 0.03  # the last round's change in the fit, in standard deviations of a label
_LONGEST_MOVE = 0.5  # of a linearisation, on a log scale


class Regression:
    """`posterior` solves `equations` for the terms in `degrees`, under `prior` if it `shrinks`."""

    def __init__(self, labels: Labels, beta: float | None, degrees: Degrees) -> None:
        self.labels, self.shrinks = labels, True
        self.prior = Prior(degrees.shape[1])
        self._beta, self._noise = beta, Noise(labels, beta)
        self._noise.start_above(_FIRST_MISFIT)
        self._targets = self._about = labels.targets
        self.use(degrees)

    @property
    def log_evidence(self) -> float:
        """Of the labels in the user's units."""
        return self.posterior.log_evidence + self.prior.log_density + self.labels.log_jacobian

    def unexplained(self) -> float:
        """The share of the values' variance, in the user's units, missed by leaving each out."""
        labels, posterior = self.labels, self.posterior
        fitted = self._basis.predict(posterior.mean)[:, 0]
        leverage = (self._basis.variance(posterior.covariance) * self._noise.weights())[:, 0]
        left_out = fitted + (fitted - self._targets[:, 0]) * (1 / np.maximum(1 - leverage, 0.1) - 1)
        values = labels.averages.mean[:, 0]
        with np.errstate(over="ignore"):
            errors = (labels.scaling.restore(left_out)[0] - values) / (values.std() or 1)
            return float(np.mean(errors**2))

    def use(self, degrees: Degrees) -> None:
        self.degrees, self._basis = degrees, Basis(self.labels.averages, degrees)
        self._solve()

    def with_terms(self, degrees: Degrees) -> Self:
        """An independent copy, which starts from what this one has learnt."""
        other = copy(self)
        other.prior, other._noise = copy(self.prior), copy(self._noise)
        other._noise.misfit = self._noise.misfit.copy()
        other.use(degrees)
        return other

    def refine(self) -> float:
        """One round. Returns how far the fit moved, in standard deviations of a label."""
        labels, weights, posterior = self.labels, self._noise.weights(), self.posterior
        fitted = self._basis.predict(posterior.mean)
        leverage = np.minimum(self._basis.variance(posterior.covariance) * weights, 1)
        self._noise.learn(np.arange(len(fitted)), (fitted - self._targets) ** 2, leverage)
        trends = self._noise.misfit[:, 1:]
        np.clip(trends, -_STEEPEST_TRENDS, _STEEPEST_TRENDS, out=trends)
        self._noise.follow(fitted)
        # A poor fit gives extreme targets, so the linearisation walks toward it from the labels.
        move = np.abs(fitted - self._about)[:, :1] * labels.scaling.spread
        share = np.minimum(1, _LONGEST_MOVE / (move + 1e-12))
        is_log = labels.scaling.transform == "log"
        self._about = self._about + (fitted - self._about) * (share if is_log else 1)
        self._targets = labels.unbiased_targets(self._about)
        if self.shrinks:
            self.prior.learn(self.degrees, posterior)
        self._solve()
        change = self.posterior.mean - posterior.mean
        moved = abs(change @ self.equations.gram @ change) / self.equations.count
        reweighted = np.log(self._noise.weights()[labels.known] / weights[labels.known])
        return float(max(np.sqrt(moved), np.abs(reweighted).mean() / 3))

    def settle(self, rounds: int = _MOST_ROUNDS) -> Self:
        for _ in range(rounds):
            if self.refine() < _SETTLED:
                break
        return self

    def extend_to(self, averages: Averages) -> None:
        """Solve once on all the points, with the noise and the prior that this sample showed."""
        sample, labels = self.labels.scaling, Labels(averages, self.labels.scaling.transform)
        self._basis = Basis(averages, self.degrees)
        ratio = sample.spread / labels.scaling.spread
        fitted = self._basis.predict(self.posterior.mean) * ratio
        fitted[:, 0] += (sample.centre - labels.scaling.centre) / labels.scaling.spread
        noise = Noise(labels, self._beta)
        noise.misfit = self._noise.misfit + np.array([2 * np.log(ratio), 0, 0])
        noise.follow(fitted)
        self.labels, self._noise, self._about = labels, noise, fitted
        self._targets = labels.unbiased_targets(fitted)
        self._solve()

    def _solve(self) -> None:
        self.equations = self._basis.normal_equations(self._targets, self._noise.weights())
        if self.shrinks:
            self.posterior = Posterior.of(self.equations, self.prior.variances(self.degrees))
        else:
            directions = whitened(self.equations.gram, self.degrees)
            covariance = directions @ directions.T
            self.posterior = Posterior(covariance @ self.equations.moments, covariance, np.nan)
