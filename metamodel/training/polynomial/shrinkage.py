"""A normal prior on each coefficient, whose variance is learnt from the evidence.

The log variance is linear in what a term is made of. So the data say how fast the terms die away
with their order, whether inputs interact, and which inputs matter or bend.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import lapack
from scipy.special import gammaln

from metamodel.training.polynomial.basis import NormalEquations
from metamodel.training.polynomial.terms import Degrees
from simulators.arrays import Floats

# The expected value and precision of each trend in the log variance, in the order of `_features`.
_SHARED_TRENDS = [(0.0, 0.1), (-1.2, 1.0), (0.0, 0.5), (-0.7, 0.5), (0.3, 1.0)]
_DEGREE_PRECISION, _PRESENCE_PRECISION = 2.0, 0.5
_LOG_VARIANCE_RANGE = (-30.0, 3.0)  # the output's own variance is 1
_LONGEST_STEP = 2.0


@dataclass(frozen=True, eq=False)
class Posterior:
    mean: Floats
    covariance: Floats
    log_evidence: float

    @classmethod
    def of(cls, equations: NormalEquations, variances: Floats) -> Self:
        # In units of the prior no eigenvalue is below 1, whatever the rank of the design.
        scale = np.outer(np.sqrt(variances), np.sqrt(variances))
        precision = equations.gram * scale
        precision[np.diag_indices_from(precision)] *= 1 + 1e-13  # outweighs the rounding
        factor = np.linalg.cholesky(precision + np.eye(len(scale)))
        root = lapack.dtrtri(factor, lower=1)[0] * np.sqrt(variances)
        explained = root @ equations.moments
        misfit = equations.squares - explained @ explained
        evidence = (equations.log_weights - misfit) / 2 - np.log(factor.diagonal()).sum()
        return cls(root.T @ explained, root.T @ root, float(evidence))


class Prior:
    def __init__(self, inputs: int) -> None:
        own = [(0.0, _DEGREE_PRECISION)] * inputs + [(0.0, _PRESENCE_PRECISION)] * inputs
        self._expected, self._precision = np.array(_SHARED_TRENDS + own).T
        self._expected[0] -= np.log(2 * inputs)
        self._trends = self._expected.copy()

    def variances(self, degrees: Degrees) -> Floats:
        logs = np.clip(_features(degrees) @ self._trends, *_LOG_VARIANCE_RANGE)
        return np.exp(np.where(degrees.any(axis=1), logs, _LOG_VARIANCE_RANGE[1]))

    @property
    def log_density(self) -> float:
        return float(-self._precision @ (self._trends - self._expected) ** 2 / 2)

    def learn(self, degrees: Degrees, posterior: Posterior) -> None:
        """One step of Fisher scoring."""
        features, spread = _features(degrees), np.sqrt(self.variances(degrees))
        learnt = np.eye(len(spread)) - posterior.covariance / np.outer(spread, spread)
        surprise = (posterior.mean / spread) ** 2 - learnt.diagonal()
        score = features.T @ surprise / 2 - self._precision * (self._trends - self._expected)
        # A coefficient far beyond its prior bends the evidence more than Fisher's average does.
        curvature = learnt**2 + np.diag(np.maximum(surprise, 0))
        information = features.T @ curvature @ features / 2 + np.diag(self._precision)
        step = np.linalg.solve(information, score)
        felt = np.abs(features @ step) * np.sqrt(np.abs(learnt.diagonal()))
        self._trends = self._trends + step / max(1, felt.max() / _LONGEST_STEP)


def _features(degrees: Degrees) -> Floats:
    """0 for the constant, which is never shrunk."""
    order, present = np.maximum(degrees.sum(axis=1), 1), degrees > 0
    # A function of one sum of the inputs, such as a load, has terms in these proportions.
    multinomial = gammaln(order + 1) - gammaln(np.arange(degrees.max() + 1) + 1)[degrees].sum(1)
    shared = [np.ones(len(order)), order - 1, np.log(order), present.sum(axis=1) - 1, multinomial]
    features = np.column_stack([*shared, degrees - present, present])
    return features * present.any(axis=1, keepdims=True)
