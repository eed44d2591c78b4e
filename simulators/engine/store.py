"""Lifetimes that come from outside a run, kept until every run that reads them has done so."""

import numpy as np

from simulators.arrays import Floats
from simulators.engine.allocation import BLOCK

_FIRST_SIZE = 1024


class Store:
    """Sequences of lifetimes, called tracks. Number i of a track is `rings[track, i % size]`."""

    def __init__(self, tracks: int) -> None:
        self.rings = np.empty((tracks, _FIRST_SIZE))
        self.counts = np.zeros(tracks, np.int64)
        """How many each track has had."""
        self.oldest = np.zeros(tracks, np.int64)
        """The first of each track that is still needed. Its owner moves this on."""

    def append(self, track: int, lifetimes: Floats) -> None:
        """Add to the end of a track."""
        self.reserve(lifetimes.size)
        _write(self.rings[track], int(self.counts[track]), lifetimes)
        self.counts[track] += lifetimes.size

    def read(self, track: int, start: int, stop: int) -> Floats:
        """A copy of part of a track."""
        ring = self.rings[track]
        head = ring[start % ring.size :][: stop - start]
        return np.concatenate([head, ring[: stop - start - head.size]])

    def reserve(self, room: int) -> None:
        """Make room for so many more on every track."""
        needed, size = int((self.counts - self.oldest).max(initial=0)) + room, self.rings.shape[1]
        if needed <= size:
            return
        larger = np.empty((len(self.rings), 1 << (needed - 1).bit_length()))
        for track, (start, stop) in enumerate(np.stack([self.oldest, self.counts], 1).tolist()):
            # A run that writes its draws here does so up to a block ahead of the count.
            _write(larger[track], start, self.read(track, start, min(stop + BLOCK, start + size)))
        self.rings = larger


def _write(ring: Floats, start: int, lifetimes: Floats) -> None:
    head = ring[start % ring.size :][: lifetimes.size]
    head[:] = lifetimes[: head.size]
    ring[: lifetimes.size - head.size] = lifetimes[head.size :]
