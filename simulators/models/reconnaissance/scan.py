"""The sensor's scan: which bearings it takes, and the information that they hold."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.compiled import inlined, kernel
from simulators.models.reconnaissance.mission import Mission
from simulators.models.reconnaissance.visibility import Sightings
from simulators.streams import KEY_WORDS, STATE_WORDS, fill_uniforms, seed_stream


class Bearings(NamedTuple):
    """For each sighting, its number of bearings and their information matrix.

    The matrix is in the track's axes, for a bearing error of one radian.
    """

    taken: NDArray[np.int64]
    along: Floats
    across: Floats
    mixed: Floats


class _Scratch(NamedTuple):
    state: NDArray[np.uint64]
    uniforms: Floats
    heard: NDArray[np.int64]
    turns: Floats


def take_bearings(
    mission: Mission, seen: Sightings, channel: NDArray[np.int64], state: NDArray[np.uint64]
) -> Bearings:
    """Fly one run on the stream `state`. `channel` is that of every emitter in the field."""
    size = seen.emitter.size
    bearings = Bearings(np.zeros(size, np.int64), np.zeros(size), np.zeros(size), np.zeros(size))
    scratch = _Scratch(
        np.empty(STATE_WORDS, np.uint64),
        np.empty(channel.size),
        np.empty(size, np.int64),
        np.empty(size),
    )
    _scan(
        seen,
        np.searchsorted(channel, np.arange(mission.channels)),
        mission.dwells,
        mission.step,
        mission.channel_capacity,
        mission.transmit_probability,
        state[:KEY_WORDS],
        scratch,
        bearings,
    )
    return bearings


@kernel
def _scan(
    seen: Sightings,
    first_emitters: NDArray[np.int64],
    dwells: int,
    step: float,
    capacity: int,
    probability: float,
    key: NDArray[np.uint64],
    scratch: _Scratch,
    bearings: Bearings,
) -> None:
    """Channels do not affect each other, so each is flown by itself while its data are in cache.

    An emitter has one uniform for each dwell. It transmits if that is under `probability`, and
    lower ones are heard first. Each dwell has a stream of its own, in which each emitter has a
    fixed place, so runs at nearby points stay in step though they skip different work.
    """
    channels, heard, turns = first_emitters.size, scratch.heard, scratch.turns
    for channel in range(channels):
        start, stop = seen.starts[channel], seen.starts[channel + 1]
        if start == stop:
            continue
        opens, closes = np.inf, -np.inf
        for i in range(start, stop):
            opens, closes = min(opens, seen.enters[i]), max(closes, seen.leaves[i])
        uniforms = scratch.uniforms[first_emitters[channel] : seen.emitter[stop - 1] + 1]

        for dwell in range(channel, dwells, channels):
            place = dwell * step
            if not opens <= place <= closes:
                continue
            seed_stream(key, dwell, scratch.state)
            fill_uniforms(scratch.state, uniforms)
            # These two loops keep or overwrite an entry without a branch, which would be a coin
            # toss. Unsigned indices spare the test for negative ones.
            count = np.uint64(0)
            for j in range(np.uint64(start), np.uint64(stop)):
                turn = scratch.uniforms[np.uint64(seen.emitter[j])]
                heard[count], turns[count] = j, turn
                in_view = (seen.enters[j] <= place) & (place <= seen.leaves[j])
                bearable = abs(seen.abeam[j] - place) >= seen.overload[j]
                count += np.uint64(in_view & bearable & (turn < probability))
            if np.int64(count) > capacity:
                cutoff = _cutoff(turns[:count], capacity, probability)
                detections, count = count, np.uint64(0)
                for j in range(detections):
                    heard[count] = heard[j]
                    count += np.uint64(turns[j] < cutoff)
            for j in range(count):
                _add_bearing(bearings, seen, np.uint64(heard[j]), place)


@inlined
def _cutoff(turns: Floats, wanted: int, high: float) -> float:
    """A number with `wanted` of the turns under it. They are uniform, so interpolation is quick."""
    low, under_low, under_high = 0.0, 0, turns.size
    while True:
        guess = low + (high - low) * (wanted - under_low) / (under_high - under_low)
        under = 0
        for i in range(turns.size):
            under += turns[i] < guess
        if under == wanted or not low < guess < high:  # The second ends a search among ties.
            return guess
        if under < wanted:
            low, under_low = guess, under
        else:
            high, under_high = guess, under


@inlined
def _add_bearing(bearings: Bearings, seen: Sightings, i: np.uint64, place: float) -> None:
    """Add the outer product of the bearing's gradient in the emitter's position."""
    ahead, offset = seen.abeam[i] - place, seen.offset[i]
    squared_range = ahead * ahead + offset * offset
    if squared_range > 0:  # An emitter straight below has no bearing.
        weight = 1 / (squared_range * squared_range)
        bearings.taken[i] += 1
        bearings.along[i] += weight * offset * offset
        bearings.across[i] += weight * ahead * ahead
        bearings.mixed[i] -= weight * ahead * offset
