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
