"""Tallies over jobs, time-weighted levels and quantiles, each with its slopes.

A statistic is known by its row. A level's row holds its area less height × now, which changes
only when the height does.
"""

import numpy as np

from simulators.arrays import Floats
from simulators.compiled import inlined, rare
from simulators.engine.rows import add_difference, add_scaled, copy, multiply, value
from simulators.engine.state import NONE, NOW, SCRATCH, STAGED, ZERO, Record, at

BIN_BITS = 6
"""A histogram has 2 ** BIN_BITS bins for each doubling."""


@inlined
def count(weights: Floats, tally: int) -> None:
    """Add one to a tally's count."""
    weights[np.uint64(tally)] += 1.0


@inlined
def add_elapsed(rows: Floats, tally: int, since: int) -> None:
    """Add the time since the one in a row to a tally's sum."""
    add_difference(rows, tally, tally, NOW, since)


@inlined
def shift(rows: Floats, weights: Floats, level: int, change: float) -> None:
    """Raise or lower a level."""
    height = weights[np.uint64(level)]
    add_scaled(rows, level, level, NOW, -change)
    weights[np.uint64(level)] = height + change


@inlined
def hold(rows: Floats, level: int, held: int, height: int) -> None:
    """Set a level whose height has slopes of its own, and is kept in the row `held`."""
    add_difference(rows, SCRATCH, ZERO, held, height)
    multiply(rows, SCRATCH, SCRATCH, NOW)
    add_scaled(rows, level, level, SCRATCH, 1.0)
    copy(rows, held, height)


@inlined
def bin_elapsed(state: Record, rows: Floats, bins: np.ndarray, histogram: int, since: int) -> None:
    """Add the time since the one in a row to a histogram.

    It is staged until the next call, so that the processor never waits to learn which bin.
    """
    flush_bin(state, rows, bins)
    elapsed = value(rows, NOW) - value(rows, since)
    add_difference(rows, STAGED, ZERO, NOW, since)
    place = (int(np.float64(elapsed).view(np.int64)) >> (52 - BIN_BITS)) - state.lowest_bin
    state.staged_bin = histogram * state.bins_each + min(max(place, 0), state.bins_each - 1)


@inlined
def flush_bin(state: Record, rows: Floats, bins: np.ndarray) -> None:
    """Put the staged time in its bin."""
    place, elapsed = state.staged_bin, value(rows, STAGED)
    if place != NONE:
        entry, row = at(bins, place), state.first_bin_row + place
        seen, low, high = entry.count, entry.low, entry.high
        add_scaled(rows, row, row, STAGED, 1.0)
        entry.count, entry.low, entry.high = seen + 1, min(low, elapsed), max(high, elapsed)


@rare
def clear_bins(state: Record, rows: Floats, bins: np.ndarray) -> None:
    """Empty every histogram."""
    state.staged_bin = NONE
    for place in range(bins.size):
        entry = bins[place]
        if entry.count:
            entry.count, entry.low, entry.high = 0, np.inf, -np.inf
            copy(rows, state.first_bin_row + place, ZERO)


@rare
def settle_levels(rows: Floats, weights: Floats, statistics: np.ndarray, sign: float) -> None:
    """Add sign × height × now to each level: −1 opens its area, and +1 closes it."""
    for statistic in statistics:
        row = statistic.row
        if statistic.held_row != NONE:
            multiply(rows, SCRATCH, statistic.held_row, NOW)
            add_scaled(rows, row, row, SCRATCH, sign)
        elif statistic.is_level:
            add_scaled(rows, row, row, NOW, sign * weights[row])


@rare
def find_quantile(state: Record, rows: Floats, bins: np.ndarray, quantile: Record) -> None:
    """The least observation with the given share at or under it, interpolated within its bin.

    Its slopes are the mean slopes of the bin's observations.
    """
    first, total = quantile.histogram * state.bins_each, 0
    for place in range(first, first + state.bins_each):
        total += bins[place].count
    add_scaled(rows, quantile.row, ZERO, ZERO, np.nan)
    rank = max(np.ceil(quantile.level * total - 1e-9), 1.0)
    for place in range(first, first + state.bins_each):
        entry = bins[place]
        if rank <= entry.count:
            add_scaled(rows, quantile.row, ZERO, state.first_bin_row + place, 1.0 / entry.count)
            share = (rank - 1) / max(entry.count - 1, 1)
            rows[quantile.row, 0] = entry.low + share * (entry.high - entry.low)
            return
        rank -= entry.count
