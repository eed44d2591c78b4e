"""Paired runs, trained on as differences between two points."""

from dataclasses import replace

import numpy as np
import pytest

import metamodel
from metamodel import Dataset
from metamodel.scaling import InputScaling
from metamodel.training.averages import Averages
from metamodel.training.labels import Labels
from tests.support import QUICK, assert_within_standard_errors, hill, unit_square


def paired(X, steps, response, replications=1):
    """Each point, then a copy for each row of `steps`. `response` is told each row's streams."""
    places = np.stack([X, *(X + step for step in steps)], axis=1).repeat(replications, axis=1)
    point = np.arange(len(X)).repeat(places.shape[1])
    rows = places.reshape(-1, X.shape[1])
    stream = point * replications + np.arange(len(rows)) % replications
    return Dataset.from_arrays(rows, response(rows, stream), point=point)


def averages_of(data):
    return Averages.of(data, "y", InputScaling(data.ranges))


def test_a_long_step_is_fitted_as_a_secant_and_not_as_a_slope():
    x = np.linspace(0, 3, 4)[:, None]
    data = paired(x, [0.7], lambda X, _: np.exp(X[:, 0]))
    model = metamodel.fit(data, transform="none", **QUICK)
    # Each secant is 45% steeper than the slope at its base.
    np.testing.assert_allclose(model.predict(data.X), data.y[:, 0], rtol=0.03)
    np.testing.assert_allclose(model.gradient(x[1:]), np.exp(x[1:]), rtol=0.08)
    facts = model.training["y"]
    assert (facts["points"], facts["slopes"], facts["differences"]) == (4, [], ["x1"])


@pytest.mark.parametrize("settings", [{}, {"batch_size": 8}], ids=["full batch", "mini-batches"])
def test_noise_that_a_pair_shares_does_not_reach_the_model(settings):
    X, test = unit_square(20), unit_square(200, seed=9)
    shock = 0.3 * np.random.default_rng(0).normal(size=60)
    inward = np.where(X < 0.5, 0.2, -0.2)
    data = paired(X, [inward * [1, 0], inward * [0, 1]], lambda X, k: hill(X)[0] + shock[k], 3)

    def error_of_shape(data):
        model = metamodel.fit(data, transform="none", **QUICK | settings)
        return np.std(model.predict(test) - hill(test)[0])

    as_if_independent = replace(data, point=np.arange(len(data)))
    assert error_of_shape(data) < error_of_shape(as_if_independent) / 4


@pytest.mark.parametrize("transform", ["log", "sqrt", "none"])
def test_a_secants_target_is_unbiased_and_its_variance_is_as_stated(transform):
    rng = np.random.default_rng(0)
    points, runs = 3000, 20
    shock = rng.normal(size=points * runs)
    base = np.linspace(0, 1e-3, points)[:, None]

    def response(X, stream):
        far = X[:, 0] > 0.5
        return np.where(far, 20 + 3 * shock[stream] + rng.normal(size=len(X)), 10 + shock[stream])

    labels = Labels(averages_of(paired(base, [1.0], response, runs)), transform)
    near, far = labels.scaling.scale(np.array([10.0, 20.0]))
    truth = np.column_stack([np.full(points, near), (far - near) / labels.averages.step[:, 0]])
    errors = (labels.unbiased_targets(truth) - truth)[:, 1]
    assert_within_standard_errors(errors, 0)
    assert_within_standard_errors(errors**2 / labels.run_variance[:, 1].mean() * runs, 1)
    np.testing.assert_allclose(labels.in_user_units(labels.targets), labels.averages.mean)


def test_a_known_slope_wins_over_a_pair():
    dydx = np.full((3, 2), np.nan)
    dydx[0, 0] = 7
    data = Dataset.from_arrays([[0, 0], [1, 0], [0, 1]], [1, 2, 4], dydx, point=[0, 0, 0])
    np.testing.assert_allclose(averages_of(data).mean, [[1, 3.5, 1.5]])
    np.testing.assert_allclose(averages_of(data).step, [[0, 2]])


@pytest.mark.parametrize("order", [range(7), [4, 6, 0, 3, 5, 1, 2]])
def test_a_sweep_keeps_every_row_and_joins_it_to_the_next_one_up_that_has_a_value(order):
    X = np.array([[0, 0], [1, 0], [2, 0], [0, 2], [1, 2], [2, 2], [0.5, 1]])[list(order)]
    y = np.where((X == [1, 2]).all(axis=1), np.nan, X[:, 0] ** 2 + 10 * X[:, 1])
    averages = averages_of(Dataset.from_arrays(X, y, point=np.zeros(7)))
    by_place = averages.take(np.lexsort(averages.x.T))
    unknown = np.nan
    np.testing.assert_allclose(
        by_place.mean.T,
        [
            [0, 1, 4, 10.25, 20, 24],
            [1, 3, unknown, unknown, 2, unknown],
            [10, unknown, 10, unknown, unknown, unknown],
        ],
    )
    assert by_place.siblings.tolist() == [5, 5, 5, 1, 5, 5]
    assert not averages.group.any()


@pytest.mark.parametrize("kind", ["derivative", "cascade", "polynomial"])
def test_noise_that_a_sweep_shares_is_not_taken_for_a_finding(kind):
    """Ten rows agree on each stream's error, which would pass for signal were they independent."""
    rng = np.random.default_rng(0)
    point = np.arange(40).repeat(10)
    X = np.column_stack([unit_square(40)[point], np.tile(np.arange(10), 40)])
    truth = X[:, 0] + np.sqrt(1 + X[:, 2])
    y = truth + rng.normal(0, 0.3, 40)[point] + rng.normal(0, 0.01, 400)
    settings = {"derivative": QUICK, "cascade": {"starts": 2, "units": 10}}.get(kind, {})

    def fit(point):
        data = Dataset.from_arrays(X, y, point=point)
        return metamodel.fit(data, kind=kind, transform="none", **settings)

    aware, naive = fit(point), fit(None)
    errors = [np.sqrt(np.mean((model.predict(X) - truth) ** 2)) for model in (aware, naive)]
    assert errors[0] < 0.85 * errors[1]
    # A stream is held out whole, so its noise cannot be predicted from its own rows.
    assert aware.training["y"]["cross_validation"]["rmse"] > 0.9 * np.std(y - truth)


def test_a_paired_point_at_zero_rules_out_the_log():
    data = paired(np.array([[0.1], [0.2], [0.3]]), [0.7], lambda X, _: 1 - X[:, 0], 3)
    with pytest.raises(metamodel.InputError, match="averages 0 at one point"):
        metamodel.fit(data, transform="log")
