"""From the gaps between IPA and the secants to a verdict on one slope.

The burden of proof is on IPA: it agrees only once its bias is shown to be small.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from simulators.arrays import Floats

MATERIAL = 0.1
"""A bias matters if it is over this share of the slope."""
FLOOR = 0.2
"""A slope counts as at least this share of the output's steepest, each per range of its input."""

# Chances of error at one look. They are small because an audit takes up to a dozen looks.
_FALSE_AGREEMENT = 0.005
_FALSE_ALARM = 0.0005
# An event that was never seen may still be expected three times (the rule of three).
_UNSEEN_JUMPS = 3
_PERSISTING = 0.25
_LEAST_IN_CELL = 4
_MOST_SUSPECTS = 3
# From a standard error this many times the slope, agreement takes some 10,000 times the segments.
_ERRATIC = 4


@dataclass(frozen=True, eq=False)
class Trials:
    """One output's segments along one input. Slopes are per whole range of the input."""

    secant: Floats
    ipa: Floats
    length: Floats
    weight: Floats
    """Independent of the segment's own runs, as is `sign`."""
    sign: Floats
    """Of the slope there, so that slopes of both signs do not cancel in `size`."""
    middle: Floats
    """(segments, inputs), in the unit cube."""
    jump: float
    """The size of a jump that may not have been met yet, times its weight."""

    def __len__(self) -> int:
        return len(self.secant)

    @cached_property
    def gap(self) -> Floats:
        return self.ipa - self.secant

    @cached_property
    def exposure(self) -> Floats:
        return self.weight * self.length

    def mean(self, values: Floats) -> tuple[float, float]:
        """The weighted mean, and its standard error."""
        means, errors, _ = self._by_cell(values, np.zeros(len(self), np.int64))
        return float(means[0]), float(errors[0])

    @property
    def size(self) -> float:
        """The slope's typical magnitude. It never rests on IPA's size, which may be far off."""
        return max(abs(self.mean(self.secant)[0]), abs(self.mean(self.sign * self.secant)[0]))

    def bound(self) -> float:
        """How large the bias may be, overall or as a root mean square over parts of the region."""
        bias, error = self.mean(self.gap)
        overall = abs(bias) + _quantile(len(self), _FALSE_AGREEMENT) * error + self._unseen()
        return max(overall, self._uneven() + error)

    def agrees(self, allowed: float) -> bool:
        bias, error = self.mean(self.gap)
        # The floor excuses a bias too small to measure, not one that shows.
        shows = abs(bias) > max(MATERIAL * self.size, 2.5 * error)
        return self.bound() < allowed and not shows

    def is_biased(self) -> bool:
        """Whether the bias is surely not zero and, as far as it is measured, material."""
        bias, error = self.mean(self.gap)
        sure = _quantile(len(self), _FALSE_ALARM)
        if abs(bias) > max(MATERIAL * self.size, sure * error):
            return True
        # One wild IPA slope swells the standard error, and would hide that all are far off.
        typical = float(np.median(np.abs(self.gap)))
        tamed, error = self.mean(np.clip(self.gap, -2 * typical, 2 * typical))
        if typical > self.size and tamed * bias > 0 and abs(tamed) > sure * error:
            return True
        return self._is_biased_in_part()

    def is_hopeless(self, allowed: float, growth: float) -> bool:
        """Whether agreement is out of reach even with `growth` times as many segments."""
        # Generous by half: longer steps will lower the noise, and the slope may be underrated.
        reachable = self.mean(self.gap)[1] / np.sqrt(growth) / 2
        return bool(2.5 * reachable > allowed + 2 * MATERIAL * self.mean(self.secant)[1])

    def is_erratic(self, allowed: float) -> bool:
        """Whether IPA's own scatter dwarfs both the slope and the scatter of the secants."""
        slope, error = allowed / MATERIAL, self.mean(self.secant)[1]
        return self.mean(self.ipa)[1] > _ERRATIC * max(slope, error)

    def may_show_bias(self, growth: float) -> bool:
        """Whether a bias of the size seen would be sure with `growth` times as many segments."""
        bias, error = self.mean(self.gap)
        sure = _quantile(round(growth * len(self)), _FALSE_ALARM)
        return bool(growth > 1 and abs(bias) > sure * error / np.sqrt(growth))

    def suspects(self, allowed: float) -> list[tuple[int, float]]:
        """The segments whose gaps stand far out, the worst first, each with the bar it passed."""
        sizes = np.abs(self.gap)
        local = 2 * np.maximum(allowed, MATERIAL * np.abs(self.secant))
        noise = 4 * np.quantile(sizes * self.exposure, 0.7) / self.exposure
        bars = np.maximum(local, noise)
        worst = np.argsort(-sizes / bars)[:_MOST_SUSPECTS].tolist()
        return [(i, float(bars[i])) for i in worst if sizes[i] > bars[i]]

    def _unseen(self) -> float:
        """Room for what a standard error misses: jumps not yet met, and a long tail."""
        largest = np.abs(self.gap * self.exposure).max()
        return float(max(_UNSEEN_JUMPS * self.jump, 2 * largest) / self.exposure.sum())

    def _uneven(self) -> float:
        """The largest root mean square of the cells' biases, with their noise taken out."""
        largest = 0.0
        for cells in self._partitions():
            means, errors, counts = self._by_cell(self.gap, cells)
            shares = np.bincount(cells, self.exposure) / self.exposure.sum()
            largest = max(largest, (shares * (means**2 - errors**2))[counts > 1].sum())
        return float(np.sqrt(largest))

    def _is_biased_in_part(self) -> bool:
        partitions = list(self._partitions())
        chance = _FALSE_ALARM / max(1, sum(cells.max() + 1 for cells in partitions))
        for cells in partitions:
            biases, errors, counts = self._by_cell(self.gap, cells)
            sizes = np.maximum(np.abs(self._by_cell(self.secant, cells)[0]), self.size)
            sure = -stdtrit(np.maximum(counts - 1, 1), chance) * errors
            found = np.abs(biases) > np.maximum(MATERIAL * sizes, sure)
            if found[counts >= _LEAST_IN_CELL].any():
                return True
        return False

    def _partitions(self) -> Iterator[NDArray[np.int64]]:
        """Halves and quarters of each input, and of each pair, as far as the segments go round."""
        inputs = range(self.middle.shape[1])
        for levels in (2, 4):
            level = np.minimum((self.middle * levels).astype(np.int64), levels - 1)
            if len(self) >= _LEAST_IN_CELL * levels:
                yield from (_renumbered(level[:, j]) for j in inputs)
            if len(self) >= _LEAST_IN_CELL * levels**2:
                for i, j in combinations(inputs, 2):
                    yield _renumbered(level[:, i] * levels + level[:, j])

    def _by_cell(
        self, values: Floats, cells: NDArray[np.int64]
    ) -> tuple[Floats, Floats, NDArray[np.int64]]:
        counts, totals = np.bincount(cells), np.bincount(cells, self.exposure)
        means = np.bincount(cells, self.exposure * values) / totals
        # The jackknife: unlike the plain formula, it allows for one segment outweighing the rest.
        others = np.maximum(totals[cells] - self.exposure, 1e-12 * totals[cells])
        pulls = self.exposure * (values - means[cells]) / others
        return means, np.sqrt(np.bincount(cells, pulls**2) * (counts - 1) / counts), counts


