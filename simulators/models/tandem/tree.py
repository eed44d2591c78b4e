"""A line's run as an event tree, and the flows through it that are its program's duals.

A node is the end of a lifetime: a service, or the gap before an arrival. Its parent is the node at
which that lifetime began. Node 0 is time 0. Then each job has a node for each source, its arrival
first, so that a parent always comes before its children. Sources are in that order here too.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.compiled import inlined, kernel
from simulators.distributions.lifetimes import SourceTable, fill_lifetimes
from simulators.models.tandem.recursion import (
    CLOCK,
    FIRST_ENTRY,
    FLOW_SUM,
    GENERAL,
    LAST_EXIT,
    OPEN,
    PRODUCTION,
    SATURATED,
    TIE_TOLERANCE,
    WARM_EXIT,
    ZERO,
    Plan,
)

EVENT = np.dtype([("time", np.float64), ("node", np.int64)], align=True)
_Event = tuple[float, int]


class Tree(NamedTuple):
    """One replication. The first four arrays are by node."""

    parents: NDArray[np.int32]
    flows: NDArray[np.int32]
    """How many measured jobs leave at or below the node, less how many enter there."""
    draws: Floats
    """(1 or 1 + SHAPES, nodes): the lifetime, then its derivative in each shape."""
    probes: Floats
    """Where events can tie, the time's slope in a direction that weights each source at random."""
    weights: Floats
    history: np.ndarray
    """EVENTs, in the rows that the recursion gives its duals."""
    kinks: NDArray[np.int64]
    """One cell: the ties between events that a change in some source would part."""


@inlined
def _recall(tree: Tree, row: int) -> _Event:
    event = tree.history[np.uint64(row)]
    return event.time, event.node


@inlined
def _keep(tree: Tree, row: int, event: _Event) -> None:
    kept = tree.history[np.uint64(row)]
    kept.time, kept.node = event


@inlined
def _freed(tree: Tree, limit: np.void, job: int) -> _Event:
    return _recall(tree, limit["ring"] + ((job - limit["lag"]) & limit["mask"]))


@inlined
def _latest(tree: Tree, a: _Event, b: _Event) -> _Event:
    if tree.probes.size and abs(a[0] - b[0]) <= TIE_TOLERANCE * a[0]:
        probe = tree.probes[np.uint64(a[1])]
        tree.kinks[0] += abs(probe - tree.probes[np.uint64(b[1])]) > 4 * TIE_TOLERANCE * probe
    # The sign of the difference picks the node with no branch, which a queue would defeat.
    a_is_later = int(np.float64(b[0] - a[0]).view(np.int64)) >> 63
    return max(a[0], b[0]), b[1] + ((a[1] - b[1]) & a_is_later)


@inlined
def _room(tree: Tree, stage: np.void, job: int) -> _Event:
    place = _freed(tree, stage["capacity"], job)
    return _latest(tree, place, _freed(tree, stage["input_limit"], job))


@inlined
def _server_ready(tree: Tree, stage: np.void, room_ahead: _Event, job: int) -> _Event:
    idle = _recall(tree, stage["finishes"] + ((job - 1) & stage["mask"]))
    if not stage["blocks_before_service"]:
        room_ahead = _freed(tree, stage["output_limit"], job)
    return _latest(tree, idle, room_ahead)


@inlined
def _branch(tree: Tree, start: _Event, first: int, source: int, lifetime: float) -> _Event:
    """The end of a lifetime, for the job whose nodes begin at `first`."""
    node = np.uint64(first + source)
    tree.parents[node], tree.flows[node], tree.draws[0, node] = start[1], 0, lifetime
    if tree.probes.size:
        tree.probes[node] = tree.probes[np.uint64(start[1])] + tree.weights[source] * lifetime
    return start[0] + lifetime, first + source


@kernel
def grow(
    plan: Plan, tree: Tree, lifetimes: Floats, by_shape: Floats, start: int, stop: int
) -> None:
    """Add a block of jobs, by the rules of `recursion`. The line must lose no arrivals."""
    stages, rule, sources = plan.stages, plan.rule, lifetimes.shape[0]
    for job in range(start, stop):
        first, slot = 1 + job * sources, np.uint64(job - start)
        if plan.feed == OPEN:
            entry = _branch(tree, _recall(tree, CLOCK), first, 0, lifetimes[0, slot])
            _keep(tree, CLOCK, entry)
        elif plan.feed == SATURATED:
            entry = _server_ready(tree, stages[0], _room(tree, stages[1], job), job)
        else:
            entry = _room(tree, stages[0], job)

        now = entry
        for k in range(stages.size - 1):
            stage, ahead = stages[k], stages[k + 1]
            if rule == GENERAL:
                room = _room(tree, ahead, job)
                ready = _server_ready(tree, stage, room, job)
            else:
                room = _freed(tree, ahead["capacity"], job)
                ready = _recall(tree, stage["exits"] + ((job - 1) & stage["mask"]))
                if rule != PRODUCTION:
                    ready, room = _latest(tree, ready, room), _recall(tree, ZERO)
            source = k + (plan.feed == OPEN)
            now = _branch(tree, _latest(tree, now, ready), first, source, lifetimes[source, slot])
            if rule == GENERAL:
                _keep(tree, stage["finishes"] + (job & stage["mask"]), now)
            now = _latest(tree, now, room)
            _keep(tree, stage["exits"] + (job & stage["mask"]), now)
        for shape in range(by_shape.shape[1]):
            for k in range(sources):
                tree.draws[1 + shape, first + k] = by_shape[k, shape, slot]

        _keep(tree, WARM_EXIT if job < plan.warmup else LAST_EXIT, now)
        if job == plan.warmup:
            _keep(tree, FIRST_ENTRY, entry)
        if job >= plan.warmup:
            tree.history[FLOW_SUM].time += now[0] - entry[0]
            tree.flows[now[1]] += 1
            tree.flows[entry[1]] -= 1


@kernel
def draw_block(
    table: SourceTable, states: NDArray[np.uint64], lifetimes: Floats, by_shape: Floats
) -> None:
    """The next lifetimes of every source."""
    for source in range(lifetimes.shape[0]):
        fill_lifetimes(table, source, states[source], lifetimes[source], by_shape[source])


@kernel
def sweep_back(tree: Tree, ends: NDArray[np.int64], sums: Floats) -> None:
    """Add each draw, times its dual, to `sums`, which is (1 + ends, coordinates, sources).

    The first is for the total flow time, and the others for the times of the nodes in `ends`.
    """
    _, coordinates, sources = sums.shape
    parents, flows, draws = tree.parents, tree.flows, tree.draws
    for first in range(parents.size - sources, 0, -sources):
        for source in range(sources - 1, -1, -1):
            node = np.uint64(first + source)
            flows[np.uint64(parents[node])] += flows[node]
        for coordinate in range(coordinates):
            for source in range(sources):
                node = np.uint64(first + source)
                sums[0, coordinate, source] += flows[node] * draws[coordinate, node]
    for index in range(ends.size):
        place = ends[index]
        while place:
            for coordinate in range(coordinates):
                sums[1 + index, coordinate, (place - 1) % sources] += draws[coordinate, place]
            place = parents[place]
