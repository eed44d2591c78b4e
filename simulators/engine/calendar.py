"""The calendar, ordered by time, then priority, then order of scheduling.

It is a binary heap. But for a model with few pending events and none to cancel, it is a list with
the earliest last, which is faster.
"""

import numpy as np

from simulators.compiled import inlined
from simulators.engine.state import NONE, Record, at

PRIORITY_LIMIT = 1000
"""Priorities lie strictly within ± this. The lower goes first."""

LONGEST_LIST = 24
"""The most pending events for which a list is used."""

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
def _put(entry: Record, time: int, order: int, item: int) -> None:
    entry.time, entry.order, entry.item = time, order, item


@inlined
def _rise(
    heap: np.ndarray, items: np.ndarray, place: int, time: int, order: int, state: Record
) -> int:
    """Move the hole at `place` up to where an entry belongs."""
    ulps, cancels = state.tie_ulps, state.cancels
    while place > 0:
        parent = at(heap, (place - 1) >> 1)
        if not _precedes(time, order, parent, ulps):
            break
        if cancels:
            at(items, parent.item).position = place
        _put(at(heap, place), parent.time, parent.order, parent.item)
        place = (place - 1) >> 1
    return place


@inlined
def enter(
    state: Record, heap: np.ndarray, items: np.ndarray, item: int, time: float, order: int
) -> None:
    """Put an item on the calendar."""
    bits, size = int(np.float64(time).view(np.int64)), state.pending
    place, ulps = size, state.tie_ulps
    state.pending = size + 1
    if state.is_list:
        while place > 0:
            entry = at(heap, place - 1)
            if _precedes(bits, order, entry, ulps):
                break
            _put(at(heap, place), entry.time, entry.order, entry.item)
            place -= 1
    else:
        place = _rise(heap, items, size, bits, order, state)
        if state.cancels:
            at(items, item).position = place
    _put(at(heap, place), bits, order, item)


@inlined
def take_earliest(state: Record, heap: np.ndarray, items: np.ndarray) -> int:
    """Take the next event off the calendar, and return its item."""
    if state.is_list:
        state.pending -= 1
        return at(heap, state.pending).item
    item = heap[0].item
    withdraw(state, heap, items, 0)
    return item


@inlined
def withdraw(state: Record, heap: np.ndarray, items: np.ndarray, place: int) -> None:
    """Take the entry at a place off a calendar that is a heap."""
    size, ulps, cancels = state.pending - 1, state.tie_ulps, state.cancels
    last = at(heap, size)
    item, time, order, moved = at(heap, place).item, last.time, last.order, last.item
    if place < size:
        place = _rise(heap, items, place, time, order, state)
    while 2 * place + 1 < size:
        child = 2 * place + 1
        # With no right child this reads the entry being moved, which ends the descent.
        right = at(heap, child + 1)
        child += _precedes(right.time, right.order, at(heap, child), ulps)
        entry = at(heap, child)
        if child == size or _precedes(time, order, entry, ulps):
            break
        if cancels:
            at(items, entry.item).position = place
        _put(at(heap, place), entry.time, entry.order, entry.item)
        place = child
    _put(at(heap, place), time, order, moved)
    state.pending = size
    if cancels:
        at(items, moved).position = place
        at(items, item).position = NONE
