"""Plain least squares, for designs that cannot tell all the terms apart too."""

import numpy as np

from metamodel.training.labels import Labels
from metamodel.training.polynomial.basis import Basis
from metamodel.training.polynomial.terms import Degrees
from simulators.arrays import Floats

_ALIASED = 1e-11  # of the largest sum of squares: below it, what is left of a term is rounding
_EXACT = 1e-11  # in scaled units
_SPARE_LABELS = 2  # beyond those that any polynomial of the size would pass through
# Least squares is given up where its answers would vary this many times as much as one label.
_MOST_AMPLIFICATION = 10.0


def whitened(gram: Floats, degrees: Degrees) -> Floats:
    """(terms, rank): combinations of the terms that are orthonormal on the design.

    Each order is given only what the lower ones cannot explain, and terms of one order that the
    design confuses share equally. With D the result, the least squares fit is D D' moments.
    """
    orders, least = degrees.sum(axis=1), _ALIASED * gram.diagonal().max()
    found = np.zeros((len(gram), 0))
    for order in np.unique(orders):
        fresh = np.eye(len(gram))[:, orders == order]
        for _ in range(2):  # once more removes the rounding of the first
            fresh -= found @ (found.T @ (gram @ fresh))
        sizes, axes = np.linalg.eigh(fresh.T @ gram @ fresh)
        # A combination with large coefficients has as much more rounding.
        seen = sizes > least * np.square(fresh @ axes).sum(axis=0)
        found = np.hstack([found, fresh @ axes[:, seen] / np.sqrt(sizes[seen])])
    return found


def is_well_determined(labels: Labels, degrees: Degrees) -> bool:
    """Whether least squares can be trusted between the points."""
    basis = Basis(labels.averages, degrees)
    equations = basis.normal_equations(labels.targets, labels.known.astype(float))
    directions = whitened(equations.gram, degrees)
    # With terms to spare and no label to spare, it would follow every wobble of the noise.
    if directions.shape[1] == labels.averages.independent_labels < len(degrees):
        return False
    return bool(np.square(directions).sum() <= _MOST_AMPLIFICATION)


def exact_fit(labels: Labels, degrees: Degrees) -> tuple[Degrees, Floats] | None:
    """The terms and coefficients of a polynomial that the labels lie on, if it is no accident."""
    basis, weights = Basis(labels.averages, degrees), labels.known.astype(float)
    equations = basis.normal_equations(labels.targets, weights)
    directions = whitened(equations.gram, degrees)
    if directions.shape[1] + _SPARE_LABELS > labels.averages.independent_labels:
        return None
    coefficients = directions @ (directions.T @ equations.moments)
    if equations.squares - coefficients @ equations.moments > 1e-6 * equations.squares:
        return None
    for _ in range(2):  # normal equations lose half the digits, which refining wins back
        residuals = labels.targets - basis.predict(coefficients)
        moments = basis.normal_equations(residuals, weights).moments
        coefficients += directions @ (directions.T @ moments)
    if np.abs((labels.targets - basis.predict(coefficients)) * weights).max() > _EXACT:
        return None
    needed = (np.abs(coefficients) > _EXACT / 10) | ~degrees.any(axis=1)
    return degrees[needed], coefficients[needed]
