"""Whether the model, at the observed point and on a log's lifetimes, retraces that log's times."""

from collections.abc import Collection

import numpy as np

from simulators.arrays import Floats
from simulators.engine.execution import Execution
from simulators.errors import RunError

_MOST_LIFETIMES, _MOST_EVENTS = 5000, 100_000
"""Of one source, and of the path. A trace costs memory, and a wrong model shows early."""
_LEAST_COUNT = 30
_SLACK = 0.1
"""A start is astray if it misses the logged one by this share of its source's mean."""
_MOST_ASTRAY = 0.05
_TIE = 1e-9


class Retracing:
    """`execution` is a traced run at the observed point, with every source supplied.

    A phantom gets no lifetimes, so the check ends where the path first needs one.
    """

    def __init__(self, execution: Execution, phantom: Collection[str]) -> None:
        execution.allow_ties()
        self._execution, self._phantom = execution, phantom
        self._logged = [np.empty(0) for _ in execution.model.sources]
        self._is_open, self._is_current = True, True
        self._doubt: str | None = None

    def add(self, source: int, lifetimes: Floats, starts: Floats) -> None:
        """Take in lifetimes, and when each began, from the log's first row. NaN is unknown."""
        name = self._execution.model.sources[source].name
        room = _MOST_LIFETIMES - self._logged[source].size
        if room and self._is_open and name not in self._phantom:
            self._execution.supply(name, lifetimes[:room])
            self._logged[source] = np.concatenate([self._logged[source], starts[:room]])
            self._is_current = False

    def doubt(self) -> str | None:
        """A warning, if the path strays from the log."""
        if not self._is_current:
            execution = self._execution
            try:
                finished = execution.advance(_MOST_EVENTS - execution.events)
            except RunError:  # What it did up to then can still be compared.
                finished = True
            self._is_open = not finished and execution.events < _MOST_EVENTS
            self._doubt, self._is_current = self._compare(), True
        return self._doubt

    def _compare(self) -> str | None:
        trace = self._execution.trace
        began = np.where(trace["parent"] >= 0, trace["time"][trace["parent"]], 0.0)
        found = []
        for index, source in enumerate(self._execution.model.sources):
            if source.lead:  # Its draws need not be made when their lifetimes start.
                continue
            notices = np.flatnonzero((trace["source"] == index) & (trace["draw"] >= 0))
            draws, firsts = np.unique(trace["draw"][notices], return_index=True)
            known = draws < self._logged[index].size
            logged, built = self._logged[index][draws[known]], began[notices[firsts[known]]]
            astray = np.flatnonzero(np.abs(built - logged) > _SLACK * source.law.mean)
            count = int(np.isfinite(logged).sum())
            if count >= _LEAST_COUNT and astray.size > _MOST_ASTRAY * count:
                pair = float(logged[astray[0]]), float(built[astray[0]])
                found.append((min(pair), source.name, astray.size / count, count, *pair))
        # Events that tie may have come in another order, which rightly changes all that follows.
        if not found or min(found)[0] >= _first_tie(trace):
            return None
        _, name, share, count, in_log, in_path = min(found)
        return (
            f"The model at the observed point does not reproduce the log: {share:.0%} of the first "
            f"{count:,} starts of {name} come at other times. The earliest is at {in_log:.6g} in "
            f"the log and {in_path:.6g} in the model, counted from the log's first row. Check "
            "that observed has the real system's servers, capacities and rules, and that the log "
            "has every event and begins as the model does, usually empty."
        )


def _first_tie(trace: np.ndarray) -> float:
    """Just before the first time at which two delays run out together."""
    is_timed = ((trace["source"] >= 0) | (trace["lifetime"] > 0)) & np.isfinite(trace["time"])
    times = np.sort(trace["time"][is_timed])
    ties = times[1:][np.diff(times) <= _TIE * times[1:]]
    return float(ties[0]) * (1 - 2 * _TIE) if ties.size else np.inf
