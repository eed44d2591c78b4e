"""Independent, reproducible random streams.

A stream is an SFC64 generator whose four words of state are a row of a uint64 array, so that
compiled code can seed it and draw from it.
"""

import hashlib
import json
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Floats
from simulators.compiled import inlined, kernel
from simulators.errors import SettingError

KEY_WORDS = 3
STATE_WORDS = 4
_BURN_IN = 12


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

    def keys(self, sources: Sequence[str]) -> NDArray[np.uint64]:
        """A row for each named source, from which `seed_stream` starts any replication."""
        try:
            prefix = [operator.index(self.seed), self.purpose, operator.index(self.point)]
        except TypeError:
            message = f"seed and point must be integers, not {self.seed!r} and {self.point!r}."
            raise SettingError(message, "seed") from None
        shared = json.dumps(prefix)
        digests = b"".join(
            hashlib.blake2b((shared + source).encode(), digest_size=8 * KEY_WORDS).digest()
            for source in sources
        )
        return np.frombuffer(digests, "<u8").astype(np.uint64).reshape(-1, KEY_WORDS)

    def state(self, source: str, replication: int) -> NDArray[np.uint64]:
        """The state at the start of one stream."""
        state = np.empty(STATE_WORDS, np.uint64)
        seed_stream(self.keys([source])[0], replication, state)
        return state

    def generator(self, source: str, replication: int) -> np.random.Generator:
        """One stream as a NumPy generator, for a simulator written in plain Python."""
        bits = np.random.SFC64(0)
        bits.state = {**bits.state, "state": {"state": self.state(source, replication)}}
        return np.random.Generator(bits)


@inlined
def _scramble(word: np.uint64) -> np.uint64:
    """SplitMix64's finaliser: one to one, and each bit in affects every bit out."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def _step(
    a: np.uint64, b: np.uint64, c: np.uint64, counter: np.uint64
) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64, np.uint64]:
    """SFC64's output and next state. Taking words, not an array, keeps the state in registers."""
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return bits, a, b, rotated + bits, counter + np.uint64(1)


@kernel
def seed_stream(key: NDArray[np.uint64], replication: int, state: NDArray[np.uint64]) -> None:
    """Set `state` to the start of a replication's stream. No two replications share a start."""
    salt = _scramble(np.uint64(replication))
    a, b, c = _scramble(key[0] ^ salt), _scramble(key[1] ^ salt), _scramble(key[2] ^ salt)
    counter = np.uint64(1)
    for _ in range(_BURN_IN):
        _bits, a, b, c, counter = _step(a, b, c, counter)
    state[0], state[1], state[2], state[3] = a, b, c, counter


@kernel
def fill_uniforms(state: NDArray[np.uint64], out: Floats) -> None:
    """Fill `out` with the stream's next uniforms: odd multiples of 2⁻⁵³, so never 0 or 1."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for i in range(out.size):
        bits, a, b, c, counter = _step(a, b, c, counter)
        out[i] = np.int64((bits >> np.uint64(11)) | np.uint64(1)) * 2.0**-53
    state[0], state[1], state[2], state[3] = a, b, c, counter
