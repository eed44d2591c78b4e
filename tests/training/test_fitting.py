"""`fit`, on functions whose values and slopes are known exactly."""

import numpy as np
import pytest
import torch

import metamodel
import simulators
from metamodel import Dataset, InputError, MetamodelWarning
from metamodel.scaling import InputScaling
from metamodel.training.averages import Averages
from metamodel.training.derivative.plan import Plan
from metamodel.training.settings import ModelSettings
from tests.support import BRIEF, EVERY_STAGE, QUICK, hill, unit_square

TEST = unit_square(300, seed=99)


def fit(X, y, dydx=None, **settings):
    return metamodel.fit(Dataset.from_arrays(X, y, dydx), **QUICK | settings)


def error(model):
    return np.sqrt(np.mean((model.predict(TEST) - hill(TEST)[0]) ** 2)) / hill(TEST)[0].std()


def test_slopes_cut_the_error_from_few_points():
    X = unit_square(7)
    y, dydx = hill(X)
    with_slopes = fit(X, y, dydx)
    assert error(with_slopes) < min(0.03, error(fit(X, y)) / 3)
    np.testing.assert_allclose(with_slopes.gradient(TEST), hill(TEST)[1], atol=0.25)


def test_the_defaults_learn_the_mm1_curve_from_five_simulated_points():
    queue = simulators.TandemLine(mean=1, jobs=100_000)
    data = metamodel.simulate(
        queue, {"arrival_rate": (0.1, 0.8)}, points=5, design="grid", outputs=["flow_time"]
    )
    load = np.linspace(0.1, 0.8, 30)
    # The noisiest label has a standard error of 1%.
    np.testing.assert_allclose(metamodel.fit(data).predict(load), 1 / (1 - load), rtol=0.04)


def test_the_papers_own_network_learns_the_parabola_from_three_points():
    x, grid = np.array([[-10.0], [0], [10]]), np.linspace(-10, 10, 41)
    paper = {"hidden": 20, "activation": "sigmoid", "penalty": 0, "transform": "none", "starts": 1}
    paper |= {"optimizer": "adam", "learning_rate": 0.05}
    errors = [
        np.abs(fit(x, x[:, 0] ** 2, 2 * x, beta=beta, **paper).predict(grid) - grid**2).mean()
        for beta in (0.1, 0)
    ]
    assert errors[0] < min(3, errors[1] / 2)


def test_beta_zero_and_unknown_slopes_are_both_plain_backpropagation():
    X = unit_square(10)
    y, dydx = hill(X)
    plain = fit(X, y, **BRIEF, beta=0)
    assert np.array_equal(fit(X, y, dydx, **BRIEF, beta=0).predict(TEST), plain.predict(TEST))
    blank = fit(X, y, dydx * np.nan, **BRIEF)
    assert np.array_equal(blank.predict(TEST), fit(X, y, **BRIEF).predict(TEST))
    assert blank.training["y"]["slopes"] == plain.training["y"]["slopes"] == []


def test_several_outputs_with_slopes_and_values_missing_here_and_there():
    X = unit_square(16)
    y, dydx = hill(X)
    Y, J = np.column_stack([y, -1000 * y]), np.stack([dydx, -1000 * dydx], axis=1)
    J[:, 0, 1] = J[::2, 1] = Y[5, 0] = np.nan
    model = fit(X, Y, J, transform="none")
    np.testing.assert_allclose(model.predict(TEST), np.outer(hill(TEST)[0], [1, -1000]), rtol=0.02)
    assert model.gradient(TEST).shape == (len(TEST), 2, 2)
    assert [facts["slopes"] for facts in model.training.values()] == [["x1"], ["x1", "x2"]]
    assert [facts["points"] for facts in model.training.values()] == [15, 16]


