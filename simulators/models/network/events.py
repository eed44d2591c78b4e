"""The events of a network, and the moves between stations that follow from them."""

from simulators.compiled import inlined, kernel
from simulators.engine.control import count_job, fail, next_event
from simulators.engine.items import append, new_item, release, remove, remove_first
from simulators.engine.rows import add_scaled, copy
from simulators.engine.scheduling import choose, schedule
from simulators.engine.state import NONE, NOW, START, ZERO, Run, at, row_of, specialised
from simulators.engine.statistics import add_elapsed, bin_elapsed, count, shift
from simulators.models.network.clocks import begin, fail_or_repair, feed
from simulators.models.network.deadlock import is_deadlocked
from simulators.models.network.serving import (
    dispatch,
    free_server,
    join,
    queue_of,
    stop_serving,
    stop_waiting,
)
from simulators.models.network.tables import (
    ARRIVAL,
    ARRIVAL_TURN,
    ARRIVED,
    BLOCKED,
    CLASS_ROWS,
    DEADLOCK,
    ENTERED,
    FINISH,
    FIRST_PICK,
    FLOW_TIME,
    GONE,
    JOB_ROWS,
    LOST,
    OFFERED,
    RENEGE,
    RENEGED,
    SERVED,
    SHORTEST,
    TOTAL_WAIT,
    WAITED,
    Stay,
    Tables,
    class_of,
    stay_of,
)


@kernel
def run_network(run: Run, tables: Tables) -> None:
    """Run any network."""
    _loop(run, tables)


@kernel
def run_uninterrupted(run: Run, tables: Tables) -> None:
    """The same loop, with `interrupts` restated so that the compiler drops all that it guards."""
    _loop(run, Tables(*tables[:-1], False))


@inlined
def _loop(run: Run, tables: Tables) -> None:
    """Handle events until the kernel has reason to return.

    An event says which job, if any, goes on to a `target`, and which station it `left`.
    """
    run = specialised(run, JOB_ROWS)
    while True:
        event, item = next_event(run)
        target = left = NONE
        if event == ARRIVAL:
            item, target = _arrive(run, tables, item)
        elif event == FINISH:
            target, left = _finish(run, tables, item)
        elif event < 0:
            return
        else:
            left = _other_event(run, tables, item, event)
        origin = left

        # Admit the job, then hand each freed place to the job blocked longest, down the chain.
        while target != NONE or left != NONE:
            if target == NONE:
                target = left
                item, left = _unblock(run, tables, target)
            if item != NONE:
                join(run, tables, item, target)
            dispatch(run, tables, target)
            target = NONE
        if tables.interrupts and tables.can_deadlock and event == RENEGE:
            _check_deadlock(run, tables, origin)  # The freed place may be taken for good.


@inlined
def _arrive(run: Run, tables: Tables, feeder: int) -> tuple[int, int]:
    """One job of a batch. Returns it and its station, or NONE twice if it is turned away."""
    source = at(run.items, feeder)
    job_class = class_of(run.items, tables, feeder)
    kind = at(tables.classes, job_class)
    gaps, entry = kind.gaps, kind.entry
    count(run.weights, _class_rows(tables, job_class) + ARRIVED)
    batch = source.phase if source.phase else _pick(run, tables, kind.batch, NONE)
    source.phase = batch - 1
    if batch > 1 or gaps == NONE or kind.profile_size:
        feed(run, kind)
    else:
        schedule(run, feeder, ARRIVAL, gaps, ARRIVAL_TURN)

    target = _pick(run, tables, entry, NONE)
    if _is_full(tables, target):
        _turn_away(run, tables, feeder, target)
        return NONE, NONE
    item = new_item(run.state[0], run.items)
    _enter(run, tables, row_of(run, item))
    at(run.items, item).job_class = job_class
    return item, target


