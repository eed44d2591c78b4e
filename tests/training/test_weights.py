"""Labels, their variances and their leverage, against cases where the truth is known."""

import numpy as np
import pytest
import torch
from torch.func import functional_call

from metamodel import Dataset
from metamodel.networks.perceptron import Perceptron
from metamodel.scaling import InputScaling
from metamodel.training.averages import Averages
from metamodel.training.derivative.evidence import linearise
from metamodel.training.derivative.plan import Plan
from metamodel.training.derivative.prior import roughness
from metamodel.training.derivative.readout import Readout
from metamodel.training.labels import Labels
from metamodel.training.noise import Noise
from metamodel.training.settings import ModelSettings
from tests.support import assert_within_standard_errors


def averages_of(X, y, dydx=None, **names):
    data = Dataset.from_arrays(X, y, dydx, **names)
    return Averages.of(data, "y", InputScaling(data.ranges))


def test_runs_are_averaged_by_point_and_blanks_are_skipped():
    X = [[0], [0], [0], [4], [4]]
    averages = averages_of(X, [1, 3, np.nan, 5, 5], [[1], [np.nan], [9], [2], [4]])
    # Slopes are per half of the range, which is 2.
    np.testing.assert_allclose(averages.mean, [[2, 2], [5, 6]])
    np.testing.assert_allclose(averages.count, [[2, 1], [2, 2]])
    np.testing.assert_allclose(averages.variance, [[2, np.nan], [0, 8]])


@pytest.mark.parametrize("transform", ["log", "sqrt"])
def test_targets_about_the_true_mean_are_unbiased_under_exponential_noise(transform):
    rng = np.random.default_rng(0)
    x = np.linspace(-1, 1, 20_000)
    mean, noise = np.exp(x), rng.exponential(size=x.size)
    slope = mean * noise * (1 + 0.3 * (noise - 1)) - 0.3 * mean  # right on average, and correlated
    labels = Labels(averages_of(x[:, None], mean * noise, slope[:, None]), transform)
    truth = np.column_stack([labels.scaling.scale(mean), labels.scaling.gain(mean) * mean])
    assert (labels.targets - truth)[:, 0].mean() < -0.1, "the plain transform is biased"
    for errors in (labels.unbiased_targets(truth) - truth).T:
        assert_within_standard_errors(errors, 0)


@pytest.mark.parametrize("transform", ["log", "sqrt", "none"])
def test_a_labels_stated_variance_is_its_variance_over_repeated_experiments(transform):
    rng = np.random.default_rng(0)
    points, runs = 4000, 16
    X = np.linspace(-1, 1, points).repeat(runs)[:, None]
    shock = rng.normal(size=len(X))
    slopes = 30 + 2 * shock + rng.normal(size=len(X))
    labels = Labels(averages_of(X, 10 + shock, slopes[:, None]), transform)
    squares = (labels.targets - labels.targets.mean(axis=0)) ** 2
    for ratios in (squares / labels.run_variance.mean(axis=0) * runs).T:
        assert_within_standard_errors(ratios, 1)


def test_smoothed_variances_are_far_closer_to_the_truth_than_those_of_three_replications():
    rng = np.random.default_rng(0)
    x = np.linspace(-1, 1, 200)
    sd = np.exp(1.5 * x)
    y = (x[:, None] + sd[:, None] * rng.normal(size=(200, 3))).ravel()
    labels = Labels(averages_of(x.repeat(3)[:, None], y), "none")
    noise = Noise(labels, beta=None)
    noise.follow(np.column_stack([labels.scaling.scale(x), np.ones(200)]))
    truth = (sd / labels.scaling.spread) ** 2 / 3
    smoothed = np.abs(np.log(noise.weights()[:, 0] * truth)).mean()
    assert smoothed < np.abs(np.log(labels.run_variance[:, 0] / 3 / truth)).mean() / 3


def test_a_fixed_beta_weights_values_and_slopes_as_equation_9_does():
    labels = Labels(averages_of([[0], [1]], [0, 1], [[1], [np.nan]]), "none")
    weights = Noise(labels, beta=0.1).weights()
    np.testing.assert_allclose(weights / weights[0].sum(), [[0.9, 0.1], [0.9, 0]])


@pytest.mark.parametrize("points", [3, 12], ids=["fewer labels than weights", "more"])
def test_leverage_and_complexity_match_ridge_regression_on_a_numerical_jacobian(points):
    network = Perceptron(2, [4], "tanh", members=1).double()
    network.randomise(torch.Generator().manual_seed(0))
    rng = np.random.default_rng(0)
    weights = rng.uniform(1, 9, (points, 3))
    averages = averages_of(rng.normal(size=(points, 2)), weights[:, 0], weights[:, 1:])
    averages.step[::2, 1] = 0.3
    readout = Readout(averages).double()

    def predict(flat):
        def at(x):
            return functional_call(network, {"weights": flat}, x).detach().numpy().ravel()

        steps = np.where(averages.step == 0, 1e-4, averages.step)
        back = np.where(averages.step == 0, 1e-4, 0)
        x, axes = readout.x.T.numpy(), np.eye(2)
        ahead, behind = ([at(torch.tensor(x + h * e)) for e in axes] for h in (steps, -back))
        slopes = np.subtract(ahead, behind).T / (steps + back)
        return np.column_stack([at(readout.x.T), slopes]).ravel()

    steps = 1e-4 * torch.eye(network.weights.shape[1], dtype=torch.float64)
    J = np.column_stack(
        [predict(network.weights + h) - predict(network.weights - h) for h in steps]
    )
    J *= np.sqrt(weights).reshape(-1, 1) / 2e-4
    prior = np.diag(0.5 * roughness(network)[1][0].numpy())
    found = linearise(network, [0], readout, slice(None), weights, penalty=0.5)
    hat = J @ np.linalg.solve(J.T @ J + prior, J.T)
    np.testing.assert_allclose(found.leverage.ravel(), hat.diagonal(), atol=1e-6)
    ratio = np.linalg.det(J.T @ J + prior) / np.linalg.det(prior)
    assert found.complexity == pytest.approx(np.log(ratio) / 2, rel=1e-5)


def test_points_that_share_random_streams_are_held_out_together():
    X = np.arange(60.0)[:, None]
    averages = averages_of(X, X[:, 0], point=np.arange(60) // 3)
    trains_on = Plan.make(ModelSettings(starts=2), averages, seed=0).trains_on
    assert trains_on[:2].all()
    assert ((~trains_on).sum(axis=0) == 1).all()
    by_stream = trains_on.reshape(len(trains_on), 20, 3)
    assert (by_stream == by_stream[..., :1]).all()
