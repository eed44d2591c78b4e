"""The metamodels as scikit-learn regressors."""

from collections.abc import Sequence
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from metamodel.data.categories import Categories
from metamodel.data.columns import slope_column
from metamodel.data.dataset import Dataset, as_floats
from metamodel.data.options import ReadOptions
from metamodel.errors import InputError
from simulators.arrays import Floats

# Cross-validation asks just outside a fold's own range all the time, and that deserves no warning.
_MARGIN = 0.25

RandomState = int | np.random.RandomState | None


class _Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Use these in a pipeline or a search; `metamodel.fit` does the same for a Dataset.

    The parameters are the keys of a study's `model` section, except that `transform` is called
    `output_transform`, since scikit-learn would take the estimator for a transformer.
    """

    _kind: str

    def fit(self, X: Any, y: Any, dydx: Any = None) -> Self:
        """`dydx` is (n, inputs) or (n, outputs, inputs), with NaN for an unknown slope.

        As a DataFrame, its columns are named after the inputs or as `d(OUTPUT)/d(INPUT)`.
        Rows with the same inputs are taken as replications. A DataFrame's columns of text, or of
        dtype `category`, are categories.

        Put no scaler before this when passing `dydx`: it scales its own inputs, and a pipeline
        would leave the slopes as they were.

        Afterwards `model_` is the `Metamodel`, which can be saved.
        """
        from metamodel.training.fitting import fit  # so that predicting imports no Lightning

        outputs = _output_names(y)
        X, categories = _code_categories(X)
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, dtype=np.float64)
        inputs = getattr(self, "feature_names_in_", None)
        names = None if inputs is None else list(inputs)
        runs = partial(
            Dataset.from_arrays, X, y, inputs=names, outputs=outputs, categories=categories
        )
        if hasattr(dydx, "columns"):
            dydx = _slopes_by_name(dydx, runs(), must_match=names is not None)
        data = runs(dydx)
        settings = self.get_params()
        settings["transform"] = settings.pop("output_transform")
        state = settings.pop("random_state")
        seed = (
            state if isinstance(state, Integral) else check_random_state(state).randint(2**31 - 1)
        )
        self.model_ = fit(data, seed=int(seed), kind=self._kind, **settings)
        self._column_output = y.ndim == 2 and y.shape[1] == 1
        return self

    def predict(self, X: Any) -> Floats:
        """(n,) or (n, outputs), as `y` was."""
        X = self._checked(X)
        return self._shaped(self.model_._answer(X, slopes=False, margin=_MARGIN))

    def gradient(self, X: Any) -> Floats:
        """The slopes of `predict`: (n, inputs) or (n, outputs, inputs)."""
        X = self._checked(X)
        return self._shaped(self.model_._answer(X, slopes=True, margin=_MARGIN))

    def interval(self, X: Any, level: float = 0.9) -> tuple[Floats, Floats]:
        """`(low, high)` for the true mean response, each shaped like `predict`."""
        X = self._checked(X)
        low, high = self.model_._interval(X, level, _MARGIN)
        return self._shaped(low), self._shaped(high)

    def std(self, X: Any) -> Floats:
        """The standard error of `predict`."""
        X = self._checked(X)
        return self._shaped(self.model_._std(X, _MARGIN))

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        has_text = bool(self.model_.categories)
        return validate_data(self, X, reset=False, skip_check_array=has_text, dtype=np.float64)

    def _shaped(self, answer: Floats) -> Floats:
        return answer[:, None] if self._column_output else answer


class DerivativeRegressor(_Regressor):
    """An ensemble of networks trained on values and, where they are known, slopes."""

    _kind = "derivative"

    def __init__(
        self,
        *,
        beta: float | str = "auto",
        output_transform: str = "auto",
        check_slopes: bool = True,
        hidden: int | Sequence[int] | str = "auto",
        activation: str = "auto",
        optimizer: str = "auto",
        learning_rate: float | str = "auto",
        batch_size: int | str = "auto",
        penalty: float | str = "auto",
        starts: int = 8,
        max_epochs: int | str = "auto",
        patience: int | str = "auto",
        accelerator: str = "cpu",
        devices: int | Sequence[int] | str = 1,
        precision: int | str = "auto",
        random_state: RandomState = 0,
    ) -> None:
        self.beta = beta
        self.output_transform = output_transform
        self.check_slopes = check_slopes
        self.hidden = hidden
        self.activation = activation
        self.optimizer = optimizer
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.penalty = penalty
        self.starts = starts
        self.max_epochs = max_epochs
        self.patience = patience
        self.accelerator = accelerator
        self.devices = devices
        self.precision = precision
        self.random_state = random_state


class CascadeRegressor(_Regressor):
    """An ensemble of cascade-correlation networks, which add units while validation improves."""

    _kind = "cascade"

    def __init__(
        self,
        *,
        beta: float | str = "auto",
        output_transform: str = "auto",
        check_slopes: bool = True,
        units: int | str = "auto",
        max_units: int = 100,
        candidates: int = 8,
        activation: str = "auto",
        penalty: float | str = "auto",
        starts: int = 8,
        patience: int | str = "auto",
        random_state: RandomState = 0,
    ) -> None:
        self.beta = beta
        self.output_transform = output_transform
        self.check_slopes = check_slopes
        self.units = units
        self.max_units = max_units
        self.candidates = candidates
        self.activation = activation
        self.penalty = penalty
        self.starts = starts
        self.patience = patience
        self.random_state = random_state


class PolynomialRegressor(_Regressor):
    """A least-squares polynomial, in which each known slope is one more equation."""

    _kind = "polynomial"

    def __init__(
        self,
        *,
        beta: float | str = "auto",
        output_transform: str = "auto",
        check_slopes: bool = True,
        order: int | str = "auto",
        terms: str = "auto",
        random_state: RandomState = 0,
    ) -> None:
        self.beta = beta
        self.output_transform = output_transform
        self.check_slopes = check_slopes
        self.order = order
        self.terms = terms
        self.random_state = random_state


def _code_categories(X: Any) -> tuple[Any, Categories]:
    """A DataFrame with each category replaced by its position, and the categories."""
    if not hasattr(X, "select_dtypes") or not all(isinstance(name, str) for name in X.columns):
        return X, {}
    if not (names := list(X.select_dtypes(exclude=["number", "bool"]).columns)):
        return X, {}
    from metamodel.data.inputs import learn_inputs
    from metamodel.data.reading import frame_table

    declared = tuple(X.select_dtypes("category").columns)
    codes, categories = learn_inputs(frame_table(X, ReadOptions(categories=declared)), names)
    return X.assign(**dict(zip(names, codes.T, strict=True))), categories


def _output_names(y: Any) -> list[str] | None:
    names: list[Any] = list(y.columns) if hasattr(y, "columns") else [getattr(y, "name", None)]
    return names if all(isinstance(name, str) for name in names) else None


def _slopes_by_name(frame: Any, data: Dataset, *, must_match: bool) -> Any:
    """Unnamed inputs are x1, x2, ... A frame that calls them otherwise goes by position."""
    outputs, inputs = data.outputs, data.inputs
    places = {
        slope_column(output, name): (row, column)
        for row, output in enumerate(outputs)
        for column, name in enumerate(inputs)
    }
    if len(outputs) == 1:
        places |= {name: (0, column) for column, name in enumerate(inputs)}
    if not (must_match or all(name in places for name in frame.columns)):
        return frame
    slopes = np.full((len(frame), len(outputs), len(inputs)), np.nan)
    for name in frame.columns:
        if name not in places:
            raise InputError(
                f"dydx has a column {name}, which names no slope. Name each column like "
                f"{slope_column(outputs[0], inputs[0])}, or pass an array."
            )
        slopes[:, *places[name]] = as_floats(frame[name], f"dydx's column {name}")
    return slopes
