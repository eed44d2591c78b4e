"""Which simulators can be read as Markov chains, and the words for those that cannot."""

from collections.abc import Callable, Sequence
from typing import Any

from simulators.concurrent.markov.arms import ArmsChain
from simulators.concurrent.markov.chain import (
    Chain,
    NotMarkovianError,
    Points,
    UnsupportedError,
    rate_of,
)
from simulators.concurrent.markov.clock import MOST_TICKS
from simulators.concurrent.markov.line import LineChain
from simulators.concurrent.markov.network import NetworkChain
from simulators.contract import Simulator
from simulators.engine.graph.simulator import EventGraph
from simulators.engine.simulator import KernelSimulator
from simulators.models.arms.simulator import Arms
from simulators.models.network.simulator import Network
from simulators.models.tandem.simulator import TandemLine

# By exact type, since a subclass may simulate something else.
CHAINS: dict[type[Simulator], Callable[[Any, Points, Sequence[str]], Chain]] = {
    Arms: ArmsChain,
    Network: NetworkChain,
    TandemLine: LineChain,
}


def read_chain(simulator: Simulator, points: Points, outputs: Sequence[str], method: str) -> Chain:
    """The chains of the points, or a refusal in the name of `method`."""
    remedy = "Leave the method as auto."
    try:
        if type(simulator) not in CHAINS:
            _check_lifetimes(simulator, points)
            raise UnsupportedError(f"the simulator {type(simulator).__name__}", "method")
        chain = CHAINS[type(simulator)](simulator, points, outputs)
        if chain.ticks > MOST_TICKS / 8:
            raise UnsupportedError(f"a run of about {chain.ticks:.0e} ticks", "method")
    except NotMarkovianError as reason:
        message = f"{method} needs a Markovian model, and this one is not: {reason}. {remedy}"
        raise NotMarkovianError(message, reason.parameter) from None
    except UnsupportedError as reason:
        message = f"{method} is not implemented for {reason}. {remedy}"
        raise UnsupportedError(message, reason.parameter) from None
    return chain


def _check_lifetimes(simulator: Simulator, points: Points) -> None:
    """That a model is not Markovian is the more useful reason, where it can be known."""
    # An event graph's draws need not be lifetimes.
    if isinstance(simulator, KernelSimulator) and not isinstance(simulator, EventGraph):
        for source in simulator.blueprint(points[0]).sources:
            if not source.probabilities:
                rate_of(source.law, source.name)
