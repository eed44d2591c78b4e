"""The splits of a total among inputs that each have a range, and the relaxed points among them."""

from dataclasses import dataclass

import numpy as np

from simulators.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Region:
    """Points between `low` and `high` that sum to `total`. A *split* is a whole-numbered one."""

    low: Integers
    high: Integers
    total: int

    def __len__(self) -> int:
        return len(self.low)

    @property
    def has_choice(self) -> bool:
        """Whether there is more than one split."""
        return bool(self.low.sum() < self.total < self.high.sum())

    def project(self, point: Floats) -> Floats:
        """The nearest point of the region."""
        # It is the point shifted equally in every input and clipped. The sum of that is linear
        # in the shift, between the shifts at which an input meets an end of its range.
        shifts = np.unique(np.concatenate([self.low - point, self.high - point]))
        sums = np.clip(point + shifts[:, None], self.low, self.high).sum(axis=1)
        return np.clip(point + np.interp(self.total, sums, shifts), self.low, self.high)

    def nearest_split(self, point: Floats) -> Integers:
        """Round a point of the region, giving what is left to the largest remainders."""
        split = np.minimum(np.floor(point).astype(np.int64), self.high - 1)
        split[np.argsort(split - point, kind="stable")[: self.total - split.sum()]] += 1
        return split

    def even_split(self) -> Integers:
        """As even as the ranges allow."""
        return self.nearest_split(self.project(np.zeros(len(self))))
