"""The compiled loop that runs an event graph's instructions. Every operand is a row."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.compiled import inlined, kernel, rare, subroutine
from simulators.engine.control import count_job, end_run, fail, next_event
from simulators.engine.items import insert_after, new_item, release, remove
from simulators.engine.rows import add_scaled, chain, copy, value
from simulators.engine.scheduling import cancel, choose, draw, schedule, schedule_at
from simulators.engine.state import (
    NONE,
    NOW,
    ONE,
    SCRATCH,
    ZERO,
    Record,
    Run,
    at,
    record_type,
    row_of,
)
from simulators.engine.statistics import count, hold

END, JUMP, JUMP_IF, JUMP_UNLESS, COPY, ADD, SUBTRACT, LESS, AT_MOST, EQUAL, UNEQUAL = range(11)
DRAW, CHOOSE, LENGTH, SCHEDULE, SCHEDULE_AFTER, CANCEL, PUSH, POP, REMOVE = range(11, 20)
RECORD, COUNT, HOLD, DONE, STOP = range(20, 25)
MULTIPLY, DIVIDE, POWER, QUOTIENT, MODULO, MIN, MAX, ABS, SQRT, EXP, LOG, FLOOR = range(25, 37)

NOT_FINITE, NEGATIVE_DELAY, EMPTY_QUEUE, OVERFLOW = range(1, 5)

INSTRUCTION = record_type("operation out a b subject detail priority")
"""`subject` is a place to jump to, an event, a queue or a source. `detail` is the source of a
delay, or the attribute by which jobs are matched or ordered."""


class Tables(NamedTuple):
    """An item's rows are its event's time, then its job's attributes."""

    code: np.ndarray
    entries: NDArray[np.int64]
    """By event, its first instruction."""
    first_attribute: int
    """The rows of the job in hand."""
    attributes: int
    queue_limit: int


@kernel
def run_graph(run: Run, tables: Tables) -> None:
    """Handle events until the kernel has reason to return."""
    state, rows = run.state[0], run.rows
    while True:
        event, item = next_event(run)
        if event < 0:
            return
        if item != NONE:
            _take_up(run, tables, item)
        place = at(tables.entries, event)
        while True:
            step = at(tables.code, place)
            operation, out, a, b, fault = step.operation, step.out, step.a, step.b, 0
            place += 1
            if operation == END:
                break
            if operation == JUMP:
                place = step.subject
            elif operation == JUMP_IF:
                if value(rows, a):
                    place = step.subject
            elif operation == JUMP_UNLESS:
                if not value(rows, a):
                    place = step.subject
            elif operation == COPY:
                copy(rows, out, a)
            elif operation == ADD:
                add_scaled(rows, out, a, b, 1.0)
            elif operation == SUBTRACT:
                add_scaled(rows, out, a, b, -1.0)
            elif operation == LESS:
                _set(rows, out, value(rows, a) < value(rows, b))
            elif operation == AT_MOST:
                _set(rows, out, value(rows, a) <= value(rows, b))
            elif operation == EQUAL:
                _set(rows, out, value(rows, a) == value(rows, b))
            elif operation == UNEQUAL:
                _set(rows, out, value(rows, a) != value(rows, b))
            elif operation == DRAW:
                draw(run, step.subject, out)
            elif operation == CHOOSE:
                copy(rows, out, a + choose(run, step.subject))
            elif operation == LENGTH:
                _set(rows, out, at(run.queues, step.subject).size)
            elif operation == SCHEDULE:
                schedule(run, _put_down(run, tables), step.subject, step.detail, step.priority)
            elif operation == SCHEDULE_AFTER:
                fault = _schedule_after(run, tables, step)
            elif operation == CANCEL:
                _cancel_matching(run, step)
            elif operation == PUSH:
                fault = _push(run, tables, step)
            elif operation == POP:
                fault = 0 if _pull(run, tables, step) else EMPTY_QUEUE
            elif operation == REMOVE:
                _set(rows, out, _pull(run, tables, step))
            elif operation == RECORD:
                add_scaled(rows, out, out, a, 1.0)
                count(run.weights, out)
            elif operation == COUNT:
                count(run.weights, out)
            elif operation == HOLD:
                hold(rows, out, b, a)
            elif operation == DONE:
                count(run.weights, out)
                count_job(state)
            elif operation == STOP:
                end_run(state)
            else:
                fault = _calculate(rows, operation, out, a, b)
            if fault:
                fail(state, fault, place - 1)
                break


@inlined
def _set(rows: Floats, out: int, number: float) -> None:
    add_scaled(rows, out, ZERO, ONE, 1.0 * number)


