"""ART2 as its users meet it."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import check_estimator

import metamodel
from benchmarks.clustering import VIGILANCE, routes
from metamodel import ART2
from metamodel.analysis.clustering.encodings import REACH, Globe
from metamodel.analysis.clustering.vigilance import search_vigilance
from metamodel.errors import InputError, MetamodelWarning
from metamodel.hierarchy.paths import as_paths


def ramps(heights=(1, 3, -1), runs=150):
    """Noisy paths of one shape, which differ only in size and sign."""
    rng = np.random.default_rng(0)
    groups = rng.integers(len(heights), size=runs)
    clean = np.outer(np.array(heights)[groups], np.linspace(0, 1, 30))
    return clean + rng.normal(0, 0.03, clean.shape), groups


@pytest.mark.parametrize(
    "settings",
    [{}, {"mode": "full"}, {"encoding": "angle"}, {"n_clusters": 3}],
    ids=["default", "full", "angle", "search"],
)
@pytest.mark.filterwarnings("ignore::metamodel.errors.MetamodelWarning")
def test_it_passes_scikit_learns_checks(settings):
    results = check_estimator(ART2(**settings), on_skip=None)
    # That one skips itself unless SCIPY_ARRAY_API was set before SciPy was imported.
    assert {r["check_name"] for r in results if r["status"] != "passed"} <= {
        "check_array_api_input"
    }


@pytest.mark.parametrize("mode", ["fast", "full"])
def test_the_default_encoding_keeps_magnitude_and_sign(mode):
    paths, groups = ramps()
    assert adjusted_rand_score(groups, ART2(vigilance=0.95, mode=mode).fit_predict(paths)) == 1


@pytest.mark.parametrize(("vigilance", "share"), [(0.95, 0.95), (0.99, 0.42), (0.999, 0.13)])
def test_a_vigilance_admits_the_share_of_the_spread_that_the_manual_says(vigilance, share):
    model = ART2(vigilance).fit([[-10.0], [10.0]])
    rows = 10 + 10 * np.array([[share], [share + 0.01]])
    assert model.predict(rows).tolist() == [1, -1]


def test_the_angle_encoding_keeps_only_sign():
    paths, groups = ramps()
    assert adjusted_rand_score(groups == 2, ART2(encoding="angle").fit_predict(paths)) == 1


def test_rows_of_zeros_are_a_cluster_of_their_own_by_angle():
    labels = ART2(encoding="angle").fit_predict([[0, 0], [1, 0], [0, 0], [0, 1]])
    assert labels.tolist() == [0, 1, 0, 2]


@pytest.mark.parametrize(("factor", "shift"), [(1e-200, 0), (1e200, 0), (-3, 1e6)])
def test_units_and_origin_do_not_matter(factor, shift):
    X = np.random.default_rng(0).normal(size=(200, 3))
    np.testing.assert_array_equal(ART2().fit_predict(X * factor + shift), ART2().fit_predict(X))


def test_an_angle_on_the_globe_is_a_distance_within_the_stated_bounds():
    X = np.random.default_rng(0).uniform(-1, 1, (200, 2)) * REACH / np.sqrt(2)
    patterns, _ = Globe(np.zeros(2), 1.0).encode(X)
    ratios = np.arccos(1 - pdist(patterns, "cosine")) / pdist(X)
    assert np.sin(REACH) / REACH <= ratios.min() <= ratios.max() <= 1 + 1e-6


@pytest.mark.parametrize("mode", ["fast", "full"])
def test_the_fitted_attributes_describe_the_members(mode):
    X = np.random.default_rng(0).normal(size=(300, 4))
    model = ART2(mode=mode).fit(X)
    np.testing.assert_array_equal(model.predict(X), model.labels_)
    np.testing.assert_array_equal(model.cluster_sizes_, np.bincount(model.labels_))
    means = [X[model.labels_ == k].mean(axis=0) for k in range(model.n_clusters_)]
    np.testing.assert_allclose(model.cluster_centers_, means, atol=1e-12)


@pytest.mark.parametrize("mode", ["fast", "full"])
@pytest.mark.parametrize("width", [2, 5000])
def test_a_vigilance_of_one_groups_only_copies(mode, width):
    X = np.tile(np.random.default_rng(0).integers(1, 10**6, (4, width)), (2, 1))
    assert ART2(1.0, mode=mode).fit_predict(X).tolist() == [0, 1, 2, 3] * 2


def test_identical_rows_are_one_cluster_that_admits_nothing_else():
    assert ART2().fit(np.full((5, 2), 0.1)).predict([[0.1, 0.1], [0.1, 0.2]]).tolist() == [0, -1]


def test_a_far_row_never_wraps_round_into_a_cluster():
    model = ART2(0.9, scale=1.0).fit([[-0.1], [0.1]])
    assert model.predict([[0.0], [2 * np.pi], [1e100]]).tolist() == [0, -1, -1]
    with pytest.raises(InputError, match=r"Row 1 .* scale=6\.3 or more"):
        model.partial_fit([[0.0], [2 * np.pi]])
    assert model.cluster_sizes_.tolist() == [2]


@pytest.mark.parametrize("mode", ["fast", "full"])
def test_batches_give_what_one_pass_gives(mode):
    X = np.random.default_rng(0).normal(size=(200, 4))
    whole = ART2(0.8, mode=mode, encoding="angle").partial_fit(X)
    stream = ART2(0.8, mode=mode, encoding="angle")
    labels = np.concatenate([stream.partial_fit(rows).labels_ for rows in np.array_split(X, 7)])
    np.testing.assert_array_equal(labels, whole.labels_)
    np.testing.assert_array_equal(stream.cluster_sizes_, whole.cluster_sizes_)
    np.testing.assert_allclose(stream.cluster_centers_, whole.cluster_centers_, atol=1e-12)


def test_a_later_batch_adds_a_cluster_and_keeps_the_old_numbers():
    paths, groups = ramps()
    model = ART2(0.99).fit(paths[groups != 0])
    before = model.labels_
    assert set(model.predict(paths[groups == 0])) == {-1}
    assert set(model.partial_fit(paths[groups == 0]).labels_) == {2}
    np.testing.assert_array_equal(model.predict(paths[groups != 0]), before)


def test_merging_joins_the_halves_of_a_cloud():
    X = np.concatenate([[-0.6, 0.6], np.random.default_rng(0).uniform(-0.5, 0.5, 100)])[:, None]
    counts = [ART2(np.cos(0.1), scale=10, merge=m).fit(X).n_clusters_ for m in (False, True)]
    assert counts == [2, 1]


def test_merging_spares_tight_groups_whose_means_are_just_within_the_vigilance():
    X = np.concatenate([[-0.6, 0.6], np.tile([-0.45, 0.45], 50)])[:, None]
    assert ART2(np.cos(0.1), scale=10).fit(X).cluster_sizes_.tolist() == [51, 51]


@pytest.mark.parametrize("wanted", [1, 2, 7, 30])
def test_the_search_finds_a_vigilance_that_gives_the_count_again(wanted):
    paths = np.random.default_rng(0).normal(size=(300, 20)).cumsum(axis=1)
    model = ART2(n_clusters=wanted).fit(paths)
    assert len(set(model.labels_)) == wanted
    np.testing.assert_array_equal(ART2(model.vigilance_).fit_predict(paths), model.labels_)


def test_a_count_that_cannot_be_had_gives_fewer_and_a_warning():
    with pytest.warns(MetamodelWarning, match="gives 5 clusters .* there are 3"):
        assert ART2(n_clusters=5).fit(np.tile(np.eye(3), (4, 1))).n_clusters_ == 3
    assert search_vigilance(lambda vigilance: 9 if vigilance > 0.5 else 2, 5) <= 0.5


def test_it_recovers_the_planted_families_of_routes():
    models = [
        (ART2(VIGILANCE, encoding="angle").fit(hours), families)
        for hours, families in map(routes, range(100, 105))
    ]
    assert all(25 <= model.n_clusters_ <= 100 for model, _ in models)
    assert np.median([adjusted_rand_score(truth, model.labels_) for model, truth in models]) >= 0.95


def test_it_takes_the_sample_paths_of_one_series():
    paths, _ = ramps()
    labels = ART2().fit_predict(as_paths({"queue": paths}))
    np.testing.assert_array_equal(labels, ART2().fit_predict(paths))
    with pytest.raises(InputError, match=r"2 series.*paths\['queue'\]"):
        ART2().fit(as_paths({"queue": paths, "stock": paths}))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.zeros((3, 4, 2)), "reshape"),
        ([[1e308], [-1e308]], "larger unit"),
        ([[0], [np.nan]], "NaN"),
    ],
    ids=["three axes", "huge", "nan"],
)
def test_bad_rows_are_refused_and_leave_no_old_answers(X, message):
    model = ART2().fit([[0.0], [1.0]])
    with pytest.raises(ValueError, match=message):
        model.fit(X)
    with pytest.raises(NotFittedError):
        model.predict([[0.0]])


@pytest.mark.parametrize(
    "settings",
    [
        {"vigilance": 95},
        {"vigilance": np.nan},
        {"n_clusters": 0},
        {"n_clusters": 2.5},
        {"mode": "slow"},
        {"encoding": "complement"},
        {"scale": 0},
        {"scale": 1, "encoding": "angle"},
        {"learning_rate": 0},
        {"noise_threshold": 0.6},
        {"max_iter": 0},
        {"merge": "no"},
    ],
    ids=str,
)
def test_a_bad_parameter_is_named(settings):
    with pytest.raises(InputError, match=f"^{next(iter(settings))}: "):
        ART2(**settings).fit(np.eye(3))


@pytest.mark.parametrize(
    "rows", [[[1, 2], [3]], [["a", "b"]], [1, 2, 3], [[1, np.nan], [2, 3]]], ids=str
)
@pytest.mark.parametrize("kind", ["ART2", "SequentialClustering"])
def test_rows_that_are_no_table_of_numbers_are_refused_in_our_own_words(kind, rows):
    with pytest.raises(metamodel.InputError, match="Give a row of finite numbers") as refusal:
        getattr(metamodel, kind)().fit(rows)
    assert "Boosting" not in str(refusal.value)
