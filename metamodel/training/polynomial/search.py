"""From averages to one polynomial: its transform, its terms and their coefficients."""

import math
from dataclasses import dataclass

import numpy as np

from metamodel.scaling import OutputScaling
from metamodel.training.averages import Averages
from metamodel.training.labels import HEAD_START, Labels
from metamodel.training.polynomial import selection
from metamodel.training.polynomial.least_squares import exact_fit, is_well_determined
from metamodel.training.polynomial.regression import Regression
from metamodel.training.polynomial.shrinkage import Posterior
from metamodel.training.polynomial.terms import Degrees, Family
from metamodel.training.settings import ModelSettings
from simulators.arrays import Floats

MOST_TERMS = 2000
_HIGHEST_AUTO_ORDER = 16
_POOL_RANGE, _POOL_PER_LABEL = (100, 500), 2
_GROWTH_ROUNDS = 6
# In log evidence. That of many terms is flattered, as their pool and prior were fitted too.
_FAVOUR_FEW = 3.0
# A log can win the evidence on the small values while it is wild on the large. So a fit is passed
# over if it misses this share of the variance, and this many times what another transform does.
_TOLERATED_MISS, _TOLERATED_RATIO = 0.5, 3.0
# Terms, weights and the prior are found on a sample of this size. All points give the solution.
_SAMPLE_POINTS, _SAMPLE_LABELS = 2000, 8000


@dataclass(frozen=True, eq=False)
class Solution:
    scaling: OutputScaling
    degrees: Degrees
    coefficients: Floats
    method: str
    """`exact`, `least squares` or `shrinkage`."""


def family_of(averages: Averages, settings: ModelSettings) -> Family:
    order = _HIGHEST_AUTO_ORDER if settings.order == "auto" else settings.order
    return Family.of(averages, order, mixes_powers=settings.terms != "reduced")


