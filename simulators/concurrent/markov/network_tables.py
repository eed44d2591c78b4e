"""A Markovian network as its compiled loop reads it. The first axis of each array is the point."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.engine.state import Record


def _record(integers: str, floats: str = "") -> np.dtype:
    fields = [(name, np.int64) for name in integers.split()]
    return np.dtype(fields + [(name, np.float64) for name in floats.split()], align=True)


NONE = -1
WARMING, MEASURING, OVER = range(3)

# A path's statistics: its clock, those of each class, then those of each (station, class).
CLASS_FIELDS = ("flow_time", "total_wait", "offered", "lost")
VISIT_FIELDS = ("offered", "lost", "reneged", "wait", "served", "waiting", "busy", "blocked")
FLOW_TIME, TOTAL_WAIT, ARRIVED, GONE, CLASS_ROWS = range(5)
OFFERED, LOST, RENEGED, WAIT, SERVED, WAITING, BUSY, BLOCKED, VISIT_ROWS = range(9)
DURATION, FIRST_CLASS_ROW = range(2)
SUM, WEIGHT = range(2)

PATH = _record(
    "warmup last_job queue_limit phase done free top overflow", "warmup_time end_time now"
)
CLASS = _record("entry batch home", "share")
STATION = _record("servers capacity loses first_seat idle present waiting working", "reach")
VISIT = _record("route rank", "share")
QUEUE = _record("first last")
JOB = _record("next job_class station", "entered queued waited")


class Tables(NamedTuple):
    """A `share` is a rate as a share of its slot. Routes are coded as in the plain network."""

    matching: bool
    by_time: bool
    is_random: bool
    """Whether a route or a batch is picked by chance."""
    room: int
    """The most jobs that one block of ticks can add."""
    open_classes: NDArray[np.int64]
    """The class of each arrival slot. The stations' slots follow."""
    paths: np.ndarray
    classes: np.ndarray
    stations: np.ndarray
    visits: np.ndarray
    """By station, then class."""
    picks: np.ndarray
    """The same at every point."""
    outcomes: NDArray[np.int64]
    thresholds: Floats
    """Beside each random outcome, its cumulative probability."""
    queues: np.ndarray
    """For each station, one for each rank, and last the jobs that it holds up."""
    seats: NDArray[np.int64]
    """The jobs at work, from each station's `first_seat` on."""
    jobs: np.ndarray
    statistics: Floats
    """(points, rows, 2). A level's SUM is its area less height × now, and its WEIGHT its height."""
    ledger: Floats
    """(points, replications, rows, 2): the statistics of the measured period."""
    observed: Floats
    """(ticks, stations): the nominal path's reach before each tick of the block."""
    choice_key: NDArray[np.uint64]
    choice_state: NDArray[np.uint64]
    choices: Floats
    """A uniform for each tick of the block."""


class Path(NamedTuple):
    """One point's part of the tables."""

    state: Record
    classes: np.ndarray
    stations: np.ndarray
    visits: np.ndarray
    picks: np.ndarray
    outcomes: NDArray[np.int64]
    thresholds: Floats
    queues: np.ndarray
    seats: NDArray[np.int64]
    jobs: np.ndarray
    statistics: Floats
