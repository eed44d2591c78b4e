"""The dual network of a tandem program: longest paths, flows, and the program itself."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from simulators.arrays import Floats
from simulators.programs import passes
from simulators.programs.draws import Draws, Moves
from simulators.programs.layout import RELEASE, SOURCE, STOP, Arc, Layout
from simulators.programs.linear import LinearProgram

Tree = NDArray[np.int32]
"""(jobs, events): the arc that decides each event's time. It is the program's basis."""

Added = Mapping[tuple[str, int], Mapping[int, float]]
"""By (RELEASE or STOP, stage) and then by job, the release time or the length of the stop."""


class DualNetwork:
    """Times and flows are (jobs, events). Lengths are (jobs, arcs), −∞ where a job lacks an arc."""

    def __init__(self, layout: Layout, draws: Draws, added: Added) -> None:
        self.layout, self.draws, self.added = layout, draws, added
        self.jobs, self.stages = draws.service.shape
        self.shape = self.jobs, layout.entry + 1
        self.arcs = layout.arcs(self.jobs, added)
        self._table = np.array([(arc.head, arc.tail, arc.lag) for arc in self.arcs], np.int64)
        self._first_entry_arc = sum(arc.head != layout.entry for arc in self.arcs)

        self.lengths = draws.service.take([arc.stage for arc in self.arcs], axis=1)
        self.lengths *= [arc.serves for arc in self.arcs]
        for at, arc in enumerate(self.arcs):
            if (delay := self._delay(arc)) is not None:
                self.lengths[:, at] += delay
            self.lengths[: arc.lag, at] = -np.inf

    def longest_paths(self, lengths: Floats) -> tuple[Floats, Tree]:
        """Each node's greatest distance from the source, and the tree of those paths."""
        times, tree = np.full(self.shape, -np.inf), np.zeros(self.shape, np.int32)
        passes.lengthen(self._table, lengths, times, tree)
        return times, tree

    def simplex(self, start: Tree | None) -> tuple[Floats, Tree, int]:
        """The same from HiGHS, with its count of pivots."""
        jobs, arcs = self._rows()
        heads = self._table[arcs, passes.HEAD]
        basis = None if start is None else start[jobs, heads] == arcs
        solution = self.linear_program(named=False).solve(basis)
        times, tree = np.zeros(self.shape), np.zeros(self.shape, np.int32)
        times[:, :-1] = solution.values.reshape(self.jobs, -1)
        used = solution.duals > 0.5  # An arc of the tree carries at least its own head's unit.
        tree[jobs[used], heads[used]] = arcs[used]
        first = self._first_entry_arc
        entries = self.reach(times, self.lengths)[:, first:]
        times[:, -1], tree[:, -1] = entries.max(axis=1), first + entries.argmax(axis=1)
        return times, tree, solution.iterations

    def flows(self, tree: Tree, demands: Floats) -> Floats:
        """The flow into each node along its arc of the tree, when the nodes consume `demands`."""
        flows = demands.copy()
        passes.gather(self._table, tree, flows)
        return flows

    def prices(self, tree: Tree, flows: Floats) -> Floats:
        """(sources, jobs): the flow through each service time, and then each arrival time."""
        prices = np.zeros((self.stages + 1, self.jobs))
        serves = np.array([arc.serves for arc in self.arcs])
        arrives = np.array([arc.arrives for arc in self.arcs])
        for head, stage in {arc.head: arc.stage for arc in self.arcs}.items():
            prices[stage] += flows[:, head] * serves[tree[:, head]]
            if stage == 0:
                prices[-1] += flows[:, head] * arrives[tree[:, head]]
        return prices

    def stretches(self, moves: Moves) -> Floats:
        """The derivatives of the lengths, given those of the service and arrival times."""
        stretches = np.zeros_like(self.lengths)
        for at, arc in enumerate(self.arcs):
            if arc.serves and arc.stage in moves:
                stretches[:, at] += moves[arc.stage]
            if arc.arrives and self.stages in moves:
                stretches[:, at] += moves[self.stages]
        return stretches

    def reach(self, times: Floats, lengths: Floats) -> Floats:
        """(jobs, arcs): the earliest time that each arc allows its head."""
        reach = lengths.copy()
        for at, arc in enumerate(self.arcs):
            if arc.tail != SOURCE:
                reach[arc.lag :, at] += times[: self.jobs - arc.lag, arc.tail]
        return reach

    def at_heads(self, nodes: np.ndarray) -> np.ndarray:
        """(jobs, arcs): what each arc's head holds."""
        return nodes.take(self._table[:, passes.HEAD], axis=1)

    def starts(self, times: Floats) -> Floats:
        """(jobs, stages): when each service starts."""
        starts = np.zeros((self.jobs, self.stages))
        for arc in self.arcs:
            if arc.serves:
                delay, column = self._delay(arc), starts[arc.lag :, arc.stage]
                ready = 0.0 if arc.tail == SOURCE else times[: self.jobs - arc.lag, arc.tail]
                np.maximum(column, ready + (0.0 if delay is None else delay[arc.lag :]), out=column)
        return starts

    def linear_program(self, named: bool) -> LinearProgram:
        """Minimise the sum of the event times, with a row for each arc."""
        jobs, arcs = self._rows()
        events, rows = self.layout.entry, np.arange(jobs.size)
        heads, tails, lags = self._table[arcs].T
        inner = tails != SOURCE
        columns = np.concatenate([jobs * events + heads, ((jobs - lags) * events + tails)[inner]])
        signs = np.concatenate([np.ones(rows.size), -np.ones(inner.sum())])
        places = np.concatenate([rows, rows[inner]]), columns
        matrix = sparse.coo_array((signs, places), shape=(rows.size, self.jobs * events))
        row_names = column_names = None
        if named:
            stems = [f"{arc.name}_{arc.stage + 1}" for arc in self.arcs]
            pairs = zip(jobs.tolist(), arcs.tolist(), strict=True)
            row_names = [f"{stems[arc]}_{job + 1}" for job, arc in pairs]
            stems = self.layout.event_names()
            column_names = [f"{stem}_{job + 1}" for job in range(self.jobs) for stem in stems]
        lengths = self.lengths[jobs, arcs]
        return LinearProgram(1.0, matrix, lengths, row_names=row_names, column_names=column_names)

    def _rows(self) -> tuple[np.ndarray, ...]:
        """The job and the arc of each of the program's rows."""
        return np.nonzero(np.isfinite(self.lengths[:, : self._first_entry_arc]))

    def _delay(self, arc: Arc) -> Floats | None:
        """What an arc's length holds besides service, if anything."""
        if arc.name in (RELEASE, STOP):
            delay, by_job = np.full(self.jobs, -np.inf), self.added[arc.name, arc.stage]
            delay[list(by_job)] = list(by_job.values())
            return delay
        return self.draws.arrivals if arc.arrives else None