@pytest.mark.parametrize("beta", ["auto", 0.2])
def test_a_change_of_units_changes_nothing(beta):
    rng = np.random.default_rng(0)
    X = unit_square(10).repeat(3, axis=0)
    y, dydx = hill(X)
    y, dydx = y + 0.05 * rng.normal(size=y.shape), dydx + 0.1 * rng.normal(size=dydx.shape)
    stretch, shift, gain = np.array([3600, 1e-7]), np.array([-40, 3e-7]), 2.5e9
    model = fit(X, y, dydx, beta=beta, **EVERY_STAGE)
    other = fit(X * stretch + shift, y * gain, dydx * gain / stretch, beta=beta, **EVERY_STAGE)
    moved = TEST * stretch + shift
    np.testing.assert_allclose(other.predict(moved) / gain, model.predict(TEST), rtol=1e-6)
    np.testing.assert_allclose(other.gradient(moved) / gain * stretch, model.gradient(TEST), 1e-5)


def test_the_mean_is_predicted_through_a_log_of_single_skewed_runs():
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 2000)
    model = fit(x[:, None], np.exp(x) * rng.exponential(size=x.size), transform="log")
    # The mean of the logs would give 0.56. The standard error is 1/sqrt(2000), and 4 are allowed.
    assert np.mean(model.predict(x) / np.exp(x)) == pytest.approx(1, abs=4 / np.sqrt(2000))


def test_noise_is_smoothed_and_cross_validation_reports_its_size():
    X = unit_square(200)
    model = fit(X, hill(X)[0] + 0.2 * np.random.default_rng(1).normal(size=200), max_epochs=8)
    assert error(model) * hill(TEST)[0].std() < 0.2 / 3
    # An estimate of a standard deviation from 200 points has a standard error of 5%; 4 are allowed.
    assert model.training["y"]["cross_validation"]["rmse"] == pytest.approx(0.2, rel=0.2)


def test_cross_validation_finds_no_skill_in_pure_noise():
    rng = np.random.default_rng(0)
    model = fit(rng.random((40, 5)), rng.normal(size=40), penalty=0)
    assert model.training["y"]["cross_validation"]["r2"] < 0.1


@pytest.mark.parametrize("noise", [2, 20, 200])
@pytest.mark.parametrize("columns", [[1], [0, 1]], ids=["one column", "both"])
def test_slopes_that_are_mostly_noise_do_not_spoil_good_values(noise, columns):
    X = unit_square(25)
    y, dydx = hill(X)
    dydx[:, columns] += noise * np.random.default_rng(0).normal(size=(25, len(columns)))
    assert error(fit(X, y, dydx, max_epochs=6)) < 0.05


@pytest.mark.parametrize(
    ("response", "slope", "transform"),
    [
        (lambda x: np.exp(6 * x), lambda x: 6 * np.exp(6 * x), "log"),
        (lambda x: 0.02 + x, np.ones_like, "none"),
        (lambda x: x - 0.5, np.ones_like, "none"),
    ],
)
def test_the_transform_that_straightens_the_response_is_found(response, slope, transform):
    x = np.linspace(0, 1, 6)[:, None]
    assert fit(x, response(x), slope(x)).training["y"]["transform"] == transform


def test_a_square_root_takes_zeros_and_never_predicts_below_them():
    x = np.linspace(-1, 1, 21)
    truth = np.maximum(x, 0) ** 2
    predicted = fit(x[:, None], truth, transform="sqrt").predict(x)
    assert predicted.min() >= 0
    np.testing.assert_allclose(predicted, truth, atol=0.02)


def test_a_constant_input_is_named_and_does_no_harm():
    X = unit_square(10)
    y, dydx = hill(X)
    constant = np.where(np.arange(10) % 2, 0.3, 0.1 + 0.2)
    X, dydx = np.column_stack([X, constant]), np.column_stack([dydx, np.full(10, 5)])
    with pytest.warns(MetamodelWarning, match="never vary x3"):
        model = fit(X, y, dydx, transform="none")
    at = np.column_stack([TEST, np.full(len(TEST), 0.3)])
    np.testing.assert_allclose(model.predict(at), hill(TEST)[0], rtol=0.02)
    with pytest.warns(metamodel.ExtrapolationWarning, match="x3 is 0.4"):
        model.predict([0.5, 0.5, 0.4])


