"""A tandem line at some points, as Markov chains."""

from collections.abc import Sequence

import numpy as np

from simulators.arrays import Floats
from simulators.concurrent.markov import line_ticks as loop
from simulators.concurrent.markov import queue_ticks
from simulators.concurrent.markov.chain import (
    UNLIMITED,
    Chain,
    Points,
    UnsupportedError,
    aligned,
    lay_out,
    rate_of,
)
from simulators.concurrent.markov.clock import BLOCK, Clock
from simulators.models.tandem.line import Line
from simulators.models.tandem.measure import OUTPUTS
from simulators.models.tandem.resolution import Resolution
from simulators.models.tandem.simulator import TandemLine
from simulators.streams import Streams


class LineChain(Chain):
    """The events are an arrival, unless the line is saturated, and a finish at each stage."""

    outputs = OUTPUTS

    def __init__(self, simulator: TandemLine, points: Points, outputs: Sequence[str]) -> None:
        settings = simulator.settings
        lines = [Resolution(settings, point).line for point in points]
        rates = [_rates(line) for line in lines]
        if len({(len(line.stages), _feed(line)) for line in lines}) > 1:
            raise UnsupportedError("lines that differ in their stages or in how jobs enter")
        self.events = list(rates[0])
        self.rates = np.array([list(each.values()) for each in rates]).T
        self._feed, stages = _feed(lines[0]), len(lines[0].stages)
        self._marks = np.array([(line.warmup, line.warmup + line.jobs) for line in lines]).T
        # (the three limits, source + stages + sink, points)
        self._limits = np.full((3, stages + 2, len(lines)), UNLIMITED)
        self._limits[:, 1:-1] = np.array([_limits(line) for line in lines]).T

        same_rates = bool((self.rates == self.rates[:, :1]).all())
        self._capacities = self._limits[:2, 1].min(axis=0)
        single = same_rates and stages == 1 and self._feed == loop.ARRIVALS
        self._is_queue = single and self._capacities.max() <= queue_ticks.MOST_CAPACITY
        # The queue with the most room is never the shorter.
        self.observable = single and self._capacities[0] == self._capacities.max()
        # With no job lost, common lifetimes give each job the same services at every point.
        self.couples = same_rates and all(line.loses_arrivals for line in lines)

        jobs, slowest = self._marks[loop.LAST_JOB], self.rates.min(axis=0)
        self.ticks = float(self.rates.max(axis=1).sum() * (1.5 * jobs / slowest).max())
        if self._is_queue:
            self.tick_cost = 2 + 2 * -(-len(lines) // queue_ticks.SWEEP_WIDTH)
        else:
            self.tick_cost = 4 + 12 * -(-len(lines) // loop.WIDTH)
        arrivals = self.rates[0] / slowest if self._feed == loop.ARRIVALS else 0
        self.separate_cost = float((jobs * (5 * stages + 10 * arrivals)).sum())

    def _values(self, streams: Streams, matching: bool) -> Floats:
        sweeps = self._is_queue and not matching
        occupants, lanes = lay_out(self.rates.shape[1], loop.WIDTH, matching)
        groups = occupants.size // loop.WIDTH
        if sweeps:
            occupants, _ = lay_out(lanes.size, queue_ticks.SWEEP_WIDTH, matching)
        size, rows = occupants.size, self._limits.shape[1]
        shares = aligned(rows - 1, size, np.float32)
        shares[-len(self.rates) :] = self.rates[:, occupants] / self.rates.max(axis=1)[:, None]
        capacities, input_limits, output_limits = self._limits[..., occupants].astype(np.int32, "C")
        tables = loop.Tables(
            self._feed,
            matching,
            self._marks[:, occupants].astype(np.int32, "C"),
            capacities,
            input_limits,
            output_limits,
            shares,
            aligned(rows, size, np.int32),
            aligned(rows, size, np.int32),
            np.zeros((len(streams.replications), loop.TOTALS, size)),
            np.zeros(groups, bool),
        )
        sweep = queue_ticks.Sweep(
            aligned(queue_ticks.COUNT_ROWS, size, np.int16),
            aligned(1, size, np.float32),
            np.zeros(BLOCK, np.int16),
        )
        if sweeps:
            sweep.counts[queue_ticks.CAPACITY] = self._capacities[occupants]

        def advance(clock: Clock) -> None:
            if sweeps:
                queue_ticks.run_queue_ticks(clock, tables, sweep)
            else:
                loop.run_line_ticks(clock, tables)

        unit = self._drive(streams, matching, advance)
        flow, span, makespan = tables.totals.transpose(1, 2, 0)[:, lanes] * unit
        jobs = (self._marks[loop.LAST_JOB] - self._marks[loop.WARMUP])[:, None]
        found = {
            "flow_time": flow / jobs,
            "throughput": jobs / span,
            "cycle_time": span / jobs,
            "makespan": makespan,
            "wip": flow / span,
        }
        return np.stack([found[name] for name in self.outputs], axis=2)


def _rates(line: Line) -> dict[str, float]:
    sources = line.sources
    in_order = sorted(sources, key=lambda name: name != "arrivals")
    return {name: rate_of(sources[name], name) for name in in_order}


def _feed(line: Line) -> int:
    if line.arrivals is not None:
        return loop.ARRIVALS
    return loop.SATURATED if line.stages[0].capacity is None else loop.SATURATED_BOUNDED


def _limits(line: Line) -> list[list[int]]:
    limits = ((stage.capacity, stage.input_limit, stage.output_limit) for stage in line.stages)
    return [[UNLIMITED if x is None else min(x, UNLIMITED) for x in three] for three in limits]
