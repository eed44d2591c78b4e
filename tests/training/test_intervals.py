"""Intervals, against the functions that made the data."""

import numpy as np
import pytest
from scipy import stats

import metamodel
from metamodel import Dataset, ExtrapolationWarning, InputError, MetamodelWarning
from tests.support import BRIEF, QUICK, assert_within_standard_errors, hill, unit_square

KINDS = {"derivative": QUICK, "cascade": {"starts": 2, "units": 6}, "polynomial": {}}
FRESH = np.random.default_rng(99).random((400, 2))
PLANE = {"kind": "polynomial", "order": 1, "terms": "all", "transform": "none"}


def noisy_hill(points, seed, replications=1, noise=0.1):
    X = unit_square(points, seed).repeat(replications, axis=0)
    errors = np.random.default_rng(seed).normal(0, noise, len(X))
    return Dataset.from_arrays(X, hill(X)[0] + errors)


def covered(model, X, truth, level=0.9):
    low, high = model.interval(X, level)
    return np.mean((low <= truth) & (truth <= high))


@pytest.fixture(scope="module", params=KINDS)
def model(request):
    settings = {**KINDS[request.param], "kind": request.param, "transform": "log"}
    return metamodel.fit(noisy_hill(120, seed=0), **settings)


def test_an_interval_is_for_the_mean_and_not_for_one_run(model):
    assert covered(model, FRESH, hill(FRESH)[0]) > 0.7
    assert np.median(model.std(FRESH)) < 0.1 / 2


def test_intervals_nest_about_the_prediction(model):
    (low, high), (lower, higher) = model.interval(FRESH, 0.5), model.interval(FRESH, 0.99)
    assert (np.diff([lower, low, model.predict(FRESH), high, higher], axis=0) > 0).all()
    low, high = model.interval(FRESH, stats.norm.cdf(1) - stats.norm.cdf(-1))
    np.testing.assert_allclose(model.std(FRESH), (high - low) / 2)


def test_an_interval_widens_outside_the_ranges_and_warns(model):
    with pytest.warns(ExtrapolationWarning):
        widths = model.std([[a, 0.5] for a in (0.5, 1.2, 1.5, 2)])
    assert (np.diff(widths) > 0).all() and widths[-1] > 20 * widths[0]


def test_intervals_survive_the_file(model, tmp_path):
    model.save(tmp_path / "m")
    np.testing.assert_array_equal(
        metamodel.load(tmp_path / "m").interval(FRESH), model.interval(FRESH)
    )


def test_the_standard_error_of_a_plane_is_that_of_least_squares():
    X = unit_square(400)
    basis, fresh = (np.column_stack([np.ones(len(x)), x]) for x in (X, FRESH))
    exact = np.sqrt(np.mean(np.sum(fresh @ np.linalg.inv(basis.T @ basis) * fresh, axis=1)))
    ratios, shares = [], []
    for seed in range(20):
        y = X @ [3, -2] + np.random.default_rng(seed).normal(size=len(X))
        model = metamodel.fit(Dataset.from_arrays(X, y), seed=seed, **PLANE)
        ratios.append(np.sqrt(np.mean(model.std(FRESH) ** 2)) / exact)
        shares.append(covered(model, FRESH, FRESH @ [3, -2]))
    # Student's t with four degrees of freedom puts 68% within 1.14 scales.
    assert np.median(ratios) == pytest.approx(1.14, rel=0.2)
    assert_within_standard_errors(shares, 0.9)


@pytest.mark.parametrize(("replications", "noise"), [(1, 0), (1, 0.03), (5, 0.1)])
def test_a_model_too_stiff_for_the_response_says_so_in_its_width(replications, noise):
    model = metamodel.fit(noisy_hill(300, 1, replications, noise), **PLANE)
    error = np.sqrt(np.mean((model.predict(FRESH) - hill(FRESH)[0]) ** 2))
    assert error > 0.1
    assert covered(model, FRESH, hill(FRESH)[0]) > 0.8


def test_an_interval_widens_in_a_gap_where_every_member_agrees():
    x = np.concatenate([np.linspace(0, 0.1, 20), np.linspace(0.9, 1, 20)])[:, None]
    model = metamodel.fit(Dataset.from_arrays(x, x[:, 0]), **PLANE)
    near, between = model.std([0.05, 0.5])
    assert near < 1e-6 and between > 0.1


@pytest.mark.parametrize(
    ("x", "y", "reason"),
    [([0, 1], [1, 2], "too few points"), ([0, 1, 2, 3], [0, 0, 0, 0], "the same value")],
)
def test_runs_that_cannot_show_an_error_give_no_interval(x, y, reason):
    model = metamodel.fit(Dataset.from_arrays(np.c_[x], y), **BRIEF)
    with pytest.warns(MetamodelWarning, match=reason):
        assert np.isnan(model.interval([0.5])).all()


@pytest.mark.parametrize("level", [0, 1, 90, -0.5, float("nan"), "0.9", None])
def test_a_level_must_be_a_share(level):
    model = metamodel.fit(noisy_hill(10, 0), **PLANE)
    with pytest.raises(InputError, match="between 0 and 1"):
        model.interval(FRESH, level)


def test_a_regressor_shapes_intervals_like_its_predictions():
    data = noisy_hill(30, 0)
    for y in (data.y[:, 0], data.y, np.hstack([data.y, -data.y])):
        regressor = metamodel.PolynomialRegressor(order=2, terms="all").fit(data.X, y)
        (low, high), predicted = regressor.interval(FRESH), regressor.predict(FRESH)
        assert low.shape == regressor.std(FRESH).shape == predicted.shape
        assert (low < predicted).all() and (predicted < high).all()
