"""The next event, and what happens between events: starting, warming up, pausing and ending."""

import numpy as np

from simulators.compiled import inlined, rare
from simulators.distributions.tape import rewind
from simulators.engine.calendar import PRIORITY_LIMIT, enter, next_order, take_earliest
from simulators.engine.rows import copy, value
from simulators.engine.scheduling import add_draw, in_reserve, note_lifetime
from simulators.engine.state import (
    FAULTED,
    FINISHED,
    NEEDS_LIFETIMES,
    NEEDS_ROOM,
    NONE,
    NOW,
    PAUSED,
    RAN_DRY,
    RUN_ENDS,
    SCRATCH,
    START,
    STEPPED,
    WARMUP_ENDS,
    ZERO,
    Record,
    Run,
    at,
    row_of,
)
from simulators.engine.statistics import clear_bins, find_quantile, flush_bin, settle_levels
from simulators.streams import seed_stream

SHORTEST_FUSE = 64
"""A run asks for more room when what it has might not last this many events."""

LAST_EVENT_BIT = 62
"""In `drawn_by`, the events from this one on share a bit."""

_LONGEST_FUSE = 4096
_RETURN, _GO_ON = -1, 1


@inlined
def next_event(run: Run) -> tuple[int, int]:
    """Advance the clock to the next event, and return it with its item.

    A negative event means that the loop must go back to Python.
    """
    state = run.state[0]
    while True:
        state.fuse -= 1
        if state.fuse < 0 or state.pending == 0:
            verdict = _attend(run)
            if verdict != _GO_ON:
                return verdict, NONE
        index = take_earliest(state, run.calendar, run.items)
        item = at(run.items, index)
        event = item.event
        copy(run.rows, NOW, row_of(run, index))
        if event < 0:
            state.milestone, state.fuse = event, 0
            state.unfired += 1
            continue
        if run.trace.size:
            state.current = item.notice
            at(run.trace, item.notice).fired = state.fired
            state.fired += 1
        return event, index


@inlined
def count_job(state: Record) -> None:
    """Count a job toward the warm-up and the end, which come once the event in hand is over."""
    state.jobs += 1
    if state.jobs >= state.next_mark:
        state.fuse = 0


@inlined
def end_run(state: Record) -> None:
    """End the replication once the event in hand is over."""
    state.milestone, state.fuse = RUN_ENDS, 0


@inlined
def fail(state: Record, fault: int, subject: int) -> None:
    """Give up once the event in hand is over. `Blueprint.explain` words the first fault."""
    if not state.fault:
        state.fault, state.fault_subject = fault, subject
    state.fuse = 0