@inlined
def _put_down(run: Run, tables: Tables) -> int:
    """A new item with a copy of the job in hand."""
    item = new_item(run.state[0], run.items)
    row = row_of(run, item) + 1
    for attribute in range(tables.attributes):
        copy(run.rows, row + attribute, tables.first_attribute + attribute)
    return item


@inlined
def _take_up(run: Run, tables: Tables, item: int) -> None:
    """Make an item's job the one in hand, and give back the item."""
    row = row_of(run, item) + 1
    for attribute in range(tables.attributes):
        copy(run.rows, tables.first_attribute + attribute, row + attribute)
    release(run.state[0], run.items, item)


@inlined
def _attribute(run: Run, item: int, attribute: int) -> float:
    return value(run.rows, row_of(run, item) + 1 + attribute)


@inlined
def _schedule_after(run: Run, tables: Tables, step: Record) -> int:
    delay, now = value(run.rows, step.a), value(run.rows, NOW)
    add_scaled(run.rows, SCRATCH, NOW, step.a, 1.0)
    if delay < -1e-12 * now:  # Less than that is rounding, as in deadline − now.
        return NEGATIVE_DELAY
    if not math.isfinite(now + delay):
        return NOT_FINITE
    if delay < 0:
        run.rows[SCRATCH, 0] = now
    schedule_at(run, _put_down(run, tables), step.subject, SCRATCH, step.priority)
    return 0


@inlined
def _push(run: Run, tables: Tables, step: Record) -> int:
    queue, item = at(run.queues, step.subject), _put_down(run, tables)
    ahead = queue.last
    if step.detail != NONE:
        key = _attribute(run, item, step.detail)
        while ahead != NONE and _attribute(run, ahead, step.detail) > key:
            ahead = at(run.items, ahead).previous
    insert_after(run.items, queue, ahead, item)
    return OVERFLOW if queue.size > tables.queue_limit else 0


@inlined
def _pull(run: Run, tables: Tables, step: Record) -> bool:
    """Take up a queue's first job, or its first that matches. Returns whether there was one."""
    queue = at(run.queues, step.subject)
    item = queue.first
    if step.detail != NONE:
        key = value(run.rows, step.a)
        while item != NONE and _attribute(run, item, step.detail) != key:
            item = at(run.items, item).next
    if item == NONE:
        return False
    remove(run.items, queue, item)
    _take_up(run, tables, item)
    return True


@rare
def _cancel_matching(run: Run, step: Record) -> None:
    # Cancelling reorders the calendar, so the matches are first chained together.
    state, doomed = run.state[0], NONE
    for place in range(state.pending + state.parked):
        if place < state.pending:
            item = run.calendar[place].item
        else:
            item = run.parked[place - state.pending].item
        if item == NONE or run.items[item].event != step.subject:
            continue
        key = value(run.rows, step.a)
        if step.detail == NONE or _attribute(run, item, step.detail) == key:
            run.items[item].next, doomed = doomed, item
    while doomed != NONE:
        item, doomed = doomed, run.items[doomed].next
        cancel(run, item)
        release(state, run.items, item)


@subroutine
def _calculate(rows: Floats, operation: int, out: int, a: int, b: int) -> int:
    x, y = value(rows, a), value(rows, b)
    by_x = by_y = 0.0
    if operation == MULTIPLY:
        result, by_x, by_y = x * y, y, x
    elif operation == DIVIDE:
        result, by_x, by_y = x / y, 1.0 / y, -x / (y * y)
    elif operation == POWER:
        result = x**y
        by_x = y * x ** (y - 1.0) if y else 0.0
        by_y = result * math.log(x) if result else 0.0
    elif operation == QUOTIENT:
        result = x // y
    elif operation == MODULO:
        result, by_x, by_y = x % y, 1.0, -(x // y)
    elif operation == MIN:
        result, by_x, by_y = min(x, y), 1.0 * (x <= y), 1.0 * (x > y)
    elif operation == MAX:
        result, by_x, by_y = max(x, y), 1.0 * (x >= y), 1.0 * (x < y)
    elif operation == ABS:
        result, by_x = abs(x), -1.0 if x < 0 else 1.0
    elif operation == SQRT:
        result = math.sqrt(x)
        by_x = 0.5 / result
    elif operation == EXP:
        result = by_x = math.exp(x)
    elif operation == LOG:
        result, by_x = math.log(x), 1.0 / x
    else:
        result = np.floor(x)
    chain(rows, out, result, a, by_x, b, by_y)
    return 0 if math.isfinite(result) else NOT_FINITE
