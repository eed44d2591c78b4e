"""The events of a polling system: a job arrives, a batch departs, or the server reaches a queue."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.compiled import kernel
from simulators.engine.control import count_job, fail, next_event
from simulators.engine.items import append, new_item, release, remove_first
from simulators.engine.rows import copy
from simulators.engine.scheduling import schedule
from simulators.engine.state import NONE, NOW, START, Run, at, record_type, row_of
from simulators.engine.statistics import add_elapsed, count, shift

EVENT_NAMES = ("start", "arrival", "departure", "switch")
ARRIVAL, DEPARTURE, SWITCH = 1, 2, 3
OVERFLOW = 1

_ARRIVALS_FIRST, _SERVER_NEXT = 0, 1
_IDLE, _SERVING, _MOVING = range(3)

STOP = record_type("item arrivals service switchover batch queue wait system_time")
"""A queue on the server's round. `switchover` times the move to the next, or is NONE if instant."""


class Tables(NamedTuple):
    """A polling system as its loop reads it. A job's one row holds its time of arrival."""

    stops: np.ndarray
    server: int
    """The item whose `station` is where the server is, and whose `phase` is what it is doing."""
    serving: int
    """The queue of the jobs in service."""
    busy_level: int
    queue_limit: int
    waiting: NDArray[np.int64]
    """One cell: the jobs in all the queues."""
    can_rest: bool
    """Whether every move is instant, so that the server must stop when there is no work."""


@kernel
def run_polling(run: Run, tables: Tables) -> None:
    """Handle events until the kernel has reason to return."""
    state, rows, items, stops = run.state[0], run.rows, run.items, tables.stops
    server, serving, waiting = items[tables.server], run.queues[tables.serving], tables.waiting
    while True:
        event, item = next_event(run)
        if event < 0:
            return
        may_serve = event != DEPARTURE
        if event == ARRIVAL:
            stop = at(stops, at(items, item).station)
            schedule(run, item, ARRIVAL, stop.arrivals, _ARRIVALS_FIRST)
            job, queue = new_item(state, items), at(run.queues, stop.queue)
            copy(rows, row_of(run, job), NOW)
            append(items, queue, job)
            waiting[0] += 1
            if queue.size > tables.queue_limit:
                fail(state, OVERFLOW, at(items, item).station)
            if server.phase != _IDLE:
                continue
        elif event == DEPARTURE:
            stop = at(stops, server.station)
            while serving.size:
                job = serving.first
                remove_first(items, serving, job)
                count(run.weights, stop.system_time)
                add_elapsed(rows, stop.system_time, row_of(run, job))
                count_job(state)
                release(state, items, job)
            shift(rows, run.weights, tables.busy_level, -1.0)
        elif event == START:
            server.station = waiting[0] = 0
            for index in range(stops.size):
                items[stops[index].item].station = index
                schedule(run, stops[index].item, ARRIVAL, stops[index].arrivals, _ARRIVALS_FIRST)

        # The server goes on round until something takes time.
        server.phase, source = _IDLE, NONE
        while source == NONE and (waiting[0] or not tables.can_rest):
            stop = at(stops, server.station)
            queue = at(run.queues, stop.queue)
            if may_serve and queue.size:
                while queue.size and serving.size < stop.batch:
                    job = queue.first
                    remove_first(items, queue, job)
                    append(items, serving, job)
                    count(run.weights, stop.wait)
                    add_elapsed(rows, stop.wait, row_of(run, job))
                waiting[0] -= serving.size
                shift(rows, run.weights, tables.busy_level, 1.0)
                server.phase, source = _SERVING, stop.service
            else:
                server.station = server.station + 1 if server.station + 1 < stops.size else 0
                server.phase, source, may_serve = _MOVING, stop.switchover, True
        if source != NONE:
            following = DEPARTURE if server.phase == _SERVING else SWITCH
            schedule(run, tables.server, following, source, _SERVER_NEXT)
