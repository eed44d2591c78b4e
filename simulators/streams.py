"""Independent, reproducible random streams."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Streams:
    """The random streams of some replications at one point.

    A stream depends on (seed, point, replication, source) and on nothing else. `purpose` keeps
    the runs that check a metamodel apart from those that trained it.
    """

    seed: int
    point: int
    replications: range
    purpose: str = "training"
