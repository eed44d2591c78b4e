"""The subset of a given size with the least diameter, by branch and bound over bit sets."""

from collections.abc import Iterator

import numpy as np

from simulators.arrays import Floats, Integers

# The problem is NP-hard. This many visits to a row take about a second.
_BUDGET = 1_000_000


def least_diameter(distances: Floats, start: Integers) -> tuple[Integers, bool]:
    """The narrowest subset as large as `start`, and whether the search proved it so in time."""
    best, budget = start, _BUDGET
    while (diameter := distances[np.ix_(best, best)].max()) > 0:
        clique, budget = _clique(distances < diameter, len(start), budget)
        if not clique:
            return best, budget > 0
        best = np.array(list(_rows(clique))[: len(start)])
    return best, True


def _clique(close: np.ndarray, size: int, budget: int) -> tuple[int, int]:
    """At least `size` rows that are all close to each other, or 0, and the budget that is left."""
    packed = np.packbits(close, axis=1, bitorder="little")
    near = [int.from_bytes(row.tobytes(), "little") for row in packed]
    pending, budget = [(1 << len(near)) - 1], budget - len(near)
    while pending and budget > 0:
        rows = pending.pop()
        if (count := rows.bit_count()) < size:
            continue
        budget -= 2 * count
        degrees = {row: (near[row] & rows).bit_count() for row in _rows(rows)}
        loneliest = min(degrees, key=degrees.__getitem__)
        if degrees[loneliest] == count:
            return rows, budget
        if degrees[loneliest] < size:
            pending.append(sum(1 << row for row, degree in degrees.items() if degree >= size))
        elif _colours(rows, near) >= size:
            pending += [rows & near[loneliest], rows ^ (1 << loneliest)]
    return 0, budget


def _colours(rows: int, near: list[int]) -> int:
    """A greedy count of groups with no close pair. A clique takes at most one row from each."""
    count = 0
    while rows:
        count, free = count + 1, rows
        while free:
            row = free.bit_length() - 1
            rows ^= 1 << row
            free &= ~near[row]
    return count


def _rows(bits: int) -> Iterator[int]:
    while bits:
        row = bits.bit_length() - 1
        bits ^= 1 << row
        yield row
