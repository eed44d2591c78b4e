"""The M/M/1/K queue on the standard clock, 64 capacities at a time and with no branch.

A sweep follows only the number present. The few blocks in which a lane's measured period starts or
ends are done again, with the line's full accounting.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.compiled import inlined, kernel
from simulators.concurrent.markov import clock as ticking
from simulators.concurrent.markov.clock import BLOCK, Clock, Singles
from simulators.concurrent.markov.lanes import Lanes, bits, least, loader, most, store, where
from simulators.concurrent.markov.line_ticks import (
    LAST_JOB,
    WARMUP,
    WIDTH,
    Tables,
    accrue,
    bank,
    empty,
    end_if_over,
    load,
)

SWEEP_WIDTH = 64
load_wide = loader(SWEEP_WIDTH)

MOST_CAPACITY = 2**15 - 2
CAPACITY, PRESENT, MOVES, COUNT_ROWS = range(4)


class Sweep(NamedTuple):
    """What a sweep keeps. Counts of 16 bits put twice as many lanes in a register."""

    counts: NDArray[np.int16]
    """(COUNT_ROWS, lanes)."""
    areas: Singles
    """(1, lanes): under the number present, over the block."""
    steps: NDArray[np.int16]
    """By tick, 1 for an arrival and −1 for a departure."""


@kernel
def run_queue_ticks(clock: Clock, tables: Tables, sweep: Sweep) -> None:
    """Handle blocks of ticks until the clock has reason to return."""
    steps, signs, edge = sweep.steps, clock.depths, clock.edges[1]
    while ticking.wind(clock):
        for tick in range(steps.size):
            steps[tick] = signs[tick] = 1 if clock.picks[tick] <= edge else -1
        if ticking.is_first_block(clock):
            empty(tables)
            ticking.clear(sweep.counts[PRESENT:])
        swept_to, elapsed = 0, np.float32(0)
        for group in range(tables.pending.size):
            if tables.pending[group]:
                lane = group * WIDTH
                if lane >= swept_to and _is_alone(tables, group):
                    elapsed = _sweep(clock, sweep, lane, load)
                elif lane >= swept_to:
                    swept_to = (lane // SWEEP_WIDTH + 1) * SWEEP_WIDTH
                    elapsed = _sweep(clock, sweep, swept_to - SWEEP_WIDTH, load_wide)
                if not _accept(clock, tables, sweep, lane, elapsed):
                    _redo(clock, tables, sweep, lane)
        end_if_over(clock, tables)


@inlined
def _is_alone(tables: Tables, group: int) -> bool:
    """Whether the later groups of a sweep have all finished. Small queues take the longest."""
    groups, alone = SWEEP_WIDTH // WIDTH, True
    for later in range(group + 1, min((group // groups + 1) * groups, tables.pending.size)):
        alone &= not tables.pending[later]
    return alone


@inlined
def _sweep(clock: Clock, sweep: Sweep, lane: int, read: Callable[..., Lanes]) -> np.float32:
    """Returns the time that the block takes.

    Summed by parts, the area is the last count × that time, less each change × its own time.
    """
    capacity = read(sweep.counts, CAPACITY, lane)
    present = read(sweep.counts, PRESENT, lane)
    moves, changes = capacity * 0, read(sweep.areas, 0, lane) * 0
    now = np.float32(0)
    for tick in range(BLOCK):
        now += clock.gaps[tick]
        after = most(least(present + sweep.steps[tick], capacity), 0)
        moved = after != present
        moves += moved
        changes = where(moved, changes + clock.depths[tick] * now, changes)
        present = after
    store(sweep.counts, PRESENT, lane, present)
    store(sweep.counts, MOVES, lane, moves)
    store(sweep.areas, 0, lane, present * (changes * 0 + now) - changes)
    return now


@inlined
def _accept(clock: Clock, tables: Tables, sweep: Sweep, lane: int, elapsed: np.float32) -> bool:
    """Take the sweep's results for a group, if each lane measured all of the block or none."""
    entered, exited = load(tables.exited, 0, lane), load(tables.exited, 1, lane)
    warmup, last_job = load(tables.marks, WARMUP, lane), load(tables.marks, LAST_JOB, lane)
    present, moves = load(sweep.counts, PRESENT, lane), load(sweep.counts, MOVES, lane)
    now_exited = exited + ((moves + entered - exited - present) >> 1)
    now_entered = now_exited + present
    inside = (exited > warmup) & (now_entered < last_job)
    if bits(inside | (now_entered < warmup) | (exited >= last_job)) != (1 << WIDTH) - 1:
        return False
    area = load(sweep.areas, 0, lane)
    time = where(inside, area * 0 + elapsed, 0)
    bank(clock, tables, lane, (where(inside, area, 0), time, time))
    store(tables.exited, 0, lane, now_entered)
    store(tables.exited, 1, lane, now_exited)
    return True


@inlined
def _redo(clock: Clock, tables: Tables, sweep: Sweep, lane: int) -> None:
    entered, exited = load(tables.exited, 0, lane), load(tables.exited, 1, lane)
    marks = load(tables.marks, WARMUP, lane), load(tables.marks, LAST_JOB, lane)
    zero = load(sweep.areas, 0, lane) * 0
    capacity, sums = load(sweep.counts, CAPACITY, lane), (zero, zero, zero)
    for tick in range(BLOCK):
        sums = accrue(sums, entered, exited, marks, zero + clock.gaps[tick])
        arrives = np.int32(sweep.steps[tick] > 0)
        entered, exited = (
            least(entered + arrives, exited + capacity),
            least(exited + (1 - arrives), entered),
        )
    bank(clock, tables, lane, sums)
    store(tables.exited, 0, lane, entered)
    store(tables.exited, 1, lane, exited)
