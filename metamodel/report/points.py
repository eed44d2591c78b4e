"""The simulated points that a figure marks."""

from dataclasses import dataclass, replace

import numpy as np

from simulators.arrays import Floats


@dataclass(frozen=True, eq=False)
class Points:
    """One output's runs, averaged at each point, in the user's units."""

    X: Floats
    mean: Floats
    standard_error: Floats
    """NaN at a point with one run."""
    slopes: Floats
    """(points, inputs), NaN where unknown."""
    steps: Floats
    """(points, inputs): how far a slope's paired run was moved, or 0 for a tangent."""
    total: int
    """How many points there were before any were left out of the figures."""

    def __len__(self) -> int:
        return len(self.X)

    def thinned(self, most: int) -> "Points":
        """A random sample, the same each time."""
        rows = np.sort(np.random.default_rng(0).permutation(len(self))[:most])
        arrays = ("X", "mean", "standard_error", "slopes", "steps")
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})
