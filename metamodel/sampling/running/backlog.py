"""Cutting the runs that are still to be made into jobs of a useful size."""

from collections import deque

import numpy as np

_JOB_SECONDS = 0.05  # long beside a job's overhead, and short enough not to mind losing
_FASTEST_GROWTH = 4

Part = tuple[int, range]
"""An order's place in the list, and some of its replications."""


class Backlog:
    """Points come in a shuffled order, and slow ones get a replication each before any gets two.

    The first runs are then a fair sample of the campaign, which shows early if most will fail.
    """

    def __init__(self, parts: list[Part], *, singly: bool) -> None:
        places = np.random.default_rng(0).permutation(len(parts)).tolist()
        self._waiting = deque(parts[place] for place in places)
        self._suspects: deque[Part] = deque()
        self._singly, self._size = singly, 1.0
        self._left = sum(len(replications) for _, replications in parts)

    def __bool__(self) -> bool:
        return bool(self._waiting or self._suspects)

    def take(self, workers: int) -> list[Part]:
        if self._suspects:
            return [self._suspects.popleft()]
        # Jobs shrink toward the end, so that the workers finish together.
        room = max(1, int(min(self._size, self._left / (2 * workers - 1))))
        parts: list[Part] = []
        while room and self._waiting:
            place, replications = self._waiting.popleft()
            if parts and len(replications) > room:
                self._waiting.appendleft((place, replications))
                break
            parts.append((place, replications[:room]))
            if replications[room:]:
                self._waiting.append((place, replications[room:]))
            room -= len(parts[-1][1])
            self._left -= len(parts[-1][1])
        return parts

    def learn(self, runs: int, seconds: float) -> None:
        if not self._singly:
            fitting = _JOB_SECONDS * runs / max(seconds, 1e-9)
            self._size = min(fitting, _FASTEST_GROWTH * max(runs, self._size / 2))

    def split(self, parts: list[Part]) -> None:
        """Run a failed job's runs one by one, to find those that are to blame."""
        self._suspects.extend((place, range(k, k + 1)) for place, some in parts for k in some)
