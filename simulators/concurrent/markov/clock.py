"""The standard clock: one Poisson stream of ticks, each offering an event to every setting.

Each event has a slot as wide as the highest rate that it can have in any setting. A tick falls
in one slot, at a uniform *depth* in (0, 1]. It is real for a setting whose present rate for that
event, as a share of the slot, *reaches* that depth. Time is counted in mean gaps between ticks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.compiled import inlined, subroutine
from simulators.errors import RunError
from simulators.streams import STATE_WORDS, Streams, fill_uniforms, seed_stream

Counts = NDArray[np.int32]
Singles = NDArray[np.float32]

BLOCK = 128
"""Ticks drawn at once."""

MOST_TICKS = 2**30
"""In one replication, so that no count overflows 32 bits."""

CHUNK_STEPS = 50_000_000
"""Roughly the nanoseconds of work between returns to Python, which sees Ctrl-C only then."""

_ROOT_HALF_BITS = int(np.sqrt(np.float32(0.5)).view(np.int32))

# The cells of `Clock.progress`.
REPLICATION, TICKS, BLOCKS_LEFT, TICK_LIMIT, FAULT, PROGRESS_CELLS = range(6)


class Clock(NamedTuple):
    """The block of ticks in hand, and how far the replications have come."""

    progress: NDArray[np.int64]
    replications: NDArray[np.int64]
    key: NDArray[np.uint64]
    state: NDArray[np.uint64]
    edges: Floats
    """Of the slots, from 0 to 1."""
    picks: Floats
    gaps: Singles
    """The time before each tick."""
    events: Counts
    depths: Singles


def new_clock(widths: Floats, streams: Streams, tick_limit: int) -> Clock:
    """A clock with a slot of each width, at the start of the first replication."""
    edges = np.zeros(widths.size + 1)
    widths.cumsum(out=edges[1:])
    edges /= edges[-1]
    progress = np.zeros(PROGRESS_CELLS, np.int64)
    progress[TICK_LIMIT] = tick_limit
    asked = streams.replications
    return Clock(
        progress,
        np.arange(asked.start, asked.stop, asked.step, dtype=np.int64),
        streams.keys(["standard clock"])[0],
        np.empty(STATE_WORDS, np.uint64),
        edges,
        np.empty(BLOCK),
        np.empty(BLOCK, np.float32),
        np.empty(BLOCK, np.int32),
        np.empty(BLOCK, np.float32),
    )


def drive(
    clock: Clock,
    advance: Callable[[], None],
    tick_cost: float,
    explain: Callable[[int], str],
) -> None:
    """Call a compiled loop until every replication is over. `explain` words a fault, or 0."""
    progress = clock.progress
    while progress[REPLICATION] < clock.replications.size:
        progress[BLOCKS_LEFT] = 1 + CHUNK_STEPS // (BLOCK * tick_cost)
        advance()
        if progress[FAULT] or progress[TICKS] > progress[TICK_LIMIT]:
            replication = clock.replications[progress[REPLICATION]]
            raise RunError(f"{explain(int(progress[FAULT]))} (In replication {replication}.)")


@subroutine
def wind(clock: Clock) -> bool:
    """Draw the next block's picks and gaps, or return False if the loop must go back to Python."""
    progress, picks, gaps = clock.progress, clock.picks, clock.gaps
    if progress[REPLICATION] == clock.replications.size or not progress[BLOCKS_LEFT]:
        return False
    if progress[FAULT] or progress[TICKS] > progress[TICK_LIMIT]:
        return False
    if not progress[TICKS]:
        seed_stream(clock.key, clock.replications[progress[REPLICATION]], clock.state)
    progress[BLOCKS_LEFT] -= 1
    progress[TICKS] += BLOCK
    fill_uniforms(clock.state, picks)
    # The leading 26 bits of a uniform settle the slot. The other 27 are a second uniform.
    for tick in range(picks.size):
        shifted = picks[tick] * 2.0**26
        gaps[tick] = shifted - np.floor(shifted)
    for tick in range(gaps.size):
        gaps[tick] = _exponential(gaps[tick])
    return True


@inlined
def _exponential(uniform: np.float32) -> np.float32:
    """−log in single precision, as plain arithmetic so that a loop over it is vectorised."""
    single = np.float32
    bits = single(uniform).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)  # within [√½, √2)
    s = (mantissa - single(1)) / (mantissa + single(1))  # log(mantissa) = 2 atanh(s)
    z = s * s
    series = single(2 / 3) + z * (single(2 / 5) + z * (single(2 / 7) + z * single(2 / 9)))
    gap = single(exponent) * single(-np.log(2.0)) - s * (single(2) + z * series)
    return max(gap, single(2.0**-26))  # A uniform can round to 1.


@subroutine
def name_events(clock: Clock) -> None:
    """Find the event and the depth of each tick in the block."""
    edges, picks, events, depths = clock.edges, clock.picks, clock.events, clock.depths
    for event in range(edges.size - 1):
        low, scale = edges[event], 1.0 / (edges[event + 1] - edges[event])
        for tick in range(picks.size):
            beyond = picks[tick] > low
            events[tick] = event if beyond else events[tick]
            depths[tick] = min((picks[tick] - low) * scale, 1.0) if beyond else depths[tick]


@inlined
def is_first_block(clock: Clock) -> bool:
    """Whether a replication has just begun."""
    return clock.progress[TICKS] == BLOCK


@inlined
def end_replication(clock: Clock) -> None:
    """Make the next block the first of the next replication."""
    clock.progress[REPLICATION] += 1
    clock.progress[TICKS] = 0


@subroutine
def clear(table: np.ndarray) -> None:
    """Zero a 2-D array."""
    for row in range(table.shape[0]):
        for lane in range(table.shape[1]):
            table[row, lane] = 0
