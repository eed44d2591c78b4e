import numpy as np
import pytest
from sklearn import metrics as sklearn_metrics

from metamodel.analysis.metrics import largest_error, r_squared, relative_error, rmse, slope_error
from metamodel.errors import InputError


def test_rmse_and_r_squared_match_scikit_learn():
    rng = np.random.default_rng(0)
    true = rng.normal(size=50)
    predicted = true + rng.normal(0, 0.3, size=50)
    expected = sklearn_metrics.root_mean_squared_error(true, predicted)
    assert rmse(predicted, true) == pytest.approx(expected)
    assert r_squared(predicted, true) == pytest.approx(sklearn_metrics.r2_score(true, predicted))


@pytest.mark.parametrize("unit", [1e-200, -1.0, 1e200])
def test_relative_error_has_no_units(unit):
    true = unit * np.array([1.0, 2.0, 10.0])
    assert relative_error(true * [1.03, 0.97, 1.03], true) == pytest.approx(0.03)


@pytest.mark.parametrize("true", [[-1, 1, 2], [0, 1, 2], [1e-4, 1, 2]])
def test_there_is_no_relative_error_near_zero(true):
    assert relative_error([1, 1, 1], true) is None


def test_a_constant_truth_has_no_r_squared():
    assert r_squared([1, 2, 3], [0.1, 0.1, 0.1]) is None


def test_unknown_truths_are_left_out():
    assert rmse([1, 100, 3], [2, np.nan, 4]) == pytest.approx(1)


def test_a_column_is_not_broadcast_against_a_row():
    assert rmse([[1], [2]], [1, 2]) == 0
    with pytest.raises(InputError, match="shape"):
        rmse([1, 2, 3], [1, 2])


def test_the_largest_error_and_the_slope_error_skip_what_is_unknown():
    assert largest_error([1, 5, 9], [2, 1, np.nan]) == 4
    assert slope_error([[3, 7], [4.5, 7]], [[3, np.nan], [4, np.nan]]) == pytest.approx(0.1)
    assert slope_error([[1.0, 1.0]], [[0.0, np.nan]]) is None
