"""What a real tick does to one point's network: the plain network's rules, with no calendar."""

import numpy as np

from simulators.compiled import inlined
from simulators.concurrent.markov.network_tables import (
    ARRIVED,
    BLOCKED,
    BUSY,
    CLASS_ROWS,
    FIRST_CLASS_ROW,
    FLOW_TIME,
    GONE,
    LOST,
    NONE,
    OFFERED,
    SERVED,
    SUM,
    TOTAL_WAIT,
    VISIT_ROWS,
    WAIT,
    WAITING,
    WEIGHT,
    Path,
)
from simulators.engine.state import Record, at
from simulators.models.network.tables import FIRST_PICK, SHORTEST


@inlined
def arrive(path: Path, job_class: int, choice: float) -> int:
    """One job from outside. Returns its station, or NONE if it is turned away."""
    _tally(path, FIRST_CLASS_ROW + CLASS_ROWS * job_class + ARRIVED, 0.0)
    target = pick(path, at(path.classes, job_class).entry, NONE, choice)
    if _is_full(path, target):
        _turn_away(path, job_class, target)
        return NONE
    state, item = path.state, path.state.free
    if item == NONE:
        item = state.top
        state.top += 1
    else:
        state.free = at(path.jobs, item).next
    job = at(path.jobs, item)
    job.job_class, job.entered, job.waited = job_class, state.now, 0.0
    _join(path, item, target)
    return target


@inlined
def finish(path: Path, here: int, depth: float, choice: float) -> None:
    """End the service that a tick at this depth picks, and make every move that follows."""
    station, item = at(path.stations, here), _unseat(path, here, depth)
    job = at(path.jobs, item)
    row = _visit_row(path, here, job.job_class)
    _tally(path, row + SERVED, 0.0)
    _shift(path, row + BUSY, -1.0)
    target = pick(path, _visit(path, here, job.job_class).route, here, choice)
    if target != NONE and target != here and _is_full(path, target):
        if not at(path.stations, target).loses:
            _shift(path, row + BLOCKED, 1.0)
            _append(path, _queue(path, target, path.classes.size), item)
            return
        _turn_away(path, job.job_class, target)
        target = NONE
    elif target == at(path.classes, job.job_class).home:
        _complete(path, job)
    station.idle += 1
    station.present -= 1
    if target == NONE:
        job.next, path.state.free = path.state.free, item
    else:
        _join(path, item, target)
    _dispatch(path, here)

    # Hand each freed place to the job blocked longest, down the chain.
    while _queue(path, here, path.classes.size).first != NONE and not _is_full(path, here):
        item = _pop(path, _queue(path, here, path.classes.size))
        job = at(path.jobs, item)
        target, here = here, job.station
        _shift(path, _visit_row(path, here, job.job_class) + BLOCKED, -1.0)
        at(path.stations, here).idle += 1
        at(path.stations, here).present -= 1
        if target == at(path.classes, job.job_class).home:
            _complete(path, job)
        _join(path, item, target)
        _dispatch(path, here)


@inlined
def pick(path: Path, code: int, here: int, choice: float) -> int:
    """A route's or a batch size's outcome, for a job that is leaving the station `here`."""
    if code > FIRST_PICK:
        return code
    rule = at(path.picks, FIRST_PICK - code)
    best, fewest = NONE, 1 << 62
    for place in range(rule.first, rule.first + rule.size):
        candidate = at(path.outcomes, place)
        if rule.source != SHORTEST:
            if choice < at(path.thresholds, place):
                return candidate
            continue
        station = at(path.stations, candidate)
        jobs = station.present - (candidate == here)
        jobs += (jobs >= station.capacity) << 60  # A full station is the last resort.
        if jobs < fewest:
            best, fewest = candidate, jobs
    return best


