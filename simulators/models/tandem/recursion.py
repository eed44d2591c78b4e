"""The compiled recursion for a line's event times, on dual numbers.

Job i starts at a stage once it has left the one before, the server has finished job i − 1, and the
blocking rule allows it. It leaves once it is finished and the next stage has room. Each condition
is the time of an earlier event, so only a short ring of past times is kept for each stage.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats, Integers
from simulators.compiled import inlined, kernel, subroutine
from simulators.distributions.lifetimes import SHAPES, SourceTable, fill_lifetimes
from simulators.distributions.tape import Tape, fill_from_tape, rewind
from simulators.models.tandem.arithmetic import (
    LANES,
    Dual,
    later,
    later_of_tied,
    load,
    minus,
    plus,
    scaled,
    store,
    time_of,
)
from simulators.streams import seed_stream

PRODUCTION, COMMUNICATION, GENERAL = range(3)
OPEN, LOSSY, SATURATED, SATURATED_BOUNDED = range(4)

# The fixed rows of a history. The stages' rings follow them.
ZERO, CLOCK, FLOW_SUM, FIRST_ENTRY, WARM_EXIT, LAST_EXIT, FIXED_ROWS = range(7)

# The cells of `Workspace.progress`.
REPLICATION, JOB, SERVICES_LEFT, ARRIVALS_LEFT, STARTED, PROGRESS_CELLS = range(6)

TIE_TOLERANCE = 1e-12
"""Times this close, relative to the clock, are a tie: 0.1 + 0.2 must tie with 0.3."""

# Job i's finish and exit times at a stage are in the rows finishes + (i & mask) and
# exits + (i & mask). Each limit looks `lag` jobs back in the ring that starts at its `ring`. An
# absent limit has ring ZERO and mask 0, and so always finds time 0.
LIMIT = np.dtype([("ring", np.int64), ("lag", np.int64), ("mask", np.int64)])
STAGE = np.dtype(
    [
        ("finishes", np.int64),
        ("exits", np.int64),
        ("mask", np.int64),
        ("capacity", LIMIT),
        ("input_limit", LIMIT),
        ("output_limit", LIMIT),
        ("blocks_before_service", np.int64),
    ],
    align=True,
)


class Plan(NamedTuple):
    """What to run. Source k is stage k's service, counting from 0; arrivals, if any, come last."""

    stages: np.ndarray
    """STAGE records, with one more at the end that always has room."""
    rule: int
    feed: int
    warmup: int
    total_jobs: int
    ties: bool
    keys: NDArray[np.uint64]
    directions: Floats
    """(groups, sources × (1 + SHAPES), 1 + LANES): a lifetime's dual per unit of the lifetime,
    then per unit of its derivative in each shape. A group is LANES slopes."""


class Workspace(NamedTuple):
    """All that a run remembers, so that it can stop after any block and go on."""

    progress: Integers
    states: NDArray[np.uint64]
    lifetimes: Floats
    """(sources, block)."""
    by_shape: Floats
    """(sources, SHAPES, block), or (sources, 0, block) when no slope moves a shape."""
    history: Floats
    """(groups, rows, 1 + LANES)."""
    arrivals: Integers
    """By replication, how many jobs have arrived, the lost ones included."""


@inlined
def _latest(a: Dual, b: Dual, ties: bool) -> Dual:
    if ties and abs(time_of(a) - time_of(b)) <= TIE_TOLERANCE * time_of(a):
        return later_of_tied(a, b)
    return later(a, b)


@inlined
def _freed(history: Floats, limit: np.void, job: int) -> Dual:
    """When a limit stops holding the job back."""
    return load(history, limit["ring"] + ((job - limit["lag"]) & limit["mask"]))


@inlined
def _room(history: Floats, stage: np.void, job: int, ties: bool) -> Dual:
    """When the stage has room for the job."""
    place = _freed(history, stage["capacity"], job)
    return _latest(place, _freed(history, stage["input_limit"], job), ties)


@inlined
def _server_ready(history: Floats, stage: np.void, room_ahead: Dual, job: int, ties: bool) -> Dual:
    """When the stage could start the job, were the job there."""
    idle = load(history, stage["finishes"] + ((job - 1) & stage["mask"]))
    if stage["blocks_before_service"]:
        return _latest(idle, room_ahead, ties)
    return _latest(idle, _freed(history, stage["output_limit"], job), ties)


@inlined
def _lifetime(lifetimes: Floats, by_shape: Floats, ways: Floats, source: int, slot: int) -> Dual:
    row, at = source * (1 + SHAPES), np.uint64(slot)  # Unsigned spares a test for negative indices.
    lifetime = scaled(load(ways, row), lifetimes[np.uint64(source), at])
    if by_shape.shape[1]:
        for shape in range(SHAPES):
            moved = scaled(load(ways, row + 1 + shape), by_shape[source, shape, at])
            lifetime = plus(lifetime, moved)
    return lifetime


