"""The ART2 network as a scikit-learn clusterer."""

import sys
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted

from metamodel.analysis.clustering.encodings import REACH, Globe, directions
from metamodel.analysis.clustering.inputs import dense_rows, number, one_of
from metamodel.analysis.clustering.network import Network, TooManyClusters
from metamodel.analysis.clustering.vigilance import search_vigilance
from metamodel.arguments import ArgumentError, whole_number
from metamodel.errors import InputError, warn
from simulators.arrays import Floats, Integers

_TINY, _HUGE = sys.float_info.min, sys.float_info.max


class ART2(ClusterMixin, BaseEstimator):
    """Groups rows by how alike they must be, rather than by how many groups there are.

    Use this for many long rows in one unit, such as sample paths. A row joins the best prototype
    whose cosine with it is at least `vigilance`, or else starts a cluster, so the result depends on
    the order of the rows.

    - `n_clusters` replaces `vigilance` by a search for one that gives so many clusters. Failing
      that, it takes the nearest count below, and warns.
    - `mode` is "fast" (ART2-A) or "full" (the F1 dynamics and the reset).
    - `encoding` is "magnitude", under which `scale` times an angle is about a Euclidean distance,
      or "angle", under which a row and its double are the same.
    - `learning_rate` is the step of a prototype towards a row; "auto" keeps a running mean.
    - `noise_threshold` zeroes the smaller components of each encoded row, which has unit length.
    - `max_iter` bounds the passes of `fit`. Between them, `merge` joins prototypes that converged.

    Fitting sets `labels_`, `n_clusters_`, `cluster_sizes_`, `cluster_centers_` (the members' means,
    in the units of `X`), `vigilance_`, `scale_` and `n_iter_`.
    """

    labels_: Integers
    cluster_centers_: Floats
    cluster_sizes_: Integers
    _globe: Globe | None
    _network: Network

    def __init__(
        self,
        vigilance: float = 0.95,
        *,
        n_clusters: int | None = None,
        mode: str = "fast",
        encoding: str = "magnitude",
        scale: float | str = "auto",
        learning_rate: float | str = "auto",
        noise_threshold: float = 0.0,
        max_iter: int = 3,
        merge: bool = True,
    ) -> None:
        self.vigilance = vigilance
        self.n_clusters = n_clusters
        self.mode = mode
        self.encoding = encoding
        self.scale = scale
        self.learning_rate = learning_rate
        self.noise_threshold = noise_threshold
        self.max_iter = max_iter
        self.merge = merge

    def fit(self, X: Any, y: Any = None) -> Self:
        """Start afresh. Every row of `X` (n, features) gets a cluster, the one `predict` gives."""
        return self._start(X, whole_number(self.max_iter, "max_iter", least=1), streaming=False)

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Learn from each row once. Clusters keep their numbers, and `labels_` is for these rows.

        The first call fixes the parameters, the scale and, given `n_clusters`, the vigilance, so
        its rows should be typical. Later rows may add clusters.
        """
        if not self.__sklearn_is_fitted__():
            return self._start(X, 1, streaming=True)
        X = dense_rows(self, X, reset=False)
        globe = self._globe and self._globe.sized_for(X)
        labels = self._network.learn(_within_reach(globe, X))
        self._globe = globe
        self._record(X, labels, self.cluster_centers_, self.cluster_sizes_)
        return self

    def predict(self, X: Any) -> Integers:
        """Each row's cluster, or −1 for a row that matches none. Nothing is learnt."""
        check_is_fitted(self)
        X = dense_rows(self, X, reset=False)
        if self._globe is None:
            return self._network.classify(directions(X))
        patterns, radii = self._globe.encode(X)
        return np.where(radii <= REACH * self._globe.scale, self._network.classify(patterns), -1)

    def _start(self, X: Any, passes: int, *, streaming: bool) -> Self:
        if self.__sklearn_is_fitted__():
            del self.labels_  # A refit that fails must not leave the old answers.
        X = dense_rows(self, X, reset=True)
        vigilance = number(self.vigilance, "vigilance", -1, 1, "a cosine from -1 to 1, like 0.95")
        scale = _auto_or(self.scale, "scale", _HUGE, "a distance above 0")
        keeps_magnitude = one_of(self.encoding, "encoding", ("magnitude", "angle")) == "magnitude"
        if scale and not keeps_magnitude:
            raise ArgumentError("scale", "encoding='angle' has no scale. Leave it as 'auto'.")
        if not isinstance(self.merge, bool | np.bool_):
            raise ArgumentError("merge", f"expected True or False, not {self.merge!r}.")
        globe = Globe.around(X, scale) if keeps_magnitude else None
        patterns = _within_reach(globe, X)
        if self.n_clusters is not None:
            vigilance = self._search(patterns, passes)
        network = self._blank_network(patterns.shape[1], vigilance)
        if streaming and self.n_clusters is None:
            labels, self.n_iter_ = network.learn(patterns), 1
        else:
            labels, self.n_iter_ = network.train(patterns, passes, self.merge)
        self._globe, self._network, self.vigilance_ = globe, network, vigilance
        self._record(X, labels, np.zeros((0, X.shape[1])), np.zeros(0, np.int64))
        if self.n_clusters not in (None, network.size):
            warn(
                f"No vigilance was found that gives {self.n_clusters} clusters of these {len(X)} "
                f"rows, so there are {network.size}. Ask for another number, or set vigilance."
            )
        return self

    def _search(self, patterns: Floats, passes: int) -> float:
        wanted = whole_number(self.n_clusters, "n_clusters", least=1)

        def count(vigilance: float) -> float:
            network = self._blank_network(patterns.shape[1], vigilance)
            try:
                network.train(patterns, passes, self.merge, limit=4 * wanted + 16)
            except TooManyClusters:
                return np.inf
            return network.size

        return search_vigilance(count, wanted)

    def _blank_network(self, width: int, vigilance: float) -> Network:
        # Any higher, and a unit vector could lose all its components.
        most = 0.999 / np.sqrt(width)
        expected = f"a number from 0 to under 1/√(features + 1), which is {width**-0.5:.3g}"
        return Network(
            width,
            vigilance,
            number(self.noise_threshold, "noise_threshold", 0, most, expected),
            _auto_or(self.learning_rate, "learning_rate", 1, "a number above 0 and at most 1"),
            full=one_of(self.mode, "mode", ("fast", "full")) == "full",
        )

    def _record(self, X: Floats, labels: Integers, centres: Floats, sizes: Integers) -> None:
        """Add these rows to the means and the sizes so far."""
        count, rows = self._network.size, np.arange(len(X))
        new = count - len(sizes)
        members = sparse.csr_array((np.ones(len(X)), (labels, rows)), shape=(count, len(X)))
        sums = members @ X + np.pad(centres * sizes[:, None], ((0, new), (0, 0)))
        self.cluster_sizes_ = np.pad(sizes, (0, new)) + np.bincount(labels, minlength=count)
        self.cluster_centers_ = sums / self.cluster_sizes_[:, None]
        self.labels_, self.n_clusters_ = labels, count
        self.scale_ = self._globe.scale if self._globe else None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "labels_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _auto_or(value: object, place: str, most: float, expected: str) -> float | None:
    if isinstance(value, str) and value == "auto":
        return None
    return number(value, place, _TINY, most, f"'auto' or {expected}")


def _within_reach(globe: Globe | None, X: Floats) -> Floats:
    """The patterns to learn from. Farther round the globe, unlike rows would begin to meet."""
    if globe is None:
        return directions(X)
    patterns, radii = globe.encode(X)
    if (farthest := radii.max()) > REACH * globe.scale:
        raise InputError(
            f"Row {radii.argmax()} lies {farthest:.4g} from the mean of the first rows given, and "
            f"a scale of {globe.scale:.4g} reaches only {REACH * globe.scale:.4g}. Start again "
            f"with scale={farthest:.2g} or more, or fit all the rows at once with scale='auto'."
        )
    return patterns
