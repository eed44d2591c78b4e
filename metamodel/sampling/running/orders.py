"""What a worker is asked to simulate, and what it sends back."""

import hashlib
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from metamodel.sampling.workers.contract import Failure
from simulators.arrays import Floats
from simulators.concurrent.together import SEPARATE
from simulators.contract import Runs, Simulator
from simulators.errors import SettingError
from simulators.gradients.design import Design
from simulators.streams import Streams


@dataclass(frozen=True, eq=False, slots=True)
class Order:
    """Replications at one row, or at several that concurrent estimation builds together."""

    rows: Floats
    streams: Streams
    slopes: tuple[str, ...] = ()
    scores: tuple[str, ...] = ()
    same_paths: bool = False
    synchronised: bool = False
    reverse: bool = False

    def key(self, outputs: tuple[str, ...]) -> bytes:
        """Of all that decides a replication's numbers, other than the simulator."""
        streams, kind = self.streams, (self.slopes, self.scores, self.same_paths, self.synchronised)
        text = ascii((streams.seed, streams.purpose, streams.point, outputs, kind))
        text += " in reverse" * self.reverse  # Its slopes differ in the last bits.
        return hashlib.blake2b(text.encode() + self.rows.tobytes(), digest_size=16).digest()

    def only(self, replications: range) -> "Order":
        return replace(self, streams=replace(self.streams, replications=replications))

    def blank(self, outputs: int) -> Floats:
        """(replications, rows, numbers): a run's values, then its slopes, then its scores."""
        numbers = outputs * (1 + len(self.slopes)) + len(self.scores)
        return np.full((len(self.streams.replications), len(self.rows), numbers), np.nan)

    def pack(self, found: list[Runs]) -> Floats:
        outputs = len(found[0].outputs)
        packed = self.blank(outputs)
        for numbers, runs in zip(packed.swapaxes(0, 1), found, strict=True):
            slopes = runs.slopes[..., list(map(runs.parameters.index, self.slopes))]
            own = np.hstack([runs.values, slopes.reshape(len(numbers), -1)])
            numbers[:, : own.shape[1]] = own
            for place, name in enumerate(self.scores, own.shape[1]):
                numbers[:, place] = runs.scores.get(name, np.nan)
        return packed

    def unpack(self, packed: Floats, outputs: tuple[str, ...], notes: str) -> list[Runs]:
        count, end = len(outputs), len(outputs) * (1 + len(self.slopes))
        found = []
        for numbers in packed.swapaxes(0, 1):
            values = numbers[:, :count]
            slopes = numbers[:, count:end].reshape(*values.shape, len(self.slopes))
            # The runs that keep a slope which others lose are no fair sample of the point's.
            lost = (np.isnan(slopes) & ~np.isnan(values)[..., None]).any(axis=0)
            scores = dict(zip(self.scores, numbers[:, end:].T, strict=True))
            sentences = tuple(filter(None, notes.split("\0")))
            slopes = np.where(lost, np.nan, slopes)
            found.append(Runs(outputs, self.slopes, values, slopes, scores, notes=sentences))
        return found


class Piece(NamedTuple):
    """Consecutive replications of an order. A failed one is a piece by itself, with no numbers."""

    first: int
    size: int
    numbers: bytes
    method: str = SEPARATE
    seconds: float = 0.0
    notes: str = ""
    failure: Failure | None = None


@dataclass(frozen=True, eq=False)
class Batch:
    """A job for a worker. Its design has no simulator, since the worker has that already."""

    design: Design
    orders: list[Order]

    def __call__(self, simulator: Simulator) -> list[list[Piece]]:
        return [self._make(simulator, order) for order in self.orders]

    def _make(self, simulator: Simulator, order: Order) -> list[Piece]:
        own = simulator.synchronised() if order.synchronised else simulator
        design = replace(self.design, simulator=own, reverse=order.reverse)
        replications = order.streams.replications
        wanted = {"slopes": order.slopes, "scores": order.scores}
        start = time.perf_counter()
        try:
            found, method = design.simulate_together(
                order.rows,
                order.streams,
                order.same_paths,
                **{key: names for key, names in wanted.items() if names},
            )
        except SettingError as error:
            if len(replications) == 1:
                return [Piece(replications[0], 1, b"", failure=Failure("error", str(error), ""))]
            singles = (order.only(range(one, one + 1)) for one in replications)
            return [piece for single in singles for piece in self._make(simulator, single)]
        notes, seconds = "\0".join(found[0].notes), time.perf_counter() - start
        numbers = order.pack(found).tobytes()
        return [Piece(replications[0], len(replications), numbers, method, seconds, notes)]
