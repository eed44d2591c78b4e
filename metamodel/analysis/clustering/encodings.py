"""Rows as the unit vectors whose angles ART2 compares."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from simulators.arrays import Floats

# In radians from the pole. Within it, no distance shrinks below sin(2) / 2 = 0.45 of its length.
REACH = 2.0
# A vigilance of 0.95 then admits rows within 0.95 of the root-mean-square distance from the mean.
_SCALE_IN_SPREADS = 3.0
_FARTHEST_ANGLE = 1.5


def lengths(X: Floats) -> Floats:
    """Each row's Euclidean length, even where its square would overflow or vanish."""
    found = np.sqrt(np.einsum("ij,ij->i", X, X))
    extreme = (found < 1e-140) | (found > 1e140)
    found[extreme] = np.hypot.reduce(X[extreme], axis=1, initial=0.0)
    return found


def directions(X: Floats) -> Floats:
    """Each row at unit length. Rows of zeros share an axis of their own."""
    size = lengths(X)
    return np.column_stack([X / np.where(size > 0, size, 1.0)[:, None], size == 0])


@dataclass(frozen=True)
class Globe:
    """Wraps the rows round a sphere of radius `scale`, with `centre` at the pole.

    This is the azimuthal equidistant map: an angle times `scale` is about a Euclidean distance.
    `scale` is 0 for as long as all rows have been the same.
    """

    centre: Floats
    scale: float

    @classmethod
    def around(cls, X: Floats, scale: float | None) -> Self:
        centre = X[0] + (X - X[0]).mean(axis=0)  # Exact in a constant column.
        return cls(centre, scale or 0.0).sized_for(X)

    def sized_for(self, X: Floats) -> Self:
        """With a scale taken from `X`, unless it has one."""
        if self.scale:
            return self
        radii = lengths(X - self.centre)
        spread = lengths(radii[None])[0] / np.sqrt(len(X))
        scale = max(_SCALE_IN_SPREADS * spread, radii.max() / _FARTHEST_ANGLE)
        return type(self)(self.centre, float(scale))

    def encode(self, X: Floats) -> tuple[Floats, Floats]:
        """The unit vectors, and each row's distance from the centre."""
        patterns = np.empty((len(X), X.shape[1] + 1))
        offsets = np.subtract(X, self.centre, out=patterns[:, :-1])
        radii = lengths(offsets)
        angles = np.minimum(radii, np.pi * self.scale) / (self.scale or 1.0)
        offsets *= (np.sin(angles) / np.where(radii > 0, radii, 1.0))[:, None]
        patterns[:, -1] = np.cos(angles)
        return patterns, radii
