"""The events that drive a network from outside: arrivals and breakdowns."""

from simulators.compiled import rare
from simulators.engine.rows import add_difference, add_scaled, copy, divide, multiply, value
from simulators.engine.scheduling import draw, schedule, schedule_at
from simulators.engine.state import (
    NONE,
    NOW,
    SCRATCH,
    SCRATCH_2,
    SCRATCH_3,
    ZERO,
    Record,
    Run,
    row_of,
)
from simulators.engine.statistics import shift
from simulators.models.network.serving import interrupt
from simulators.models.network.tables import (
    ARRIVAL,
    ARRIVAL_TURN,
    BATCH_TURN,
    FAILURE,
    FAILURE_TURN,
    FINISH_TURN,
    REPAIR,
    Tables,
)


@rare
def begin(run: Run, tables: Tables) -> None:
    """Start a replication: empty stations, working servers, and each class's first arrival."""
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
            source.phase = kind.batch
        feed(run, kind)


@rare
def feed(run: Run, kind: Record) -> None:
    """Schedule a class's next arrival: the rest of its batch, or the next batch if it is open."""
    source = run.items[kind.item]
    if source.phase:
        schedule_at(run, kind.item, ARRIVAL, NOW, BATCH_TURN)
    elif kind.profile_size:
        # The gap passes at the speed of each step's factor.
        rows, gap, clock, room = run.rows, SCRATCH, SCRATCH_2, SCRATCH_3
        step_end = row_of(run, kind.item)
        draw(run, kind.gaps, gap)
        copy(rows, clock, NOW)
        while True:
            factor = kind.profile_row + 1 + source.target % kind.profile_size
            add_scaled(rows, step_end, ZERO, kind.profile_row, source.target + 1.0)
            add_difference(rows, room, ZERO, step_end, clock)
            multiply(rows, room, room, factor)
            if value(rows, factor) > 0 and value(rows, gap) <= value(rows, room):
                break
            add_scaled(rows, gap, gap, room, -1.0)
            copy(rows, clock, step_end)
            source.target += 1
        divide(rows, gap, gap, factor)
        add_scaled(rows, clock, clock, gap, 1.0)
        schedule_at(run, kind.item, ARRIVAL, clock, ARRIVAL_TURN)
    elif kind.gaps != NONE:
        schedule(run, kind.item, ARRIVAL, kind.gaps, ARRIVAL_TURN)


@rare
def fail_or_repair(run: Run, tables: Tables, item: int, event: int) -> int:
    """Take a server down or bring it back. Returns its station."""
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


@rare
def _schedule_breakdown(run: Run, station: Record, item: int) -> None:
    down = run.items[item].phase
    source = station.first_breakdown + 2 * (item - station.first_server) + down
    schedule(run, item, REPAIR if down else FAILURE, source, FINISH_TURN if down else FAILURE_TURN)
