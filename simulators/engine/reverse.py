"""Slopes in reverse mode: from the outputs to the statistics, and back to the parameters."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.contract import Runs
from simulators.engine.blueprint import Blueprint
from simulators.engine.journal import JournalledExecution, sweep_back
from simulators.engine.results import find_scores
from simulators.engine.rows import LANES
from simulators.engine.state import Ledger, Run
from simulators.engine.totals import Totals
from simulators.recordable import TOO_LONG
from simulators.streams import Streams

_OUTPUTS_AT_ONCE = 32
_NOT_FINITE = "A run computes something whose derivative is not finite, such as the root of 0"


class _Moves(NamedTuple):
    """The first slopes of the rows, as a sparse matrix with a column for each parameter."""

    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    slopes: Floats


class _OwnSlopes(Totals):
    """Totals whose slopes are in the statistics themselves, a lane for each."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger, 0)

    def sum(self, *statistics: int) -> Floats:
        total = self._padded(super().sum(*statistics))
        for statistic in statistics:
            total[:, 1 + self._index[statistic]] += 1
        return total

    def count(self, *tallies: int) -> Floats:
        return self._padded(super().count(*tallies))

    def _padded(self, values: Floats) -> Floats:
        return np.hstack([values, np.zeros((len(values), len(self._index)))])


def run_in_reverse(
    model: Blueprint,
    point: Mapping[str, float],
    streams: Streams,
    slopes: Sequence[str],
    scores: Sequence[str],
    outputs: tuple[str, ...],
) -> tuple[Runs, dict[int, str]]:
    """The runs, and by its place what kept any replication from having slopes."""
    known = {name: column for column, name in enumerate(model.with_slopes(slopes))}
    execution = JournalledExecution(model, streams, point, moved=list(known))
    moves, obstacles = _moves(model, known), {}
    values = np.empty((len(streams.replications), len(outputs)))
    # The last column stays unknown, for the parameters that have no slope.
    found = np.full((*values.shape, len(known) + 1), np.nan)
    for index in range(len(values)):
        steps = execution.record(index)
        by_statistic = np.vstack(model.some_outputs(_OwnSlopes(execution.run.ledger), outputs))
        values[index] = by_statistic[:, 0]
        measured = np.flatnonzero(~np.isnan(values[index]))
        if not known:
            continue
        if steps is None:
            obstacles[index] = TOO_LONG
            continue
        for first in range(0, len(measured), _OUTPUTS_AT_ONCE):
            some = measured[first : first + _OUTPUTS_AT_ONCE]
            duals = _first_duals(execution.run, steps, by_statistic[some, 1:])
            with np.errstate(invalid="ignore"):
                terms = duals[moves.rows].T * moves.slopes
            for output, each in zip(some, terms, strict=False):
                found[index, output, :-1] = np.bincount(moves.columns, each, len(known))
        # Forward, an infinite derivative does no harm if what it multiplies does not move.
        if not np.isfinite(found[index, measured, :-1]).all():
            obstacles[index] = _NOT_FINITE
    scored = find_scores(model, execution.ledger, scores) if scores else {}
    columns = [known.get(name, -1) for name in slopes]
    return Runs(outputs, tuple(slopes), values, found[..., columns], scored), obstacles


def _first_duals(run: Run, steps: np.ndarray, by_statistic: Floats) -> Floats:
    """(rows, outputs and some padding), given the outputs' slopes in the statistics."""
    count = len(by_statistic)
    duals = np.zeros((len(run.rows) + 1, -(-count // LANES) * LANES))
    duals[run.ledger.statistics["row"], :count] = by_statistic.T
    sweep_back(steps, duals)
    return duals


def _moves(model: Blueprint, columns: Mapping[str, int]) -> _Moves:
    entries = [
        (row, column, 1.0)
        for name, column in columns.items()
        for row in model.moved_constants.get(name, ())
    ]
    entries += [
        (source.row + coordinate, columns[name], slope)
        for source in model.sources
        for name, way in source.moves.items()
        if name in columns and not source.probabilities
        for coordinate, slope in enumerate(way.tolist())
        if slope
    ]
    rows, places, slopes = np.array(entries).reshape(-1, 3).T
    return _Moves(rows.astype(np.int64), places.astype(np.int64), slopes)
