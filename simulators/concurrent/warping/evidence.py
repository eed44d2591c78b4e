"""Whether a log bears out the model's means, and its distributions where a path relies on them."""

import math
from collections.abc import Sequence

import numpy as np

from simulators.arrays import Floats
from simulators.concurrent.warping.rounding import Rounding
from simulators.engine.blueprint import Source

_BINS = 50
_LEAST_COUNT = 30
_TOLERANCE = 0.02
"""A misfit under this share passes however long the log is: no model of a real system is exact."""
_LOOSE_TOLERANCE = 0.05
"""The same for a mean that no path relies on, where a misfit only suggests a faulty log."""
_STANDARD_ERRORS = 4.0
_KOLMOGOROV = 2.2
"""Over the root of the count, a gap between distribution functions with a chance near 10⁻⁴."""
_OTHER_UNIT = 10


class Evidence:
    """A running summary of one source's observed lifetimes."""

    def __init__(self, source: Source) -> None:
        self.source, self.count, self.cancelled = source, 0, 0
        self._total, self._squares, self._bins = 0.0, 0.0, np.zeros(_BINS)
        self._rounding = Rounding(source)
        self.has_arrivals = False

    def add(self, lifetimes: Floats, uniforms: Floats, cut: Sequence[int]) -> None:
        """Take in lifetimes, with where each lies in the distribution and which were cancelled."""
        self.count, self.cancelled = self.count + lifetimes.size, self.cancelled + len(cut)
        if not self.source.probabilities:
            self._rounding.add(np.delete(lifetimes, cut))
        self._total += float(lifetimes.sum())
        self._squares += float(np.square(lifetimes - self.source.law.mean).sum())
        self._bins += np.histogram(uniforms, _BINS, (0, 1))[0]

    def misfit(self, *, read: bool, rescaled: bool, reshaped: bool) -> str | None:
        """A warning, if the log is at odds with the mean, or with a shape that is used."""
        if self.count < _LEAST_COUNT:
            return None
        name, expected, mean = self.source.name, self.source.law.mean, self._total / self.count
        means = f"The mean of {name} is {mean:.4g} in the log and {expected:.4g} in the model."
        is_choice, uses_shape = bool(self.source.probabilities), reshaped or self.cancelled > 0
        variance = max(self._squares / self.count - (mean - expected) ** 2, 0.0)
        error = math.sqrt(max(variance, self.source.law.variance) / self.count)
        is_off = abs(mean - expected) > max(_TOLERANCE * expected, _STANDARD_ERRORS * error)
        consequence = (
            "Lifetimes are transformed, completed or drawn with the model's distribution, so the "
            "estimates may be biased. Fit the observed point to the log."
        )
        if is_off and not is_choice and not expected / _OTHER_UNIT < mean < expected * _OTHER_UNIT:
            return f"{means} Check that both have the same unit of time."
        if read and (rounded := self._rounding.doubt(self.count, _LEAST_COUNT)):
            return rounded
        if is_off and not is_choice:
            if self.has_arrivals and mean > expected:
                means += (
                    " If the log lacks arrivals that were turned away, losses come out too low: "
                    "log those too."
                )
            if rescaled or uses_shape:
                return f"{means} {consequence}"
            if read and abs(mean - expected) > _LOOSE_TOLERANCE * expected:
                return (
                    f"{means} The estimates follow the log, not the model. Look for missing, "
                    "repeated or mistimed rows. If the log is right, fit the observed point to it."
                )
        gap = np.abs(self._bins.cumsum() / self.count - np.arange(1, _BINS + 1) / _BINS).max()
        if uses_shape and gap > max(_TOLERANCE, _KOLMOGOROV / math.sqrt(self.count)):
            return (
                f"The distribution of {name} in the log is up to {gap:.0%} from that in the model. "
                + consequence
            )
        return None
