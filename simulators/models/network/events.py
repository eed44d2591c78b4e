"""The events of a network, and the moves between stations that follow from them."""

from simulators.compiled import inlined, kernel, subroutine
from simulators.engine.control import count_job, fail, next_event
from simulators.engine.items import append, new_item, release, remove
from simulators.engine.rows import add_difference, add_scaled, copy, divide, multiply, value
from simulators.engine.scheduling import choose, draw, schedule, schedule_at
from simulators.engine.state import (
    NONE,
    NOW,
    SCRATCH,
    SCRATCH_2,
    SCRATCH_3,
    START,
    ZERO,
    Record,
    Run,
    at,
)
from simulators.engine.statistics import add_elapsed, bin_elapsed, count, shift
from simulators.models.network.deadlock import is_deadlocked
from simulators.models.network.serving import (
    free_server,
    interrupt,
    join,
    start,
    stop_serving,
    stop_waiting,
    take_next,
)
from simulators.models.network.tables import (
    ARRIVAL,
    ARRIVAL_TURN,
    BATCH_TURN,
    DEADLOCK,
    ENTERED,
    FAILURE,
    FAILURE_TURN,
    FINISH,
    FINISH_TURN,
    RENEGE,
    REPAIR,
    SHORTEST,
    WAITED,
    Tables,
    visit_of,
)


@kernel
def run_network(run: Run, tables: Tables) -> None:
    """Handle events until the kernel has reason to return.

    An event says which job, if any, goes on to a `target`, and which station it `left`.
    """
    state = run.state[0]
    while True:
        event = next_event(run)
        if event < 0:
            return
        item, target, left = state.item, NONE, NONE
        if event == ARRIVAL:
            item, target = _arrive(run, tables, item)
        elif event == FINISH:
            target, left = _finish(run, tables, item)
        elif event == RENEGE:
            left = _renege(run, tables, item)
        elif event == START:
            _begin(run, tables)
        else:
            left = _fail_or_repair(run, tables, item, event)
        _move(run, tables, item, target, left)
        if event == RENEGE:  # The place it freed may have gone to a job that will never leave.
            _check_deadlock(run, tables, left)


@inlined
def _move(run: Run, tables: Tables, item: int, target: int, left: int) -> None:
    """Admit the job, then hand each freed place to the job blocked longest, down the chain."""
    while True:
        if target == NONE:
            if left == NONE:
                return
            target, ready = left, NONE
            item, left = _unblock(run, tables, target)
            if item != NONE:
                continue
        else:
            ready = item if join(run, tables, item, target) else NONE
        while True:
            if ready == NONE:
                ready = take_next(run, tables, target)
                if ready == NONE:
                    break
            start(run, tables, ready)
            ready = NONE
        target = NONE


@inlined
def _arrive(run: Run, tables: Tables, feeder: int) -> tuple[int, int]:
    """One job of a batch. Returns it and its station, or NONE twice if it is turned away."""
    source = at(run.items, feeder)
    kind = at(tables.classes, source.job_class)
    if not source.phase:
        source.phase = _pick(run, tables, kind.batch, NONE)
    source.phase -= 1
    if source.phase or kind.gaps == NONE or kind.profile_size:
        _feed(run, kind)
    else:
        schedule(run, feeder, ARRIVAL, kind.gaps, ARRIVAL_TURN)

    count(run.weights, kind.offered)
    target = _pick(run, tables, kind.entry, NONE)
    if _is_full(tables, target):
        _turn_away(run, tables, source, target)
        return NONE, NONE
    item = new_item(run.state[0], run.items)
    at(run.items, item).job_class = source.job_class
    _enter(run, tables, at(run.items, item))
    return item, target


@inlined
def _finish(run: Run, tables: Tables, item: int) -> tuple[int, int]:
    """Returns the station that the job goes to and the one that it leaves, if any."""
    job = at(run.items, item)
    here = job.station
    station, visit = at(tables.stations, here), visit_of(tables, job, here)
    stop_serving(run, station, visit, item)
    count(run.weights, visit.served)
    target = _pick(run, tables, visit.route, here)
    if target != NONE and target != here and _is_full(tables, target):
        if not at(tables.stations, target).loses:
            job.target = target
            station.blocked += 1
            shift(run.rows, run.weights, visit.blocked, 1.0)
            append(run.items, at(run.queues, at(tables.stations, target).held_up), item)
            _check_deadlock(run, tables, here)
            # A job that spared this one pre-emption, as it was about to finish, must look again.
            return NONE, here if station.preemptive else NONE
        _turn_away(run, tables, job, target)
        target = NONE
    elif target == at(tables.classes, job.job_class).home:
        _complete(run, tables, job)
    free_server(run, station, job)
    station.present -= 1
    if target == NONE:
        release(run.state[0], run.items, item)
    return target, here


@inlined
def _renege(run: Run, tables: Tables, item: int) -> int:
    job = at(run.items, item)
    station, visit = at(tables.stations, job.station), visit_of(tables, job, job.station)
    stop_waiting(run, station, visit, item)
    station.present -= 1
    count(run.weights, visit.reneged)
    count(run.weights, at(tables.classes, job.job_class).lost)
    release(run.state[0], run.items, item)
    return job.station


@inlined
def _unblock(run: Run, tables: Tables, index: int) -> tuple[int, int]:
    """The job that takes a free place at a station, and where it was blocked; or NONE twice."""
    queue = at(run.queues, at(tables.stations, index).held_up)
    if not queue.size or _is_full(tables, index):
        return NONE, NONE
    item = queue.first
    job = at(run.items, item)
    station = at(tables.stations, job.station)
    remove(run.items, queue, item)
    station.blocked -= 1
    station.present -= 1
    shift(run.rows, run.weights, visit_of(tables, job, job.station).blocked, -1.0)
    free_server(run, station, job)
    if index == at(tables.classes, job.job_class).home:
        _complete(run, tables, job)
    return item, job.station


