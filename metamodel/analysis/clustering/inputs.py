"""Checking the rows and the parameters that a clusterer is given."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from metamodel.analysis.clustering.kernels import Floats
from metamodel.arguments import ArgumentError


def dense_rows(estimator: Any, X: Any, *, reset: bool) -> Floats:
    X = validate_data(estimator, X, reset=reset, accept_sparse="csr", dtype=np.float64, order="C")
    return X.toarray() if sparse.issparse(X) else X


def one_of(value: object, place: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(place, f"expected {' or '.join(map(repr, choices))}, not {value!r}.")
    return value


def number(value: object, place: str, low: float, high: float, expected: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ArgumentError(place, f"expected {expected}, not {value!r}.")
    return float(value)
