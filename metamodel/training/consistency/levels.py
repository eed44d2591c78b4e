"""Inputs that take only a few values, as in a factorial design.

The slope between two levels is never seen. All that can be asked is that the secant lies between
the slopes at its ends, as it does wherever the response bends one way.
"""

import numpy as np

from metamodel.training.consistency.sample import Sample
from simulators.arrays import Floats

_MOST_LEVELS = 6
_DOUBT = 2.0  # standard errors
_FAIR_ERROR = 0.2
_OVERSIZE = 3.0


def brackets_its_secants(sample: Sample, column: int) -> bool:
    """Whether an input has few levels, and slopes there that allow the rises between them."""
    if (found := _secants(sample, column)) is None:
        return False
    secants, errors, nearest = found
    allowed = _FAIR_ERROR * np.abs(secants).mean() + _DOUBT * errors
    return bool((np.abs(secants - nearest) <= allowed).all())


def dwarfs_its_secants(sample: Sample, column: int) -> bool:
    """Whether it has few levels, and even the gentler end of most rises is far too steep.

    The process would not mind: it is free to wiggle between the levels.
    """
    if (found := _secants(sample, column)) is None:
        return False
    secants, errors, nearest = found
    most = _OVERSIZE * (np.abs(secants).max() + _DOUBT * errors)
    return bool(np.mean(np.abs(nearest) > most) > 0.5)


def _secants(sample: Sample, column: int) -> tuple[Floats, Floats, Floats] | None:
    """Those between levels, their standard errors, and the nearest that the slopes allow."""
    rows = ~np.isnan(sample.slopes[:, column])
    x, values, slopes = sample.x[rows], sample.labels[rows, 0], sample.slopes[rows, column]
    levels, level = np.unique(x[:, column].round(3), return_inverse=True)
    if not 1 < len(levels) <= _MOST_LEVELS:
        return None
    gaps, others = np.diff(levels), np.delete(x, column, axis=1)
    ramps = (level[:, None] > np.arange(len(gaps))) * gaps
    design = np.column_stack([ramps, np.ones(len(x)), *map(_effects, others.T)])
    solver = np.linalg.pinv(design)
    residuals = values - design @ solver @ values
    noise = np.sqrt(residuals @ residuals / max(len(x) - np.linalg.matrix_rank(design), 1))
    secants, errors = solver[: len(gaps)] @ values, noise * np.linalg.norm(solver, axis=1)
    ends = np.bincount(level, slopes) / np.bincount(level)
    # Each end is given the benefit of its own noise.
    spread = np.sqrt(np.bincount(level, (slopes - ends[level]) ** 2)) / np.bincount(level)
    low, high = ends - _DOUBT * spread, ends + _DOUBT * spread
    nearest = np.clip(secants, np.minimum(low[:-1], low[1:]), np.maximum(high[:-1], high[1:]))
    return secants, errors[: len(gaps)], nearest


def _effects(x: Floats) -> Floats:
    """Columns for another input's own effect: one for each level if they are few, else a line."""
    levels, level = np.unique(x.round(3), return_inverse=True)
    return np.eye(len(levels))[level] if len(levels) <= _MOST_LEVELS else x
