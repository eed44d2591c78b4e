"""The circular error probable: the radius that holds half of a normal error in the plane."""

from functools import cache

import numpy as np

from simulators.arrays import Floats

_SINGULAR = 1e-12
"""Under this ratio of its eigenvalues, a matrix differs from a singular one only by rounding."""
_TABLE_STEPS = 1024


def circular_error_probable(xx: Floats, yy: Floats, xy: Floats) -> Floats:
    """The CEP for each information matrix. Infinite where it does not fix a position."""
    mean, spread = (xx + yy) / 2, np.sqrt(((xx - yy) / 2) ** 2 + xy**2)
    weak, strong = mean - spread, mean + spread
    fixed = weak > _SINGULAR * strong
    weak, strong = weak[fixed], strong[fixed]

    table, place = _radii(), np.sqrt(weak / strong) * _TABLE_STEPS
    row = np.minimum(place.astype(np.int64), _TABLE_STEPS - 1)
    cep = np.full(fixed.shape, np.inf)
    cep[fixed] = (table[row] + (place - row) * (table[row + 1] - table[row])) / np.sqrt(weak)
    return cep


@cache
def _radii() -> Floats:
    """The CEP when one axis has standard deviation 1 and the other, by row, from 0 to 1.

    In polar coordinates of the standardised error, the chance of missing a circle of radius r is
    the mean over the angle of exp(-r² / 2v), where v = cos² + (minor × sin)². That is convex in
    r², so Newton's method converges from 0.
    """
    minor = np.linspace(0, 1, _TABLE_STEPS + 1)[:, None]
    angle = (np.arange(64) + 0.5) * np.pi / 128
    rate = 0.5 / (np.cos(angle) ** 2 + (minor * np.sin(angle)) ** 2)
    squared = np.zeros(minor.size)
    for _ in range(12):
        miss = np.exp(-rate * squared[:, None])
        squared += (miss.mean(axis=1) - 0.5) / (rate * miss).mean(axis=1)
    return np.sqrt(squared)
