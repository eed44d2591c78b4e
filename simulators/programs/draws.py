"""One run's service and arrival times, and how they move with each parameter."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from simulators.arrays import Floats
from simulators.distributions.base import tabulate
from simulators.distributions.lifetimes import SHAPES, fill_lifetimes
from simulators.errors import SettingError
from simulators.models.tandem import names
from simulators.models.tandem.resolution import Resolution
from simulators.models.tandem.simulator import TandemLine
from simulators.programs.times import frozen
from simulators.quantities import positive
from simulators.streams import Streams

Moves = dict[int, Floats]
"""Derivatives of times, by source: the stages from 0, then the clock times of the arrivals."""

MOST_TASKS = 20_000_000
"""A program holds every event, at up to a few hundred bytes for each job at each stage."""


class Draws(ABC):
    """`service` is (jobs, stages). With no `arrivals` the line is saturated."""

    service: Floats
    arrivals: Floats | None
    can_tie: bool

    @abstractmethod
    def moves(self, parameter: str) -> Moves:
        """The derivatives of the times in a continuous parameter."""

    @abstractmethod
    def scale(self, parameter: str) -> float:
        """The value of a mean or of `arrival_rate`, provided that it only stretches times."""

    @abstractmethod
    def at(self, point: Mapping[str, float]) -> "Draws":
        """The same run with other values of continuous parameters."""


class GivenTimes(Draws):
    """Times from arrays. Their parameters are their own averages, which move by stretching."""

    can_tie = True

    def __init__(self, service: Floats, arrivals: Floats | None) -> None:
        self.service, self.arrivals = service, arrivals
        self._means = service.mean(axis=0)
        self._stages = {f"mean_{k + 1}": k for k in range(service.shape[1]) if self._means[k]}

    def moves(self, parameter: str) -> Moves:
        value = self.scale(parameter)
        if (stage := self._stages.get(parameter)) is not None:
            return {stage: self.service[:, stage] / value}
        assert self.arrivals is not None
        return {self.service.shape[1]: (self.arrivals[0] - self.arrivals) / value}

    def scale(self, parameter: str) -> float:
        values = {name: float(self._means[k]) for name, k in self._stages.items()}
        if self.arrivals is not None and (span := self.arrivals[-1] - self.arrivals[0]):
            values["arrival_rate"] = (self.arrivals.size - 1) / float(span)
        if parameter not in values:
            advice = f"They have {', '.join(values)}. For another limit, make a new program."
            message = f"These times have no continuous parameter {parameter}. {advice}"
            raise SettingError(message, parameter)
        return values[parameter]

    def at(self, point: Mapping[str, float]) -> Draws:
        service, arrivals = self.service.copy(), self.arrivals
        for name, value in point.items():
            ratio = positive(value, name) / self.scale(name)
            if name in self._stages:
                service[:, self._stages[name]] *= ratio
            elif arrivals is not None:
                arrivals = frozen(arrivals[0] + (arrivals - arrivals[0]) / ratio)
        return GivenTimes(frozen(service), arrivals)


class LineDraws(Draws):
    """The times that a `TandemLine` draws in the first replication of `streams`."""

    def __init__(self, simulator: TandemLine, point: Mapping[str, float], streams: Streams) -> None:
        self._simulator, self._point, self._streams = simulator, dict(point), streams
        self._settings = simulator.settings
        self._resolution = Resolution(self._settings, point)
        self.line = line = self._resolution.line
        self._sources = list(line.sources.items())
        self._jobs, stages = line.warmup + line.jobs, len(line.stages)
        if self._jobs * stages > MOST_TASKS:
            raise SettingError(
                f"{self._jobs:,} jobs at {stages} stages are too many to hold in memory. Keep "
                f"jobs × stages under {MOST_TASKS:,}, or run the line itself.",
                "jobs",
            )
        self.can_tie = any(law.has_atoms for _, law in self._sources)
        self.service = frozen(np.stack([self._draw(k)[0] for k in range(stages)], axis=1))
        self.arrivals = None if line.arrivals is None else frozen(self._draw(stages)[0].cumsum())

    def moves(self, parameter: str) -> Moves:
        direction, stages = self._direction(parameter), len(self.line.stages)
        moves = {}
        for source in np.flatnonzero(direction.any(axis=1)).tolist():
            if direction[source, 1:].any() or source == stages:
                moved = direction[source] @ self._draw(source, SHAPES)
                moves[source] = moved.cumsum() if source == stages else moved
            else:
                moves[source] = direction[source, 0] * self.service[:, source]
        return moves

    def scale(self, parameter: str) -> float:
        direction = self._direction(parameter)
        source = int(direction.any(axis=1).argmax())
        mean = self._sources[source][1].mean
        if "." in parameter or np.abs(direction[:, 1:]).max() > 1e-12 * abs(direction[source, 0]):
            raise SettingError(
                f"{parameter} is not a mean or arrival_rate that only stretches the draws, so it "
                "has no tolerance limit. Ask about a mean whose distribution is given by its cv, "
                f"or solve changed({parameter}=...) for the exact effect.",
                parameter,
            )
        return 1 / mean if parameter == "arrival_rate" else mean

    def at(self, point: Mapping[str, float]) -> Draws:
        for name in point:
            self._direction(name)
        return LineDraws(self._simulator, {**self._point, **point}, self._streams)

    def _direction(self, parameter: str) -> Floats:
        if names.is_integer(parameter, len(self.line.stages), self._settings):
            raise SettingError(
                f"{parameter} is a whole number, so it makes another program. Build that with "
                f"from_line(line, {parameter}=...); the same seed gives the same draws.",
                parameter,
            )
        direction = self._resolution.direction(parameter)
        if direction is None or not direction.any():
            message = f"{parameter} moves no time on this line. Name a stage's mean, as in mean_1."
            raise SettingError(message, parameter)
        return direction

    def _draw(self, source: int, shapes: int = 0) -> Floats:
        """A row of lifetimes, then a row of their derivatives for each shape asked for."""
        name, law = self._sources[source]
        rows = np.empty((1 + shapes, self._jobs))
        state = self._streams.state(name, self._streams.replications[0])
        fill_lifetimes(tabulate([law]), 0, state, rows[0], rows[1:])
        return rows
