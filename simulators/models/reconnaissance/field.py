"""The emitters, which depend on `field_seed` and never on a run's streams."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.models.reconnaissance.mission import Mission
from simulators.streams import Streams


class Field(NamedTuple):
    """An entry for each emitter, in order of channel."""

    x: Floats
    y: Floats
    power: Floats
    """Decibels above the median emitter's."""
    mask: Floats
    """Degrees of elevation under which the terrain hides the aircraft."""
    channel: NDArray[np.int64]


def emitter_field(mission: Mission) -> Field:
    """Emitters that are uniform and independent in place, power, terrain mask and channel."""
    (x, y, power, mask), channel = _draws(mission.field_seed, mission.emitters, mission.channels)
    return Field(
        x=mission.field_x + mission.field_width * (x - 0.5),
        y=mission.field_y + mission.field_height * (y - 0.5),
        power=mission.power_spread * (2 * power - 1),
        mask=mission.terrain_mask * mask,
        channel=channel,
    )


@lru_cache(maxsize=4)
def _draws(seed: int, emitters: int, channels: int) -> tuple[Floats, NDArray[np.int64]]:
    generator = Streams(seed, 0, range(1), "field").generator("emitters", 0)
    # A row for each emitter, so that a larger field holds the smaller one.
    uniforms = generator.random((emitters, 5))
    channel = (uniforms[:, 4] * channels).astype(np.int64)
    order = np.argsort(channel, kind="stable")
    draws, channel = uniforms[order, :4].T.copy(), channel[order]
    draws.flags.writeable = channel.flags.writeable = False
    return draws, channel
