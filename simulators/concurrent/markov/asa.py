"""Augmented system analysis: the other points' runs are made from the events of the first's."""

from collections.abc import Sequence

import numpy as np

from simulators.concurrent.markov.chain import Points, UnsupportedError
from simulators.concurrent.markov.registry import read_chain
from simulators.contract import Runs, Simulator
from simulators.streams import Streams

_NAME = "Augmented system analysis"


def pays(simulator: Simulator, points: Points, outputs: Sequence[str]) -> bool:
    """Never: the standard clock does at least as well wherever this is valid.

    Under observability the two give the same runs. Otherwise event matching takes longer, and
    each suspension puts a path out of step with its neighbours.
    """
    return False


def run(
    simulator: Simulator, points: Points, streams: Streams, outputs: Sequence[str]
) -> list[Runs]:
    """The runs of each point. The nominal path goes on until each has its full length."""
    chain = read_chain(simulator, points, outputs, _NAME)
    for event, point in np.argwhere(chain.rates > chain.rates[:, :1]):
        raise UnsupportedError(
            f"{_NAME} sees only the events of the first point, and {chain.events[event]} can have "
            f"a higher rate at {dict(points[point])}. Put first a point with the highest rates "
            "and the most servers, or use the standard clock.",
            "method",
        )
    return chain.runs(streams, matching=not chain.observable)