@inlined
def _enter(run: Run, tables: Tables, job: Record) -> None:
    copy(run.rows, job.row + ENTERED, NOW)
    if tables.classes.size > 1:
        copy(run.rows, job.row + WAITED, ZERO)


@inlined
def _complete(run: Run, tables: Tables, job: Record) -> None:
    """Count a job that leaves, or one that ends a cycle and starts another."""
    state, kind = run.state[0], at(tables.classes, job.job_class)
    count(run.weights, kind.flow_time)
    add_elapsed(run.rows, kind.flow_time, job.row + ENTERED)
    if run.bins.size:
        bin_elapsed(state, run.rows, run.bins, 0, job.row + ENTERED)
    if tables.classes.size > 1:
        add_scaled(run.rows, kind.total_wait, kind.total_wait, job.row + WAITED, 1.0)
        if run.bins.size:
            bin_elapsed(state, run.rows, run.bins, kind.histogram, job.row + ENTERED)
    count_job(state)
    if kind.home != NONE:
        _enter(run, tables, job)


@inlined
def _turn_away(run: Run, tables: Tables, job: Record, station: int) -> None:
    visit = visit_of(tables, job, station)
    count(run.weights, visit.offered)
    count(run.weights, visit.lost)
    count(run.weights, at(tables.classes, job.job_class).lost)


@inlined
def _is_full(tables: Tables, index: int) -> bool:
    return at(tables.stations, index).present >= at(tables.stations, index).capacity


@inlined
def _pick(run: Run, tables: Tables, index: int, here: int) -> int:
    """A pick's outcome, for a job that is leaving the station `here`."""
    pick = at(tables.picks, index)
    if pick.source == NONE:
        return at(tables.outcomes, pick.first)
    if pick.source != SHORTEST:
        return at(tables.outcomes, pick.first + choose(run, pick.source))
    best, least = NONE, 1 << 62
    for place in range(pick.first, pick.first + pick.size):
        candidate = at(tables.outcomes, place)
        station = at(tables.stations, candidate)
        jobs = station.present - (candidate == here)
        jobs += (jobs >= station.capacity) << 60  # A full station is the last resort.
        if jobs < least:
            best, least = candidate, jobs
    return best


@inlined
def _check_deadlock(run: Run, tables: Tables, index: int) -> None:
    if tables.can_deadlock and is_deadlocked(tables.stations, run.queues, run.items, index):
        fail(run.state[0], DEADLOCK, index)


@subroutine
def _begin(run: Run, tables: Tables) -> None:
    for index in range(tables.stations.size):
        station = tables.stations[index]
        station.present = station.waiting = station.blocked = 0
        station.idle = station.servers
        for number in range(0 if station.first_server == NONE else station.servers):
            server = run.items[station.first_server + number]
            server.station, server.phase, server.target = index, 0, NONE
            _schedule_breakdown(run, station, station.first_server + number)
    for index in range(tables.classes.size):
        kind = tables.classes[index]
        source = run.items[kind.item]
        source.job_class, source.phase, source.target = index, 0, 0
        if kind.gaps == NONE:
            source.phase = tables.outcomes[tables.picks[kind.batch].first]
        _feed(run, kind)


@subroutine
def _feed(run: Run, kind: Record) -> None:
    """Schedule a class's next arrival: the rest of its batch, or the next batch if it is open."""
    source = run.items[kind.item]
    if source.phase:
        schedule_at(run, kind.item, ARRIVAL, NOW, BATCH_TURN)
    elif kind.profile_size:
        # The gap passes at the speed of each step's factor.
        rows, gap, clock, room = run.rows, SCRATCH, SCRATCH_2, SCRATCH_3
        draw(run, kind.gaps, gap)
        copy(rows, clock, NOW)
        while True:
            factor = kind.profile_row + 1 + source.target % kind.profile_size
            add_scaled(rows, source.row, ZERO, kind.profile_row, source.target + 1.0)
            add_difference(rows, room, ZERO, source.row, clock)
            multiply(rows, room, room, factor)
            if value(rows, factor) > 0 and value(rows, gap) <= value(rows, room):
                break
            add_scaled(rows, gap, gap, room, -1.0)
            copy(rows, clock, source.row)
            source.target += 1
        divide(rows, gap, gap, factor)
        add_scaled(rows, clock, clock, gap, 1.0)
        schedule_at(run, kind.item, ARRIVAL, clock, ARRIVAL_TURN)
    elif kind.gaps != NONE:
        schedule(run, kind.item, ARRIVAL, kind.gaps, ARRIVAL_TURN)


@subroutine
def _fail_or_repair(run: Run, tables: Tables, item: int, event: int) -> int:
    server = run.items[item]
    station = tables.stations[server.station]
    server.phase = event == FAILURE
    shift(run.rows, run.weights, station.down, 1.0 if server.phase else -1.0)
    _schedule_breakdown(run, station, item)
    if server.target == NONE:
        station.idle += -1 if server.phase else 1
    elif run.items[server.target].target == NONE:  # A blocked job is finished, and stays put.
        interrupt(run, tables, server.target)
    return server.station


@subroutine
def _schedule_breakdown(run: Run, station: Record, item: int) -> None:
    down = run.items[item].phase
    source = station.first_breakdown + 2 * (item - station.first_server) + down
    schedule(run, item, REPAIR if down else FAILURE, source, FINISH_TURN if down else FAILURE_TURN)