class Search:
    """It sees nothing but `averages`, so one made from a fold's points is judged fairly."""

    def __init__(self, averages: Averages, settings: ModelSettings, seed: int) -> None:
        self._averages, self._settings = averages, settings
        self._beta = None if settings.beta == "auto" else settings.beta
        self._family = family_of(averages, settings)
        labels = averages.independent_labels
        self._pool = _pool_size(labels, averages.x.shape[1])
        self._is_named = settings.order != "auto" and settings.terms != "auto"
        self._nested = self._family.by_order(MOST_TERMS if self._is_named else self._pool)
        points = min(_SAMPLE_POINTS, _SAMPLE_LABELS * len(averages) // labels)
        points = max(points, 4 * len(self._nested[-1]) * len(averages) // labels)
        self._sample = averages
        if points < len(averages):
            order = np.random.default_rng(seed).permutation(len(averages))
            # With the extremes, so that a sample of a mostly constant output is not all alike.
            ends = [averages.mean[:, 0].argmin(), averages.mean[:, 0].argmax()]
            self._sample = averages.take(np.union1d(order[:points], ends))

    def run(self, transforms: list[str]) -> Solution:
        # An exact polynomial is also one under a root if it is a square, so `none` goes first.
        plainest = sorted(transforms, key=HEAD_START.__getitem__)
        for labels in [Labels(self._sample, transform) for transform in plainest]:
            for degrees in self._nested[-1:] if self._is_named else self._nested[1:]:
                if exact := self._exact(labels, degrees):
                    return exact
        fits = [self._fit(Labels(self._sample, transform)) for transform in transforms]
        misses = [fit.unexplained() for fit in fits]
        tolerated = max(_TOLERATED_MISS, _TOLERATED_RATIO * min(misses))
        fits = [fit for fit, miss in zip(fits, misses, strict=True) if miss <= tolerated]
        fit = max(fits, key=_merit)
        if self._settings.terms == "auto":
            return self._selected(fits, fit, tolerated)
        return self._complete(fit)

    def _exact(self, labels: Labels, degrees: Degrees) -> Solution | None:
        found = exact_fit(labels, degrees)
        if found and self._sample is not self._averages:
            labels = Labels(self._averages, labels.scaling.transform)
            found = exact_fit(labels, found[0])
        return Solution(labels.scaling, *found, "exact") if found else None

    def _fit(self, labels: Labels) -> Regression:
        if self._is_named:
            return Regression(labels, self._beta, self._nested[-1]).settle()
        # A small polynomial finds the noise cheaply, before a large one can take it for signal.
        fit = Regression(labels, self._beta, self._nested[:3][-1]).settle(4)
        if self._settings.terms != "auto":
            return self._best_order(fit)
        for _ in range(_GROWTH_ROUNDS):
            fit.use(selection.likeliest(fit, self._family, self._pool))
            fit.refine()
        return fit.settle(8)

    def _best_order(self, start: Regression) -> Regression:
        best, fit, misses = None, start, 0
        for degrees in self._nested[1:]:
            fit = fit.with_terms(degrees).settle()
            if best is None or fit.log_evidence > best.log_evidence + 1:
                best, misses = fit, 0
            elif (misses := misses + 1) == 2:  # a symmetric response gains at every other order
                break
        return best or start

    def _complete(self, fit: Regression) -> Solution:
        """Every term is kept. A named order is not shrunk, unless the design is too weak for it."""
        if self._is_named and is_well_determined(fit.labels, fit.degrees):
            fit.shrinks = False
            fit.settle()
        if self._sample is not self._averages:
            fit.extend_to(self._averages)
        method = "shrinkage" if fit.shrinks else "least squares"
        return Solution(fit.labels.scaling, fit.degrees, fit.posterior.mean, method)

    def _selected(self, fits: list[Regression], many: Regression, tolerated: float) -> Solution:
        """A few terms that stand out under any transform, or else the best fit's many."""
        best, merit = many, _merit(many)
        for fit in fits:
            few = fit.degrees[selection.stepwise(fit.equations, fit.degrees)]
            if exact := self._exact(fit.labels, few):
                return exact
            rival = fit.with_terms(few).settle(8)
            cost = selection.log_choices(fit.degrees, few) - _FAVOUR_FEW
            score = _merit(rival) - cost / fit.equations.count
            if score > merit and rival.unexplained() <= tolerated:
                best, merit, many = rival, score, fit
        if self._sample is not self._averages:
            return self._selected_on_all_points(many)
        best.settle()
        if best is many:
            return _solution(best, selection.worth_keeping(best.posterior))
        return Solution(best.labels.scaling, best.degrees, best.posterior.mean, "shrinkage")

    def _selected_on_all_points(self, fit: Regression) -> Solution:
        """They can show terms that the sample could not."""
        fit.extend_to(self._averages)
        few = selection.stepwise(fit.equations, fit.degrees)
        rival = Posterior.of(fit.equations.of_terms(few), fit.prior.variances(fit.degrees[few]))
        cost = selection.log_choices(fit.degrees, fit.degrees[few]) - _FAVOUR_FEW
        wins = rival.log_evidence - cost > fit.posterior.log_evidence
        return _solution(fit, few if wins else selection.worth_keeping(fit.posterior))


def _pool_size(labels: int, inputs: int) -> int:
    # With every pair if it can be, as nothing else points to an interaction without main effects.
    wanted = max(_POOL_PER_LABEL * labels, math.comb(inputs + 2, 2))
    return max(int(np.clip(wanted, *_POOL_RANGE)), 3 * inputs)


def _solution(fit: Regression, terms: Degrees) -> Solution:
    degrees = fit.degrees[terms]
    posterior = Posterior.of(fit.equations.of_terms(terms), fit.prior.variances(degrees))
    return Solution(fit.labels.scaling, degrees, posterior.mean, "shrinkage")


def _merit(fit: Regression) -> float:
    return fit.log_evidence / fit.equations.count + HEAD_START[fit.labels.scaling.transform]
