"""The unbiased estimators against exact slopes, and the choice between them."""

import numpy as np
import pytest

from metamodel import audit, simulate
from simulators import SimulationWarning, TandemLine
from simulators.gradients.likelihood_ratio import baselines
from tests.simulators.gradients.toys import (
    UNIT_SQUARE,
    Toy,
    reshuffled,
    smooth,
    threshold,
    with_jumps,
)
from tests.support import assert_within_standard_errors


@pytest.mark.filterwarnings("ignore:The slope of y in b is left unknown")
@pytest.mark.parametrize(("points", "replications"), [(4000, 1), (2000, 2), (200, 20)])
def test_the_likelihood_ratio_is_unbiased_where_ipa_is_zero(points, replications):
    options = {"points": points, "replications": replications, "design": "random"}
    data = simulate(Toy(threshold), UNIT_SQUARE, gradients="likelihood_ratio", **options)
    mean = 1 + data.X[:, 0]
    errors = data.dydx[:, 0, 0] - np.exp(-1 / mean) / mean**2
    assert_within_standard_errors(errors.reshape(points, -1).mean(axis=1), 0)
    assert np.isnan(data.dydx[:, 0, 1]).all()


@pytest.mark.parametrize("replications", [1, 3])
def test_a_baseline_does_not_depend_on_its_own_run(replications):
    rng = np.random.default_rng(0)
    places = rng.integers(3, size=(30, 2)) / 2  # Many coincide.
    values = rng.normal(size=(30, replications, 1))
    values[4, 1:] = np.nan
    before = baselines(places, values)
    for point in range(30):
        changed = values.copy()
        changed[point, 0] += 100
        assert baselines(places, changed)[point, 0] == pytest.approx(before[point, 0])


def test_with_single_runs_the_baseline_follows_the_trend():
    places = np.random.default_rng(0).random((200, 2))
    values = (places @ [30.0, -10.0])[:, None, None]
    assert np.median(np.abs(baselines(places, values) - values)) < 0.01 * values.std()


def test_a_paired_run_is_a_later_row_on_the_same_streams_with_one_input_moved():
    inputs = UNIT_SQUARE | {"n": (1, 2)}
    data = simulate(Toy(smooth), inputs, points=10, replications=3, gradients="difference")
    plain = simulate(Toy(smooth), inputs, points=10, replications=3, gradients="none")
    X, y = data.X.reshape(10, 4, 3, 3), data.y.reshape(10, 4, 3)
    np.testing.assert_array_equal(y[:, 0].ravel(), plain.y.ravel())
    steps = np.broadcast_to(np.diag([0.25, 0.25, 1])[:, None], (10, 3, 3, 3))
    np.testing.assert_allclose(np.abs(X[:, 1:] - X[:, :1]), steps)
    assert (data.ranges[:, 0] <= data.X).all() and (data.ranges[:, 1] >= data.X).all()
    noise = y / (1 + X[..., 0] + X[..., 1] ** 2 + 0.1 * X[..., 2])
    np.testing.assert_allclose(noise, noise[:, :1].repeat(4, axis=1))
    assert data.point.tolist() == np.arange(10).repeat(12).tolist()
    assert data.replication.tolist() == [0, 1, 2] * 40
    assert np.isnan(data.dydx).all()
    assert (data.slope_report.paired_runs, data.slope_report["y", "n"].extra_runs) == (90, 30)


def test_differences_in_a_capacity_match_the_mm1k_formula():
    def throughput(places):
        return 0.9 * (1 - 0.9**places) / (1 - 0.9 ** (places + 1))

    queue = TandemLine(stages=1, arrival_rate=0.9, mean=1.0, jobs=5000, warmup=200)
    options = {"points": 40, "replications": 2, "outputs": "throughput", "gradients": "difference"}
    data = simulate(queue, {"capacity_1": (1, 8)}, **options)
    errors = (data.y[:, 0] - throughput(data.X[:, 0])).reshape(40, 2, 2)
    direction = np.sign(np.diff(data.X.reshape(40, 2, 2), axis=1))
    assert_within_standard_errors((np.diff(errors, axis=1) * direction).ravel(), 0)
    # Training can average the differences at equal points only if their steps are equal too.
    assert len(np.unique(data.X.reshape(40, 4), axis=0)) == 8


def test_auto_takes_the_cheapest_estimator_that_pays():
    def method(path, **options):
        return audit(Toy(path), UNIT_SQUARE, **options)["y", "a"].method

    def without_ipa(rng, a, b):
        return reshuffled(rng, a, b)[0], {}

    assert method(smooth) == "ipa"
    assert method(threshold) == "likelihood_ratio"
    assert method(with_jumps(lambda a, b: a)) == "difference"
    assert method(without_ipa) == "none"


def test_the_worth_of_independent_differences_matches_its_formula():
    # Two independent runs half a unit apart on [-1, 1]: v = 2s² / 0.5², so 3s² / v = 0.375.
    toy = Toy(lambda rng, a, b: (reshuffled(rng, a, b)[0], {}))
    worths = [audit(toy, UNIT_SQUARE, seed=seed)["y", "a"].worth for seed in range(20)]
    assert_within_standard_errors(np.log([worth["difference"] for worth in worths]), np.log(0.375))


def test_auto_writes_only_the_slopes_that_passed_and_says_what_the_audit_says():
    toy = Toy(with_jumps(lambda a, b: a))
    data = simulate(toy, UNIT_SQUARE)
    assert data.known_slopes() == {"y": {"a": 0, "b": 1}}
    assert np.isnan(data.dydx[data.moved_input() >= 0]).all()
    assert data.slope_report.choices == audit(toy, UNIT_SQUARE).choices


def test_forcing_ipa_keeps_doubtful_slopes_and_warns():
    with pytest.warns(SimulationWarning, match="IPA IS BIASED for the slope of y in a[.]"):
        data = simulate(Toy(with_jumps(lambda a, b: a)), UNIT_SQUARE, gradients="ipa")
    assert data.known_slopes() == {"y": {"a": 1, "b": 1}}
    with pytest.warns(SimulationWarning, match="IPA MAY BE BIASED for the slope of y in a, b"):
        simulate(Toy(smooth), UNIT_SQUARE, gradients="ipa", audit_runs=0)


@pytest.mark.parametrize("gradients", ["ipa", "likelihood_ratio"])
def test_forcing_an_estimator_where_it_is_not_valid_says_so(gradients):
    def path(rng, a, n):
        return (*smooth(rng, a, 0, n), {"a": 0.0})

    with pytest.warns(SimulationWarning, match="y in n is left unknown.*whole numbers"):
        data = simulate(Toy(path), {"a": (0, 1), "n": (1, 5)}, gradients=gradients)
    assert data.known_slopes() == {"y": {"a": 1, "n": 0}}


def test_an_input_that_a_table_holds_still_is_not_moved():
    with pytest.warns(SimulationWarning, match="y in b is left unknown.*no room"):
        data = simulate(Toy(smooth), UNIT_SQUARE, design=[[0, 1], [1, 1]], gradients="difference")
    assert set(data.X[:, 1]) == {1}
