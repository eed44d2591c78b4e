"""Sequential clustering on planted clouds and on pure noise."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.utils.estimator_checks import check_estimator

from metamodel import SequentialClustering
from metamodel.analysis.clustering import cliques
from metamodel.analysis.clustering.valleys import denser_side
from metamodel.errors import InputError, MetamodelWarning

CRITERIA = ["radius", "diameter", "split"]
CENTRES = [[3, 4], [10, 16], [17, 7]]
NOISE = {
    "uniform": ("uniform", lambda rng: rng.random((30, 2)) * [1, 5]),
    "counts": ("uniform", lambda rng: rng.integers(6, size=(30, 2))),
    "normal": ("normal", lambda rng: rng.normal(size=(30, 2)) @ [[1, 2], [0, 1]]),
}


def clouds(centres, seed=0):
    """40 rows round each centre, and 60 of noise."""
    rng, width = np.random.default_rng(seed), len(centres[0])
    parts = [rng.normal(centre, 0.4, (40, width)) for centre in centres]
    truth = np.repeat([*range(len(centres)), -1], [40] * len(centres) + [60])
    return np.vstack([*parts, rng.uniform(0, 20, (60, width))]), truth


def assert_a_cluster_for_each_cloud(labels, truth):
    found = set()
    for cloud in range(truth.max() + 1):
        values, counts = np.unique(labels[truth == cloud], return_counts=True)
        assert counts.max() >= 34
        found.add(values[counts.argmax()])
    assert len(found - {-1}) == truth.max() + 1


@pytest.mark.parametrize("criterion", CRITERIA)
def test_it_passes_scikit_learns_checks(criterion):
    results = check_estimator(SequentialClustering(criterion, n_simulations=19), on_skip=None)
    assert {r["check_name"] for r in results if r["status"] != "passed"} <= {
        "check_array_api_input"
    }


@pytest.mark.parametrize("criterion", CRITERIA)
def test_it_finds_the_clouds_and_describes_their_members(criterion):
    X, truth = clouds(CENTRES)
    model = SequentialClustering(criterion).fit(X)
    assert_a_cluster_for_each_cloud(model.labels_, truth)
    # Discs of four standard deviations cover 6% of the square: 3.6 rows of noise, give or take 1.8.
    assert np.sum(model.labels_[truth < 0] >= 0) <= 3.6 + 3 * 1.8
    for label in range(model.n_clusters_):
        rows, later = X[model.labels_ == label], (model.labels_ > label) | (model.labels_ < 0)
        value = {
            "radius": cdist(rows, rows).max(axis=1).min(),
            "diameter": cdist(rows, rows).max(),
            "split": cdist(rows, X[later]).min(),
        }[criterion]
        assert model.criterion_values_[label] == pytest.approx(value)
        assert model.cluster_sizes_[label] == len(rows)
        np.testing.assert_allclose(model.cluster_centers_[label], rows.mean(axis=0))


@pytest.mark.parametrize("criterion", ["radius", "diameter"])
@pytest.mark.parametrize(
    "centres",
    [[[3], [10], [17]], [[8] * 5, [10] * 5], [[6, 10], [10, 10], [14, 10]]],
    ids=["one column", "neighbours", "in a row"],
)
def test_clouds_that_are_more_surprising_together_are_still_parted(criterion, centres):
    X, truth = clouds(centres)
    assert_a_cluster_for_each_cloud(SequentialClustering(criterion).fit_predict(X), truth)


@pytest.mark.parametrize("noise", NOISE)
@pytest.mark.parametrize("criterion", CRITERIA)
def test_noise_gives_a_cluster_as_often_as_the_significance_says(criterion, noise):
    (background, draw), rng, trials, level = NOISE[noise], np.random.default_rng(0), 150, 0.2
    model = SequentialClustering(criterion, significance=level, background=background)
    model.set_params(n_simulations=4)
    rate = np.mean(
        [model.set_params(random_state=k).fit(draw(rng)).n_clusters_ > 0 for k in range(trials)]
    )
    error = np.sqrt(level * (1 - level) / trials)
    assert rate <= level + 3 * error
    if noise != "counts":  # Ties make the test cautious.
        assert rate >= level - 3 * error


@pytest.mark.parametrize("noise", NOISE)
def test_one_cloud_has_no_valley(noise):
    rng, trials, level = np.random.default_rng(0), 80, 1 / 200
    steps = np.full(2, float(noise == "counts"))
    samples = (np.vstack([NOISE[noise][1](rng) for _ in range(4)]) for _ in range(trials))
    alarms = sum(denser_side(X, steps, rng) is not None for X in samples)
    assert alarms <= trials * level + 3 * np.sqrt(trials * level)


def test_a_split_follows_a_ring():
    rng = np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 150, endpoint=False)
    ring = 5 * np.column_stack([np.cos(angles), np.sin(angles)]) + rng.normal(0, 0.03, (150, 2))
    labels = SequentialClustering("split").fit_predict([*ring, *rng.uniform(-10, 10, (40, 2))])
    assert set(labels[:150]) == {0}
    assert np.mean(labels[150:] == -1) > 0.75


@pytest.mark.parametrize("criterion", ["radius", "diameter"])
def test_a_fixed_size_gives_clusters_of_that_size(criterion):
    model = SequentialClustering(criterion, min_size=30, max_size=30, n_simulations=19)
    assert model.fit(clouds(CENTRES)[0]).cluster_sizes_.tolist() == [30] * 3


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(cliques, "_BUDGET", 1)
    model = SequentialClustering("diameter", min_size=30, max_size=30, n_simulations=19)
    with pytest.warns(MetamodelWarning, match="before proving"):
        model.fit(clouds(CENTRES[:1])[0])


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_units_do_not_matter(factor):
    X, model = clouds(CENTRES)[0], SequentialClustering(n_simulations=19)
    np.testing.assert_array_equal(model.fit_predict(X * factor), model.fit_predict(X))


@pytest.mark.parametrize("X", [np.eye(3), np.ones((20, 3))], ids=["too few", "all alike"])
def test_rows_with_nothing_to_stand_out_from_are_unassigned(X):
    model = SequentialClustering().fit(X)
    assert set(model.labels_) == {-1} and model.cluster_centers_.shape == (0, 3)


@pytest.mark.parametrize(
    ("settings", "shape", "message"),
    [
        ({"criterion": "ward"}, (9, 2), "^criterion: "),
        ({"background": "flat"}, (9, 2), "^background: "),
        ({"significance": 5}, (9, 2), "^significance: "),
        ({"significance": 0.001}, (9, 2), "^n_simulations: .* 999 or more"),
        ({"min_size": 1}, (9, 2), "^min_size: "),
        ({"max_size": 4}, (9, 2), "^max_size: "),
        ({"background": "normal"}, (9, 20), "fewer columns"),
        ({}, (5001, 1), "use ART2"),
    ],
    ids=str,
)
def test_bad_input_gets_a_cause_and_a_remedy(settings, shape, message):
    with pytest.raises(InputError, match=message):
        SequentialClustering(**settings).fit(np.random.default_rng(0).random(shape))