@rare
def _attend(run: Run) -> int:
    state = run.state[0]
    state.fuse = 0
    if state.fault:
        return _leave(state, FAULTED)
    if state.started:
        milestone, state.milestone = state.milestone, 0
        if milestone == WARMUP_ENDS or state.jobs >= state.next_mark == state.warmup:
            _open_statistics(run)
        if milestone == RUN_ENDS or state.jobs >= state.last_job:
            _close_replication(run)
    if state.replication == run.ledger.replications.size:
        return _leave(state, FINISHED)
    if state.sequence >= state.pause_at:
        return _leave(state, PAUSED)
    if not state.started:
        if state.looks_ahead and not _events_covered(state, run.sources, START):
            return _leave(state, NEEDS_LIFETIMES)
        _open_replication(run)
        return START
    if state.parked and not _unpark(run):
        return _leave(state, NEEDS_LIFETIMES)
    if state.pending == 0:
        return _leave(state, RAN_DRY)
    events = min((run.items.size - state.top) // state.items_per_event, _LONGEST_FUSE)
    if run.trace.size:
        events = min(events, (run.trace.size - state.traced) // state.notices_per_event)
    if events < SHORTEST_FUSE:
        return _leave(state, NEEDS_ROOM)
    events = min(events, state.last_event - events_fired(state))
    if events <= 0:
        return _leave(state, STEPPED)
    if state.looks_ahead:
        earliest = run.calendar[state.pending - 1 if state.is_list else 0].item
        events = min(events, _events_covered(state, run.sources, run.items[earliest].event))
        if not events:
            return _leave(state, NEEDS_LIFETIMES)
    state.fuse = events - 1
    return _GO_ON


@inlined
def events_fired(state: Record) -> int:
    """The model's events that have happened in all replications, found without counting them."""
    return state.sequence - state.pending - state.parked - state.unfired


@rare
def _events_covered(state: Record, sources: np.ndarray, event: int) -> int:
    """How many events, starting with this one, are sure of the draws that they cannot wait for."""
    events = _LONGEST_FUSE
    for source in range(sources.size):
        stock = sources[source]
        if stock.lead:
            covered = in_reserve(stock) // stock.lead
            if covered <= 0 and event >= 0 and (stock.drawn_by >> min(event, LAST_EVENT_BIT)) & 1:
                state.awaited = source
                return 0
            events = min(events, max(covered, 1))
    return events


@inlined
def _leave(state: Record, status: int) -> int:
    state.status = status
    return _RETURN


@inlined
def _open_replication(run: Run) -> None:
    state, ledger = run.state[0], run.ledger
    for source in range(run.sources.size):
        stock = run.sources[source]
        stock.cursor = stock.stock = stock.spent = 0
        replication = ledger.replications[state.replication]
        seed_stream(ledger.keys[source], replication, run.supply.states[source])
    rewind(run.supply.tape, state.replication)
    for row in range(run.weights.size):
        run.weights[row] = 0.0
        for lane in range(run.rows.shape[1]):
            run.rows[row, lane] = ledger.initial_rows[row, lane]
    for queue in run.queues:
        queue.first, queue.last, queue.size = NONE, NONE, 0
    for item in range(state.fixed_items):
        run.items[item].position = NONE
    clear_bins(state, run.rows, run.bins)
    state.unfired += state.pending + state.parked + 1
    state.pending = state.jobs = state.parked = state.traced = state.fired = 0
    state.free = state.current = NONE
    state.measuring = not state.warmup and state.warmup_row == NONE
    state.top, state.started = state.fixed_items, 1
    state.sequence += 1  # So that even runs with no events come to a pause.
    state.next_mark = state.warmup if state.warmup else state.last_job
    run.weights[state.duration_row] = 1.0
    for item, row in enumerate((state.warmup_row, state.end_row)):
        if row != NONE:
            run.items[item].event = RUN_ENDS if item else WARMUP_ENDS
            copy(run.rows, row_of(run, item), row)
            order = next_order(state, PRIORITY_LIMIT)
            enter(state, run.calendar, run.items, item, value(run.rows, row), order)


@inlined
def _open_statistics(run: Run) -> None:
    state = run.state[0]
    state.next_mark, state.measuring = state.last_job, True
    for statistic in run.ledger.statistics:
        copy(run.rows, statistic.row, ZERO)
        if not statistic.is_level:
            run.weights[statistic.row] = 0.0
    settle_levels(run.rows, run.weights, run.ledger.statistics, -1.0)
    clear_bins(state, run.rows, run.bins)


@inlined
def _close_replication(run: Run) -> None:
    state, ledger = run.state[0], run.ledger
    settle_levels(run.rows, run.weights, ledger.statistics, 1.0)
    flush_bin(state, run.rows, run.bins)
    for quantile in ledger.quantiles:
        find_quantile(state, run.rows, run.bins, quantile)
    # A run that ends inside its warm-up has measured nothing.
    spoiler = 0.0 if state.measuring else np.nan
    for index in range(ledger.statistics.size):
        row = ledger.statistics[index].row
        ledger.counts[state.replication, index] = run.weights[row] + spoiler
        for lane in range(run.rows.shape[1]):
            ledger.totals[state.replication, index, lane] = run.rows[row, lane] + spoiler
    for source in range(run.sources.size):
        stock = run.sources[source]
        ledger.draws[state.replication, source] = stock.spent + stock.cursor
    state.replication += 1
    state.started = 0


@inlined
def _unpark(run: Run) -> bool:
    """Schedule the parked events whose lifetimes have come. Returns whether that was all."""
    state, left = run.state[0], 0
    for index in range(state.parked):
        parked = run.parked[index]
        item, source, order, notice = parked.item, parked.source, parked.order, parked.notice
        stock = run.sources[source]
        if in_reserve(stock) <= 0:
            kept = run.parked[left]
            kept.item, kept.source, kept.order, kept.notice = item, source, order, notice
            left += 1
            continue
        row = SCRATCH if item == NONE else row_of(run, item)
        lifetime = add_draw(run.rows, run.sources, run.supply, source, row, NOW)
        if item == NONE:
            state.unfired += 1
        else:
            run.items[item].position = NONE
            enter(state, run.calendar, run.items, item, value(run.rows, row), order)
        if run.trace.size:
            now, slope = run.rows[NOW, 0], run.rows[row, 1]
            note_lifetime(run.trace[notice], stock, source, lifetime, now, slope)
    state.parked = left
    return left == 0
