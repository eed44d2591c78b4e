"""A tandem line at one point, with every default and shared setting worked out."""

from dataclasses import dataclass

from simulators.distributions.base import Distribution


@dataclass(frozen=True)
class Stage:
    """One server and its limits, which are None where there is no limit.

    The limits are those of general blocking, of which the other two rules are special cases.
    """

    number: int
    service: Distribution
    capacity: int | None
    """Jobs at the stage: waiting, in service or finished."""
    input_limit: int | None
    """Jobs waiting or in service."""
    output_limit: int | None
    """Finished jobs that cannot move on. At 0, a job starts only when there is room ahead."""


@dataclass(frozen=True)
class Line:
    """Stages in series. With no `arrivals` the line is saturated: it never lacks a job."""

    stages: tuple[Stage, ...]
    blocking: str
    arrivals: Distribution | None
    jobs: int
    warmup: int

    @property
    def sources(self) -> dict[str, Distribution]:
        """The random sources by the names of their streams: the stages, then any arrivals."""
        services = {f"stage_{stage.number}.service": stage.service for stage in self.stages}
        return services if self.arrivals is None else {**services, "arrivals": self.arrivals}

    @property
    def loses_arrivals(self) -> bool:
        """Whether an arrival can find the first stage full."""
        return self.arrivals is not None and self.stages[0].capacity is not None
