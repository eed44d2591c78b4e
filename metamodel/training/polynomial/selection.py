"""Choosing terms: growing a pool of likely ones, and finding the few or the many that matter."""

import numpy as np
from scipy.special import gammaln

from metamodel.training.polynomial.basis import NormalEquations
from metamodel.training.polynomial.regression import Regression
from metamodel.training.polynomial.shrinkage import Posterior
from metamodel.training.polynomial.terms import Degrees, Family, in_order
from simulators.arrays import Integers

_PARENTS = 150
_INVISIBLE = 1e-3  # a term's prior variance, over the least that the labels could detect
_MOST_STEPS, _LOOKAHEAD = 60, 5
_NEGLIGIBLE = 0.02  # of the fit's own squared error


def likeliest(fit: Regression, family: Family, size: int) -> Degrees:
    """The terms expected to be largest, among the fit's own and those just above them."""
    own, posterior = fit.degrees, fit.posterior
    squares = posterior.mean**2 + posterior.covariance.diagonal()
    parents = np.vstack([own[:1], own[np.argsort(-squares)[:_PARENTS]]])
    # Two degrees at once, as a symmetric response has no terms of the degree between.
    pool = in_order(np.vstack([own, family.raised(parents, 1), family.raised(parents, 2)]))
    expected = fit.prior.variances(pool)
    place = {term.tobytes(): k for k, term in enumerate(pool)}
    expected[[place[term.tobytes()] for term in own]] = np.maximum(
        squares, fit.prior.variances(own)
    )
    visible = expected * fit.equations.gram.diagonal().max() > _INVISIBLE
    visible[0], expected[0] = True, np.inf
    return pool[np.sort(np.argsort(-expected)[: min(size, np.count_nonzero(visible))])]


def stepwise(equations: NormalEquations, degrees: Degrees) -> Integers:
    """The few terms that stand out: forward selection, then backward elimination.

    A term must earn the price of the Bayesian information criterion, and that of being picked
    from all the terms of its order or lower.
    """
    orders, count = degrees.sum(axis=1), equations.count
    price = np.log(count) / 2 + np.log(np.searchsorted(orders, orders, side="right"))
    floor = 1e-13 * equations.squares + 1e-300
    left, moments = equations.gram.diagonal().copy(), equations.moments.copy()
    squares, factors = equations.squares, np.zeros((0, len(left)))
    path: list[int] = []
    totals = [0.0]
    while len(path) < max(1, min(_MOST_STEPS, count - 3)):
        usable = left > 1e-9 * equations.gram.diagonal()
        explained = moments**2 / np.where(usable, left, np.inf)
        ratio = (squares + floor) / (np.maximum(squares - explained, 0) + floor)
        profit = np.where(usable, (count - len(path)) / 2 * np.log(ratio) - price, -np.inf)
        term = int(profit.argmax()) if path else 0
        if not usable[term] or len(path) - np.argmax(totals) > _LOOKAHEAD:
            break
        totals.append(totals[-1] + (float(profit[term]) if path else 1))  # the constant is free
        path.append(term)
        factor = (equations.gram[term] - factors[:, term] @ factors) / np.sqrt(left[term])
        moments -= factor * moments[term] / np.sqrt(left[term])
        left -= factor**2
        squares, factors = max(squares - explained[term], 0), np.vstack([factors, factor])

    chosen = np.sort(path[: np.argmax(totals)])
    while len(chosen) > 1:
        few = equations.of_terms(chosen)
        inverse = np.linalg.pinv(few.gram, hermitian=True)
        mean = inverse @ few.moments
        squares = max(few.squares - float(mean @ few.moments), 0) + floor
        lost = np.log1p(mean**2 / inverse.diagonal() / squares)
        profit = ((count - len(chosen) + 1) / 2 * lost - price[chosen])[1:]
        if profit.min() > 0:
            break
        chosen = np.delete(chosen, 1 + profit.argmin())
    return chosen


def log_choices(pool: Degrees, chosen: Degrees) -> float:
    """What picking these terms costs in log evidence, since others could have been picked."""
    offered = np.bincount(pool.sum(axis=1))
    taken = np.bincount(chosen.sum(axis=1), minlength=len(offered))
    return float((gammaln(offered + 1) - gammaln(taken + 1) - gammaln(offered - taken + 1)).sum())


def worth_keeping(posterior: Posterior) -> Integers:
    """All but the smallest terms, whose sum is lost in the fit's own uncertainty."""
    # The terms are orthonormal over the ranges, so their squares add up to a mean square.
    squares = posterior.mean[1:] ** 2
    rising = np.argsort(squares)
    kept = np.cumsum(squares[rising]) > _NEGLIGIBLE * np.trace(posterior.covariance)
    return np.append(0, 1 + np.sort(rising[kept]))
