"""SimPy's event list, kept in order by plain times.

A model is right without this. But comparing dual numbers in a heap is a third of their whole cost.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from typing import Any

import simpy.core
from simpy.events import NORMAL

from simulators.adapters.duals.lifting import StandIn
from simulators.adapters.duals.number import Dual

_peek = simpy.core.Environment.peek


def _schedule(self: Any, event: Any, priority: Any = NORMAL, delay: Any = 0) -> None:
    """An entry at a dual time is SimPy's own, wrapped in one that has the plain time."""
    time, order = self._now, next(self._eid)
    if type(time) is not Dual or type(delay) is not int or delay:
        time = time + delay
    entry = (time, priority, order, event)
    heappush(self._queue, (time.value, priority, order, entry) if type(time) is Dual else entry)


def _pop(queue: list[Any]) -> Any:
    entry = heappop(queue)
    return entry[3] if type(entry[3]) is tuple else entry


def _next_time(environment: Any) -> Any:
    queue = environment._queue
    return queue[0][3][0] if queue and type(queue[0][3]) is tuple else _peek(environment)


def stand_ins() -> Iterator[StandIn]:
    # Its entries are private, and are known to have this form in SimPy 4.
    if getattr(simpy, "__version__", "").startswith("4."):
        yield StandIn(simpy.core.Environment, "schedule", _schedule)
        yield StandIn(simpy.core, "heappop", _pop, follows_imports=False)
        yield StandIn(simpy.core.Environment, "peek", _next_time)
