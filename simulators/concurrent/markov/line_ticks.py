"""A tandem line on the standard clock, 16 settings at a time.

The state is how many jobs have finished at and left each stage. No job overtakes, so the measured
jobs' total flow time is the area under the number of them in the line.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.compiled import inlined, kernel, subroutine
from simulators.concurrent.markov import clock as ticking
from simulators.concurrent.markov.clock import BLOCK, REPLICATION, Clock, Counts, Singles
from simulators.concurrent.markov.lanes import Lanes, bits, first, least, loader, most, store, where

WIDTH = 16
load = loader(WIDTH)

ARRIVALS, SATURATED, SATURATED_BOUNDED = range(3)
WARMUP, LAST_JOB = range(2)
FLOW, SPAN, MAKESPAN, TOTALS = range(4)


class Tables(NamedTuple):
    """Arrays are (rows, lanes). Row k is stage k, between a source at 0 and a sink with room."""

    feed: int
    matching: bool
    marks: Counts
    """The rows WARMUP and LAST_JOB."""
    capacities: Counts
    input_limits: Counts
    output_limits: Counts
    shares: Singles
    """Each rate as a share of its slot."""
    finished: Counts
    exited: Counts
    totals: Floats
    """(replications, TOTALS, lanes)."""
    pending: NDArray[np.bool_]
    """By group, whether some lane's run is not over."""


@kernel
def run_line_ticks(clock: Clock, tables: Tables) -> None:
    """Handle blocks of ticks until the clock has reason to return."""
    while ticking.wind(clock):
        ticking.name_events(clock)
        if ticking.is_first_block(clock):
            empty(tables)
        for group in range(tables.pending.size):
            if tables.pending[group]:
                _run_block(clock, tables, group * WIDTH)
        end_if_over(clock, tables)


@subroutine
def empty(tables: Tables) -> None:
    """Start a replication."""
    ticking.clear(tables.finished)
    ticking.clear(tables.exited)
    for group in range(tables.pending.size):
        tables.pending[group] = True
        _feed(tables, group * WIDTH)


@inlined
def end_if_over(clock: Clock, tables: Tables) -> None:
    """End the replication if the last job has left in every lane."""
    last, over = tables.exited.shape[0] - 2, True
    for group in range(tables.pending.size):
        lane = group * WIDTH
        short = bits(load(tables.exited, last, lane) < load(tables.marks, LAST_JOB, lane))
        tables.pending[group] = short != 0
        over &= short == 0
    if over:
        ticking.end_replication(clock)


@inlined
def accrue(sums: Lanes, entered: Lanes, exited: Lanes, marks: Lanes, gap: Lanes) -> Lanes:
    """The three totals, after a gap in which so many jobs had entered and left the line."""
    (flow, span, makespan), (warmup, last_job) = sums, marks
    measured = most(least(entered, last_job) - most(exited, warmup), 0)
    running = exited < last_job
    return (
        flow + measured * gap,
        where(running & (exited >= warmup), span + gap, span),
        where(running & (entered > warmup), makespan + gap, makespan),
    )


@inlined
def bank(clock: Clock, tables: Tables, lane: int, sums: Lanes) -> None:
    """Add one block's sums, which are short enough for single precision, to the totals."""
    totals = tables.totals[clock.progress[REPLICATION]]
    for row in range(TOTALS):
        store(totals, row, lane, load(totals, row, lane) + sums[row])


@inlined
def _run_block(clock: Clock, tables: Tables, lane: int) -> None:
    finished, exited, shares = tables.finished, tables.exited, tables.shares
    last, first_row = exited.shape[0] - 2, 0 if tables.feed == ARRIVALS else 1
    marks = load(tables.marks, WARMUP, lane), load(tables.marks, LAST_JOB, lane)
    zero = load(shares, 0, lane) * 0
    sums = zero, zero, zero
    for tick in range(BLOCK):
        live = zero == 0
        for stage in range(1, last + 1 if tables.matching else 0):
            reach = where(_is_working(tables, stage, lane), load(shares, stage, lane), 0)
            live &= reach <= first(reach)
        gap = where(live, zero + clock.gaps[tick], zero)
        sums = accrue(sums, load(exited, 0, lane), load(exited, last, lane), marks, gap)

        row = first_row + clock.events[tick]
        real = live & (load(shares, row, lane) >= clock.depths[tick])
        if row == 0:
            entered = load(exited, 0, lane)
            store(exited, 0, lane, entered + (real & (entered < _room(tables, 1, lane))))
            continue
        real &= _is_working(tables, row, lane)
        store(finished, row, lane, load(finished, row, lane) + real)
        for stage in range(row, 0, -1):  # Each job that leaves may unblock the stage before.
            gone = least(load(finished, stage, lane), _room(tables, stage + 1, lane))
            if stage < row - 1 and not bits(gone != load(exited, stage, lane)):
                break
            store(exited, stage, lane, gone)
        _feed(tables, lane)
    bank(clock, tables, lane, sums)


@inlined
def _room(tables: Tables, stage: int, lane: int) -> Lanes:
    """How many jobs the stage can have admitted by now."""
    places = load(tables.exited, stage, lane) + load(tables.capacities, stage, lane)
    return least(
        places, load(tables.finished, stage, lane) + load(tables.input_limits, stage, lane)
    )


@inlined
def _permits(tables: Tables, stage: int, lane: int) -> Lanes:
    """How many jobs the blocking rule lets the stage have started by now."""
    limit = load(tables.output_limits, stage, lane)
    held = load(tables.exited, stage, lane) + limit
    return where(limit == 0, _room(tables, stage + 1, lane), held)


@inlined
def _is_working(tables: Tables, stage: int, lane: int) -> Lanes:
    started = least(load(tables.exited, stage - 1, lane), _permits(tables, stage, lane))
    return load(tables.finished, stage, lane) < started


@inlined
def _feed(tables: Tables, lane: int) -> None:
    if tables.feed == SATURATED:
        started = least(load(tables.finished, 1, lane) + 1, _permits(tables, 1, lane))
        store(tables.exited, 0, lane, started)
    elif tables.feed == SATURATED_BOUNDED:
        store(tables.exited, 0, lane, _room(tables, 1, lane))
