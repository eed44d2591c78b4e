"""Find stations that block each other for good, even while the rest of the network runs on."""

import numpy as np

from simulators.compiled import inlined, rare
from simulators.engine.state import NONE, Record


@rare
def is_deadlocked(stations: np.ndarray, queues: np.ndarray, items: np.ndarray, index: int) -> bool:
    """Whether a station and all that it waits for are stuck. Those are then left `marked`."""
    for station in stations:
        station.marked = 0
    if not _is_stuck(stations[index], queues, items):
        return False
    stations[index].marked, grew = 1, True
    while grew:
        grew = False
        for station in stations:
            if not station.marked and _blocks_a_marked_one(station, stations, queues, items):
                if not _is_stuck(station, queues, items):
                    return False
                station.marked, grew = 1, True
    return True


@inlined
def _is_stuck(station: Record, queues: np.ndarray, items: np.ndarray) -> bool:
    """Whether every server is blocked, and no waiting job will make room by reneging."""
    if station.blocked < station.servers or not queues[station.held_up].size:
        return False
    for rank in range(station.ranks):
        item = queues[station.first_queue + rank].first
        while item != NONE:
            if items[item].position != NONE:
                return False
            item = items[item].next
    return True


@inlined
def _blocks_a_marked_one(
    station: Record, stations: np.ndarray, queues: np.ndarray, items: np.ndarray
) -> bool:
    item = queues[station.held_up].first
    while item != NONE:
        if stations[items[item].station].marked:
            return True
        item = items[item].next
    return False
