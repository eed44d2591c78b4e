"""The statistics of finished replications, and the arithmetic that turns them into outputs.

A quantity is an array (replications, 1 + slopes). Sums and plain multiples need no help.
"""

import numpy as np

from simulators.arrays import Floats
from simulators.engine.state import Ledger


class Totals:
    """What the kernel's statistics came to, after the warm-up."""

    def __init__(self, ledger: Ledger, slopes: int) -> None:
        self._sums, self._counts = ledger.totals[..., : 1 + slopes], ledger.counts
        self._index = {row: index for index, row in enumerate(ledger.statistics["row"].tolist())}

    def sum(self, *statistics: int) -> Floats:
        """The sums of some tallies, or the areas under some levels, added together."""
        total = np.zeros_like(self._sums[:, 0])
        for statistic in statistics:
            total += self._sums[:, self._index[statistic]]
        return total

    def count(self, *tallies: int) -> Floats:
        """The counts of some tallies, added together. A small change moves no count."""
        total = np.zeros_like(self._sums[:, 0])
        for tally in tallies:
            total[:, 0] += self._counts[:, self._index[tally]]
        return total

    def mean(self, *tallies: int) -> Floats:
        """The mean over all that some tallies observed."""
        return ratio(self.sum(*tallies), self.count(*tallies))


def ratio(above: Floats, below: Floats) -> Floats:
    """One quantity over another, and NaN where that is 0."""
    divisor = np.where(below[:, :1] == 0, np.nan, below[:, :1])
    result = above / divisor
    result[:, 1:] -= result[:, :1] * below[:, 1:] / divisor
    return result
