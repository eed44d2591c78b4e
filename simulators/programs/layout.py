"""The constraints that a blocking rule puts on each job, as the arcs of the dual network."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

SOURCE = -1
"""The tail of an arc that starts at time 0."""

FLOWS = ("U", "V", "W")
RELEASE, STOP = "release", "stop"


class Limits(NamedTuple):
    """A stage's limits as in `TandemLine`, None where there is none."""

    capacity: int | None
    input_limit: int | None
    output_limit: int | None


class Arc(NamedTuple):
    """The constraint: event `head` of job i ≥ event `tail` of job i − `lag`, plus a length."""

    name: str
    """U: the job is there. V: the server is free. W, with a suffix under general blocking: there
    is room. `leave`: the job is finished. Or RELEASE or STOP."""
    stage: int
    head: int
    tail: int
    lag: int
    serves: bool
    """Whether the length includes the job's service time at the stage."""

    @property
    def kind(self) -> str:
        return self.name.partition(".")[0]

    @property
    def arrives(self) -> bool:
        """Whether the length includes the job's arrival time."""
        return self.name == "U" and self.tail == SOURCE


@dataclass(frozen=True)
class Layout:
    """A line without its times. Stages count from 0.

    A job's events are its departure from each stage, after its finish there if blocking is general.
    Its entry comes last: outputs need it, but no other event does, so the program leaves it out.
    """

    limits: tuple[Limits, ...]
    blocking: str
    saturated: bool

    @property
    def entry(self) -> int:
        return self.departure(len(self.limits) - 1) + 1

    def departure(self, stage: int) -> int:
        return 2 * stage + 1 if self.blocking == "general" else stage

    def event_names(self) -> list[str]:
        """The variables of one job: F for a finish, D for a departure that can come later."""
        letters = {"communication": "F", "production": "D", "general": "FD"}[self.blocking]
        return [f"{letter}_{k + 1}" for k in range(len(self.limits)) for letter in letters]

    def arcs(self, jobs: int, added: Iterable[tuple[str, int]]) -> list[Arc]:
        """One job's arcs in order of their heads. `added` holds (RELEASE or STOP, stage)."""
        arcs = [arc for stage in range(len(self.limits)) for arc in self._into(stage)]
        for name, stage in added:
            served = self._served(stage)
            tail, lag = (SOURCE, 0) if name == RELEASE else (served, 1)
            arcs.append(Arc(name, stage, served, tail, lag, True))
        arcs += self._entering(arcs)
        return sorted((arc for arc in arcs if arc.lag < jobs), key=lambda arc: arc.head)

    def _served(self, stage: int) -> int:
        """The event that a service leads to, and that frees the server."""
        return 2 * stage if self.blocking == "general" else stage

    def _into(self, stage: int) -> Iterator[Arc]:
        served, departure = self._served(stage), self.departure(stage)
        yield Arc("U", stage, served, self.departure(stage - 1) if stage else SOURCE, 0, True)
        yield Arc("V", stage, served, served, 1, True)
        ahead = self._room(stage + 1)
        if self.blocking != "general":
            before_service = self.blocking == "communication"
            yield from (Arc("W", stage, served, *arc, before_service) for arc in ahead.values())
            return
        before = {f"own_{name}": arc for name, arc in self._room(0).items()} if stage == 0 else {}
        if (held := self.limits[stage].output_limit) == 0:
            before |= ahead
        elif held is not None:
            before["output_limit"] = departure, held
        yield from (Arc(f"W.{name}", stage, served, *arc, True) for name, arc in before.items())
        yield Arc("leave", stage, departure, served, 0, False)
        if held != 0:
            for name, arc in ahead.items():
                yield Arc(f"W.{name}", stage, departure, *arc, False)

    def _room(self, stage: int) -> dict[str, tuple[int, int]]:
        """By limit, the event and the lag of the earlier job that makes room at a stage."""
        if stage == len(self.limits):
            return {}
        capacity, inputs, _ = self.limits[stage]
        freed = {
            "capacity": (self.departure(stage), capacity),
            "input_limit": (self._served(stage), inputs),
        }
        return {name: (event, lag) for name, (event, lag) in freed.items() if lag is not None}

    def _entering(self, arcs: Sequence[Arc]) -> list[Arc]:
        if self.saturated and self.limits[0].capacity is None:  # It enters as its service starts.
            starting = [arc for arc in arcs if arc.stage == 0 and arc.serves]
            return [arc._replace(head=self.entry, serves=False) for arc in starting]
        room = [Arc(f"W.{name}", 0, self.entry, *arc, False) for name, arc in self._room(0).items()]
        return [Arc("U", 0, self.entry, SOURCE, 0, False), *room]
