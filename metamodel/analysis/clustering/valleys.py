"""Whether some rows are several clouds, with a thin stretch between them."""

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats

_AXES = 3
_BINS = 96
# In bins: from a third of the range down to a twenty-fourth.
_WINDOWS = (32, 22, 14, 9, 6, 4)
_SIMULATIONS = 199


def denser_side(X: Floats, steps: Floats, rng: np.random.Generator) -> NDArray[np.bool_] | None:
    """The rows on the denser side of the deepest valley along a principal axis, if there is one.

    A valley must be deeper than any in 199 uniform samples, the single cloud that is most prone to
    them. `steps` is each column's grid, whose own gaps are no valleys.
    """
    spread = X + steps * rng.uniform(-0.5, 0.5, X.shape)
    scores, spreads, _ = np.linalg.svd(spread - spread.mean(axis=0), full_matrices=False)
    axes = scores.T[spreads > 1e-9 * spreads[0]][:_AXES]
    if not len(axes):
        return None
    bins = _binned(np.vstack([axes, rng.random((_SIMULATIONS * len(axes), len(X)))]))
    offsets = _BINS * np.arange(len(bins))[:, None]
    counts = np.bincount((bins + offsets).ravel(), minlength=_BINS * len(bins))
    totals = np.pad(counts.reshape(-1, _BINS).cumsum(axis=1), ((0, 0), (1, 0)))
    deepest, by_chance, side = 0.0, 0.0, None
    for window in _WINDOWS:
        # The root of a count has the same noise whatever its size.
        heights = np.sqrt(totals[:, window:] - totals[:, :-window] + 3 / 8)
        left = np.maximum.accumulate(heights, axis=1)
        right = np.maximum.accumulate(heights[:, ::-1], axis=1)[:, ::-1]
        depths = np.minimum(left, right) - heights
        by_chance = max(by_chance, depths[len(axes) :].max())
        axis, start = divmod(int(depths[: len(axes)].argmax()), depths.shape[1])
        if depths[axis, start] > deepest:
            deepest, below = depths[axis, start], bins[axis] < start + window / 2
            side = below if left[axis, start] >= right[axis, start] else ~below
    return side if deepest > by_chance else None


def _binned(values: Floats) -> NDArray[np.int64]:
    shares = (values - values.min(axis=1, keepdims=True)) / np.ptp(values, axis=1, keepdims=True)
    return np.minimum((shares * _BINS).astype(np.int64), _BINS - 1)
