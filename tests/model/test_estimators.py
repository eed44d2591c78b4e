import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import metamodel
from metamodel import (
    CascadeRegressor,
    DerivativeRegressor,
    ExtrapolationWarning,
    InputError,
    PolynomialRegressor,
)
from metamodel.kinds import KINDS
from metamodel.training.settings import COMMON_KEYS, ModelSettings
from tests.support import hill, unit_square

X, TEST = unit_square(12), unit_square(50, seed=99)
Y, DYDX = hill(X)
BRIEF = {"starts": 1, "max_epochs": 1, "hidden": 8}
REGRESSORS = {
    "derivative": DerivativeRegressor(**BRIEF, output_transform="none"),
    "cascade": CascadeRegressor(starts=1, units=1, candidates=2, output_transform="none"),
    "polynomial": PolynomialRegressor(order=1, terms="all", output_transform="none"),
}


@pytest.mark.filterwarnings("ignore::metamodel.MetamodelWarning")
@parametrize_with_checks(list(REGRESSORS.values()))
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", KINDS)
def test_its_parameters_are_those_of_a_study(kind):
    parameters = type(REGRESSORS[kind])().get_params()
    parameters["transform"] = parameters.pop("output_transform")
    del parameters["random_state"]
    assert parameters == ModelSettings().model_dump(include={*COMMON_KEYS, *KINDS[kind].keys})
    assert clone(REGRESSORS[kind]).fit(X, Y).model_.training["y"]["kind"] == kind


def test_a_grid_search_splits_the_slopes_with_the_rows_and_prefers_to_use_them():
    pipeline = make_pipeline(FunctionTransformer(), DerivativeRegressor(**BRIEF))
    search = GridSearchCV(pipeline, {"derivativeregressor__beta": [0, "auto"]}, cv=2)
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        search.fit(X, Y, derivativeregressor__dydx=DYDX)
    assert search.best_params_ == {"derivativeregressor__beta": "auto"}
    assert search.score(TEST, hill(TEST)[0]) > 0.99


def test_behind_a_scaler_on_values_alone():
    pipeline = make_pipeline(StandardScaler(), DerivativeRegressor(**BRIEF))
    assert pipeline.fit(TEST, hill(TEST)[0]).score(X, Y) > 0.99


def test_slopes_left_unscaled_behind_a_scaler_are_noticed():
    pipeline = make_pipeline(StandardScaler(), DerivativeRegressor(**BRIEF))
    y, dydx = hill(TEST)
    with pytest.warns(metamodel.MetamodelWarning, match="slopes of y .* disagree with its values"):
        pipeline.fit(TEST, y, derivativeregressor__dydx=dydx)


@pytest.mark.parametrize("names", [["b", "a"], ["d(cost)/d(b)", "d(cost)/d(a)"]])
def test_a_frame_of_slopes_is_matched_by_name_and_the_model_keeps_the_names(names, tmp_path):
    frame, cost = pd.DataFrame(X, columns=["a", "b"]), pd.Series(Y, name="cost")
    named = DerivativeRegressor(**BRIEF).fit(
        frame, cost, pd.DataFrame(DYDX[:, ::-1], columns=names)
    )
    plain = DerivativeRegressor(**BRIEF).fit(X, Y, DYDX)
    assert np.array_equal(named.gradient(frame), plain.gradient(X))
    named.model_.save(tmp_path / "cost.safetensors")
    assert repr(metamodel.load(tmp_path / "cost.safetensors")) == "<Metamodel: a, b -> cost>"
    with pytest.raises(InputError, match="column c, which names no slope"):
        named.fit(frame, cost, pd.DataFrame(DYDX, columns=["a", "c"]))


@pytest.mark.parametrize(
    ("inputs", "y", "names"),
    [
        (None, Y, ["x2", "x1"]),
        (None, Y, ["d(y)/d(x2)", "d(y)/d(x1)"]),
        (["a", "b"], np.column_stack([-Y, Y]), ["d(y2)/d(b)", "d(y2)/d(a)"]),
    ],
)
def test_a_frame_of_slopes_is_matched_to_the_names_that_arrays_are_given(inputs, y, names):
    points = pd.DataFrame(X, columns=inputs) if inputs else X
    regressor = PolynomialRegressor(order=4, terms="all", check_slopes=False)
    regressor.fit(points, y, pd.DataFrame(DYDX[:, ::-1], columns=names))
    assert regressor.gradient(points).reshape(12, -1, 2)[:, -1] == pytest.approx(DYDX, abs=0.1)


def test_only_a_query_well_outside_the_data_warns():
    regressor = DerivativeRegressor(**BRIEF).fit(X, Y[:, None])
    with warnings.catch_warnings(action="error"):
        assert regressor.predict([[1.1, 0.5]]).shape == (1, 1)
    with pytest.warns(ExtrapolationWarning, match="x1 is 2"):
        regressor.predict([[2, 0.5]])
