"""The pool of items, and queues of them."""

import numpy as np

from simulators.compiled import inlined
from simulators.engine.state import NONE, Record, at


@inlined
def new_item(state: Record, items: np.ndarray) -> int:
    """An unused item. One event may take `Blueprint.items_per_event` of them."""
    item = state.free
    if item == NONE:
        item = state.top
        state.top += 1
        at(items, item).position = NONE
    else:
        state.free = at(items, item).next
    return item


@inlined
def release(state: Record, items: np.ndarray, item: int) -> None:
    """Give back an item that is in no queue and not on the calendar."""
    at(items, item).next = state.free
    state.free = item


@inlined
def insert_after(items: np.ndarray, queue: Record, ahead: int, item: int) -> None:
    """Put an item behind `ahead`, or at the front if that is NONE."""
    if ahead == NONE:
        behind, queue.first = queue.first, item
    else:
        behind = at(items, ahead).next
        at(items, ahead).next = item
    if behind == NONE:
        queue.last = item
    else:
        at(items, behind).previous = item
    at(items, item).previous, at(items, item).next = ahead, behind
    queue.size += 1


@inlined
def append(items: np.ndarray, queue: Record, item: int) -> None:
    """Put an item at the back."""
    ahead, joining = queue.last, at(items, item)
    if ahead == NONE:
        queue.first = item
    else:
        at(items, ahead).next = item
    joining.previous, joining.next = ahead, NONE
    queue.last = item
    queue.size += 1


@inlined
def remove(items: np.ndarray, queue: Record, item: int) -> None:
    """Take an item out from anywhere in its queue."""
    ahead, behind = at(items, item).previous, at(items, item).next
    if ahead == NONE:
        queue.first = behind
    else:
        at(items, ahead).next = behind
    if behind == NONE:
        queue.last = ahead
    else:
        at(items, behind).previous = ahead
    queue.size -= 1


@inlined
def remove_first(items: np.ndarray, queue: Record, item: int) -> None:
    """`remove`, for an item known to be at the front."""
    behind = at(items, item).next
    queue.first = behind
    queue.size -= 1
    if behind == NONE:
        queue.last = NONE
    else:
        at(items, behind).previous = NONE
