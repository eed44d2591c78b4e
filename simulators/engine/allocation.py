"""The memory of a run: laid out from a blueprint, and enlarged when the kernel asks."""

import math
from collections.abc import Sequence

import numpy as np

from simulators.arrays import Floats
from simulators.distributions.base import tabulate
from simulators.distributions.lifetimes import SHAPES
from simulators.distributions.tape import Tape
from simulators.engine import state as layout
from simulators.engine.blueprint import Blueprint
from simulators.engine.calendar import LONGEST_LIST, TIE_ULPS
from simulators.engine.control import SHORTEST_FUSE
from simulators.engine.rows import LANES
from simulators.engine.state import NEVER, NONE, Ledger, Run, Supply
from simulators.engine.statistics import BIN_BITS
from simulators.streams import STATE_WORDS, Streams

BLOCK = 128
"""Draws made at once for each source."""

_NO_RINGS = np.empty((0, 0))

_OCTAVES_BELOW, _OCTAVES_ABOVE = 14, 30
"""How far histograms reach below the shortest mean lifetime and above the longest."""


def allocate(
    model: Blueprint, streams: Streams, slopes: Sequence[str], traced: bool, tape: Tape
) -> Run:
    """A run that is ready for its first replication."""
    initial = _initial_rows(model, slopes)
    sources, thresholds = _sources(model, initial)
    lowest_bin, bins_each = _bin_range(model)
    bins = np.zeros(model.histograms * bins_each, layout.BIN)
    bins["low"], bins["high"] = np.inf, -np.inf

    fields = {
        "tie_ulps": TIE_ULPS * model.can_tie,
        "is_list": not model.cancels and model.most_pending <= LONGEST_LIST,
        "cancels": model.cancels,
        "last_event": NEVER,
        "warmup": model.warmup,
        "last_job": NEVER if model.last_job is None else model.last_job,
        "fixed_items": model.fixed_items,
        "items_per_event": model.items_per_event,
        "notices_per_event": model.notices_per_event,
        "warmup_row": model.warmup_row,
        "end_row": model.end_row,
        "duration_row": model.duration,
        "first_bin_row": model.row_count,
        "bins_each": bins_each,
        "lowest_bin": lowest_bin,
    }
    state = np.array(
        [tuple(fields.get(name, 0) for name in layout.STATE.names or ())], layout.STATE
    )

    asked, count, width = streams.replications, len(sources), initial.shape[1]
    items = model.fixed_items + 8 * SHORTEST_FUSE * model.items_per_event
    return Run(
        state=state,
        rows=_aligned_zeros(model.row_count + bins.size + items * model.rows_per_item, width),
        weights=np.zeros(model.row_count),
        items=np.zeros(items, layout.ITEM),
        calendar=np.zeros(items, layout.ENTRY),
        queues=np.zeros(model.queue_count, layout.QUEUE),
        sources=sources,
        thresholds=thresholds,
        bins=bins,
        parked=np.zeros(model.notices_per_event, layout.PARKED),
        trace=np.zeros(traced * 2 * SHORTEST_FUSE * model.notices_per_event, layout.NOTICE),
        supply=Supply(
            table=tabulate([source.law for source in model.sources]),
            states=np.zeros((count, STATE_WORDS), np.uint64),
            lifetimes=np.zeros((count, BLOCK)),
            by_shape=np.zeros((count, SHAPES, BLOCK)),
            tape=tape,
            rings=_NO_RINGS,
        ),
        ledger=Ledger(
            replications=np.arange(asked.start, asked.stop, asked.step, dtype=np.int64),
            keys=streams.keys([source.name for source in model.sources]),
            initial_rows=initial,
            statistics=np.array(model.statistics, layout.STATISTIC),
            quantiles=np.array(model.quantiles, layout.QUANTILE),
            totals=np.zeros((len(asked), len(model.statistics), width)),
            counts=np.zeros((len(asked), len(model.statistics))),
            draws=np.zeros((len(asked), count), np.int64),
        ),
        first_item_row=model.row_count + bins.size,
        rows_per_item=model.rows_per_item,
    )


def enlarge(run: Run, model: Blueprint) -> Run:
    """The same run with twice the items, or twice the trace: whichever is running out."""
    if run.items.size - run.state[0]["top"] >= SHORTEST_FUSE * model.items_per_event:
        return run._replace(trace=_doubled(run.trace))
    rows = _aligned_zeros(len(run.rows) + run.items.size * model.rows_per_item, run.rows.shape[1])
    rows[: len(run.rows)] = run.rows
    return run._replace(rows=rows, items=_doubled(run.items), calendar=_doubled(run.calendar))


def _doubled(array: np.ndarray) -> np.ndarray:
    larger = np.zeros(2 * array.size, array.dtype)
    larger[: array.size] = array
    return larger


def _aligned_zeros(rows: int, width: int) -> Floats:
    """An array that starts on a cache line, so that no vector straddles two."""
    memory = np.zeros(rows * width + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + rows * width].reshape(rows, width)


def _initial_rows(model: Blueprint, slopes: Sequence[str]) -> Floats:
    rows = np.zeros((model.row_count, LANES * (1 + len(slopes) // LANES)))
    rows[list(model.constants), 0] = list(model.constants.values())
    for lane, parameter in enumerate(slopes, start=1):
        for row in model.moved_constants.get(parameter, ()):
            rows[row, lane] += 1
        for source in model.sources:
            if parameter in source.moves and not source.probabilities:
                rows[source.row : source.row + 1 + SHAPES, lane] = source.moves[parameter]
    return rows


def _sources(model: Blueprint, initial: Floats) -> tuple[np.ndarray, Floats]:
    records: list[tuple[float, ...]] = []
    thresholds: list[float] = []
    for source in model.sources:
        row, chances = source.row, source.probabilities
        shaped = not chances and bool(np.count_nonzero(initial[row + 1 : row + 1 + SHAPES]))
        records.append(
            (0, 0, 0, row, shaped, len(thresholds), NEVER, NONE, 0, source.drawn_by, 1.0)
        )
        if chances:
            thresholds += choice_thresholds(chances).tolist()
    return np.array(records, layout.SOURCE), np.array(thresholds, float)


def choice_thresholds(probabilities: Sequence[float]) -> Floats:
    """A uniform picks the first outcome whose threshold is above it, never an impossible one."""
    thresholds = np.cumsum(probabilities)
    thresholds[np.flatnonzero(probabilities)[-1] :] = np.inf
    return thresholds


def _bin_range(model: Blueprint) -> tuple[int, int]:
    if not model.histograms:
        return 0, 0
    octaves = [math.frexp(s.law.mean)[1] + 1022 for s in model.sources if not s.probabilities]
    lowest, highest = min(octaves) - _OCTAVES_BELOW, max(octaves) + _OCTAVES_ABOVE
    return lowest << BIN_BITS, (highest - lowest) << BIN_BITS
