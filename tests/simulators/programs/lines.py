"""Random lines for property tests, and an event-by-event simulator to hold the programs to."""

import heapq
from collections import deque
from math import inf

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

RULES = ("communication", "production", "general")


def seeded(examples):
    return settings(max_examples=examples, deadline=None, derandomize=True, database=None)


def generators():
    """Lines come from NumPy, which is far quicker than drawing each number from hypothesis."""
    return st.integers(0, 2**32).map(np.random.default_rng)


def random_limits(rng, stages, blocking, saturated):
    limits = {}
    for k in range(1, stages + 1):
        capacity = int(rng.integers(1, 5))
        if bounded := rng.random() < (0.85 if k > 1 else 0.4 * saturated):
            limits[f"capacity_{k}"] = capacity
        if blocking == "general":
            if (bounded or k > 1) and rng.random() < 0.6:
                limits[f"input_limit_{k}"] = int(rng.integers(1, capacity + 1))
            if k < stages and rng.random() < 0.7:
                limits[f"output_limit_{k}"] = int(rng.integers(0, capacity + 1))
    return limits


def random_times(rng, shape, ties):
    """With ties, tenths from 0 to 0.3: their sums tie, but only up to rounding."""
    return rng.integers(0, 4, shape) / 10 if ties else rng.exponential(1, shape)


def random_case(rng, blocking, ties):
    """The arguments of a TandemProgram from arrays."""
    jobs, stages, saturated = int(rng.integers(1, 25)), int(rng.integers(1, 6)), rng.random() < 0.5
    return {
        "service": random_times(rng, (jobs, stages), ties),
        "arrivals": None if saturated else random_times(rng, jobs, ties).cumsum(),
        "blocking": blocking,
        **random_limits(rng, stages, blocking, saturated),
    }


def random_line(rng, blocking, ties):
    """The settings of a TandemLine that loses no job, and a point."""
    stages, saturated = int(rng.integers(1, 5)), rng.random() < 0.5
    smooth = ["exponential", {"gamma": {"cv": 0.6}}, {"lognormal": {"cv": 1.2}}]
    laws = ["deterministic"] * 4 + ["exponential"] if ties else smooth
    line = {
        "stages": stages,
        "blocking": blocking,
        "jobs": int(rng.integers(1, 30)),
        "warmup": int(rng.choice([0, 1, 6])),
        **{f"service_{k}": laws[rng.integers(len(laws))] for k in range(1, stages + 1)},
        **random_limits(rng, stages, blocking, saturated),
    }
    point = {f"mean_{k}": rng.integers(1, 4) / 10 for k in range(1, stages + 1)}
    if not saturated:
        line["arrivals"] = laws[rng.integers(len(laws))]
        point["arrival_rate"] = 10 / rng.integers(2, 5)
    return line, point


def simulate(service, arrivals=None, blocking="production", releases=None, stops=None, **limits):
    """Starts, finishes and departures, from counts of jobs and a calendar: no recursion.

    `releases` and `stops` are keyed by (job, stage), counted from 0.
    """
    (jobs, stages), releases, stops = service.shape, releases or {}, stops or {}
    starts, finishes, departures = (np.full(service.shape, np.nan) for _ in range(3))
    waiting, done = [deque() for _ in range(stages)], [deque() for _ in range(stages)]
    serving, back_at = [None] * stages, [stops.get((0, k), 0.0) for k in range(stages)]
    outside = deque(range(jobs))
    calendar = [0.0, *back_at, *releases.values(), *([] if arrivals is None else arrivals)]
    heapq.heapify(calendar)

    def has_room(k):
        if k == stages:
            return True
        unfinished = len(waiting[k]) + (serving[k] is not None)
        under_capacity = unfinished + len(done[k]) < limits.get(f"capacity_{k + 1}", inf)
        return under_capacity and unfinished < limits.get(f"input_limit_{k + 1}", inf)

    def may_start(k):
        held = {"communication": 0, "production": 1}.get(blocking)
        held = limits.get(f"output_limit_{k + 1}", inf) if held is None else held
        return has_room(k + 1) if held == 0 else len(done[k]) < held

    def free_server(job, k):
        back_at[k] = now + stops.get((job + 1, k), 0.0)
        heapq.heappush(calendar, back_at[k])

    def step():
        if outside and has_room(0) and (arrivals is None or arrivals[outside[0]] <= now):
            waiting[0].append(outside.popleft())
            return True
        for k in range(stages):
            if (job := serving[k]) is not None and finishes[job, k] <= now:
                done[k].append(job)
                serving[k] = None
                if blocking != "production":
                    free_server(job, k)
                return True
            if done[k] and has_room(k + 1):
                departures[job := done[k].popleft(), k] = now
                if k + 1 < stages:
                    waiting[k + 1].append(job)
                if blocking == "production":
                    free_server(job, k)
                return True
            idle = serving[k] is None and back_at[k] <= now
            if idle and waiting[k] and releases.get((waiting[k][0], k), 0) <= now and may_start(k):
                serving[k] = job = waiting[k].popleft()
                starts[job, k], finishes[job, k] = now, now + service[job, k]
                heapq.heappush(calendar, finishes[job, k])
                return True
        return False

    while calendar:
        now = heapq.heappop(calendar)
        while step():
            pass
    return starts, finishes, departures


def assert_same_events(schedule, truth):
    found = schedule.starts, schedule.finishes, schedule.departures
    np.testing.assert_allclose(found, truth, rtol=0, atol=1e-9, equal_nan=False)
