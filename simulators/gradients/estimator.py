"""What a slope estimator is. To add one, subclass `Estimator` and list it in `registry`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from simulators.arrays import Floats
from simulators.contract import Runs, Simulator
from simulators.gradients.design import Design
from simulators.gradients.pilot import Pilot

# Where a label has no noise at all, its worth is limited by the number of points instead.
_MOST_WORTH = 1000.0


class Estimator(ABC):
    """A way to learn how the outputs change with input j of a design."""

    name: ClassVar[str]
    """Its value of `sampling.gradients`."""
    title: ClassVar[str]
    """What a sentence calls it."""
    asks_for: ClassVar[str | None] = None
    """The keyword of `Simulator.simulate` under which the input must be named."""
    needs_audit: ClassVar[bool] = False
    """Whether its labels are the simulator's IPA slopes, which are all that the audit tests.

    `auto` takes any other estimator to be unbiased wherever it has no refusal or obstacle.
    """
    extra_runs: ClassVar[int] = 0
    """What one label costs."""
    reverse: ClassVar[bool] = False
    """Whether the runs must give their slopes in reverse mode."""

    def refusal(self, simulator: Simulator) -> str | None:
        """Why it cannot be used on this simulator at all, if it cannot. This runs nothing."""
        return None

    def obstacle(self, pilot: Pilot, j: int) -> str | None:
        """Why it cannot be used for this input, if it cannot. It may cost the first site's run."""
        return "the input takes whole numbers" if pilot.design.integer[j] else None

    @abstractmethod
    def noise(self, pilot: Pilot, sites: int, j: int) -> Floats:
        """(sites, outputs): draws with mean zero and the variance of one label there."""

    def labels(self, design: Design, runs: Sequence[Runs], j: int) -> Floats:
        """(points, replications, outputs) slopes from the runs at every point, or NaN."""
        return np.full((len(runs), *runs[0].values.shape), np.nan)

    def partner(self, design: Design, row: Floats, j: int) -> Floats | None:
        """Another row to run on this point's streams, if it needs one."""
        return None

    def worth(self, pilot: Pilot, sites: int, j: int) -> Floats:
        """By output, how many runs' values tell as much about the slope as one label does.

        With the input spread over [-1, 1], a value of variance s² fixes a slope to within 3s².
        It is zero where the pilot cannot tell.
        """
        own, twin = pilot.twins(sites)
        weights = pilot.weights(sites)
        of_value = weights * (own.values - twin.values) / np.sqrt(2)
        of_label = weights * self.noise(pilot, sites, j) * pilot.design.width[j] / 2
        return np.array(
            [_ratio(*pair) for pair in zip(3 * of_value.T**2, of_label.T**2, strict=True)]
        )


def _ratio(above: Floats, below: Floats) -> float:
    """The ratio of two variances, from one squared draw of each at every site."""
    known = ~np.isnan(above + below)
    if known.mean() < 0.5 or not above[known].any():
        return 0.0
    above, below = above[known], below[known]
    # Sums see rare jumps, but one wild site can decide them. Shares give each site one vote, and
    # for normal noise their mean is √r / (1 + √r). The geometric mean of the two is steadier.
    moving = above + below > 0
    share = np.mean(above[moving] / (above + below)[moving])
    by_sums = above.sum() / max(below.sum(), above.sum() / _MOST_WORTH)
    by_shares = share**2 / max((1 - share) ** 2, share**2 / _MOST_WORTH)
    # Shares are blind to rare jumps, so they may not lift the figure far.
    return float(min(np.sqrt(by_sums * by_shares), 3 * by_sums))
