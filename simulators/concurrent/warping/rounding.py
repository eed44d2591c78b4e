"""Whether a source's logged lifetimes show coarse time stamps, or too many zeros."""

import math

import numpy as np

from simulators.arrays import Floats
from simulators.concurrent.warping import laws
from simulators.engine.blueprint import Source

_COARSE = 0.101
"""A step over a tenth of the mean. Rounding makes events tie, which biases waits and losses."""
_MOST_VALUES = 1000
"""Lifetimes with more distinct values than this are on no coarse grid."""
_DECIMALS, _NOISE = 6, 1e-5
"""Lifetimes are differences of times, so equal ones differ in their last digits."""
_MARGIN = 0.05
_STANDARD_ERRORS = 4.0


class Rounding:
    """A running summary of the lifetimes of one source that ran their course."""

    def __init__(self, source: Source) -> None:
        self._source, self._zeros, self._exact, self._count = source, 0, 0, 0
        self._values = np.empty(0)
        """The shortest distinct lifetimes, in means."""

    def add(self, lifetimes: Floats) -> None:
        """Take in lifetimes. Cancelled ones do not belong here."""
        law = self._source.law
        # The log's start cuts the first gap between arrivals, so constant ones would seem to vary.
        whole = lifetimes if self._count else lifetimes[1:]
        self._count += lifetimes.size
        self._zeros += int((lifetimes == 0).sum())
        self._exact += int(laws.is_atom(law, lifetimes).sum())
        if law.mean > 0 and self._values.size < _MOST_VALUES:
            values = np.round(whole / law.mean, _DECIMALS)
            self._values = np.union1d(self._values, values)[:_MOST_VALUES]

    def doubt(self, total: int, least: int) -> str | None:
        """A warning, if at least `least` call for one. `total` counts the cancelled ones too."""
        if self._count < least:
            return None
        name, law, step = self._source.name, self._source.law, self._step()
        # A model of whole-numbered lifetimes is not rounded by whole-numbered times.
        if step > _COARSE and self._exact < (1 - _MARGIN) * self._count:
            return (
                f"The log's times look rounded: every lifetime of {name} is a multiple of "
                f"{step * law.mean:.4g}, and its mean in the model is {law.mean:.4g}. Events then "
                "tie, which biases waits and losses. Log times to a tenth of that mean or finer."
            )
        # Fine stamps too give zeros: for lifetimes under their step, which the shortest bounds.
        shortest = self._values[self._values > 0].min(initial=_COARSE)
        expected = laws.share_up_to(law, max(float(shortest), _NOISE) * law.mean)
        error = math.sqrt(expected * (1 - expected) / total)
        if (share := self._zeros / total) > expected + max(_MARGIN, _STANDARD_ERRORS * error):
            return (
                f"{share:.0%} of the lifetimes of {name} in the log are zero, which the model does "
                "not explain. Look for repeated rows, a batch logged once for each job, or coarse "
                "time stamps. If the zeros are real, give the model a distribution that has them."
            )
        return None

    def _step(self) -> float:
        """In means, the step of a grid that holds every lifetime, or 0 if none shows."""
        values = self._values
        if not 1 < values.size < _MOST_VALUES or np.ptp(values) <= _NOISE:
            return 0.0
        gaps = np.diff(values, prepend=0.0)
        if not (gaps := gaps[gaps > _NOISE]).size:
            return 0.0
        multiples = values / gaps.min()
        return float(gaps.min()) if np.abs(multiples - multiples.round()).max() < 0.05 else 0.0
