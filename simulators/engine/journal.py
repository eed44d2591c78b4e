"""A run that writes down its arithmetic, and the sweep back through it that gives the duals.

The journal is the event tree, with the sums that make the statistics and whatever an event graph
computes. The dual of a row is the change in an output for each unit added to the row.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from simulators.arrays import Floats
from simulators.compiled import kernel
from simulators.engine.blueprint import Blueprint
from simulators.engine.execution import Execution
from simulators.engine.rows import JOURNALLED, LANES, add_scaled, copy
from simulators.engine.state import ZERO, at
from simulators.engine.steps import STEP
from simulators.recordable import MOST_RECORDED_BYTES
from simulators.streams import Streams

MOST_STEPS = MOST_RECORDED_BYTES // STEP.itemsize


class _Overflow(Exception):
    """Stops a run that is of no use without its journal."""


class JournalledExecution(Execution):
    """Replications that are run one at a time by `record`.

    The rows carry forward the slopes of one parameter at most. The journal serves all of `moved`.
    """

    def __init__(
        self,
        model: Blueprint,
        streams: Streams,
        point: Mapping[str, float],
        *,
        moved: Sequence[str] = (),
        carried: str | None = None,
        traced: bool = False,
        most_steps: int | None = None,
    ) -> None:
        super().__init__(model, streams, [carried] if carried else [], traced=traced, point=point)
        # Memory that is never written to is never taken from the system.
        self._journal = np.empty(1 + (MOST_STEPS if most_steps is None else most_steps), STEP)
        self._head = self._journal[:1].view(np.int64)
        self._head[:2] = 1, self._journal.size
        run, names = self.run, set(moved)
        rows, initial = _widened(run.rows), _widened(run.ledger.initial_rows)
        for array in (rows, initial):
            array.view(np.uint64)[ZERO, LANES] = self._journal.ctypes.data
        self.ledger = run.ledger._replace(initial_rows=initial, totals=_widened(run.ledger.totals))
        """That of all the replications. The run's own is of the one in hand."""
        self.run, self._all_streams = run._replace(rows=rows, ledger=self.ledger), streams
        for stock, source in zip(run.sources, model.sources, strict=True):
            ways = (way for name, way in source.moves.items() if name in names)
            stock["shaped"] |= not source.probabilities and any(way[1:].any() for way in ways)

    def record(self, index: int) -> np.ndarray | None:
        """Run a replication. Returns its steps, good until the next, or None if they overflowed."""
        part, whole, streams = slice(index, index + 1), self.ledger, self._all_streams
        ledger = whole._replace(
            replications=whole.replications[part],
            totals=whole.totals[part],
            counts=whole.counts[part],
            draws=whole.draws[part],
        )
        self.run = self.run._replace(ledger=ledger)
        self._streams = replace(streams, replications=streams.replications[part])
        self._head[0] = 1
        self.restart(self.model, self._point)
        with suppress(_Overflow):
            self.advance()
        return None if self._has_overflowed() else self._journal[1 : self._head[0]]

    def _has_overflowed(self) -> bool:
        return bool(self._head[0] > self._journal.size)

    def _check_progress(self) -> None:
        if self.run.trace.size and self._has_overflowed():  # The trace would grow without bound.
            raise _Overflow
        super()._check_progress()


def _widened(array: Floats) -> Floats:
    wider = np.zeros((*array.shape[:-1], JOURNALLED))
    wider[..., :LANES] = array
    return wider


@kernel
def sweep_back(steps: np.ndarray, duals: Floats) -> None:
    """Turn the rows' duals at the end of a run into those at its start. A lane is an output.

    The last row of `duals` is for scratch.
    """
    held = duals.shape[0] - 1
    for place in range(steps.size - 1, -1, -1):
        step = at(steps, place)
        out, a, b, c = np.int64(step.out), np.int64(step.a), np.int64(step.b), np.int64(step.c)
        if out != a or out == b or out == c:  # noqa: SIM109
            copy(duals, held, out)
            copy(duals, out, ZERO)
            out = held
            if a != ZERO:
                add_scaled(duals, a, a, held, 1.0)
        if b != ZERO:
            add_scaled(duals, b, b, out, step.factor)
        if c != ZERO:
            add_scaled(duals, c, c, out, -1.0)
