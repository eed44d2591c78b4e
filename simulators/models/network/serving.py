"""What happens within a station: joining its queue, starting service and being interrupted."""

from simulators.compiled import inlined, rare
from simulators.engine.control import fail
from simulators.engine.items import append, insert_after, remove, remove_first
from simulators.engine.rows import add_difference, add_scaled, copy, value
from simulators.engine.scheduling import cancel, schedule, schedule_at, skip
from simulators.engine.state import NONE, NOW, ZERO, Record, Run, at, row_of
from simulators.engine.statistics import add_elapsed, count, shift
from simulators.models.network.tables import (
    BUSY,
    FINISH,
    FINISH_TURN,
    OFFERED,
    OVERFLOW,
    QUEUED,
    RENEGE,
    RENEGE_TURN,
    WAIT,
    WAITED,
    WAITING,
    Stay,
    Tables,
    stay_of,
)


@inlined
def join(run: Run, tables: Tables, item: int, index: int) -> None:
    """Admit a job to a station that has room: to a server if one is idle, or else to the queue."""
    stay = stay_of(run, tables, item, index)
    job, station = at(run.items, item), at(tables.stations, index)
    patience, queue = at(tables.visits, stay.visit).patience, queue_of(run, tables, stay)
    count(run.weights, stay.statistics + OFFERED)
    job.station, job.phase, job.target = index, 0, NONE
    station.present += 1
    if station.idle and not station.waiting:
        if (
            tables.interrupts and patience != NONE
        ):  # The i-th job keeps the i-th patience, whoever has to wait.
            skip(run, patience)
        _start(run, tables, stay)
        return
    append(run.items, queue, item)
    _begin_waiting(run, tables, stay)
    if tables.interrupts and patience != NONE:
        schedule(run, item, RENEGE, patience, RENEGE_TURN)
    if station.waiting > tables.queue_limit:
        fail(run.state[0], OVERFLOW, index)


@inlined
def dispatch(run: Run, tables: Tables, index: int) -> None:
    """Start whichever waiting jobs have a claim to a server."""
    station = at(tables.stations, index)
    while (station.idle or (tables.interrupts and station.preemptive)) and station.waiting:
        rank = 0
        while not at(run.queues, station.first_queue + rank).size:
            rank += 1
        if tables.interrupts and not station.idle and not _preempt(run, tables, station, rank):
            return
        queue = at(run.queues, station.first_queue + rank)
        stay = stay_of(run, tables, queue.first, index)
        add_elapsed(run.rows, stay.statistics + WAIT, stay.row + QUEUED)
        stop_waiting(run, tables, stay)
        remove_first(run.items, queue, stay.item)
        if tables.classes.size > 1:
            add_elapsed(run.rows, stay.row + WAITED, stay.row + QUEUED)
        if tables.interrupts and at(tables.visits, stay.visit).patience != NONE:
            cancel(run, stay.item)
        _start(run, tables, stay)


@inlined
def stop_waiting(run: Run, tables: Tables, stay: Stay) -> None:
    """Note that a job has left its queue."""
    shift(run.rows, run.weights, stay.statistics + WAITING, -1.0)
    at(tables.stations, stay.station).waiting -= 1


@inlined
def stop_serving(run: Run, tables: Tables, stay: Stay) -> None:
    """Stop work on a job, which still holds its server."""
    shift(run.rows, run.weights, stay.statistics + BUSY, -1.0)
    if tables.interrupts and at(tables.stations, stay.station).preemptive:
        remove(run.items, _running(run, tables, stay), stay.item)


@inlined
def free_server(run: Run, tables: Tables, stay: Stay) -> None:
    """Take a job off its server, which is then idle unless it is down."""
    station = at(tables.stations, stay.station)
    station.idle += 1
    if tables.interrupts and station.first_server != NONE:
        server = at(run.items, at(run.items, stay.item).server)
        server.target = NONE
        station.idle -= server.phase


@rare
def interrupt(run: Run, tables: Tables, item: int) -> None:
    """Send a job in service back to the front of its queue, keeping the work done on it."""
    stay = stay_of(run, tables, item, run.items[item].station)
    cancel(run, item)
    add_difference(run.rows, stay.row, ZERO, stay.row, NOW)
    stop_serving(run, tables, stay)
    free_server(run, tables, stay)
    insert_after(run.items, queue_of(run, tables, stay), NONE, item)
    _begin_waiting(run, tables, stay)


@inlined
def _start(run: Run, tables: Tables, stay: Stay) -> None:
    job, station = at(run.items, stay.item), at(tables.stations, stay.station)
    service = at(tables.visits, stay.visit).service
    shift(run.rows, run.weights, stay.statistics + BUSY, 1.0)
    station.idle -= 1
    if tables.interrupts and station.first_server != NONE:
        server = station.first_server
        while at(run.items, server).phase or at(run.items, server).target != NONE:
            server += 1
        job.server, at(run.items, server).target = server, stay.item
    if tables.interrupts and station.preemptive:
        append(run.items, _running(run, tables, stay), stay.item)
    if tables.interrupts and job.phase:
        add_scaled(run.rows, stay.row, stay.row, NOW, 1.0)
        schedule_at(run, stay.item, FINISH, stay.row, FINISH_TURN)
    else:
        job.phase = 1
        count(run.weights, stay.statistics + WAIT)
        schedule(run, stay.item, FINISH, service, FINISH_TURN)


@inlined
def _begin_waiting(run: Run, tables: Tables, stay: Stay) -> None:
    shift(run.rows, run.weights, stay.statistics + WAITING, 1.0)
    copy(run.rows, stay.row + QUEUED, NOW)
    at(tables.stations, stay.station).waiting += 1


@inlined
def queue_of(run: Run, tables: Tables, stay: Stay) -> Record:
    """Where a job waits."""
    return at(
        run.queues,
        at(tables.stations, stay.station).first_queue + at(tables.visits, stay.visit).rank,
    )


@inlined
def _running(run: Run, tables: Tables, stay: Stay) -> Record:
    return at(
        run.queues,
        at(tables.stations, stay.station).first_running + at(tables.visits, stay.visit).rank,
    )


@inlined
def _preempt(run: Run, tables: Tables, station: Record, rank: int) -> bool:
    """Interrupt the last started of the least important jobs, if it ranks behind `rank`."""
    for lower in range(station.ranks - 1, rank, -1):
        victim = at(run.queues, station.first_running + lower).last
        if victim != NONE:
            # A job that finishes at this very instant is about to free the server anyway.
            if value(run.rows, row_of(run, victim)) <= value(run.rows, NOW) * (1 + 1e-12):
                return False
            interrupt(run, tables, victim)
            return True
    return False
