"""How far to move along a gradient, with nothing to tune.

Steps are lengths in resources, and slopes count only relative to their own recent size, so the
output's units cancel. Each input has its own length, since one unit may matter a thousand times
more at a bottleneck than elsewhere.
"""

import numpy as np

from metamodel.allocation.region import Region
from simulators.arrays import Floats

# The usual factors of Rprop.
_GROWTH = 1.2
_SHRINKAGE = 0.5
_SHORTEST = 0.3
_ROAMING = 0.6
"""The share of the iterations in which the least length falls to `_SHORTEST`."""
_BISECTIONS = 100
_TINY = np.finfo(float).tiny


class Stepper:
    """An input's step grows while it keeps its direction, and shrinks when it turns back."""

    def __init__(self, region: Region, iterations: int) -> None:
        self._region = region
        spare = min(region.total - region.low.sum(), region.high.sum() - region.total)
        self._longest = np.minimum(region.high - region.low, spare) / 2
        self._lengths = np.clip(spare / len(region) / 2, _SHORTEST, self._longest)
        # Without a floor, early noise or a kink would shrink the steps far from the optimum.
        self._least = self._lengths
        self._cooling = (_SHORTEST / self._lengths) ** (1 / (_ROAMING * iterations))
        self._last_move = np.zeros(len(region))
        self._sizes: Floats | None = None

    def step(self, point: Floats, slopes: Floats) -> Floats:
        """The next point of the region, downhill from this one."""
        if not np.ptp(slopes):
            return point
        sizes = _typical_sizes(slopes) if self._sizes is None else self._sizes
        region = self._region
        # Queues are steepest at the ends of a range, so a step goes about halfway there at most.
        low = np.maximum(region.low, (point + region.low - 1) / 2)
        high = np.minimum(region.high, (point + region.high + 1) / 2)

        def target(price: float) -> Floats:
            excess = slopes - price
            return np.clip(point - self._lengths * (excess / np.hypot(sizes, excess)), low, high)

        # With unequal steps, slopes that sum to zero no longer keep the total. Measuring them
        # from the right price, the constraint's multiplier, does.
        cheap, dear = slopes.min(), slopes.max()
        for _ in range(_BISECTIONS):
            price = (cheap + dear) / 2
            cheap, dear = (price, dear) if target(price).sum() < region.total else (cheap, price)
        moved = region.project(target(price))
        # A geometric mean soon forgets one huge slope.
        latest = np.maximum(np.abs(slopes - price), sizes / 100)
        self._sizes = np.maximum(np.sqrt(sizes) * np.sqrt(latest), _TINY)
        self._adapt(np.round(moved - point, 6))
        return moved

    def _adapt(self, move: Floats) -> None:
        agreement = move * self._last_move
        factors = np.select([agreement > 0, agreement < 0], [_GROWTH, _SHRINKAGE], 1.0)
        self._least = np.maximum(self._least * self._cooling, _SHORTEST)
        self._lengths = np.clip(self._lengths * factors, self._least, self._longest)
        self._last_move = move


def _typical_sizes(slopes: Floats) -> Floats:
    spread = np.median(np.abs(slopes - np.median(slopes)))
    return np.full(len(slopes), max(spread, 1e-9 * np.ptp(slopes)))
