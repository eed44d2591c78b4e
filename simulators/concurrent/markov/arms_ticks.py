"""ARMS with one server on the standard clock, 32 settings at a time.

A class's jobs leave in the order in which they came, so counts are enough: their total time in
the system is the sum of the times of departure less that of as many times of arrival.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.compiled import inlined, kernel, rare
from simulators.concurrent.markov import clock as ticking
from simulators.concurrent.markov.clock import BLOCK, FAULT, REPLICATION, Clock, Counts, Singles
from simulators.concurrent.markov.lanes import Lanes, bits, first, loader, store, where

WIDTH = 32
load = loader(WIDTH)

# Rows of `limits`, `counts` and `times`. Those of the classes follow the named ones.
TOKENS, WARMUP, LAST_JOB, QUEUE_LIMIT, CAPACITIES = range(5)
HOLDERS, DONE, CLASS_COUNTS = range(3)
NOW, BUSY, DEPARTURE_SUMS = range(3)
# A class's rows of `counts`. From ORDER on, bit i says that the class has place i at the server.
ADMITTED, GRANTED, DEPARTED, BLOCKED, ORDER = range(5)
# Rows of `ledger`, with TOTALS_EACH for each class from CLASS_TOTALS on.
DURATION, WORKED, CLASS_TOTALS = range(3)
SYSTEM_TIME, SERVED, LOST, OFFERED, TOTALS_EACH = range(5)


class Tables(NamedTuple):
    """Each array but `ledger` and `pending` is (rows, lanes)."""

    classes: int
    words: int
    """Rows of ORDER for each class, not counting one that stays 0; 0 under priority."""
    matching: bool
    limits: Counts
    shares: Singles
    """Of their slots: each class's arrival rate, each class's service rate, and the present one."""
    counts: Counts
    times: Floats
    arrival_sums: Floats
    """Row i of a class's part is the sum of its first i times of arrival. A single column serves
    when all lanes admit the same jobs."""
    ledger: Floats
    """(replications, rows, lanes): totals over the measured period."""
    pending: NDArray[np.int64]
    """By group, a bit for each lane whose run is not over."""


@kernel
def run_arms_ticks(clock: Clock, tables: Tables) -> None:
    """Handle blocks of ticks until the clock has reason to return."""
    while ticking.wind(clock):
        ticking.name_events(clock)
        if ticking.is_first_block(clock):
            ticking.clear(tables.counts)
            ticking.clear(tables.times)
            ticking.clear(tables.shares[2 * tables.classes :])
            for group in range(tables.pending.size):
                tables.pending[group] = (1 << WIDTH) - 1
        left = 0
        for group in range(tables.pending.size):
            if tables.pending[group]:
                _run_block(clock, tables, group)
                left |= tables.pending[group]
        if not left and not clock.progress[FAULT]:
            ticking.end_replication(clock)


@inlined
def _class_row(tables: Tables, kind: int) -> int:
    return CLASS_COUNTS + kind * (ORDER + tables.words + 1)


@inlined
def _run_block(clock: Clock, tables: Tables, group: int) -> None:
    lane, classes, counts, times = group * WIDTH, tables.classes, tables.counts, tables.times
    holders, done = load(counts, HOLDERS, lane), load(counts, DONE, lane)
    now, busy = load(times, NOW, lane), load(times, BUSY, lane)
    reach = load(tables.shares, 2 * classes, lane)
    for tick in range(BLOCK):
        event, depth, gap = clock.events[tick], clock.depths[tick], clock.gaps[tick]
        live = reach <= first(reach) if tables.matching else reach >= 0
        now = where(live, now + gap, now)
        busy = where(live & (holders > 0), busy + gap, busy)
        if event < classes:
            arriving = live & (load(tables.shares, event, lane) >= depth)
            holders, reach = _arrive(clock, tables, group, event, arriving, holders, reach, now)
            continue
        leaving = live & (reach >= depth)
        holders, reach = _depart(tables, lane, leaving, holders, reach, now)
        done += leaving
        ended = bits(leaving & (done == load(tables.limits, LAST_JOB, lane)))
        marked = ended | bits(leaving & (done == load(tables.limits, WARMUP, lane)))
        if marked:
            store(times, NOW, lane, now)
            store(times, BUSY, lane, busy)
            _take_stock(tables, clock.progress[REPLICATION], lane, marked)
            tables.pending[group] &= ~ended
            if not tables.pending[group]:
                return
    store(counts, HOLDERS, lane, holders)
    store(counts, DONE, lane, done)
    store(times, NOW, lane, now)
    store(times, BUSY, lane, busy)
    store(tables.shares, 2 * classes, lane, reach)


@inlined
def _arrive(
    clock: Clock,
    tables: Tables,
    group: int,
    kind: int,
    arriving: Lanes,
    holders: Lanes,
    reach: Lanes,
    now: Lanes,
) -> tuple[Lanes, Lanes]:
    lane, counts, limits = group * WIDTH, tables.counts, tables.limits
    row = _class_row(tables, kind)
    admitted, granted = load(counts, row + ADMITTED, lane), load(counts, row + GRANTED, lane)
    claims = arriving & (holders < load(limits, TOKENS, lane))
    enters = claims | (arriving & (admitted - granted < load(limits, CAPACITIES + kind, lane)))
    admitted += enters
    granted += claims
    store(counts, row + ADMITTED, lane, admitted)
    store(counts, row + GRANTED, lane, granted)
    store(counts, row + BLOCKED, lane, load(counts, row + BLOCKED, lane) + (arriving ^ enters))
    if bits(admitted - granted > load(limits, QUEUE_LIMIT, lane)) & tables.pending[group]:
        clock.progress[FAULT] = kind + 1

    starts = claims & (holders == 0)
    if not tables.words:
        store(counts, row + ORDER, lane, load(counts, row + ORDER, lane) | starts)
    for word in range(tables.words):
        order = load(counts, row + ORDER + word, lane)
        store(counts, row + ORDER + word, lane, order | _place(claims, holders, word))

    sums = tables.arrival_sums
    size, shared = sums.shape[0] // tables.classes, sums.shape[1] == 1
    store(tables.times, NOW, lane, now)
    entering = bits(enters)
    for offset in range(1 if shared else WIDTH):
        job, column = counts[row + ADMITTED, lane + offset], 0 if shared else lane + offset
        if (entering >> offset) & 1 and job < size:
            place = kind * size + job
            sums[place, column] = sums[place - 1, column] + tables.times[NOW, lane + offset]
    return holders + claims, where(starts, load(tables.shares, tables.classes + kind, lane), reach)


@inlined
def _depart(
    tables: Tables, lane: int, leaving: Lanes, holders: Lanes, reach: Lanes, now: Lanes
) -> tuple[Lanes, Lanes]:
    counts, times = tables.counts, tables.times
    holders -= leaving
    reach = where(leaving, 0, reach)
    token_free = server_free = leaving
    for kind in range(tables.classes):
        row = _class_row(tables, kind)
        head = load(counts, row + ORDER, lane)
        gone = leaving & ((head & 1) != 0)
        departed = load(counts, row + DEPARTED, lane) + gone
        store(counts, row + DEPARTED, lane, departed)
        total = load(times, DEPARTURE_SUMS + kind, lane)
        store(times, DEPARTURE_SUMS + kind, lane, where(gone, total + now, total))

        granted = load(counts, row + GRANTED, lane)
        claims = token_free & (load(counts, row + ADMITTED, lane) > granted)
        token_free ^= claims
        granted += claims
        store(counts, row + GRANTED, lane, granted)

        if tables.words:
            for word in range(row + ORDER, row + ORDER + tables.words):
                order = load(counts, word, lane)
                moved = (order >> 1) | (load(counts, word + 1, lane) << 31)
                joined = _place(claims, holders, word - row - ORDER)
                store(counts, word, lane, where(leaving, moved, order) | joined)
            starts = leaving & ((load(counts, row + ORDER, lane) & 1) != 0)
        else:
            starts = server_free & (granted > departed)
            server_free ^= starts
            store(counts, row + ORDER, lane, where(leaving, starts, head))
        reach = where(starts, load(tables.shares, tables.classes + kind, lane), reach)
    return holders + (leaving ^ token_free), reach


@inlined
def _place(joining: Lanes, place: Lanes, word: int) -> Lanes:
    """What a job that joins the server queue adds to one word of its class's ORDER."""
    return where(joining & (place >> 5 == word), 1 << (place & 31), 0)


@rare
def _take_stock(tables: Tables, replication: int, start: int, marked: int) -> None:
    """Enter the totals so far, less those entered at the end of the warm-up."""
    counts, times, sums = tables.counts, tables.times, tables.arrival_sums
    ledger, size = tables.ledger[replication], sums.shape[0] // tables.classes
    for lane in range(start, start + WIDTH):
        if not (marked >> (lane - start)) & 1:
            continue
        ledger[DURATION, lane] = times[NOW, lane] - ledger[DURATION, lane]
        ledger[WORKED, lane] = times[BUSY, lane] - ledger[WORKED, lane]
        for kind in range(tables.classes):
            row, entry = _class_row(tables, kind), CLASS_TOTALS + TOTALS_EACH * kind
            served, lost = counts[row + DEPARTED, lane], counts[row + BLOCKED, lane]
            arrivals = sums[kind * size + served, lane if sums.shape[1] > 1 else 0]
            spent = times[DEPARTURE_SUMS + kind, lane] - arrivals
            offered = counts[row + ADMITTED, lane] + lost
            for field, total in enumerate((spent, float(served), float(lost), float(offered))):
                ledger[entry + field, lane] = total - ledger[entry + field, lane]
