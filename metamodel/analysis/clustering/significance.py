"""Whether the best cluster in some rows is tighter than the best ones in simulated noise."""

import numpy as np
from scipy.special import xlog1py, xlogy

from metamodel.analysis.clustering.criteria import Cluster
from simulators.arrays import Floats

_MOST_DRAWS = 200
# Identical rows must not score infinity, or a few would outrank any larger cluster.
_LEAST_RATIO = 1e-3


class Background:
    """Noise with the range ("uniform") or the covariance ("normal") of `X`."""

    def __init__(self, X: Floats, shape: str, rng: np.random.Generator) -> None:
        self._shape, self._rng = shape, rng
        self._low, self._range, self._mean = X.min(axis=0), np.ptp(X, axis=0), X.mean(axis=0)
        self.steps = np.array([_grid_step(column) for column in X.T])
        self.dimensions = int(np.count_nonzero(self._range))
        if shape == "normal":
            _, spreads, axes = np.linalg.svd(X - self._mean, full_matrices=False)
            self.dimensions = int(np.count_nonzero(spreads > 1e-9 * spreads[0]))
            self._factor = (spreads[:, None] * axes)[: self.dimensions] / np.sqrt(len(X))
        self.taken: list[Cluster] = []

    def draw(self, count: int) -> Floats | None:
        """Points outside the clusters taken, like the rows left. None if those leave no room."""
        if not self.taken:
            return self._anywhere(count, matched=True)
        kept = np.empty((0, len(self._low)))
        for _ in range(_MOST_DRAWS):
            points = self._anywhere(count + 16, matched=False)
            for cluster in self.taken:
                points = points[~cluster.covers(points)]
            kept = np.concatenate([kept, points])
            if len(kept) >= count:
                return kept[:count]
        return None

    def _anywhere(self, count: int, *, matched: bool) -> Floats:
        """A `matched` sample has the very range or covariance of the data, so the test is exact."""
        if self._shape == "normal":
            points = self._rng.standard_normal((count, self.dimensions))
            if matched:
                points = np.linalg.qr(points - points.mean(axis=0))[0] * np.sqrt(count)
            points = points @ self._factor + (self._mean - self._low)
        else:
            points = self._rng.random((count, len(self._low)))
            if matched:
                stretched = (points - points.min(axis=0)) / np.ptp(points, axis=0)
                points = np.where(self.steps > 0, points, stretched)
            points = points * (self._range + self.steps) - self.steps / 2
        # Counts tie by chance, and the noise must too, or every tie would pass for a cluster.
        gridded, steps = self.steps > 0, self.steps[self.steps > 0]
        points[:, gridded] = np.round(points[:, gridded] / steps) * steps
        return self._low + points


def _grid_step(column: Floats) -> float:
    """The spacing of the grid that the values lie on, or 0."""
    gaps = np.diff(np.unique(column))
    gaps = gaps[gaps > 1e-9 * gaps.sum()]
    if not len(gaps):
        return 0.0
    multiples = gaps / gaps.min()
    return float(gaps.min()) if np.abs(multiples - multiples.round()).max() < 1e-6 else 0.0


def most_surprising(widths: Floats, sizes: range, dimensions: int) -> tuple[int, float]:
    """The size of the data's most surprising cluster, and its p-value.

    `widths` has a row for the data and then one for each sample of noise, as `Criterion.widths`.
    All rows are treated alike, so the p-value allows for the search over subsets and sizes.
    """
    n = widths.shape[1]
    at_least = np.minimum.accumulate(widths[:, ::-1], axis=1)[:, ::-1]
    typical = np.median(at_least, axis=0)
    counts = np.array(sizes)
    tried = widths[:, counts - 1]
    log_share = _log_expected(tried, typical, dimensions) - np.log(n)
    # Kulldorff's scan statistic: the log likelihood ratio of so many rows in so small a share.
    share, inside, outside = np.exp(log_share), counts / n, n - counts
    scores = xlogy(counts, inside) - counts * log_share
    scores += xlog1py(outside, -inside) - xlog1py(outside, -np.minimum(share, 1 - 1e-12))
    scores = np.where(np.isfinite(tried) & (inside > share * (1 + 1e-9)), scores, 0.0)
    highest = scores.max(axis=1)
    return int(counts[scores[0].argmax()]), float(np.mean(highest >= highest[0] - 1e-9))


def _log_expected(widths: Floats, typical: Floats, dimensions: int) -> Floats:
    """The log of how many rows the best cluster in noise typically has, at each width."""
    # Rounding parts the equal distances of a grid, and differently in data and in noise.
    last_of_ties = np.flatnonzero(np.append(typical[1:] > typical[:-1] * (1 + 1e-9), True))
    levels, counts = typical[last_of_ties], last_of_ties + 1.0
    log_counts = np.log(np.interp(widths, levels, counts))
    if counts[0] == 1 and len(levels) > 1:
        # Below the closest pair that noise has, a count goes on falling as a volume does.
        ratios = np.clip(widths / levels[1], _LEAST_RATIO, 1)
        return np.where(ratios < 1, np.log(counts[1]) + dimensions * np.log(ratios), log_counts)
    return log_counts
