"""The calendar: a binary heap ordered by time, then priority, then order of scheduling."""

import numpy as np

from simulators.compiled import inlined
from simulators.engine.state import NONE, Record, at

PRIORITY_LIMIT = 1000
"""Priorities lie strictly within ± this. The lower goes first."""

TIE_ULPS = 8192
"""Where times can tie, those within about 1e-12 of each other do: 0.1 + 0.2 must tie with 0.3."""


@inlined
def next_order(state: Record, priority: int) -> int:
    """The key that breaks ties for the event now being scheduled."""
    state.sequence += 1
    return (priority << 52) + state.sequence


@inlined
def _precedes(time: int, order: int, other: Record, ulps: int) -> bool:
    return time - other.time < (ulps + 1 if order < other.order else -ulps)


@inlined
def _put(heap: np.ndarray, items: np.ndarray, place: int, time: int, order: int, item: int) -> None:
    entry = at(heap, place)
    entry.time, entry.order, entry.item = time, order, item
    at(items, item).position = place


@inlined
def _rise(heap: np.ndarray, items: np.ndarray, place: int, time: int, order: int, ulps: int) -> int:
    """Move the hole at `place` up to where an entry belongs."""
    while place > 0:
        parent = at(heap, (place - 1) >> 1)
        if not _precedes(time, order, parent, ulps):
            break
        _put(heap, items, place, parent.time, parent.order, parent.item)
        place = (place - 1) >> 1
    return place


@inlined
def enter(
    state: Record, heap: np.ndarray, items: np.ndarray, item: int, time: float, order: int
) -> None:
    """Put an item on the calendar."""
    bits = int(np.float64(time).view(np.int64))
    place = _rise(heap, items, state.pending, bits, order, state.tie_ulps)
    state.pending += 1
    _put(heap, items, place, bits, order, item)


@inlined
def withdraw(state: Record, heap: np.ndarray, items: np.ndarray, place: int) -> int:
    """Take the entry at a place off the calendar, and return its item. The earliest is at 0."""
    item, size, ulps = at(heap, place).item, state.pending - 1, state.tie_ulps
    state.pending = size
    if place < size:
        last = at(heap, size)
        time, order, moved = last.time, last.order, last.item
        place = _rise(heap, items, place, time, order, ulps)
        while 2 * place + 1 < size:
            child = 2 * place + 1
            # With no right child this reads the entry being moved, which ends the descent.
            right = at(heap, child + 1)
            child += _precedes(right.time, right.order, at(heap, child), ulps)
            entry = at(heap, child)
            if child == size or _precedes(time, order, entry, ulps):
                break
            _put(heap, items, place, entry.time, entry.order, entry.item)
            place = child
        _put(heap, items, place, time, order, moved)
    at(items, item).position = NONE
    return item
