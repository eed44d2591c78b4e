"""SimPy's event list, kept in order by plain times.

A model is right without this. But comparing dual numbers in a heap is a third of their whole cost.
"""

import heapq
from collections.abc import Iterator
from typing import Any

import simpy.core

from simulators.adapters.duals.lifting import StandIn
from simulators.adapters.duals.number import Dual

_peek = simpy.core.Environment.peek


def _push(queue: list[Any], entry: Any) -> None:
    time, priority, order, _ = entry
    heapq.heappush(queue, (time.value, priority, order, entry) if type(time) is Dual else entry)


def _pop(queue: list[Any]) -> Any:
    entry = heapq.heappop(queue)
    return entry[3] if type(entry[3]) is tuple else entry


def _next_time(environment: Any) -> Any:
    queue = environment._queue
    return queue[0][3][0] if queue and type(queue[0][3]) is tuple else _peek(environment)


def stand_ins() -> Iterator[StandIn]:
    # Its entries are private, and are known to have this form in SimPy 4.
    if simpy.__version__.startswith("4."):
        yield StandIn(simpy.core, "heappush", _push, follows_imports=False)
        yield StandIn(simpy.core, "heappop", _pop, follows_imports=False)
        yield StandIn(simpy.core.Environment, "peek", _next_time)
