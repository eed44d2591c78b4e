"""The parameters of a reconnaissance mission, their defaults, and their checks."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from simulators.errors import SettingError, suggest
from simulators.quantities import finite, non_negative, positive, whole


class Mission(NamedTuple):
    """Every parameter. Distances are in nautical miles, x east and y north; angles in degrees."""

    start_x: float = 40.0
    start_y: float = 270.0
    heading: float = 90.0
    velocity: float = 668.0
    altitude: float = 22_500.0
    duration: float = 60.0

    azimuth: float = 105.0
    field_of_view: float = 150.0
    channels: int = 30
    channel_capacity: int = 17
    dwell_time: float = 1.9
    switch_time: float = 0.1
    detection_range: float = 100.0
    dynamic_range: float = 30.0
    bearing_error: float = 5.0
    cep_limit: float = 5.0

    emitters: int = 2359
    field_seed: int = 0
    field_x: float = 200.0
    field_y: float = 150.0
    field_width: float = 300.0
    field_height: float = 180.0
    power_spread: float = 10.0
    terrain_mask: float = 0.5
    transmit_probability: float = 0.8

    @property
    def step(self) -> float:
        """The distance flown from one dwell to the next."""
        return self.velocity * (self.dwell_time + self.switch_time) / 3600

    @property
    def dwells(self) -> int:
        """How many dwells the sensor completes, each with the switch that follows it."""
        # The margin keeps a whole quotient whole when its terms are rounded, as 0.1 + 0.2 is.
        return math.floor(60 * self.duration / (self.dwell_time + self.switch_time) + 1e-6)


_LEAST_COUNT = {"channels": 1, "channel_capacity": 1, "emitters": 1, "field_seed": 0}
_SIGNED = {"start_x", "start_y", "heading", "azimuth", "field_x", "field_y"}
_MAY_BE_ZERO = {"switch_time", "field_width", "field_height", "power_spread", "terrain_mask"}
_MOST = {
    "field_of_view": (180, "degrees, since there is one antenna"),
    "dynamic_range": (300, "decibels"),
    "bearing_error": (30, "degrees, since the CEP takes errors to be small"),
    "channels": (100_000, "channels"),
    "emitters": (1_000_000, "emitters"),
    "power_spread": (100, "decibels"),
    "terrain_mask": (90, "degrees"),
    "transmit_probability": (1, "as a probability"),
}
_MOST_LOOKS = 10**9
"""Looks at an emitter or a channel in one run. Ctrl-C waits for a run to end."""


def is_integer(name: str) -> bool:
    """Whether a parameter is a count. SettingError if there is no such parameter."""
    if name not in Mission._fields:
        advice = suggest(name, Mission._fields)
        raise SettingError(f"reconnaissance has no parameter {name}. {advice}", name)
    return name in _LEAST_COUNT


def read_all(given: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters as plain numbers, each checked by itself."""
    return {name: _read(name, value) for name, value in given.items()}


def check_length(mission: Mission) -> None:
    """Refuse a mission too short to measure anything, or too long to simulate."""
    if mission.dwells < 1:
        raise SettingError(
            f"duration is {mission.duration:g} minutes, which ends before the first dwell does. "
            "Raise it, or lower dwell_time and switch_time, which are in seconds.",
            "duration",
        )
    looks = mission.dwells * (1 + mission.emitters / mission.channels)
    if looks > _MOST_LOOKS:
        raise SettingError(
            f"A run would take {looks:.2g} looks at emitters, and the most is {_MOST_LOOKS:.0e}. "
            "Lower duration (minutes) or emitters, or raise dwell_time (seconds).",
            "duration",
        )


def _read(name: str, value: Any) -> float:
    number: float
    if is_integer(name):
        number = whole(value, name, _LEAST_COUNT[name])
    elif name in _SIGNED:
        number = finite(value, name)
    else:
        number = (non_negative if name in _MAY_BE_ZERO else positive)(value, name)
    most, unit = _MOST.get(name, (math.inf, ""))
    if number > most:
        raise SettingError(f"{name} is {number:g}; it must be at most {most:,} {unit}.", name)
    return number
