"""The standard clock: every tick of one clock is offered to every point."""

from collections.abc import Sequence

from simulators.concurrent.markov.chain import NotMarkovianError, Points, UnsupportedError
from simulators.concurrent.markov.registry import read_chain
from simulators.contract import Runs, Simulator
from simulators.streams import Streams

_NAME = "The standard clock"
_LEAST_GAIN = 1.5
"""The estimated speed-up from which the clock is chosen. It allows for the estimate's error."""


def pays(simulator: Simulator, points: Points, outputs: Sequence[str]) -> bool:
    """Whether the clock is valid here, and better than runs on common lifetimes.

    Where rates differ, lifetimes that stretch with them keep neighbours far closer than the
    clock's thinning does.
    """
    try:
        chain = read_chain(simulator, points, outputs, _NAME)
    except (NotMarkovianError, UnsupportedError):
        return False
    return chain.couples and chain.separate_cost >= _LEAST_GAIN * chain.ticks * chain.tick_cost


def run(
    simulator: Simulator, points: Points, streams: Streams, outputs: Sequence[str]
) -> list[Runs]:
    """The runs of each point."""
    return read_chain(simulator, points, outputs, _NAME).runs(streams, matching=False)