@subroutine
def _advance(plan: Plan, work: Workspace, group: int) -> tuple[int, int]:
    """Pass jobs down the line until a block of lifetimes runs out.

    Returns how many jobs and how many arrivals that took.
    """
    stages, rule, feed, ties = plan.stages, plan.rule, plan.feed, plan.ties
    history, ways = work.history[group], plan.directions[group]
    lifetimes, by_shape = work.lifetimes, work.by_shape
    stage_count, block = stages.size - 1, lifetimes.shape[1]
    job, slot = work.progress[JOB], block - work.progress[SERVICES_LEFT]
    arrival_slot = block - work.progress[ARRIVALS_LEFT]
    first_job, first_arrival_slot = job, arrival_slot

    while job < plan.total_jobs and slot < block:
        if feed == SATURATED:
            entry = _server_ready(
                history, stages[0], _room(history, stages[1], job, ties), job, ties
            )
        elif feed == SATURATED_BOUNDED:
            entry = _room(history, stages[0], job, ties)
        else:
            if arrival_slot == block:
                break
            gap = _lifetime(lifetimes, by_shape, ways, stage_count, arrival_slot)
            arrival_slot += 1
            entry = plus(load(history, CLOCK), gap)
            store(history, CLOCK, entry)
            if feed == LOSSY:
                # An arrival that ties with a departure takes the place it frees.
                early_by = time_of(_room(history, stages[0], job, False)) - time_of(entry)
                if early_by > (TIE_TOLERANCE * time_of(entry) if ties else 0.0):
                    continue

        now = entry
        for k in range(stage_count):
            stage, ahead = stages[k], stages[k + 1]
            service = _lifetime(lifetimes, by_shape, ways, k, slot)
            # The first two rules are special cases of the third, with half its comparisons.
            if rule == GENERAL:
                room = _room(history, ahead, job, ties)
                ready = _server_ready(history, stage, room, job, ties)
                now = plus(_latest(now, ready, ties), service)
                store(history, stage["finishes"] + (job & stage["mask"]), now)
                now = _latest(now, room, ties)
            else:
                room = _freed(history, ahead["capacity"], job)
                idle = load(history, stage["exits"] + ((job - 1) & stage["mask"]))
                if rule == PRODUCTION:
                    now = _latest(plus(_latest(now, idle, ties), service), room, ties)
                else:
                    now = plus(_latest(now, _latest(idle, room, ties), ties), service)
            store(history, stage["exits"] + (job & stage["mask"]), now)

        if job < plan.warmup:
            store(history, WARM_EXIT, now)
        else:
            if job == plan.warmup:
                store(history, FIRST_ENTRY, entry)
            store(history, FLOW_SUM, plus(load(history, FLOW_SUM), minus(now, entry)))
            store(history, LAST_EXIT, now)
        job += 1
        slot += 1
    return job - first_job, arrival_slot - first_arrival_slot


@inlined
def _refill(table: SourceTable, tape: Tape, work: Workspace, source: int) -> None:
    state, by_shape = work.states[source], work.by_shape[source]
    if tape.readers.size:
        fill_from_tape(tape, table, source, state, work.lifetimes[source], by_shape)
    else:
        fill_lifetimes(table, source, state, work.lifetimes[source], by_shape)


@kernel
def run_blocks(
    plan: Plan,
    table: SourceTable,
    tape: Tape,
    replications: Integers,
    work: Workspace,
    totals: Floats,
    blocks: int,
) -> None:
    """Go on with the replications for at most `blocks` blocks of jobs.

    `totals` is (replications, groups, 3, 1 + LANES). It receives the duals of the measured jobs'
    total flow time, the time from the last warm-up exit to the last exit, and the makespan.
    """
    progress, (sources, block) = work.progress, work.lifetimes.shape
    stage_count, (groups, rows, _) = plan.stages.size - 1, work.history.shape
    for _block in range(blocks):
        if progress[REPLICATION] == replications.size:
            return
        if not progress[STARTED]:
            for source in range(sources):
                replication = replications[progress[REPLICATION]]
                seed_stream(plan.keys[source], replication, work.states[source])
            rewind(tape, progress[REPLICATION])
            for group in range(groups):
                for row in range(rows):
                    for lane in range(1 + LANES):
                        work.history[group, row, lane] = 0.0
            progress[JOB] = progress[SERVICES_LEFT] = progress[ARRIVALS_LEFT] = 0
            progress[STARTED] = 1

        for source in range(sources):
            if progress[SERVICES_LEFT if source < stage_count else ARRIVALS_LEFT] == 0:
                _refill(table, tape, work, source)
        for left in range(SERVICES_LEFT, ARRIVALS_LEFT + 1):
            if progress[left] == 0:
                progress[left] = block

        jobs = arrivals = 0
        for group in range(groups):
            jobs, arrivals = _advance(plan, work, group)
        progress[JOB] += jobs
        progress[SERVICES_LEFT] -= jobs
        progress[ARRIVALS_LEFT] -= arrivals
        work.arrivals[progress[REPLICATION]] += arrivals

        if progress[JOB] == plan.total_jobs:
            for group in range(groups):
                history, total = work.history[group], totals[progress[REPLICATION], group]
                last_exit = load(history, LAST_EXIT)
                store(total, 0, load(history, FLOW_SUM))
                store(total, 1, minus(last_exit, load(history, WARM_EXIT)))
                store(total, 2, minus(last_exit, load(history, FIRST_ENTRY)))
            progress[REPLICATION] += 1
            progress[STARTED] = 0