@inlined
def _finish(run: Run, tables: Tables, item: int) -> tuple[int, int]:
    """Returns the station that the job goes to and the one that it leaves, if any."""
    here = at(run.items, item).station
    stay, station = stay_of(run, tables, item, here), at(tables.stations, here)
    count(run.weights, stay.statistics + SERVED)
    stop_serving(run, tables, stay)
    target = _pick(run, tables, at(tables.visits, stay.visit).route, here)
    if target != NONE and target != here and _is_full(tables, target):
        if not at(tables.stations, target).loses:
            at(run.items, item).target = target
            station.blocked += 1
            shift(run.rows, run.weights, stay.statistics + BLOCKED, 1.0)
            append(run.items, at(run.queues, at(tables.stations, target).held_up), item)
            _check_deadlock(run, tables, here)
            # A job that spared this one pre-emption, as it was about to finish, must look again.
            return NONE, here if tables.interrupts and station.preemptive else NONE
        _turn_away(run, tables, item, target)
        target = NONE
    elif target == at(tables.classes, stay.job_class).home:
        _complete(run, tables, stay, target)
    free_server(run, tables, stay)
    station.present -= 1
    if target == NONE:
        release(run.state[0], run.items, item)
    return target, here


@inlined
def _other_event(run: Run, tables: Tables, item: int, event: int) -> int:
    """Returns the station, if any, at which a place or a server may have come free."""
    if event == START or not tables.interrupts:
        begin(run, tables)
        return NONE
    if event != RENEGE:
        return fail_or_repair(run, tables, item, event)
    here = at(run.items, item).station
    stay, station = stay_of(run, tables, item, here), at(tables.stations, here)
    remove(run.items, queue_of(run, tables, stay), item)
    stop_waiting(run, tables, stay)
    station.present -= 1
    count(run.weights, stay.statistics + RENEGED)
    count(run.weights, _class_rows(tables, stay.job_class) + GONE)
    release(run.state[0], run.items, item)
    return here


@inlined
def _unblock(run: Run, tables: Tables, index: int) -> tuple[int, int]:
    """The job that takes a free place at a station, and where it was blocked; or NONE twice."""
    queue = at(run.queues, at(tables.stations, index).held_up)
    if not queue.size or _is_full(tables, index):
        return NONE, NONE
    here = at(run.items, queue.first).station
    stay, station = stay_of(run, tables, queue.first, here), at(tables.stations, here)
    shift(run.rows, run.weights, stay.statistics + BLOCKED, -1.0)
    remove_first(run.items, queue, stay.item)
    station.blocked -= 1
    station.present -= 1
    free_server(run, tables, stay)
    if index == at(tables.classes, stay.job_class).home:
        _complete(run, tables, stay, index)
    return stay.item, here


@inlined
def _enter(run: Run, tables: Tables, row: int) -> None:
    copy(run.rows, row + ENTERED, NOW)
    if tables.classes.size > 1:
        copy(run.rows, row + WAITED, ZERO)


@inlined
def _complete(run: Run, tables: Tables, stay: Stay, home: int) -> None:
    """Count a job that leaves, or one that ends a cycle and starts another."""
    state, statistics = run.state[0], _class_rows(tables, stay.job_class)
    add_elapsed(run.rows, statistics + FLOW_TIME, stay.row + ENTERED)
    count(run.weights, statistics + FLOW_TIME)
    if run.bins.size:
        bin_elapsed(state, run.rows, run.bins, 0, stay.row + ENTERED)
    if tables.classes.size > 1:
        total = statistics + TOTAL_WAIT
        add_scaled(run.rows, total, total, stay.row + WAITED, 1.0)
        if run.bins.size:
            histogram = at(tables.classes, stay.job_class).histogram
            bin_elapsed(state, run.rows, run.bins, histogram, stay.row + ENTERED)
    count_job(state)
    if home != NONE:
        _enter(run, tables, stay.row)


@inlined
def _turn_away(run: Run, tables: Tables, item: int, station: int) -> None:
    stay = stay_of(run, tables, item, station)
    count(run.weights, stay.statistics + OFFERED)
    count(run.weights, stay.statistics + LOST)
    count(run.weights, _class_rows(tables, stay.job_class) + GONE)


@inlined
def _class_rows(tables: Tables, job_class: int) -> int:
    return tables.first_class_row + CLASS_ROWS * job_class


@inlined
def _is_full(tables: Tables, index: int) -> bool:
    return at(tables.stations, index).present >= at(tables.stations, index).capacity


@inlined
def _pick(run: Run, tables: Tables, code: int, here: int) -> int:
    """A route's or a batch size's outcome, for a job that is leaving the station `here`."""
    if code > FIRST_PICK:
        return code
    pick = at(tables.picks, FIRST_PICK - code)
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
