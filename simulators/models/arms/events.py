"""The events of ARMS: a job arrives, or a job departs and gives back its token."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.compiled import kernel
from simulators.engine.control import count_job, fail, next_event
from simulators.engine.items import append, new_item, release, remove_first
from simulators.engine.rows import copy
from simulators.engine.scheduling import schedule
from simulators.engine.state import NOW, START, Run, at, record_type, row_of
from simulators.engine.statistics import add_elapsed, count, shift

EVENT_NAMES = ("start", "arrival", "departure")
ARRIVAL, DEPARTURE = 1, 2
OVERFLOW = 1
ARRIVED = 1
"""Which of a job's rows holds its time of arrival."""

_DEPARTURES_FIRST, _ARRIVALS_NEXT = 0, 1

CLASS = record_type("item source capacity arrival_queue server_queue system_time offered blocked")


class Tables(NamedTuple):
    """ARMS as its loop reads it."""

    classes: np.ndarray
    services: NDArray[np.int64]
    """(classes, servers): the source of service times."""
    busy: NDArray[np.bool_]
    tokens: int
    queue_limit: int
    busy_level: int
    free: NDArray[np.int64]
    """The free tokens and the idle servers."""


@kernel
def run_arms(run: Run, tables: Tables) -> None:
    """Handle events until the kernel has reason to return."""
    state, rows, items, queues = run.state[0], run.rows, run.items, run.queues
    classes, busy, free = tables.classes, tables.busy, tables.free
    while True:
        event, item = next_event(run)
        if event < 0:
            return
        if event == START:
            free[0], free[1] = tables.tokens, busy.size
            for server in range(busy.size):
                busy[server] = False
            for index in range(classes.size):
                kind = classes[index]
                items[kind.item].job_class = index
                schedule(run, kind.item, ARRIVAL, kind.source, _ARRIVALS_NEXT)
            continue

        subject = at(items, item)
        kind = at(classes, subject.job_class)
        if event == ARRIVAL:
            schedule(run, kind.item, ARRIVAL, kind.source, _ARRIVALS_NEXT)
            count(run.weights, kind.offered)
            queue = at(queues, kind.arrival_queue)
            if free[0]:
                free[0] -= 1
                queue = at(queues, kind.server_queue)
            elif queue.size >= kind.capacity:
                count(run.weights, kind.blocked)
                continue
            job = new_item(state, items)
            at(items, job).job_class = subject.job_class
            copy(rows, row_of(run, job) + ARRIVED, NOW)
            append(items, queue, job)
            if queue.size > tables.queue_limit:
                fail(state, OVERFLOW, subject.job_class)
        else:
            count(run.weights, kind.system_time)
            add_elapsed(rows, kind.system_time, row_of(run, item) + ARRIVED)
            count_job(state)
            busy[subject.server] = False
            shift(rows, run.weights, tables.busy_level, -1.0)
            release(state, items, item)
            free[0] += 1
            free[1] += 1
            for claimant in classes:
                queue = at(queues, claimant.arrival_queue)
                if queue.size:
                    job = queue.first
                    remove_first(items, queue, job)
                    append(items, at(queues, claimant.server_queue), job)
                    free[0] -= 1
                    break

        # Either event lets one job start at most.
        if free[1]:
            for claimant in classes:
                queue = at(queues, claimant.server_queue)
                if queue.size:
                    job, server = queue.first, 0
                    remove_first(items, queue, job)
                    while at(busy, server):
                        server += 1
                    busy[server], at(items, job).server = True, server
                    free[1] -= 1
                    shift(rows, run.weights, tables.busy_level, 1.0)
                    source = tables.services[at(items, job).job_class, server]
                    schedule(run, job, DEPARTURE, source, _DEPARTURES_FIRST)
                    break
