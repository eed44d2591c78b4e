"""What the standard clock and augmented system analysis need to know of a model at some points."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.concurrent.markov.clock import MOST_TICKS, Clock, drive, new_clock
from simulators.contract import Runs
from simulators.distributions.base import Distribution
from simulators.errors import SettingError
from simulators.streams import Streams

Points = Sequence[Mapping[str, float]]

UNLIMITED = 2**29
"""A limit that no run reaches, and that leaves room in 32 bits to add a count to it."""

_LONGEST_WAIT = 1000
"""Under event matching, the nominal path may be this many times as long as a run."""


class NotMarkovianError(SettingError):
    """The model's future depends on more than its present state."""


class UnsupportedError(SettingError):
    """The model may well be Markovian, but the method is not implemented for it."""


def rate_of(law: Distribution, lifetime: str) -> float:
    """The rate of an exponential distribution, however it is spelt. Any other is refused."""
    shaped = law.name in ("gamma", "erlang", "weibull")
    if law.name != "exponential" and not (shaped and law.coordinates[1] == 1):
        raise NotMarkovianError(f"{lifetime} is {law.name}, not exponential", lifetime)
    return 1 / law.mean


def quotient(above: Floats, below: Floats) -> Floats:
    """One over the other, and NaN where that is 0."""
    return above / np.where(below == 0, np.nan, below)


class Chain(ABC):
    """A simulator at some points, as Markov chains that have the same events.

    Making one raises NotMarkovianError or UnsupportedError, with the reason as a clause. Costs
    are rough nanoseconds, fixed in the code: they only have to rank the methods.
    """

    outputs: tuple[str, ...]
    events: Sequence[str]
    rates: Floats
    """(events, points): the highest rate that each event can have."""
    ticks: float
    """About how many the slowest point needs for a run."""
    tick_cost: float
    """Of one tick, for all the points."""
    separate_cost: float
    """Of a plain run of every point."""
    couples: bool
    """Whether the clock keeps neighbours about as close as common lifetimes would, or closer."""
    observable = False
    """Whether every event that any point can have next is sure to be possible at the first."""

    def runs(self, streams: Streams, matching: bool) -> list[Runs]:
        """The runs of each point.

        With `matching`, the first point is the nominal one. Each other is suspended while it
        could have an event that the nominal could not, and so sees only the nominal's events.
        """
        values = self._values(streams, matching)
        no_slopes = np.empty((*values.shape[1:], 0))
        return [Runs(self.outputs, (), each, no_slopes) for each in values]

    @abstractmethod
    def _values(self, streams: Streams, matching: bool) -> Floats:
        """(points, replications, outputs)."""

    def explain(self, fault: int) -> str:
        """The message for a fault that the compiled loop reported."""
        return f"The run failed with fault {fault}."

    def _drive(self, streams: Streams, matching: bool, advance: Callable[[Clock], None]) -> float:
        """Run a compiled loop to the end. Returns the clock's unit of time."""
        limit = min(MOST_TICKS, int(_LONGEST_WAIT * (self.ticks + 1e4))) if matching else MOST_TICKS
        widths = self.rates.max(axis=1)
        clock = new_clock(widths, streams, limit)

        def explain(fault: int) -> str:
            if fault:
                return self.explain(fault)
            if matching:
                return (
                    f"After {limit:,} ticks a constructed path is still short, as the nominal path "
                    "seldom has all the events that it needs. Put the busiest point first, or use "
                    "the standard clock."
                )
            return f"The run is not over after {limit:,} ticks. Run the points separately."

        drive(clock, lambda: advance(clock), self.tick_cost, explain)
        return 1 / float(widths.sum())


def lay_out(points: int, width: int, matching: bool) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The point in each lane, and a lane of each point. Spare lanes repeat the last point.

    Under matching, each group of lanes starts with the nominal point.
    """
    lanes = np.arange(points)
    if matching:
        lanes[1:] += (lanes[1:] - 1) // (width - 1)
    occupants = np.full((lanes[-1] // width + 1) * width, points - 1)
    if matching:
        occupants[::width] = 0
    occupants[lanes] = np.arange(points)
    return occupants, lanes


def aligned(rows: int, lanes: int, dtype: type[np.generic]) -> np.ndarray:
    """A table of zeros that starts a cache line, since a vector that straddles two is slow."""
    size = rows * lanes * np.dtype(dtype).itemsize
    space = np.zeros(size + 64, np.uint8)
    start = -space.__array_interface__["data"][0] % 64
    return space[start : start + size].view(dtype).reshape(rows, lanes)
