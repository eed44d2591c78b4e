"""Sequential clustering as a scikit-learn clusterer."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import check_random_state

from metamodel.analysis.clustering.criteria import CRITERIA, Cluster, Criterion
from metamodel.analysis.clustering.inputs import dense_rows, number, one_of
from metamodel.analysis.clustering.significance import Background, most_surprising
from metamodel.analysis.clustering.valleys import denser_side
from metamodel.arguments import ArgumentError, whole_number
from metamodel.errors import InputError, warn
from simulators.arrays import Floats, Integers

_MOST_ROWS = 5_000
# The significance at which a cluster is taken to hold several.
_PARTING = 0.01


class SequentialClustering(ClusterMixin, BaseEstimator):
    """Takes out the most evident cluster, again and again, until what is left could be noise.

    Use this for up to a few thousand rows, of which some belong to no cluster. Those get label −1.

    - `criterion` picks the best cluster of each size, by Euclidean distance: least "radius", least
      "diameter" or greatest "split". The size, from `min_size` to `max_size`, is the one that noise
      explains worst. With no `max_size`, the cluster is then cut down to one cloud, and takes in
      its outskirts.
    - `significance` is the chance of finding a cluster in pure noise, judged from `n_simulations`
      samples of it.
    - `background` says what noise is: "uniform" over each column's range, or "normal" with the
      data's covariance. Anything more concentrated counts as a cluster.

    Fitting sets `labels_`, `n_clusters_` and, in the order found, `cluster_sizes_`,
    `cluster_centers_` (the members' means), `criterion_values_` and `p_values_`.
    """

    def __init__(
        self,
        criterion: str = "radius",
        *,
        significance: float = 0.05,
        background: str = "uniform",
        min_size: int = 5,
        max_size: int | None = None,
        n_simulations: int = 99,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.criterion = criterion
        self.significance = significance
        self.background = background
        self.min_size = min_size
        self.max_size = max_size
        self.n_simulations = n_simulations
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """`X` is (n, features), with its columns in comparable units."""
        self._check_parameters()
        X = dense_rows(self, X, reset=True)
        if len(X) > _MOST_ROWS:
            raise InputError(
                f"Sequential clustering compares every pair of rows many times, and takes at most "
                f"{_MOST_ROWS:,} rows, not {len(X):,}. Give it a sample of them, or use ART2."
            )
        # A power of two rounds nothing, and keeps squared distances from overflowing or vanishing.
        unit = 2.0 ** math.frexp(np.ptp(X, axis=0).max())[1]
        labels, centres, values, p_values = np.full(len(X), -1, np.int64), [], [], []
        for label, (rows, cluster, p_value) in enumerate(self._clusters(X / unit)):
            labels[rows] = label
            centres.append(X[rows].mean(axis=0))
            values.append(cluster.value * unit)
            p_values.append(p_value)
            if not cluster.proved_best:
                warn(
                    f"Cluster {label} is significant, but the search ended before proving that no "
                    f"other {len(rows)} rows are narrower. criterion='radius' is always exact."
                )
        self.labels_, self.n_clusters_ = labels, len(values)
        self.cluster_sizes_ = np.bincount(labels[labels >= 0])
        self.cluster_centers_ = np.reshape(centres, (len(values), X.shape[1]))
        self.criterion_values_, self.p_values_ = np.array(values), np.array(p_values)
        return self

    def _clusters(self, X: Floats) -> Iterator[tuple[Integers, Cluster, float]]:
        if len(X) < self.min_size:
            return
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        background, left = Background(X, self.background, rng), np.arange(len(X))
        if self.background == "normal" and background.dimensions >= len(X) - 1:
            raise InputError(
                f"A normal background can explain any {len(X)} rows of {X.shape[1]} columns. "
                "Use fewer columns, such as principal components, or background='uniform'."
            )
        while len(left) >= self.min_size:
            candidates = CRITERIA[self.criterion](X[left])
            size, p_value = self._test(candidates, background)
            if p_value > self.significance:
                return
            cluster = candidates.best(size)
            if self.max_size is None:
                core = self._single_cloud(X[left], cluster, background.steps, rng)
                cluster = candidates.with_outskirts(core)
            yield left[cluster.members], cluster, p_value
            background.taken.append(cluster)
            left = np.delete(left, cluster.members)

    def _single_cloud(
        self, X: Floats, core: Cluster, steps: Floats, rng: np.random.Generator
    ) -> Cluster:
        """The core or, if it holds several clouds, the most evident of them.

        In a wide empty space, neighbouring clouds are more surprising together than apart.
        """
        # A split follows a cluster of any shape, which may well have valleys along an axis.
        while self.criterion != "split" and len(core.members) >= 2 * self.min_size:
            rows = X[core.members]
            part = self._beside_valley(rows, steps, rng) or self._denser_than_normal(rows, rng)
            if part is None:
                break
            core = replace(part, members=core.members[part.members])
        return core

    def _beside_valley(self, X: Floats, steps: Floats, rng: np.random.Generator) -> Cluster | None:
        side = denser_side(X, steps, rng)
        if side is None or side.sum() < self.min_size:
            return None
        inside = CRITERIA[self.criterion](X[side])
        # The side may hold noise as well as a cloud.
        size, p_value = self._test(inside, Background(X[side], "uniform", rng))
        part = inside.best(size if p_value <= self.significance else int(side.sum()))
        return replace(part, members=np.flatnonzero(side)[part.members])

    def _denser_than_normal(self, X: Floats, rng: np.random.Generator) -> Cluster | None:
        inside = CRITERIA[self.criterion](X)
        size, p_value = self._test(inside, Background(X, "normal", rng))
        if p_value > min(self.significance, max(_PARTING, 1 / (self.n_simulations + 1))):
            return None
        part = inside.best(size)
        return part if len(X) - len(inside.with_outskirts(part).members) >= self.min_size else None

    def _test(self, candidates: Criterion, background: Background) -> tuple[int, float]:
        """The size of the most surprising candidate, and its p-value."""
        widths, count = [candidates.widths], len(candidates.widths)
        for _ in range(self.n_simulations):
            if (points := background.draw(count)) is None:
                warn(
                    f"The clusters found leave no room to simulate noise in, so the last {count} "
                    "rows are untested and have label -1. Fit them on their own to test them."
                )
                return 0, 1.0
            widths.append(CRITERIA[self.criterion](points).widths)
        sizes = range(self.min_size, min(self.max_size or count, count) + 1)
        return most_surprising(np.array(widths), sizes, background.dimensions)

    def _check_parameters(self) -> None:
        one_of(self.criterion, "criterion", tuple(CRITERIA))
        one_of(self.background, "background", ("uniform", "normal"))
        smallest = whole_number(self.min_size, "min_size", least=2)
        if self.max_size is not None:
            whole_number(self.max_size, "max_size", least=smallest)
        expected = "a probability between 0 and 1, like 0.05"
        level = number(self.significance, "significance", 1e-12, 1 - 1e-12, expected)
        if 1 / (whole_number(self.n_simulations, "n_simulations", least=1) + 1) > level:
            raise ArgumentError(
                "n_simulations",
                f"{self.n_simulations} can never reach a significance of {level:g}. "
                f"Use {math.ceil(1 / level) - 1} or more.",
            )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
