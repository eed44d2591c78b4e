"""What happens within a station: joining its queue, starting service and being interrupted."""

from simulators.compiled import inlined, subroutine
from simulators.engine.control import fail
from simulators.engine.items import append, insert_after, remove
from simulators.engine.rows import add_difference, add_scaled, copy, value
from simulators.engine.scheduling import cancel, schedule, schedule_at, skip
from simulators.engine.state import NONE, NOW, ZERO, Record, Run, at
from simulators.engine.statistics import add_elapsed, count, shift
from simulators.models.network.tables import (
    FINISH,
    FINISH_TURN,
    OVERFLOW,
    QUEUED,
    RENEGE,
    RENEGE_TURN,
    WAITED,
    Tables,
    visit_of,
)


@inlined
def join(run: Run, tables: Tables, item: int, index: int) -> bool:
    """Admit a job to a station that has room. Returns whether a server can take it at once."""
    job, station = at(run.items, item), at(tables.stations, index)
    visit = visit_of(tables, job, index)
    job.station, job.phase, job.target = index, 0, NONE
    station.present += 1
    count(run.weights, visit.offered)
    if station.idle and not station.waiting:
        if visit.patience != NONE:  # The i-th job keeps the i-th patience, whoever has to wait.
            skip(run, visit.patience)
        return True
    append(run.items, at(run.queues, station.first_queue + visit.rank), item)
    _begin_waiting(run, station, visit, job)
    if visit.patience != NONE:
        schedule(run, item, RENEGE, visit.patience, RENEGE_TURN)
    if station.waiting > tables.queue_limit:
        fail(run.state[0], OVERFLOW, index)
    return False


@inlined
def take_next(run: Run, tables: Tables, index: int) -> int:
    """Take from a station's queues the job that should start now, or return NONE."""
    station = at(tables.stations, index)
    if not station.waiting or not (station.idle or station.preemptive):
        return NONE
    rank = 0
    while not at(run.queues, station.first_queue + rank).size:
        rank += 1
    if not station.idle and not _preempt(run, tables, station, rank):
        return NONE
    item = at(run.queues, station.first_queue + rank).first
    job = at(run.items, item)
    visit = visit_of(tables, job, index)
    stop_waiting(run, station, visit, item)
    add_elapsed(run.rows, visit.wait, job.row + QUEUED)
    if tables.classes.size > 1:
        add_elapsed(run.rows, job.row + WAITED, job.row + QUEUED)
    if visit.patience != NONE:
        cancel(run, item)
    return item


@inlined
def start(run: Run, tables: Tables, item: int) -> None:
    """Give a job an idle server."""
    job = at(run.items, item)
    station, visit = at(tables.stations, job.station), visit_of(tables, job, job.station)
    station.idle -= 1
    shift(run.rows, run.weights, visit.busy, 1.0)
    if station.first_server != NONE:
        server = station.first_server
        while at(run.items, server).phase or at(run.items, server).target != NONE:
            server += 1
        job.server, at(run.items, server).target = server, item
    if station.preemptive:
        append(run.items, at(run.queues, station.first_running + visit.rank), item)
    if job.phase:
        add_scaled(run.rows, job.row, job.row, NOW, 1.0)
        schedule_at(run, item, FINISH, job.row, FINISH_TURN)
    else:
        job.phase = 1
        count(run.weights, visit.wait)
        schedule(run, item, FINISH, visit.service, FINISH_TURN)


@inlined
def stop_waiting(run: Run, station: Record, visit: Record, item: int) -> None:
    """Take a job out of its queue."""
    remove(run.items, at(run.queues, station.first_queue + visit.rank), item)
    station.waiting -= 1
    shift(run.rows, run.weights, visit.waiting, -1.0)


@inlined
def stop_serving(run: Run, station: Record, visit: Record, item: int) -> None:
    """Stop work on a job, which still holds its server."""
    shift(run.rows, run.weights, visit.busy, -1.0)
    if station.preemptive:
        remove(run.items, at(run.queues, station.first_running + visit.rank), item)


@inlined
def free_server(run: Run, station: Record, job: Record) -> None:
    """Take a job off its server, which is then idle unless it is down."""
    station.idle += 1
    if station.first_server != NONE:
        server = at(run.items, job.server)
        server.target = NONE
        station.idle -= server.phase


@subroutine
def interrupt(run: Run, tables: Tables, item: int) -> None:
    """Send a job in service back to the front of its queue, keeping the work done on it."""
    job = run.items[item]
    station, visit = tables.stations[job.station], visit_of(tables, job, job.station)
    cancel(run, item)
    add_difference(run.rows, job.row, ZERO, job.row, NOW)
    stop_serving(run, station, visit, item)
    free_server(run, station, job)
    insert_after(run.items, run.queues[station.first_queue + visit.rank], NONE, item)
    _begin_waiting(run, station, visit, job)


@inlined
def _begin_waiting(run: Run, station: Record, visit: Record, job: Record) -> None:
    station.waiting += 1
    shift(run.rows, run.weights, visit.waiting, 1.0)
    copy(run.rows, job.row + QUEUED, NOW)


@inlined
def _preempt(run: Run, tables: Tables, station: Record, rank: int) -> bool:
    """Interrupt the last started of the least important jobs, if it ranks behind `rank`."""
    for lower in range(station.ranks - 1, rank, -1):
        victim = at(run.queues, station.first_running + lower).last
        if victim != NONE:
            # A job that finishes at this very instant is about to free the server anyway.
            if value(run.rows, at(run.items, victim).row) <= value(run.rows, NOW) * (1 + 1e-12):
                return False
            interrupt(run, tables, victim)
            return True
    return False
