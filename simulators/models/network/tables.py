"""A network as its compiled loop reads it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.compiled import inlined
from simulators.engine.state import Run, at, record_type, row_of

EVENT_NAMES = ("start", "arrival", "finish", "renege", "failure", "repair")
ARRIVAL, FINISH, RENEGE, FAILURE, REPAIR = range(1, 6)

# At one instant: the rest of a batch, then whatever frees a place, then whatever needs one.
BATCH_TURN, FINISH_TURN, RENEGE_TURN, FAILURE_TURN, ARRIVAL_TURN = range(5)

OVERFLOW, DEADLOCK = 1, 2

# A job's rows. While its service is interrupted, the first holds the time that it still needs.
ENTERED, QUEUED, WAITED, JOB_ROWS = range(1, 5)

# The statistics of a class, and of a class at a station, as offsets from its first row.
FLOW_TIME, TOTAL_WAIT, ARRIVED, GONE, CLASS_ROWS = range(5)
OFFERED, LOST, RENEGED, WAIT, SERVED, WAITING, BUSY, BLOCKED, VISIT_ROWS = range(9)

SHORTEST = -2
"""In place of a pick's source: take the station with the fewest jobs."""

FIRST_PICK = -2
"""A route or a batch size is written as itself if it is certain, or else as FIRST_PICK − pick."""

PICK = record_type("first size source")
"""`size` entries of `Tables.outcomes`."""

CLASS = record_type("item gaps entry batch home profile_row profile_size histogram")
"""The item's `phase` is what is left of a batch, and its `target` the step of the profile."""

STATION = record_type(
    "servers capacity loses preemptive ranks first_queue first_running held_up "
    "first_server first_breakdown down "
    "present waiting idle blocked marked"  # These change during a run.
)
"""Queues of waiting jobs, and of running ones if it pre-empts, are by rank. `held_up` queues the
jobs blocked on their way in. Servers are items only where they break down: such an item's `phase`
says whether it is down, and its `target` is its job."""

VISIT = record_type("service patience route rank")
"""A class at a station. A job's `phase` says whether its service has begun, and its `target` is
the station that blocks it."""


class Tables(NamedTuple):
    """`visits` is by station and then class. An outcome of NONE is the way out."""

    classes: np.ndarray
    stations: np.ndarray
    visits: np.ndarray
    picks: np.ndarray
    outcomes: NDArray[np.int64]
    first_class_row: int
    first_visit_row: int
    queue_limit: int
    can_deadlock: bool
    interrupts: bool
    """Whether anything cuts a wait or a service short: reneging, pre-emption or a breakdown."""


class Stay(NamedTuple):
    """A job at a station, with all that its events look up.

    Looking it up once, before any store, spares the processor chains of dependent loads.
    """

    item: int
    row: int
    job_class: int
    station: int
    visit: int
    statistics: int
    """The first row of the visit's statistics."""


@inlined
def class_of(items: np.ndarray, tables: Tables, item: int) -> int:
    """A job's class. With only one, a branch that is always foreseen is faster than a load."""
    return at(items, item).job_class if tables.classes.size > 1 else 0


@inlined
def stay_of(run: Run, tables: Tables, item: int, station: int) -> Stay:
    """A job's stay at a station."""
    job_class = class_of(run.items, tables, item)
    visit = station * tables.classes.size + job_class
    statistics = tables.first_visit_row + VISIT_ROWS * visit
    return Stay(item, row_of(run, item), job_class, station, visit, statistics)
