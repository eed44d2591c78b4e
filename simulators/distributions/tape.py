"""Lifetimes recorded by the first run that draws them, and read back by the others.

They are kept at scale 1. Every draw is its scale times such a number, so a run whose source has
another scale reads back the very bits that it would have drawn.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.compiled import inlined, subroutine
from simulators.distributions import lifetimes as kinds
from simulators.distributions.base import Distribution
from simulators.distributions.lifetimes import SourceTable, fill_lifetimes
from simulators.streams import STATE_WORDS

MOST_RECORDED = 4_000_000
"""Lifetimes on one tape. Past them each run draws its own, which costs time and nothing else."""

_CHEAP = (kinds.EXPONENTIAL, kinds.UNIFORM, kinds.EMPIRICAL)
_READERS_IF_CHEAP = 4
"""With fewer runs than this, writing cheap draws down costs more than reading them saves."""

_OFF = 0
_TRACK, _PLACE = range(2)


class Tape(NamedTuple):
    """One run's view of the recorded blocks. Those of each stream form a chain of marks."""

    blocks: Floats
    marks: NDArray[np.uint64]
    """Rows of the next mark in the chain, then the stream's state after this mark's block.

    Row 0 holds the first free mark instead. The heads of the chains follow, and have no blocks.
    """
    readers: NDArray[np.int64]
    """By source, the head for its first replication and the mark it has reached; or _OFF."""


NO_TAPE = Tape(np.empty((0, 0)), np.empty((0, 0), np.uint64), np.empty((0, 2), np.int64))


def share_tape(
    runs: Sequence[Sequence[tuple[str, Distribution]]], replications: int, block: int
) -> list[Tape]:
    """A tape for each run, given its named sources. The runs must not overlap in time."""
    tracks = [[_track(*source) for source in sources] for sources in runs]
    readers = Counter(track for each in tracks for track in each)
    shared = [track for track, count in readers.items() if _pays(track[0], count)]
    if not shared:
        return [NO_TAPE] * len(runs)
    heads = {track: 1 + index * replications for index, track in enumerate(shared)}
    first, size = 1 + len(shared) * replications, MOST_RECORDED // block
    blocks, marks = np.empty((size, block)), np.empty((first + size, 1 + STATE_WORDS), np.uint64)
    marks[:first], marks[0, 0] = _OFF, first
    return [
        Tape(blocks, marks, np.array([(heads.get(track, _OFF), _OFF) for track in each], np.int64))
        if each
        else NO_TAPE
        for each in tracks
    ]


def _track(name: str, law: Distribution) -> tuple[int, str, Hashable]:
    return law.kind, name, law.shape


def _pays(kind: int, readers: int) -> bool:
    return kind != kinds.DETERMINISTIC and readers >= (_READERS_IF_CHEAP if kind in _CHEAP else 2)


@inlined
def rewind(tape: Tape, replication: int) -> None:
    """Go to the start of a replication, counted from the first of those that share the tape."""
    for source in range(tape.readers.shape[0]):
        head = tape.readers[source, _TRACK]
        tape.readers[source, _PLACE] = _OFF if head == _OFF else head + replication


@subroutine
def fill_from_tape(
    tape: Tape,
    table: SourceTable,
    source: int,
    state: NDArray[np.uint64],
    out: Floats,
    by_shape: Floats,
) -> None:
    """As `fill_lifetimes`, reading the block if it is recorded and recording it if not."""
    blocks, marks, readers = tape
    fits = out.size == blocks.shape[1] and not by_shape.shape[0]
    place = readers[source, _PLACE] if fits else _OFF
    mark = _OFF if place == _OFF else np.int64(marks[place, 0])
    first, scale = marks.shape[0] - blocks.shape[0], table.coordinates[source, 0]
    if mark == _OFF:
        if place == _OFF or np.int64(marks[0, 0]) == marks.shape[0]:
            fill_lifetimes(table, source, state, out, by_shape)
            if fits:
                readers[source, _PLACE] = _OFF
            return
        mark = np.int64(marks[0, 0])
        marks[0, 0], marks[place, 0], marks[mark, 0] = mark + 1, mark, _OFF
        table.coordinates[source, 0] = 1.0
        fill_lifetimes(table, source, state, blocks[mark - first], by_shape)
        table.coordinates[source, 0] = scale
        for word in range(STATE_WORDS):
            marks[mark, 1 + word] = state[word]
    readers[source, _PLACE] = mark
    for word in range(STATE_WORDS):
        state[word] = marks[mark, 1 + word]
    block = blocks[mark - first]
    for i in range(out.size):
        out[i] = scale * block[i]
