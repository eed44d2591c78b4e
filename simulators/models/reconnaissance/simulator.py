"""The `reconnaissance` simulator."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simulators.contract import Runs, Simulator
from simulators.models.reconnaissance.cep import circular_error_probable
from simulators.models.reconnaissance.field import emitter_field
from simulators.models.reconnaissance.mission import Mission, check_length, is_integer, read_all
from simulators.models.reconnaissance.scan import take_bearings
from simulators.models.reconnaissance.visibility import sightings
from simulators.streams import Streams

OUTPUTS = ("located", "detected")


class Reconnaissance(Simulator):
    """An aircraft flies straight past a field of radars, and locates them from their bearings.

    >>> flight = Reconnaissance(altitude=30_000)
    >>> located = flight.run(velocity=450, channel_capacity=12, replications=5).value("located")

    It follows a published description of RAND's TERSM, and is not that program. The outputs are
    counts, so every slope is NaN. docs/simulators.md defines the parameters and the outputs.
    """

    name = "reconnaissance"

    def __init__(self, /, **settings: Any) -> None:
        self._fixed = Mission(**read_all(settings))

    @property
    def settings(self) -> Mapping[str, Any]:
        return self._fixed._asdict()

    @property
    def outputs(self) -> tuple[str, ...]:
        return OUTPUTS

    @property
    def continuous_parameters(self) -> tuple[str, ...]:
        return tuple(name for name in Mission._fields if not is_integer(name))

    def is_integer(self, parameter: str) -> bool:
        return is_integer(parameter)

    def check(self, point: Mapping[str, float]) -> None:
        self._mission(point)

    def concerns(self, point: Mapping[str, float]) -> dict[str, str]:
        mission = self._mission(point)
        if mission.dwells >= 2 * mission.channels:
            return {}
        return {
            "short mission": (
                "The mission ends before every channel has been scanned twice, and one bearing "
                "locates nothing. Raise duration, which is in minutes, or lower dwell_time."
            )
        }

    def simulate(
        self,
        point: Mapping[str, float],
        streams: Streams,
        slopes: Sequence[str] = (),
        scores: Sequence[str] = (),
    ) -> Runs:
        mission = self._mission(point)
        for name in (*slopes, *scores):
            is_integer(name)  # Refuses a misspelt name.
        field = emitter_field(mission)
        seen = sightings(mission, field)
        error = math.radians(mission.bearing_error)
        values = np.empty((len(streams.replications), len(OUTPUTS)))
        for row, replication in enumerate(streams.replications):
            state = streams.state("transmissions", replication)
            bearings = take_bearings(mission, seen, field.channel, state)
            cep = error * circular_error_probable(bearings.along, bearings.across, bearings.mixed)
            values[row] = np.sum(cep < mission.cep_limit), np.count_nonzero(bearings.taken)
        # A count's derivative along one run is 0, which says nothing of the slope of its mean.
        return Runs(OUTPUTS, tuple(slopes), values, np.full((*values.shape, len(slopes)), np.nan))

    def _mission(self, point: Mapping[str, float]) -> Mission:
        mission = self._fixed._replace(**read_all(point))
        check_length(mission)
        return mission
