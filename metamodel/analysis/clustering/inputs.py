"""Checking the rows and the parameters that a clusterer is given."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from metamodel.arguments import ArgumentError
from metamodel.errors import InputError
from simulators.arrays import Floats

_LARGEST = 1e290


def dense_rows(estimator: Any, X: Any, *, reset: bool) -> Floats:
    # Recognised by its shape, as `Paths` belongs to a higher layer.
    if isinstance(series := getattr(X, "series", None), Mapping):
        if len(series) != 1:
            raise InputError(
                f"These paths have {len(series)} series, whose units may differ. Give one, as "
                f"paths[{next(iter(series), '')!r}], or use metamodel.bundle, which scales them."
            )
        (X,) = series.values()
    if isinstance(X, np.ndarray) and X.ndim > 2:
        raise InputError(
            f"Expected a row for each path, not shape {X.shape}. Put its series in one unit, and "
            "lay them side by side with X.reshape(len(X), -1)."
        )
    try:
        X = validate_data(
            estimator, X, reset=reset, accept_sparse="csr", dtype=np.float64, order="C"
        )
    except ValueError as error:
        # scikit-learn goes on to recommend other estimators for NaN.
        cause = str(error).partition(f"\n{type(estimator).__name__} does not accept")[0].rstrip(".")
        raise InputError(
            f"{cause}. Give a row of finite numbers for each path or route, all of one length."
        ) from error
    X = X.toarray() if sparse.issparse(X) else X
    if (largest := max(X.max(), -X.min())) > _LARGEST:
        raise InputError(
            f"The rows hold a value of size {largest:.3g}, whose sums would overflow. If it stands "
            "for a missing value, drop its row; otherwise use a larger unit."
        )
    return X


def one_of(value: object, place: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(place, f"expected {' or '.join(map(repr, choices))}, not {value!r}.")
    return value


def number(value: object, place: str, low: float, high: float, expected: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ArgumentError(place, f"expected {expected}, not {value!r}.")
    return float(value)
