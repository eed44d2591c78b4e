"""Drawing from sources, and scheduling and cancelling events.

IPA happens here: an event's time is the row of the event that scheduled it plus its delay's row.
"""

import numpy as np

from simulators.arrays import Floats
from simulators.compiled import inlined, rare, subroutine
from simulators.distributions.lifetimes import SHAPES
from simulators.distributions.tape import fill_from_tape
from simulators.engine.calendar import enter, next_order, withdraw
from simulators.engine.rows import add_scaled, copy, value
from simulators.engine.state import NEVER, NONE, NOW, ZERO, Record, Run, Supply, at, row_of


@inlined
def in_reserve(stock: Record) -> int:
    """How many more draws a source can give."""
    return stock.limit - stock.spent - stock.cursor


@rare
def _refill(supply: Supply, source: int, stock: Record) -> None:
    out, size = supply.lifetimes[source], supply.lifetimes.shape[1]
    stock.spent += stock.cursor
    stock.cursor, stock.stock = 0, size
    if stock.limit == NEVER:
        by_shape = supply.by_shape[source][: SHAPES * stock.shaped]
        fill_from_tape(supply.tape, supply.table, source, supply.states[source], out, by_shape)
    if stock.track == NONE:
        return
    # A ring's size is a power of two, and so a whole number of blocks.
    ring = supply.rings[stock.track][stock.spent & (supply.rings.shape[1] - 1) :]
    if stock.limit == NEVER:
        _copy_scaled(ring[:size], out, 1.0)
    else:
        stock.stock = max(1, min(size, ring.size, in_reserve(stock)))
        _copy_scaled(out[: stock.stock], ring, stock.scale)


@subroutine
def _copy_scaled(out: Floats, lifetimes: Floats, scale: float) -> None:
    for i in range(out.size):
        out[i] = scale * lifetimes[i]


@inlined
def _take(sources: np.ndarray, supply: Supply, source: int) -> np.uint64:
    """Use up a source's next draw, and return its place in the block."""
    stock = at(sources, source)
    if stock.cursor == stock.stock:
        _refill(supply, source, stock)
    stock.cursor += 1
    return np.uint64(stock.cursor - 1)


@inlined
def add_draw(
    rows: Floats, sources: np.ndarray, supply: Supply, source: int, out: int, base: int
) -> float:
    """out = base + the source's next lifetime, with its slopes. Returns the lifetime."""
    stock = at(sources, source)
    direction, shaped = stock.row, stock.shaped
    if stock.cursor == stock.stock:
        _refill(supply, source, stock)
    slot = np.uint64(stock.cursor)
    lifetime = supply.lifetimes[np.uint64(source), slot]
    add_scaled(rows, out, base, direction, lifetime)
    stock.cursor += 1
    if shaped:
        for shape in range(SHAPES):
            by_shape = supply.by_shape[np.uint64(source), shape, slot]
            add_scaled(rows, out, out, direction + 1 + shape, by_shape)
    return lifetime


@inlined
def choose(run: Run, source: int) -> int:
    """The next outcome of a random choice, counted from 0."""
    uniform = run.supply.lifetimes[np.uint64(source), _take(run.sources, run.supply, source)]
    first, outcome = at(run.sources, source).first_threshold, 0
    while uniform >= at(run.thresholds, first + outcome):
        outcome += 1
    return outcome


@rare
def _note(state: Record, trace: np.ndarray, scheduled: Record, item: int) -> Record:
    scheduled.notice = state.traced
    notice = trace[state.traced]
    state.traced += 1
    notice.event, notice.item, notice.parent = scheduled.event, item, state.current
    notice.source = notice.draw = notice.fired = NONE
    notice.lifetime = notice.time = notice.slope = np.nan
    return notice


@rare
def note_lifetime(
    notice: Record, stock: Record, source: int, lifetime: float, now: float, slope: float
) -> None:
    """Complete a traced event with the draw just taken for it."""
    notice.source, notice.draw = source, stock.spent + stock.cursor - 1
    notice.lifetime, notice.time, notice.slope = lifetime, now + lifetime, slope


@inlined
def schedule(run: Run, item: int, event: int, source: int, priority: int) -> None:
    """Schedule an item's event after the source's next lifetime.

    If that is to be supplied and has not been yet, the event is parked, and the run is suspended
    before the next event fires.
    """
    state, scheduled, stock = run.state[0], at(run.items, item), at(run.sources, source)
    row, now = row_of(run, item), value(run.rows, NOW)
    order = next_order(state, priority)
    scheduled.event = event
    if run.trace.size:
        _note(state, run.trace, scheduled, item)
    if stock.cursor == stock.stock and in_reserve(stock) <= 0:
        parked = at(run.parked, state.parked)
        parked.item, parked.source, parked.order = item, source, order
        parked.notice = scheduled.notice
        scheduled.position = NONE - 1 - state.parked
        state.parked += 1
        state.fuse = 0
        return
    lifetime = add_draw(run.rows, run.sources, run.supply, source, row, NOW)
    enter(state, run.calendar, run.items, item, now + lifetime, order)
    if run.trace.size:
        slope = run.rows[np.uint64(row), 1]
        note_lifetime(at(run.trace, scheduled.notice), stock, source, lifetime, now, slope)


@inlined
def schedule_at(run: Run, item: int, event: int, time_row: int, priority: int) -> None:
    """Schedule an item's event at the time in a row, which must not be in the past."""
    state, scheduled = run.state[0], at(run.items, item)
    scheduled.event = event
    copy(run.rows, row_of(run, item), time_row)
    time = value(run.rows, time_row)
    enter(state, run.calendar, run.items, item, time, next_order(state, priority))
    if run.trace.size:
        notice = _note(state, run.trace, scheduled, item)
        notice.lifetime, notice.time = time - run.rows[NOW, 0], time
        notice.slope = run.rows[np.uint64(time_row), 1]


@rare
def _cancel(
    state: Record, heap: np.ndarray, items: np.ndarray, parked: np.ndarray, item: int
) -> None:
    position = items[item].position
    if position > NONE:
        state.unfired += 1
        withdraw(state, heap, items, position)
    elif position < NONE:  # It still uses up its lifetime, as it would have had that been in hand.
        parked[NONE - 1 - position].item = NONE
        items[item].position = NONE


@inlined
def cancel(run: Run, item: int) -> None:
    """Take back an item's event, if it has one."""
    _cancel(run.state[0], run.calendar, run.items, run.parked, item)


@inlined
def draw(run: Run, source: int, out: int) -> None:
    """Put a source's next lifetime in a row. It cannot wait, so the source needs a `lead`."""
    add_draw(run.rows, run.sources, run.supply, source, out, ZERO)


@inlined
def skip(run: Run, source: int) -> None:
    """Pass over a source's next draw. Such a source needs a `lead` too."""
    _take(run.sources, run.supply, source)