@inlined
def _unseat(path: Path, here: int, depth: float) -> int:
    """The jobs at work divide the station's reach among them in proportion to their rates."""
    station = at(path.stations, here)
    seat, last = station.first_seat, station.first_seat + station.working - 1
    if path.classes.size == 1 and seat < last:
        seat = min(seat + int(depth / _visit(path, here, 0).share), last)
    while path.classes.size > 1 and seat < last:
        depth -= _visit(path, here, at(path.jobs, at(path.seats, seat)).job_class).share
        if depth <= 0:
            break
        seat += 1
    item = at(path.seats, seat)
    path.seats[np.uint64(seat)] = at(path.seats, last)
    station.working -= 1
    station.reach -= _visit(path, here, at(path.jobs, item).job_class).share
    return item


@inlined
def _join(path: Path, item: int, index: int) -> None:
    job, station = at(path.jobs, item), at(path.stations, index)
    row = _visit_row(path, index, job.job_class)
    _tally(path, row + OFFERED, 0.0)
    job.station, job.queued = index, path.state.now
    station.present += 1
    if station.idle and not station.waiting:
        _start(path, item, index, row)
        return
    _append(path, _queue(path, index, _visit(path, index, job.job_class).rank), item)
    _shift(path, row + WAITING, 1.0)
    station.waiting += 1
    if station.waiting > path.state.queue_limit:
        path.state.overflow = index + 1


@inlined
def _dispatch(path: Path, index: int) -> None:
    """A freed server takes the first of the waiting jobs."""
    station = at(path.stations, index)
    if station.idle and station.waiting:
        rank = 0
        while _queue(path, index, rank).first == NONE:
            rank += 1
        item = _pop(path, _queue(path, index, rank))
        row = _visit_row(path, index, at(path.jobs, item).job_class)
        _shift(path, row + WAITING, -1.0)
        station.waiting -= 1
        _start(path, item, index, row)


@inlined
def _start(path: Path, item: int, index: int, row: int) -> None:
    job, station = at(path.jobs, item), at(path.stations, index)
    _tally(path, row + WAIT, path.state.now - job.queued)
    job.waited += path.state.now - job.queued
    _shift(path, row + BUSY, 1.0)
    path.seats[np.uint64(station.first_seat + station.working)] = item
    station.idle -= 1
    station.working += 1
    station.reach += _visit(path, index, job.job_class).share


@inlined
def _complete(path: Path, job: Record) -> None:
    row = FIRST_CLASS_ROW + CLASS_ROWS * job.job_class
    _tally(path, row + FLOW_TIME, path.state.now - job.entered)
    _tally(path, row + TOTAL_WAIT, job.waited)
    path.state.done += 1
    job.entered, job.waited = path.state.now, 0.0


@inlined
def _turn_away(path: Path, job_class: int, index: int) -> None:
    row = _visit_row(path, index, job_class)
    _tally(path, row + OFFERED, 0.0)
    _tally(path, row + LOST, 0.0)
    _tally(path, FIRST_CLASS_ROW + CLASS_ROWS * job_class + GONE, 0.0)


@inlined
def _is_full(path: Path, index: int) -> bool:
    return at(path.stations, index).present >= at(path.stations, index).capacity


@inlined
def _visit(path: Path, station: int, job_class: int) -> Record:
    return at(path.visits, station * path.classes.size + job_class)


@inlined
def _visit_row(path: Path, station: int, job_class: int) -> int:
    classes = path.classes.size
    return FIRST_CLASS_ROW + CLASS_ROWS * classes + VISIT_ROWS * (station * classes + job_class)


@inlined
def _queue(path: Path, station: int, rank: int) -> Record:
    return at(path.queues, station * (path.classes.size + 1) + rank)


@inlined
def _append(path: Path, queue: Record, item: int) -> None:
    at(path.jobs, item).next = NONE
    if queue.first == NONE:
        queue.first = item
    else:
        at(path.jobs, queue.last).next = item
    queue.last = item


@inlined
def _pop(path: Path, queue: Record) -> int:
    item = queue.first
    queue.first = at(path.jobs, item).next
    return item


@inlined
def _tally(path: Path, row: int, value: float) -> None:
    path.statistics[np.uint64(row), SUM] += value
    path.statistics[np.uint64(row), WEIGHT] += 1.0


@inlined
def _shift(path: Path, row: int, change: float) -> None:
    path.statistics[np.uint64(row), SUM] -= change * path.state.now
    path.statistics[np.uint64(row), WEIGHT] += change
