"""The best cluster of every size among some rows, under each criterion of sequential clustering."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import cdist, pdist
from scipy.stats import median_abs_deviation

from metamodel.analysis.clustering.cliques import least_diameter
from metamodel.analysis.clustering.kernels import grow_by_diameter
from simulators.arrays import Floats, Integers

Region = Callable[[Floats], NDArray[np.bool_]]

_SEEDS = 8
# In standard deviations of the members' distances. A normal cloud leaves about 0.2% beyond.
_OUTSKIRTS = 3.5


@dataclass(frozen=True)
class Cluster:
    members: Integers
    value: float
    """Its radius, diameter or split."""
    covers: Region
    """Which of some other points lie in the region that it takes up."""
    proved_best: bool = True


class Criterion(Protocol):
    widths: Floats
    """`widths[k - 1]` is how loose the best cluster of k rows is: infinite if there is none."""

    def best(self, size: int) -> Cluster: ...

    def with_outskirts(self, cluster: Cluster) -> Cluster:
        """The cluster and the thinning rows around it, which would pass for another if left."""


class _Compact:
    _X: Floats

    def with_outskirts(self, cluster: Cluster) -> Cluster:
        members = cluster.members
        for _ in range(2):  # A core understates the spread, so measure again once it has grown.
            centre = self._X[members].mean(axis=0, keepdims=True)
            radii = cdist(centre, self._X)[0]
            middle = np.median(radii[members])
            deviation = median_abs_deviation(radii[members], scale="normal")
            reach = max(middle + _OUTSKIRTS * deviation, radii[cluster.members].max())
            members = np.flatnonzero(radii <= reach)
        value = self._value(cdist(self._X[members], self._X[members]))
        return Cluster(members, value, lambda points: cdist(centre, points)[0] <= reach)

    def _value(self, distances: Floats) -> float:
        raise NotImplementedError


class Radius(_Compact):
    """The least distance from one member to all the others."""

    def __init__(self, X: Floats) -> None:
        self._X = X
        radii = cdist(X, X)
        radii.sort(axis=1)
        self._centres, self.widths = radii.argmin(axis=0), radii.min(axis=0)

    def best(self, size: int) -> Cluster:
        centre, radius = self._X[[self._centres[size - 1]]], self.widths[size - 1]
        members = cdist(centre, self._X)[0].argsort(kind="stable")[:size]
        return Cluster(members, radius, lambda points: cdist(centre, points)[0] <= radius)

    def _value(self, distances: Floats) -> float:
        return distances.max(axis=1).min()


class Diameter(_Compact):
    """The least distance between the two farthest members. `widths` is greedy, `best` exact."""

    def __init__(self, X: Floats) -> None:
        self._X, self._distances = X, cdist(X, X)
        ranks = np.geomspace(1, len(X), _SEEDS).astype(int) - 1
        seeds = np.unique(np.sort(self._distances, axis=1)[:, ranks[1:]].argmin(axis=0))
        self._orders = np.empty((len(seeds), len(X)), np.int64)
        self._diameters = np.empty(self._orders.shape)
        for seed, order, diameters in zip(seeds, self._orders, self._diameters, strict=True):
            grow_by_diameter(self._distances, seed, order, diameters, np.empty(len(X)))
        self.widths = self._diameters.min(axis=0)

    def best(self, size: int) -> Cluster:
        greedy = self._orders[self._diameters[:, size - 1].argmin(), :size]
        members, proved = least_diameter(self._distances, greedy)
        rows, diameter = self._X[members], self._distances[np.ix_(members, members)].max()
        return Cluster(
            members, diameter, lambda points: cdist(rows, points).max(axis=0) <= diameter, proved
        )

    def _value(self, distances: Floats) -> float:
        return distances.max()


class Split:
    """The greatest distance to the nearest outsider, for a cluster joined by shorter links.

    Those clusters are the nodes of the single-linkage tree, and a width is a longest link. Without
    the condition, any handful of outliers would be the best cluster.
    """

    def __init__(self, X: Floats) -> None:
        self._X, n = X, len(X)
        tree = linkage(pdist(X), "single")
        self._children = tree[:, :2].astype(np.int64)
        links = np.concatenate([np.zeros(n), tree[:, 2]])
        sizes = np.concatenate([np.ones(n), tree[:, 3]]).astype(np.int64)
        self._splits = np.full(len(links), np.inf)
        self._splits[self._children] = tree[:, 2:3]
        nodes = np.flatnonzero(links < self._splits)
        nodes = nodes[np.argsort(-self._splits[nodes], kind="stable")]
        found, first = np.unique(sizes[nodes], return_index=True)
        self._nodes, self.widths = np.full(n, -1), np.full(n, np.inf)
        self._nodes[found - 1], self.widths[found - 1] = nodes[first], links[nodes[first]]

    def best(self, size: int) -> Cluster:
        members, pending = [], [self._nodes[size - 1]]
        while pending:
            if (node := pending.pop()) < len(self._X):
                members.append(node)
            else:
                pending.extend(self._children[node - len(self._X)])
        rows, link = self._X[members], self.widths[size - 1]
        return Cluster(
            np.array(members),
            self._splits[self._nodes[size - 1]],
            lambda points: cdist(rows, points).min(axis=0) <= link,
        )

    def with_outskirts(self, cluster: Cluster) -> Cluster:
        rows = self._X[cluster.members]
        links = linkage(pdist(rows), "single")[:, 2]
        reach = links.max() + _OUTSKIRTS * links.std()

        def covers(points: Floats) -> NDArray[np.bool_]:
            return cdist(rows, points).min(axis=0) <= reach

        inside = covers(self._X)
        split = cdist(self._X[inside], self._X[~inside]).min(initial=np.inf)
        return Cluster(np.flatnonzero(inside), split, covers)


CRITERIA: dict[str, Callable[[Floats], Criterion]] = {
    "radius": Radius,
    "diameter": Diameter,
    "split": Split,
}
