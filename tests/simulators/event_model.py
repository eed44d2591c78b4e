"""A tandem line simulated event by event, straight from the rules of general blocking.

It shares the product's lifetimes and nothing else.
"""

import heapq
from collections import deque
from itertools import count
from math import inf

import numpy as np

from simulators import Streams
from simulators.distributions.spelling import distribution


def lifetimes(spelling, streams: Streams, source: str, replication: int = 0):
    """The endless draws of one named source."""
    law, state = distribution(spelling), streams.state(source, replication)
    while True:
        yield from law.sample(500, state).values.tolist()


def entries_and_exits(services, limits, gaps, jobs):
    """When each of the first `jobs` jobs enters and leaves the line.

    `services` holds each stage's lifetimes and `limits` its (input, output, total) limits. With
    `gaps` of None the line is saturated.
    """
    stages = range(len(services))
    unfinished, finished, busy = [0] * len(stages), [0] * len(stages), [False] * len(stages)
    entries, exits, calendar, order = deque(), [], [], count()

    def has_room(k):
        if k == len(stages):
            return True
        return unfinished[k] < limits[k][0] and unfinished[k] + finished[k] < limits[k][2]

    def may_start(k):
        allowed = has_room(k + 1) if limits[k][1] == 0 else finished[k] < limits[k][1]
        return allowed and not busy[k]

    def admit(now):
        unfinished[0] += 1
        entries.append(now)

    def one_change(now):
        for k in reversed(stages):
            if finished[k] and has_room(k + 1):
                finished[k] -= 1
                if k + 1 in stages:
                    unfinished[k + 1] += 1
                else:
                    exits.append((entries.popleft(), now))
                return True
            if unfinished[k] and may_start(k):
                busy[k] = True
                heapq.heappush(calendar, (now + next(services[k]), next(order), k))
                return True
        if gaps is None and (may_start(0) if limits[0][2] == inf else has_room(0)):
            admit(now)
            return True
        return False

    now = 0.0
    if gaps is not None:
        calendar.append((next(gaps), next(order), None))
    while True:
        while one_change(now):
            pass
        if len(exits) >= jobs:
            return np.array(exits[:jobs]).T
        now, _, k = heapq.heappop(calendar)
        if k is None:
            if has_room(0):
                admit(now)
            heapq.heappush(calendar, (now + next(gaps), next(order), None))
        else:
            busy[k] = False
            unfinished[k] -= 1
            finished[k] += 1


def outputs(entries, exits, warmup):
    """The line's five outputs, as docs/simulators.md defines them."""
    flow_time = np.mean((exits - entries)[warmup:])
    cycle_time = (exits[-1] - (exits[warmup - 1] if warmup else 0.0)) / (len(exits) - warmup)
    makespan = exits[-1] - entries[warmup]
    return [flow_time, 1 / cycle_time, cycle_time, makespan, flow_time / cycle_time]
