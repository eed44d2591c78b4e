"""The best cluster of each size, against brute force and SciPy's single linkage."""

from itertools import combinations

import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist

from metamodel.analysis.clustering import cliques
from metamodel.analysis.clustering.criteria import Diameter, Radius, Split


def points(seed, count=10):
    """Odd seeds lie on a grid, where distances tie and rows repeat."""
    rng = np.random.default_rng(seed)
    return rng.integers(4, size=(count, 2)).astype(float) if seed % 2 else rng.random((count, 3))


def radius(distances, rows):
    return distances[np.ix_(rows, rows)].max(axis=1).min()


def diameter(distances, rows):
    return distances[np.ix_(rows, rows)].max()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("criterion", "measure"), [(Radius, radius), (Diameter, diameter)])
def test_no_subset_is_tighter(criterion, measure, seed):
    X = points(seed)
    distances, candidates = cdist(X, X), criterion(X)
    for size in range(2, len(X) + 1):
        least = min(measure(distances, rows) for rows in combinations(range(len(X)), size))
        best = candidates.best(size)
        assert len(set(best.members)) == size and best.proved_best
        assert best.value == measure(distances, best.members) == least
        assert best.covers(X[best.members]).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_clique_search_reaches_the_optimum_from_a_poor_start(seed):
    X = points(seed, 13)
    distances = cdist(X, X)
    rows, proved = cliques.least_diameter(distances, np.arange(5))
    assert proved and len(set(rows)) == 5
    subsets = combinations(range(13), 5)
    assert diameter(distances, rows) == min(diameter(distances, rows) for rows in subsets)


@pytest.mark.parametrize("seed", range(8))
def test_a_split_is_the_widest_of_the_single_linkage_clusters(seed):
    X = points(seed, 30)
    distances, tree, widest = cdist(X, X), linkage(X, "single"), {}
    for height in tree[:, 2]:
        labels = fcluster(tree, height, "distance")
        for inside in (labels == label for label in set(labels)):
            split = distances[inside][:, ~inside].min(initial=np.inf)
            widest[inside.sum()] = max(split, widest.get(inside.sum(), 0))
    candidates = Split(X)
    for size in range(2, len(X) + 1):
        assert np.isfinite(candidates.widths[size - 1]) == (size in widest)
        if size in widest:
            best = candidates.best(size)
            split = np.delete(distances[best.members], best.members, axis=1).min(initial=np.inf)
            assert len(best.members) == size
            assert best.value == split == widest[size]
