"""The true means are known here, so the estimate of the model's own error can be judged."""

import numpy as np
import pytest

from metamodel.analysis.validation import score


def check(model_error, run_noise, *, points=2000, replications=8, seed=0):
    """Score a model that is off by `model_error` against skewed runs, as a queue's are."""
    rng = np.random.default_rng(seed)
    truth = rng.uniform(5, 20, points)
    predicted = truth * (1 + model_error * rng.choice([-1, 1], points))
    runs = truth[:, None] * rng.gamma(run_noise**-2, run_noise**2, (points, replications))
    return score(predicted, runs)


def test_the_error_is_split_into_the_noise_and_the_models_own():
    found = check(model_error=0.02, run_noise=0.06)
    assert found.relative
    assert found.noise == pytest.approx(0.06 / np.sqrt(8), rel=0.03)
    assert found.model_error == pytest.approx(0.02, rel=0.08)
    assert found.error == pytest.approx(np.hypot(found.noise, found.model_error))
    assert found.verdict == "measured"


def test_noisy_denominators_do_not_inflate_the_error():
    # Divided by the means of these runs, the error would come to about 0.30.
    found = check(model_error=0, run_noise=0.7, points=20000)
    assert found.error == pytest.approx(0.7 / np.sqrt(8), rel=0.06)


def test_a_perfect_model_is_rarely_blamed_for_the_noise():
    verdicts = [check(0, 0.05, points=40, replications=32, seed=k).verdict for k in range(200)]
    assert verdicts.count("below_noise") >= 185


def test_the_bound_usually_holds_the_true_error():
    bounds = [check(0.01, 0.05, points=40, seed=k).model_error_bound for k in range(200)]
    assert np.mean(np.array(bounds) > 0.01) >= 0.93


def test_a_check_too_noisy_to_tell_says_so():
    assert check(0.02, 0.8, points=10).verdict == "inconclusive"


def test_a_model_twice_too_high_is_poor_and_wrong_by_a_hundred_percent():
    truth = np.linspace(5, 20, 30)
    found = score(2 * truth, truth[:, None] * [0.999, 1.001])
    assert found.verdict == "poor"
    assert found.model_error == pytest.approx(1, rel=0.01)


def test_a_model_that_misses_the_trend_is_poor_even_at_a_few_percent():
    truth = np.linspace(95, 105, 30)
    assert score(np.full(30, 100.0), truth[:, None] + [-0.01, 0.01]).verdict == "poor"


def test_an_output_that_crosses_zero_is_scored_in_its_own_units():
    truth = np.linspace(-5, 5, 30)
    found = score(truth + 0.5, truth[:, None] + [-0.3, 0.3])
    assert not found.relative
    assert (found.error, found.noise, found.model_error) == pytest.approx((0.5, 0.3, 0.4))


def test_one_wild_prediction_is_not_passed_off_as_noise():
    truth = np.linspace(5, 20, 40)
    predicted = np.where(np.arange(40) == 7, 2 * truth, truth)
    assert score(predicted, truth[:, None] * [0.99, 1.01]).verdict == "poor"


def test_failed_runs_are_left_out():
    runs = np.array([[1, 1, np.nan], [2, 2, 2], [9, np.nan, np.nan]])
    found = score(np.array([1.0, 2.0, 3.0]), runs)
    assert (found.points, found.error, found.verdict) == (2, 0, "measured")
    assert score(np.ones(2), runs[1:]) is None
