"""A network on the standard clock. Jobs can overtake, so each point follows its own jobs."""

from simulators.arrays import Floats
from simulators.compiled import inlined, kernel, subroutine
from simulators.concurrent.markov import clock as ticking
from simulators.concurrent.markov.clock import BLOCK, FAULT, REPLICATION, Clock
from simulators.concurrent.markov.network_moves import arrive, finish, pick
from simulators.concurrent.markov.network_tables import (
    CLASS_ROWS,
    DURATION,
    FIRST_CLASS_ROW,
    MEASURING,
    NONE,
    OVER,
    SUM,
    VISIT_ROWS,
    WAITING,
    WARMING,
    WEIGHT,
    Path,
    Tables,
)
from simulators.engine.state import at
from simulators.streams import fill_uniforms, seed_stream


@kernel
def run_network_ticks(clock: Clock, tables: Tables) -> bool:
    """Handle blocks until the clock has reason to return, or return True if `jobs` must grow."""
    while True:
        for state in tables.paths:
            if state.top + tables.room > tables.jobs.shape[1]:
                return True
        if not ticking.wind(clock):
            return False
        ticking.name_events(clock)
        if ticking.is_first_block(clock):
            replication = clock.replications[clock.progress[REPLICATION]]
            seed_stream(tables.choice_key, replication, tables.choice_state)
        if tables.is_random:
            fill_uniforms(tables.choice_state, tables.choices)
        over = True
        for point in range(tables.paths.size):
            _run_block(clock, tables, point)
            over &= tables.paths[point].phase == OVER
        if over and not clock.progress[FAULT]:
            ticking.end_replication(clock)


@inlined
def _run_block(clock: Clock, tables: Tables, point: int) -> None:
    state, stations = tables.paths[point], tables.stations[point]
    path = Path(
        state,
        tables.classes[point],
        stations,
        tables.visits[point],
        tables.picks,
        tables.outcomes[point],
        tables.thresholds[point],
        tables.queues[point],
        tables.seats[point],
        tables.jobs[point],
        tables.statistics[point],
    )
    ledger = tables.ledger[point, clock.progress[REPLICATION]]
    if ticking.is_first_block(clock):
        _begin(path)
    is_nominal, arrivals = tables.matching and point == 0, tables.open_classes.size
    for tick in range(BLOCK):
        if is_nominal:  # It outlives its own run, since the others need its events.
            for index in range(stations.size):
                tables.observed[tick, index] = stations[index].reach
        elif state.phase == OVER:
            return
        elif tables.matching and _is_suspended(path, tables.observed[tick]):
            continue

        state.now += clock.gaps[tick]
        while tables.by_time and state.phase != OVER:
            mark = state.warmup_time if state.phase == WARMING else state.end_time
            if state.now <= mark:
                break
            _take_stock(path, ledger, mark)

        event, depth, choice = clock.events[tick], clock.depths[tick], tables.choices[tick]
        if event < arrivals:
            job_class = at(tables.open_classes, event)
            kind = at(path.classes, job_class)
            for _ in range(pick(path, kind.batch, NONE, choice) if depth <= kind.share else 0):
                arrive(path, job_class, choice)
        elif depth <= at(stations, event - arrivals).reach:
            finish(path, event - arrivals, depth, choice)
        if state.overflow and (state.phase != OVER or is_nominal):
            clock.progress[FAULT] = state.overflow
            return
        while state.phase != OVER:
            if state.done < (state.warmup if state.phase == WARMING else state.last_job):
                break
            _take_stock(path, ledger, state.now)


@inlined
def _is_suspended(path: Path, observed: Floats) -> bool:
    suspended = False
    for index in range(observed.size):
        suspended |= path.stations[index].reach > observed[index]
    return suspended


@subroutine
def _begin(path: Path) -> None:
    state = path.state
    state.phase = MEASURING if not state.warmup or not state.warmup_time else WARMING
    state.now, state.free = 0.0, NONE
    state.done = state.top = state.overflow = 0
    ticking.clear(path.statistics)
    for queue in path.queues:
        queue.first = NONE
    for station in path.stations:
        station.idle, station.reach = station.servers, 0.0
        station.present = station.waiting = station.working = 0
    # As in a plain run, the closed classes take turns to place a job.
    turn, placed = 0, True
    while placed:
        placed = False
        for job_class in range(path.classes.size):
            if path.classes[job_class].home != NONE and turn < path.classes[job_class].batch:
                arrive(path, job_class, 0.0)
                placed = True
        turn += 1


@subroutine
def _take_stock(path: Path, ledger: Floats, now: float) -> None:
    """End a phase: enter the totals so far, less those entered at the end of the warm-up."""
    first_visit = FIRST_CLASS_ROW + CLASS_ROWS * path.classes.size
    for row in range(FIRST_CLASS_ROW, ledger.shape[0]):
        total, weight = path.statistics[row, SUM], path.statistics[row, WEIGHT]
        if row >= first_visit and (row - first_visit) % VISIT_ROWS >= WAITING:
            total += weight * now
        ledger[row, SUM] = total - ledger[row, SUM]
        ledger[row, WEIGHT] = weight - ledger[row, WEIGHT]
    ledger[DURATION, SUM] = now - ledger[DURATION, SUM]
    path.state.phase += 1
