"""Assertions shared by the tests."""

import numpy as np
from numpy.typing import ArrayLike


def assert_within_standard_errors(samples: ArrayLike, truth: float, errors: float = 4) -> None:
    """Assert that the mean of independent samples lies within `errors` standard errors of truth."""
    values = np.asarray(samples, dtype=float)
    assert values.ndim == 1 and values.size > 1, f"need a row of samples, not shape {values.shape}"
    assert np.isfinite(values).all(), "some samples are not finite"
    mean, standard_error = values.mean(), values.std(ddof=1) / np.sqrt(values.size)
    assert abs(mean - truth) <= errors * standard_error, (
        f"the mean {mean:.6g} is more than {errors} standard errors "
        f"(of {standard_error:.3g} each) from {truth:.6g}"
    )


# Enough training for a smooth function of a few inputs, in a second or so.
QUICK = {"starts": 2, "max_epochs": 4, "hidden": (16, 16)}
# For tests of plumbing, where the fit does not matter.
BRIEF = {"starts": 1, "max_epochs": 1, "hidden": 4, "transform": "none"}
# For tests that two fits are equal. It has every stage: the choice of a transform, and an epoch
# under the weights that the one before it learnt.
EVERY_STAGE = {"starts": 2, "max_epochs": 2, "hidden": (6, 6)}


def hill(X):
    """A positive function of two inputs, and its exact slopes."""
    a, b = np.asarray(X).T
    return 2 + np.sin(2 * a) + a * b, np.column_stack([2 * np.cos(2 * a) + b, a])


def unit_square(points, seed=0):
    """Random points, the first four at the corners so that no query is out of range."""
    X = np.random.default_rng(seed).random((points, 2))
    X[:4] = [[0, 0], [1, 1], [0, 1], [1, 0]]
    return X
