"""How far predictions of one output lie from the truth. Pairs whose truth is NaN are left out."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metamodel.errors import InputError

# Below this share of the median, one value would decide a relative error by itself.
_NEAR_ZERO = 0.05


def rmse(predicted: ArrayLike, true: ArrayLike) -> float:
    """The root mean squared error, in the output's units."""
    predicted, true = _known_pairs(predicted, true)
    return root_mean_square(predicted - true)


def relative_error(predicted: ArrayLike, true: ArrayLike) -> float | None:
    """The root mean squared relative error, or None if the truth comes near zero."""
    predicted, true = _known_pairs(predicted, true)
    return root_mean_square((predicted - true) / true) if stays_away_from_zero(true) else None


def r_squared(predicted: ArrayLike, true: ArrayLike) -> float | None:
    """The share of the truth's variance that is explained, or None if the truth is constant."""
    predicted, true = _known_pairs(predicted, true)
    if np.ptp(true) == 0:
        return None
    return 1 - (root_mean_square(predicted - true) / root_mean_square(true - true.mean())) ** 2


def largest_error(predicted: ArrayLike, true: ArrayLike) -> float:
    """In the output's units."""
    predicted, true = _known_pairs(predicted, true)
    return float(np.abs(predicted - true).max())


def slope_error(predicted: ArrayLike, true: ArrayLike) -> float | None:
    """The slopes' root mean squared error over their own, or None if none is known or all are 0.

    Both are (points, inputs), with each slope per a like share of its input's range.
    """
    predicted, true = np.ravel(predicted), np.ravel(true)
    if not np.nan_to_num(true).any():
        return None
    return rmse(predicted, true) / rmse(np.zeros_like(true), true)


def stays_away_from_zero(values: NDArray[np.float64]) -> bool:
    """Whether the values keep one sign and none is tiny beside the rest."""
    one_sign = (values > 0).all() or (values < 0).all()
    return bool(one_sign and np.abs(values).min() >= _NEAR_ZERO * np.median(np.abs(values)))


def root_mean_square(values: NDArray[np.float64]) -> float:
    # hypot neither overflows nor underflows, whatever the units.
    return float(np.hypot.reduce(np.abs(values)) / np.sqrt(len(values)))


def _known_pairs(
    predicted: ArrayLike, true: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    predicted = np.asarray(predicted, dtype=np.float64).squeeze()
    true = np.asarray(true, dtype=np.float64).squeeze()
    if predicted.shape != true.shape or true.ndim > 1:
        raise InputError(
            f"Predictions of shape {predicted.shape} cannot be scored against true values of "
            f"shape {true.shape}. Give one output at a time, with one value for each prediction."
        )
    known = ~np.isnan(true)
    if not known.any():
        raise InputError("There are no true values to score the predictions against.")
    return predicted[known], true[known]
