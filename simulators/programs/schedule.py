"""A solved tandem program: its event times, and what its duals say about them."""

import math
import warnings
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.errors import SettingError, SimulationWarning, suggest
from simulators.models.tandem.measure import OUTPUTS
from simulators.programs.layout import FLOWS
from simulators.programs.network import DualNetwork, Tree
from simulators.programs.sensitivity import Sensitivity
from simulators.programs.times import frozen

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DURATIONS = ("makespan", "flow_time", "cycle_time")
_ALL = 1 - 1e-9
"""A step that takes this much off a time takes all of it, but for rounding."""


class Tolerance(NamedTuple):
    low: float
    high: float


class Schedule:
    """What `TandemProgram.solve` returns. Tables have a row per job and a column per stage.

    `pivots` is the number of simplex iterations that it took, which is 0 by longest path.
    """

    def __init__(
        self, network: DualNetwork, warmup: int, times: Floats, tree: Tree, pivots: int = 0
    ) -> None:
        self._network, self._warmup, self._tree = network, warmup, tree
        self._times, self.pivots = frozen(times), pivots
        self._sensitivity = Sensitivity(network, times, tree)
        self._known_prices: dict[str, Floats] = {}

    def __repr__(self) -> str:
        jobs, stages = self._network.jobs, self._network.stages
        return f"<Schedule of {jobs} jobs at {stages} stages, makespan {self.makespan:.6g}>"

    @property
    def entries(self) -> Floats:
        """When each job enters the line, as `TandemLine` defines it."""
        return self._times[:, -1]

    @cached_property
    def starts(self) -> Floats:
        return frozen(self._network.starts(self._times))

    @cached_property
    def finishes(self) -> Floats:
        return frozen(self.starts + self._network.draws.service)

    @cached_property
    def departures(self) -> Floats:
        events = [self._network.layout.departure(k) for k in range(self._network.stages)]
        return frozen(self._times[:, events])

    @property
    def makespan(self) -> float:
        """The time from the first measured job's entry to the last exit."""
        return self.value("makespan")

    def value(self, output: str) -> float:
        """One of the outputs of `TandemLine`, for this run."""
        entries, exits, warmup = self.entries, self._times[:, -2], self._warmup
        if output not in OUTPUTS:
            message = f"A line has no output {output}. {suggest(str(output), OUTPUTS)}"
            raise SettingError(message, "output")
        if output == "makespan":
            return float(exits[-1] - entries[warmup])
        flow_time = float(np.mean(exits[warmup:] - entries[warmup:]))
        cycle_time = float(exits[-1] - (exits[warmup - 1] if warmup else 0)) / (exits.size - warmup)
        if output in _DURATIONS:
            return flow_time if output == "flow_time" else cycle_time
        if not cycle_time:
            message = f"The measured jobs all leave at once, so there is no {output}. Add jobs."
            raise SettingError(message, "output")
        return (flow_time if output == "wip" else 1) / cycle_time

    def slope(self, output: str, parameter: str) -> float:
        """An output's derivative in a continuous parameter. NaN where a tie puts a kink in it."""
        moves = self._network.draws.moves(parameter)
        if self._sensitivity.has_ties:
            return self._sensitivity.tied_slope(self._demands(output), moves)
        prices = self._prices(output)
        return float(sum(prices[source] @ moved for source, moved in moves.items()))

    def tolerance(self, parameter: str) -> Tolerance:
        """The lowest and highest value of a mean, or of `arrival_rate`, that keep the basis.

        Between them every event time is linear in the mean, or in 1 / `arrival_rate`. If a tie
        makes the present value a corner, both are that value.
        """
        draws = self._network.draws
        value = draws.scale(parameter)
        down, up = self._sensitivity.steps(draws.moves(parameter))
        if parameter != "arrival_rate":
            return Tolerance(value + down if -down < _ALL * value else 0.0, value + up)
        # A step stretches the gaps by 1 − step / value, and the rate is their inverse.
        highest = value / (1 - up / value) if up < _ALL * value else math.inf
        return Tolerance(value / (1 - down / value), highest)

    def flows(self, output: str | None = None) -> dict[str, Floats]:
        """The dual flows U, V and W into each job at each stage, and any `release` and `stop`.

        By default every event consumes one unit, so a flow counts the events that wait on its
        arc. For an output, it is that output's slope in the arc's length.
        """
        network = self._network
        if output is None:
            demands = np.ones(network.shape)
            demands[:, -1] = 0
        else:
            demands = self._demands(output)
        into = network.flows(self._tree, demands)
        kinds = dict.fromkeys([*FLOWS, *(name for name, _ in network.added)])
        flows = {kind: np.zeros((network.jobs, network.stages)) for kind in kinds}
        for at, arc in enumerate(network.arcs):
            if arc.kind in flows and arc.head != network.layout.entry:
                flows[arc.kind][:, arc.stage] += into[:, arc.head] * (self._tree[:, arc.head] == at)
        return flows

    def critical_path(self) -> NDArray[np.intp]:
        """The services on the longest path to the last exit, in order, as rows of (job, stage).

        Both count from 1. With ties it is one of several paths of the same length.
        """
        demands = np.zeros(self._network.shape)
        demands[-1, -2] = 1
        prices = self._network.prices(self._tree, self._network.flows(self._tree, demands))
        return np.argwhere(prices[:-1].T > 0) + 1

    def bottlenecks(self, output: str = "makespan") -> dict[str, float]:
        """Each stage's share of the critical path, largest first. The shares add up to 1.

        A share is the percentage that the output gains when the stage is 1% slower, so it has
        the same meaning for `flow_time` and `cycle_time`. `arrivals` and `delays` follow, if any.
        """
        network, total = self._network, self.value(output)
        if output not in _DURATIONS or not total:
            raise SettingError(
                f"{output} is not a length of time above 0, so it has no shares. Rank by "
                "makespan, flow_time or cycle_time, which is 1 / throughput.",
                "output",
            )
        service, arrivals = network.draws.service, network.draws.arrivals
        prices = self._prices(output)
        stages = {f"stage_{k + 1}": float(prices[k] @ s) / total for k, s in enumerate(service.T)}
        shares = dict(sorted(stages.items(), key=lambda item: -item[1]))
        if arrivals is not None:
            shares["arrivals"] = float(prices[-1] @ arrivals) / total
        if network.added:
            shares["delays"] = 1 - math.fsum(shares.values())
        for doubt in self._doubts(output, shares):
            warnings.warn(doubt, SimulationWarning, stacklevel=2)
        return shares

    def figure(self, output: str = "makespan") -> "Figure":
        """The bottleneck ranking, beside how each stage's share builds up over the jobs."""
        from simulators.programs.figure import bottleneck_figure

        shares = self.bottlenecks(output)
        spent = self._prices(output)[:-1] * self._network.draws.service.T / self.value(output)
        return bottleneck_figure(output, shares, spent)

    def _doubts(self, output: str, shares: dict[str, float]) -> list[str]:
        doubts = []
        if (idle := shares.get("arrivals", 0)) > 0.5:
            doubts.append(
                f"Waiting for arrivals makes up {idle:.0%} of {output}, so this ranking rests on "
                "few jobs. Rank by flow_time, or saturate the line to see what limits its rate."
            )
        if self._sensitivity.has_ties:
            demands, service = self._demands(output), self._network.draws.service
            tied = [
                f"stage_{k + 1}"
                for k, times in enumerate(service.T)
                if math.isnan(self._sensitivity.tied_slope(demands, {k: times}))
            ]
            if tied:
                doubts.append(
                    f"Critical paths tie, and they differ in the share of {', '.join(tied)}. "
                    "These shares are those of one path. Solve changed(...) to see what a faster "
                    "stage would gain."
                )
        return doubts

    def _prices(self, output: str) -> Floats:
        """(sources, jobs): the output's slope in every service and arrival time, from one pass."""
        if output not in self._known_prices:
            flows = self._network.flows(self._tree, self._demands(output))
            self._known_prices[output] = self._network.prices(self._tree, flows)
        return self._known_prices[output]

    def _demands(self, output: str) -> Floats:
        """An output's derivative in each event time."""
        value = self.value(output)
        if output not in _DURATIONS:
            through_cycle = -value * self._demands("cycle_time")
            through_flow = self._demands("flow_time") if output == "wip" else 0.0
            return (through_cycle + through_flow) / self.value("cycle_time")
        demands, warmup = np.zeros(self._network.shape), self._warmup
        entries, exits, each = demands[:, -1], demands[:, -2], 1 / (len(demands) - warmup)
        if output == "makespan":
            exits[-1], entries[warmup] = 1, -1
        elif output == "flow_time":
            exits[warmup:], entries[warmup:] = each, -each
        else:
            exits[-1] = each
            if warmup:
                exits[warmup - 1] = -each
        return demands