@pytest.mark.parametrize("value", [0.0, -3.7, 1e300])
def test_a_constant_output_is_returned_exactly(value):
    model = fit(unit_square(6), np.full(6, value))
    assert (model.predict(TEST) == value).all()
    assert not model.gradient(TEST).any()


def test_equal_values_with_steep_slopes_are_not_a_constant():
    x = np.array([[0], [np.pi], [2 * np.pi]])
    model = fit(x, np.zeros(3), np.cos(x))
    np.testing.assert_allclose(model.predict([np.pi / 2, 3 * np.pi / 2]), [1, -1], atol=0.4)


def test_duplicate_points_change_nothing():
    X = unit_square(9)
    once, twice = (fit(rows, *hill(rows), **EVERY_STAGE) for rows in (X, np.vstack([X, X])))
    assert np.array_equal(twice.predict(TEST), once.predict(TEST))


def test_two_points_give_their_line():
    model = fit([[0.0], [2.0]], [-1, 3], [[2], [2]])
    np.testing.assert_allclose(model.predict([0.5, 1, 1.5]), [0, 1, 2], atol=0.05)


@pytest.mark.parametrize(("optimizer", "tolerance"), [("adam", 0.05), ("sgd", 0.3)])
def test_gradient_descent_on_mini_batches(optimizer, tolerance):
    X = unit_square(120)
    model = fit(X, *hill(X), optimizer=optimizer, batch_size=32, transform="none", max_epochs=3)
    assert error(model) < tolerance


def test_large_data_goes_in_mini_batches_by_itself():
    X = unit_square(6000)
    data = Dataset.from_arrays(X, *hill(X))
    plan = Plan.make(ModelSettings(), Averages.of(data, "y", InputScaling(data.ranges)), seed=0)
    assert (plan.optimizer, plan.batch_size) == ("adam", 256)
    assert error(fit(X, *hill(X), transform="none", max_epochs=3)) < 0.05


@pytest.mark.parametrize(("noise", "hidden"), [(0, [32, 32, 32]), (0.3, [24, 24])])
def test_only_many_precise_labels_get_the_larger_network_and_resuming_keeps_it(
    noise, hidden, tmp_path
):
    X = unit_square(500)
    y, dydx = hill(X)
    data = Dataset.from_arrays(X, y + noise * np.random.default_rng(0).normal(size=500), dydx)
    settings = {"starts": 1, "max_epochs": 4, "transform": "none", "out": tmp_path}
    assert metamodel.fit(data, **settings).training["y"]["hidden"] == hidden
    assert metamodel.fit(data, resume=True, **settings).training["y"]["hidden"] == hidden


def test_the_seed_decides_the_result_and_the_callers_state_is_left_alone():
    X = unit_square(8)
    before = torch.get_rng_state(), torch.get_num_threads()
    first, other = (fit(X, *hill(X), **BRIEF, seed=seed).predict(TEST) for seed in (1, 2))
    with torch.inference_mode():
        again = fit(X, *hill(X), **BRIEF, seed=1).predict(TEST)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert torch.equal(torch.get_rng_state(), before[0])
    assert torch.get_num_threads() == before[1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"hiden": 3}, "Did you mean hidden"),
        ({"beta": 1}, "beta: expected"),
        ({"activation": "relu"}, "one of auto, silu"),
        ({"transform": "log"}, "y averages -1 at one point"),
        ({"transform": "sqrt"}, "y averages -1 at one point"),
        ({"optimizer": "lbfgs", "batch_size": 4}, "choose adam or sgd"),
        ({"optimizer": "sgd", "learning_rate": 1e4}, "Lower model.learning_rate"),
        ({"resume": True}, "needs out"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_settings_are_refused_with_a_remedy(settings, message):
    with pytest.raises(InputError, match=message):
        fit([[0], [1], [2]], [-1, 0, 2], **BRIEF | settings)


def test_one_point_is_refused_since_nothing_could_be_learnt():
    with pytest.raises(InputError, match="only 1 sample"):
        fit([[1.0, 2.0]], [3.0])
