"""A network as its settings describe it, before any point gives numbers to its inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from simulators.engine.inputs import Chances, Law, Number
from simulators.engine.length import Length

EXIT = "exit"


@dataclass(frozen=True)
class Pick:
    """One of some outcomes: the only one, one at random, or the station with the fewest jobs."""

    outcomes: tuple[Any, ...]
    place: str
    chances: Chances | None = None
    shortest: bool = False

    @property
    def possible(self) -> tuple[Any, ...]:
        """The outcomes, less those whose probability is written as 0."""
        if self.chances is None:
            return self.outcomes
        numbers = self.chances.probabilities
        if all(isinstance(number, float) for number in numbers):
            numbers = tuple(self.chances.at({}))
        return tuple(each for each, p in zip(self.outcomes, (*numbers, 1), strict=False) if p != 0)


class Profile(NamedTuple):
    """Factors on an arrival rate, each lasting one step, and repeating."""

    step: Number
    factors: tuple[Number, ...]


@dataclass(frozen=True)
class JobClass:
    """An open class has `every`. A closed one has none, and its one batch is its population."""

    name: str
    place: str
    entry: Pick
    batch: Pick
    priority: Number
    every: Law | None = None
    profile: Profile | None = None

    @property
    def home(self) -> str | None:
        """The station at which a closed class's cycles start and end."""
        return None if self.every else self.entry.outcomes[0]


@dataclass(frozen=True)
class Station:
    """`servers` and `capacity` are None where there is no limit."""

    name: str
    servers: Number | None
    capacity: Number | None
    loses: bool
    discipline: str
    breakdowns: tuple[Law, Law] | None
    """The times to fail and to repair."""

    @property
    def blocks(self) -> bool:
        """Whether a job from another station can be held up by this one being full."""
        return self.capacity is not None and not self.loses


@dataclass(frozen=True)
class Visit:
    """What one class does at one station."""

    service: Law
    route: Pick
    patience: Law | None


@dataclass(frozen=True)
class Description:
    """`visits` has a (station, class) key for each station that the class can reach."""

    classes: Mapping[str, JobClass]
    stations: Mapping[str, Station]
    visits: Mapping[tuple[str, str], Visit]
    length: Length
    quantiles: tuple[float, ...]
    queue_limit: Number

    @cached_property
    def moves(self) -> set[tuple[str, str]]:
        """Each (from, to) pair of different stations that some job can pass between."""
        pairs = (
            (station, self.classes[name].home or EXIT if target == EXIT else target)
            for (station, name), visit in self.visits.items()
            for target in visit.route.possible
        )
        return {(station, target) for station, target in pairs if target not in (EXIT, station)}

    @cached_property
    def blockable(self) -> set[str]:
        """The stations whose finished jobs can find their next station full, and have to stay."""
        return {origin for origin, target in self.moves if self.stations[target].blocks}
