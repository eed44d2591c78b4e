"""All that a run remembers, so that it can stop between any two events and go on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.compiled import inlined
from simulators.distributions.lifetimes import SourceTable
from simulators.distributions.tape import Tape

Record = Any
"""An element of a structured array, in the annotations of compiled functions."""

NONE = -1
"""No item, source or station."""

NEVER = 2**62

START = 0
"""The event that opens each replication. A model numbers its own from 1."""

WARMUP_ENDS, RUN_ENDS = -2, -3
"""The kernel's own events. Items 0 and 1 carry them when a run is limited by time."""

# The rows that every run has. A model may overwrite the scratch rows at will.
ZERO, ONE, NOW, SCRATCH, SCRATCH_2, SCRATCH_3, STAGED, KERNEL_ROWS = range(8)

# Why the loop returned to Python.
PAUSED, FINISHED, NEEDS_ROOM, NEEDS_LIFETIMES, FAULTED, RAN_DRY, STEPPED = range(7)


def record_type(integers: str, floats: str = "") -> np.dtype:
    """A structured type with the named int64 and float64 fields."""
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields, align=True)


STATE = record_type(
    "fuse "  # Events until `control` next looks up from the calendar. Set it to 0 to call it.
    "pending sequence "  # The calendar's size, and events ever scheduled.
    "tie_ulps is_list cancels measuring "
    "free top "  # The head of the free items, and the first item never used.
    "jobs next_mark warmup last_job "  # Jobs counted, and the counts at which something happens.
    "milestone started replication status pause_at "
    "fault fault_subject parked traced current fired "
    "unfired last_event "  # See `control.events_fired`, and the count of them at which to stop.
    "looks_ahead awaited "  # Whether any source has a `lead`, and the one that has too few.
    "fixed_items items_per_event notices_per_event "
    "warmup_row end_row duration_row first_bin_row bins_each lowest_bin staged_bin"
)

ITEM = record_type(
    "event notice "
    "position "  # In the calendar, if the model cancels events. Under NONE, among the parked.
    "next previous "
    "job_class station server target phase"  # For the model to use.
)
"""A job, a server or a bare event notice. It can be on the calendar once, and in one queue."""

ENTRY = record_type("time order item")
"""A place in the calendar. `time` holds a float's bits, which sort as the float does."""

QUEUE = record_type("first last size")

SOURCE = record_type(
    "cursor stock spent row shaped first_threshold limit track lead drawn_by", "scale"
)
"""The draws from `cursor` to `stock` are in hand, and `spent` came before the block.

A supplied source reads the first `limit` of a `track` of the store, times `scale`. Any other has
the limit NEVER, and writes what it draws to its track if it has one. For `lead` and `drawn_by`,
see `blueprint.Source`.
"""

PARKED = record_type("item source order notice")
STATISTIC = record_type("row is_level held_row")
BIN = record_type("count", "low high")
QUANTILE = record_type("histogram row", "level")

NOTICE = record_type("event item parent source draw fired", "lifetime time slope")
"""A scheduled event in a trace. See `Execution.trace`."""


class Supply(NamedTuple):
    """Where lifetimes and choices come from."""

    table: SourceTable
    states: NDArray[np.uint64]
    lifetimes: Floats
    """(sources, block)."""
    by_shape: Floats
    """(sources, SHAPES, block)."""
    tape: Tape
    rings: Floats
    """Those of a `Store`."""


class Ledger(NamedTuple):
    """What is needed only as a replication starts and ends."""

    replications: NDArray[np.int64]
    keys: NDArray[np.uint64]
    initial_rows: Floats
    statistics: np.ndarray
    quantiles: np.ndarray
    totals: Floats
    """(replications, statistics, width)."""
    counts: Floats
    """(replications, statistics)."""
    draws: NDArray[np.int64]
    """(replications, sources): how many each source gave."""


class Run(NamedTuple):
    """The argument of every kernel primitive."""

    state: np.ndarray
    rows: Floats
    weights: Floats
    """By row: a tally's count, or a level's height."""
    items: np.ndarray
    calendar: np.ndarray
    queues: np.ndarray
    sources: np.ndarray
    thresholds: Floats
    bins: np.ndarray
    parked: np.ndarray
    trace: np.ndarray
    supply: Supply
    ledger: Ledger
    first_item_row: int
    rows_per_item: int


@inlined
def at(array: np.ndarray, index: int) -> Record:
    """array[index], spared the test for a negative index."""
    return array[np.uint64(index)]


@inlined
def row_of(run: Run, item: int) -> int:
    """The first of an item's rows, which holds the time of its event."""
    return run.first_item_row + run.rows_per_item * item


@inlined
def specialised(run: Run, rows_per_item: int) -> Run:
    """The same run, restating a constant so that the compiler can fold it into the loop."""
    return Run(*run[:-1], rows_per_item)
