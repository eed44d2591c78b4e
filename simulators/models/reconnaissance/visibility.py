"""The stretch of the flight over which each emitter can be heard.

The track is straight, so each test of a detection holds on an interval of it. Solving for those
once spares the scan all trigonometry, and every emitter that is never in view.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.models.reconnaissance.field import Field
from simulators.models.reconnaissance.mission import Mission

_FEET_PER_MILE = 1852 / 0.3048
_RADIO_EARTH_RADIUS = 4 / 3 * 6371 / 1.852
"""Refraction bends a ray as if the earth were a third larger."""


class Sightings(NamedTuple):
    """The emitters that come into view, in order of channel. Places are miles along the track."""

    abeam: Floats
    """Where the aircraft passes the emitter."""
    offset: Floats
    """How far the emitter is to the right of the track."""
    enters: Floats
    leaves: Floats
    overload: Floats
    """Within this distance of `abeam` the signal is too strong."""
    emitter: NDArray[np.int64]
    """Its row in the field."""
    starts: NDArray[np.int64]
    """The first entry of each channel, and then the number of entries."""


def radio_horizon(altitude: float, mask: Floats) -> Floats:
    """The ground range at which an aircraft at `altitude` feet sinks to `mask` degrees."""
    elevation = np.radians(mask)
    shrink = _RADIO_EARTH_RADIUS / (_RADIO_EARTH_RADIUS + altitude / _FEET_PER_MILE)
    return _RADIO_EARTH_RADIUS * (np.arccos(shrink * np.cos(elevation)) - elevation)


def sightings(mission: Mission, field: Field) -> Sightings:
    """Apply the horizon, the signal's range and the field of view to every emitter."""
    heading = math.radians(mission.heading % 360)
    east, north = field.x - mission.start_x, field.y - mission.start_y
    abeam = east * math.sin(heading) + north * math.cos(heading)
    offset = east * math.cos(heading) - north * math.sin(heading)

    # Received power falls with the square of the slant range. These are all squares of ranges.
    height = (mission.altitude / _FEET_PER_MILE) ** 2
    faintest = mission.detection_range**2 * np.exp(field.power * (math.log(10) / 10))
    loudest = faintest * 10 ** (-mission.dynamic_range / 10)
    farthest = np.minimum(faintest - height, radio_horizon(mission.altitude, field.mask) ** 2)

    reach = _half_chord(farthest, offset)
    least_ahead, most_ahead = _within_view(mission, offset)
    enters = np.maximum(abeam - np.minimum(reach, most_ahead), 0)
    leaves = np.minimum(abeam - np.maximum(-reach, least_ahead), mission.dwells * mission.step)
    seen = np.flatnonzero(enters < leaves)
    return Sightings(
        abeam[seen],
        offset[seen],
        enters[seen],
        leaves[seen],
        overload=_half_chord(loudest[seen] - height, offset[seen]),
        emitter=seen,
        starts=np.searchsorted(field.channel[seen], np.arange(mission.channels + 1)),
    )


def _half_chord(squared_radius: Floats, offset: Floats) -> Floats:
    """Half the length of track inside a circle about the emitter."""
    return np.sqrt(np.maximum(squared_radius - offset**2, 0))


def _within_view(mission: Mission, offset: Floats) -> tuple[Floats, Floats]:
    """The least and the most that an emitter can be ahead, and lie between the antenna's edges."""
    least, most = np.full_like(offset, -np.inf), np.full_like(offset, np.inf)
    for side in (-1, 1):
        # Each edge bounds a half plane: ahead × cos(inward) + offset × sin(inward) ≥ 0.
        # The cosine of a float is never exactly 0.
        inward = math.radians(mission.azimuth % 360 + side * (mission.field_of_view / 2 - 90))
        edge = -offset * math.tan(inward)
        if math.cos(inward) > 0:
            least = np.maximum(least, edge)
        else:
            most = np.minimum(most, edge)
    return least, most
