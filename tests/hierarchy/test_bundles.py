"""Path bundles, against running the coarse model on every path."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.cluster import DBSCAN

from benchmarks.hierarchy import (
    CAMPAIGN,
    DAY,
    DISTINCT,
    FIRST_DESK,
    OVERLAPPING,
    battles,
    blue_wins,
    fresh_monte_carlo,
    monte_carlo,
    second_desk,
)
from metamodel import InputError, MetamodelWarning, bundle, propagate, sample_paths
from metamodel.hierarchy.combat import lanchester

pytestmark = pytest.mark.filterwarnings("error::metamodel.MetamodelWarning")

X = np.array([1.0, 2, 3, 10, 14])


@pytest.fixture(scope="module")
def two_regimes():
    return battles(DISTINCT, seed=0, runs=1000)


@pytest.mark.parametrize("most", [2, 4, 10])
def test_the_mean_names_the_wrong_winner_and_bundles_the_right_one(two_regimes, most):
    paths, rates = two_regimes
    at_the_mean = lanchester(**CAMPAIGN, **{name: rate.mean() for name, rate in rates.items()})
    assert at_the_mean["blue"] == 0 and monte_carlo(rates) > 0.6
    bundles = bundle(paths, most)
    chance = bundles.run(lanchester, rates, fixed=CAMPAIGN, check=0).probability(blue_wins)
    assert len(bundles) <= most
    assert chance.value == pytest.approx(monte_carlo(rates), abs=0.03)
    fresh = fresh_monte_carlo(DISTINCT, 4000)
    assert chance.value == pytest.approx(
        fresh, abs=4 * chance.standard_error * np.sqrt(1 + 1000 / 4000)
    )


def test_two_bundles_keep_two_regimes_apart_in_any_order(two_regimes):
    paths, _ = two_regimes
    for seed in range(8):
        order = np.random.default_rng(seed).permutation(len(paths))
        labels = bundle({side: paths[side][order] for side in ("blue", "red")}, 2).labels
        assert (labels == paths["ambushed"][order]).mean() > 0.99


def test_bundles_that_straddle_an_event_warn():
    paths, rates = battles(OVERLAPPING, seed=0, runs=300)
    with pytest.warns(MetamodelWarning, match="bundles put the mean"):
        result = bundle(paths, 1).run(lanchester, rates, fixed=CAMPAIGN)
    with pytest.warns(MetamodelWarning, match="differ from their bundle"):
        result.probability(blue_wins)


def test_a_queue_fed_the_mean_day_hides_most_of_its_losses():
    series = {"served": {"leave": 1}}
    paths = sample_paths(FIRST_DESK, np.linspace(0, DAY, 11), replications=300, series=series)
    rates = {"rate": paths["served_rate"]}
    every = second_desk(rates["rate"])
    plain, corrected = (bundle(paths, 4).run(second_desk, rates, correct=c) for c in (False, True))
    assert second_desk(rates["rate"].mean()) < every.mean() / 4
    assert abs(corrected.mean - every.mean()) < 0.1 * abs(plain.mean - every.mean())
    assert plain.mean == pytest.approx(every.mean(), abs=plain.standard_error / 4)
    exact = 0.8 * second_desk(0.5) + 0.2 * second_desk(1.1)
    assert corrected.mean == pytest.approx(exact, abs=4 * corrected.standard_error)


def test_the_model_runs_once_for_each_bundle_and_is_weighted():
    calls = []
    bundles = bundle(X, 2)
    result = bundles.run(lambda x: calls.append(x) or x**2, {"x": X}, check=0)
    assert calls == [2, 12]
    assert bundles.labels.tolist() == [0, 0, 0, 1, 1] and bundles.weights.tolist() == [0.6, 0.4]
    assert result.mean == pytest.approx(0.6 * 4 + 0.4 * 144)
    assert result.by_bundle.to_numpy().tolist() == [[0.6, 2, 4], [0.4, 12, 144]]
    # Wilson's interval for 2 of 5.
    assert result.probability(lambda y: y > 50) == pytest.approx(
        (0.4, 0.245, 0.118, 0.769), abs=1e-3
    )


def test_the_correction_within_bundles_is_exact_for_a_quadratic():
    result = bundle(X, 2).run(lambda x: {"y": x**2}, {"x": X}, correct=True)
    found = result.mean["y"], result.variance["y"], result.standard_error["y"]
    assert found == pytest.approx(((X**2).mean(), (X**2).var(), (X**2).std(ddof=1) / np.sqrt(5)))


def test_the_variance_includes_the_spread_within_bundles():
    assert bundle(X, 2).run(lambda x: 3 * x, {"x": X}).variance == pytest.approx(9 * X.var())


@pytest.mark.parametrize("seed", range(5))
def test_a_bias_of_a_few_standard_errors_is_caught_and_none_is_invented(seed):
    x = np.random.default_rng(seed).normal(size=2000)
    with pytest.warns(MetamodelWarning, match="too low by about"):
        (doubt,) = bundle(x, 1).run(lambda x: x + 0.1 * x**2, {"x": x}).cautions
    stated = float(doubt.split("about ")[1].split(",")[0])
    assert stated == pytest.approx(0.1, abs=3 * 0.1 * np.sqrt(2 / 45))
    assert bundle(x, 1).run(lambda x: x, {"x": x}).cautions == ()


def test_a_random_coarse_model_is_noticed():
    rng = np.random.default_rng(0)
    with pytest.warns(MetamodelWarning, match="different answers"):
        bundle(X, 2).run(lambda x: x + rng.normal(0, 0.01), {"x": X})


@pytest.mark.parametrize(
    "by", [[-1, -1, -1, 1, 1], list("bbbaa"), X > 5], ids=["-1", "text", "yes"]
)
def test_given_labels_are_taken_as_they_are(by):
    assert bundle(X, by).labels.tolist() == [0, 0, 0, 1, 1]


def test_paths_that_a_clusterer_leaves_out_keep_their_weight():
    assert bundle(X, DBSCAN(1.5, min_samples=2)).weights.tolist() == [0.6, 0.2, 0.2]
    with pytest.warns(MetamodelWarning, match="20 of 20 paths unassigned"):
        bundle(np.arange(20), DBSCAN(0.1))


@pytest.mark.parametrize("form", [dict, pd.DataFrame])
def test_no_unit_dominates(form):
    regime, noise = np.arange(200) < 60, np.random.default_rng(0).normal(size=200)
    labels = bundle(form({"small": regime * 1e-6, "large": noise * 1e6}), 4).labels
    assert not set(labels[regime]) & set(labels[~regime])


def test_the_figure_draws_each_bundles_mean(two_regimes):
    paths, _ = two_regimes
    bundles = bundle(paths, 3)
    figure = bundles.figure(time_label="hours")
    assert [(a.get_xlabel(), a.get_ylabel()) for a in figure.axes] == [
        ("hours", "blue"),
        ("hours", "red"),
    ]
    lines, entries = figure.axes[1].get_legend_handles_labels()
    assert entries == [f"bundle {k}: {weight:.1%}" for k, weight in enumerate(bundles.weights)]
    for label, line in enumerate(lines):
        assert line.get_ydata() == pytest.approx(paths["red"][bundles.labels == label].mean(axis=0))


def test_the_figure_of_single_numbers_has_a_column_for_each_bundle():
    (axes,) = bundle({"x": np.arange(12), "never": np.zeros(12)}, 12).figure().axes
    lines, entries = axes.get_legend_handles_labels()
    assert [line.get_xdata()[0] for line in lines] == list(range(11))
    assert entries[-1] == "2 more bundles: 16.7%"


def run(**samples):
    return bundle(X, 2).run(lambda x: {"y": x}, samples)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bundle([[1, 2], [3]]), "use sample_paths first"),
        (lambda: bundle([[1, np.nan], [3, 4]]), "nan in run 0"),
        (lambda: bundle([[1, 2]]), "two runs or more"),
        (lambda: bundle(X, 0), "by"),
        (lambda: bundle(X, DBSCAN), "is the class"),
        (lambda: bundle(X, [0, 1]), "each of the 5 paths"),
        (lambda: bundle(X, X / 7), "bundle the value itself"),
        (lambda: run(x=X[:3]), "3 samples, but there are 5"),
        (lambda: run(x=1), "fixed="),
        (lambda: run(x=X).probability(lambda z: z > 0), "has no z"),
        (lambda: run(x=X).probability(lambda y: y), "True or False"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_samples_in_another_order_than_the_paths_are_refused():
    table = pd.DataFrame({"x": X})
    backwards = table.sort_values("x", ascending=False)
    for paths, samples in [(X, backwards), (backwards, table), (table, {"x": backwards.x})]:
        with pytest.raises(InputError, match="in another order"):
            bundle(paths, 2).run(lambda x: x, samples)
    assert bundle(backwards, 2).run(lambda x: x, backwards).mean == pytest.approx(X.mean())


@pytest.mark.parametrize(
    "call",
    [
        lambda a, b: bundle({"a": a, "b": b}, 2).labels.tolist(),
        lambda a, b: bundle(a, b > 5).labels.tolist(),
        lambda a, b: bundle(X, 2).run(lambda a, b: a - b, {"a": a, "b": b}).variance,
        lambda a, b: propagate(lambda a, b: a - b, {"a": a, "b": b}).variance,
    ],
    ids=["series", "labels", "samples", "propagate"],
)
def test_columns_are_never_paired_against_their_index(call):
    column = pd.Series(X, index=list("vwxyz"))
    with pytest.raises(InputError, match="in another order"):
        call(column, column[::-1])
    assert call(column, column) == call(X, X)


@pytest.mark.parametrize("most", [1, 2, 3])
@pytest.mark.parametrize("model", [lambda x: np.tanh(3 * x), lambda x: x**3, lambda x: x**2])
def test_the_variance_is_exact_when_every_path_is_checked(model, most):
    x = np.random.default_rng(0).normal(size=60)
    with warnings.catch_warnings(action="ignore"):  # Some of these means are biased.
        found = bundle(x, most).run(model, {"x": x})
    assert found.variance == pytest.approx(model(x).var())


@pytest.mark.parametrize("seed", range(5))
def test_biases_that_cancel_in_the_mean_do_not_inflate_the_variance(seed):
    x = np.random.default_rng(seed).normal(size=2000)
    x = np.concatenate([x, -x])
    found = bundle(x, x > 0).run(lambda x: np.tanh(3 * x), {"x": x})
    assert found.variance == pytest.approx(np.tanh(3 * x).var(), rel=0.1)