def plausible_jump(values: Floats, slopes: Floats, persists: Callable[[int], bool]) -> float:
    """From how independent runs differ in value and in IPA slope, the size of an unseen jump.

    It is one run's noise, unless some value stands far out while its slope does not. That is how
    a rare event looks when IPA is blind to it. An outlier counts for less if it `persists` over the
    input's whole range, for then this input seldom switches such events on or off.
    """
    known = ~np.isnan(values + slopes)
    if not known.any():
        return np.inf
    values, slopes = np.abs(values[known]), np.abs(slopes[known])
    usual_value, usual_slope = np.median(values), np.median(slopes)
    # Among hundreds of runs, the end of an ordinary skewed tail passes the first bar alone.
    is_far = values > max(5 * usual_value, 2.5 * np.quantile(values, 0.9, method="lower"))
    is_blind = is_far & (3 * slopes * usual_value <= values * usual_slope)
    jump = np.sqrt(np.mean(values**2) / 2)
    outliers = zip(values[is_blind].tolist(), np.flatnonzero(known)[is_blind].tolist(), strict=True)
    for size, site in sorted(outliers, reverse=True):
        if size > jump:
            jump = max(jump, size * _PERSISTING if persists(site) else size)
    return float(jump)


def _renumbered(cells: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.unique(cells, return_inverse=True)[1]


def _quantile(count: int, chance: float) -> float:
    return float(-stdtrit(count - 1, chance))
