"""ARMS under fifo when the tokens change only the order of service, 32 token counts at a time.

With one service rate and no loss, every token count has the same times of arrival and departure,
so the clock is followed once. The g-th job to get a token is the g-th to leave. With T tokens it
gets it at the later of arrival g and departure g − T, and is of the first class waiting then.
The runs are those of `arms_ticks`, without its branches.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.compiled import inlined, kernel
from simulators.concurrent.markov import clock as ticking
from simulators.concurrent.markov.arms_ticks import (
    CLASS_TOTALS,
    DURATION,
    OFFERED,
    SERVED,
    SYSTEM_TIME,
    TOTALS_EACH,
    WIDTH,
    WORKED,
    load,
)
from simulators.concurrent.markov.clock import BLOCK, FAULT, REPLICATION, Clock, Counts
from simulators.concurrent.markov.lanes import bits, most, store, where

TIME, BUSY = range(2)
ARRIVED, DEPARTED, CLASS_ARRIVED = range(3)
GRANTED, LANE_NUMBERS = range(2)


class Tables(NamedTuple):
    """Lane i has `fewest_tokens` + i tokens. Only as many classes as are needed have rows.

    A history has a spare entry beyond `last_job`, which takes all later writes.
    """

    classes: int
    fewest_tokens: int
    warmup: int
    last_job: int
    queue_limit: int
    counts: NDArray[np.int64]
    """ARRIVED, DEPARTED, then each class's arrivals."""
    clocks: Floats
    """TIME, BUSY, then each class's sum of times of arrival."""
    places: NDArray[np.uint32]
    """(2, ticks): the numbers of the next arrival and the next departure."""
    times: Floats
    """Of the block's ticks."""
    departures: Floats
    """(2, jobs): TIME and BUSY at each departure."""
    at_arrival: Counts
    """(classes, jobs): the class's arrivals up to each arrival of any class."""
    at_departure: Counts
    """The same at each departure, from the last backward and then zeros, to line up with lanes."""
    arrival_sums: Floats
    """(classes, jobs): the sum of the class's first so many times of arrival."""
    taken: NDArray[np.int32]
    """By grant, a bit for each lane in which an earlier class had it."""
    lanes: Counts
    """(2, WIDTH): GRANTED and LANE_NUMBERS."""
    ledger: Floats
    """As in `arms_ticks`."""


@kernel
def run_arms_grants(clock: Clock, tables: Tables) -> None:
    """Handle blocks of ticks until the clock has reason to return.

    Its one fault is that the jobs present, of all classes together, passed the queue limit.
    """
    while ticking.wind(clock):
        ticking.name_events(clock)
        if ticking.is_first_block(clock):
            for index in range(tables.counts.size):
                tables.counts[index] = tables.clocks[index] = 0
        _follow_server(clock, tables)
        for kind in range(tables.at_arrival.shape[0]):
            _follow_class(clock, tables, kind)
        if tables.counts[ARRIVED] - tables.counts[DEPARTED] + BLOCK > tables.queue_limit:
            clock.progress[FAULT] = 1
        elif tables.counts[DEPARTED] >= tables.last_job:
            ledger = tables.ledger[clock.progress[REPLICATION]]
            for lane in range(0, ledger.shape[1], WIDTH):
                for grant in range(tables.taken.size):
                    tables.taken[grant] = 0
                for kind in range(tables.at_arrival.shape[0]):
                    _grant(tables, ledger, kind, lane)
            _enter_shared(tables, ledger)
            ticking.end_replication(clock)


@inlined
def _follow_server(clock: Clock, tables: Tables) -> None:
    arrived, departed = tables.counts[ARRIVED], tables.counts[DEPARTED]
    now, busy = tables.clocks[TIME], tables.clocks[BUSY]
    for tick in range(BLOCK):
        works, arrives = arrived > departed, clock.events[tick] < tables.classes
        now += clock.gaps[tick]
        busy += np.float64(clock.gaps[tick]) * works
        place = np.uint64(min(departed, tables.last_job) + 1)
        tables.departures[TIME, place], tables.departures[BUSY, place] = now, busy
        tables.places[ARRIVED, tick] = min(arrived, tables.last_job) + 1
        tables.places[DEPARTED, tick] = tables.last_job + 1 - np.int64(place)
        tables.times[tick] = now
        arrived += arrives
        departed = min(departed + 1 - arrives, arrived)
    tables.counts[ARRIVED], tables.counts[DEPARTED] = arrived, departed
    tables.clocks[TIME], tables.clocks[BUSY] = now, busy


@inlined
def _follow_class(clock: Clock, tables: Tables, kind: int) -> None:
    """Each entry is overwritten at every tick, and last at the one that it describes."""
    count, total = tables.counts[CLASS_ARRIVED + kind], tables.clocks[CLASS_ARRIVED + kind]
    at_arrival, at_departure = tables.at_arrival[kind], tables.at_departure[kind]
    sums = tables.arrival_sums[kind]
    for tick in range(BLOCK):
        arrives = clock.events[tick] == kind
        total += tables.times[tick] * arrives
        sums[np.uint64(min(count, tables.last_job) + 1)] = total
        count += arrives
        at_arrival[tables.places[ARRIVED, tick]] = count
        at_departure[tables.places[DEPARTED, tick]] = count
    tables.counts[CLASS_ARRIVED + kind], tables.clocks[CLASS_ARRIVED + kind] = count, total


@inlined
def _grant(tables: Tables, ledger: Floats, kind: int, lane: int) -> None:
    """Give a class every token that no earlier class took and for which it had a job waiting."""
    entry, numbers = CLASS_TOTALS + TOTALS_EACH * kind, load(tables.lanes, LANE_NUMBERS, 0)
    granted, column = numbers * 0, tables.last_job + 1 + tables.fewest_tokens + lane
    at_arrival, sums = tables.at_arrival[kind], tables.arrival_sums[kind]
    exits = load(ledger, DURATION, lane) * 0
    for start, stop in ((0, tables.warmup), (tables.warmup, tables.last_job)):
        for grant in range(start + 1, stop + 1):
            place = np.uint64(grant)
            come = most(load(tables.at_departure, kind, column - grant), at_arrival[place])
            claims = ((tables.taken[place] >> numbers) & 1 == 0) & (come > granted)
            granted += claims
            exits = where(claims, exits + tables.departures[TIME, place], exits)
            tables.taken[place] |= bits(claims)
        store(tables.lanes, GRANTED, 0, granted)
        store(ledger, entry + SERVED, lane, granted - load(ledger, entry + SERVED, lane))
        store(ledger, entry + SYSTEM_TIME, lane, exits - load(ledger, entry + SYSTEM_TIME, lane))
        for offset in range(WIDTH):
            ledger[entry + SYSTEM_TIME, lane + offset] -= sums[tables.lanes[GRANTED, offset]]


@inlined
def _enter_shared(tables: Tables, ledger: Floats) -> None:
    first, last, departures = tables.warmup, tables.last_job, tables.departures
    for lane in range(ledger.shape[1]):
        ledger[DURATION, lane] = departures[TIME, last] - departures[TIME, first]
        ledger[WORKED, lane] = departures[BUSY, last] - departures[BUSY, first]
        for kind in range(tables.at_departure.shape[0]):
            offered = tables.at_departure[kind, 1] - tables.at_departure[kind, last + 1 - first]
            ledger[CLASS_TOTALS + TOTALS_EACH * kind + OFFERED, lane] = offered
