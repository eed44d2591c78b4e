"""The one way in which a campaign gets its runs."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from metamodel.arguments import ArgumentError, whole_number
from metamodel.errors import InputError
from metamodel.run_files import FAILURES, STORE
from metamodel.sampling.preparing import FailedRun
from metamodel.sampling.running.backlog import Backlog, Part
from metamodel.sampling.running.failures import BLANK, Lost, Tally, write_failures
from metamodel.sampling.running.identity import refuse_another_simulator
from metamodel.sampling.running.orders import Batch, Order, Piece
from metamodel.sampling.running.store import Store
from metamodel.sampling.workers.contract import Failure, Workers
from metamodel.sampling.workers.opening import open_workers
from simulators.adapters.command.simulator import Command
from simulators.adapters.function import PythonModel
from simulators.adapters.running import seed_of
from simulators.arrays import Floats
from simulators.contract import Runs, Simulator
from simulators.gradients.design import Design


@dataclass(frozen=True)
class Dispatch:
    """Where runs are made. It has no effect on their numbers."""

    workers: int | Literal["auto"] = "auto"
    cluster: Any = None
    timeout: float | None = None
    """Seconds for one run."""

    def __post_init__(self) -> None:
        if self.workers != "auto":
            whole_number(self.workers, "workers", least=1)
        if self.timeout is not None and not (
            isinstance(self.timeout, Real) and 0 < self.timeout < np.inf
        ):
            raise ArgumentError("timeout", f"expected seconds above 0, not {self.timeout!r}.")


class Made(NamedTuple):
    runs: list[Runs]
    """For each row of the order."""
    methods: set[str]
    seconds: float


class Runner:
    """Makes no run twice. Get one from `open_runner`."""

    def __init__(self, workers: Workers, store: Store, timeout: float | None) -> None:
        self.workers, self.store, self._timeout = workers, store, timeout
        self.lost: dict[tuple[bytes, int], Lost] = {}
        self.tallies: dict[str, Tally] = {}
        """Of the latest campaign for each purpose."""
        self._is_verified = not store.has_runs()
        self._witness: tuple[Design, Order, Piece] | None = None

    def make(
        self,
        design: Design,
        orders: list[Order],
        tally: Tally,
        on_runs: Callable[[int], None] = lambda runs: None,
    ) -> list[Made]:
        """A failed run is blank. `on_runs` hears how many more are done, stored ones included."""
        bare = _bare(design)
        keys = [order.key(design.outputs) for order in orders]
        found: list[list[Piece]] = [[] for _ in orders]

        def take(place: int, piece: Piece) -> None:
            found[place].append(piece)
            on_runs(self._count(design, orders[place], keys[place], piece, tally))

        missing: list[Part] = []
        for place, order in enumerate(orders):
            for piece in (stored := self._stored(bare, order, keys[place])):
                take(place, piece)
            missing += [(place, gap) for gap in _gaps(order.streams.replications, stored)]
        if self._witness and not self._is_verified:
            self._is_verified = True
            self._verify(*self._witness)
        for pieces in self._work(bare, orders, missing):
            self.store.add((keys[place], piece) for place, piece in pieces)
            for place, piece in pieces:
                take(place, piece)
            tally.refuse_if_hopeless()
        return [_assemble(*pair, design.outputs) for pair in zip(orders, found, strict=True)]

    def _stored(self, bare: Design, order: Order, key: bytes) -> list[Piece]:
        wanted, pieces = order.streams.replications, self.store.pieces(key)
        pieces = [p for p in pieces if p.first < wanted.stop and p.first + p.size > wanted.start]
        if not (self._is_verified or self._witness):
            self._witness = next(((bare, order, p) for p in pieces if not p.failure), None)
        return pieces

    def _verify(self, bare: Design, order: Order, piece: Piece) -> None:
        """Repeat one stored run before trusting any. No digest sees a data file that it reads."""

        outputs = len(bare.outputs)

        def again() -> Floats:
            [[(_, made)]] = self._work(bare, [order], [(0, range(piece.first, piece.first + 1))])
            numbers = order.blank(outputs)[0] if made.failure else np.frombuffer(made.numbers)
            return numbers.reshape(len(order.rows), -1)[:, :outputs]

        then = np.frombuffer(piece.numbers).reshape(piece.size, len(order.rows), -1)
        then, now = then[0, :, :outputs], again()
        if np.allclose(now, then, rtol=1e-6, atol=0, equal_nan=True):
            return
        # A simulator that ignores its seed never repeats a run, changed or not.
        if np.array_equal(now, again(), equal_nan=True):
            row, k = np.argwhere(~np.isclose(now, then, rtol=1e-6, atol=0, equal_nan=True))[0]
            raise InputError(
                f"The simulator has changed: a stored run gave {bare.outputs[k]} = "
                f"{then[row, k]:.7g}, and now gives {now[row, k]:.7g}. Undo the change, or start "
                "afresh with --overwrite or in another folder."
            )

    def _work(
        self, bare: Design, orders: list[Order], parts: list[Part]
    ) -> Iterator[list[tuple[int, Piece]]]:
        """The pieces of each job, as it finishes."""
        workers, backlog = self.workers, Backlog(parts, singly=self._timeout is not None)
        busy: dict[Any, list[Part]] = {}
        while backlog or busy:
            while backlog and len(busy) < 2 * max(workers.count, 1):
                parts = backlog.take(max(workers.count, 1))
                job = Batch(bare, [orders[place].only(some) for place, some in parts])
                busy[job] = parts
                workers.submit(job, self._timeout and self._timeout * len(job.orders[0].rows))
            finished, result = workers.finished()
            # A job may be left over from runs that were given up.
            if not (parts := busy.pop(finished, [])):
                continue
            runs = sum(len(some) for _, some in parts)
            if not isinstance(result, Failure):
                made = zip(parts, result, strict=True)
                pieces = [(place, piece) for (place, _), some in made for piece in some]
                backlog.learn(runs, sum(piece.seconds for _, piece in pieces))
                yield pieces
            elif runs > 1:
                backlog.split(parts)
            else:
                [(place, some)] = parts
                yield [(place, Piece(some[0], 1, b"", failure=result))]

    def _count(self, design: Design, order: Order, key: bytes, piece: Piece, tally: Tally) -> int:
        """Note the piece's runs, and return how many they are."""
        streams, rows, outputs = order.streams, len(order.rows), len(design.outputs)
        wanted = streams.replications
        own = range(max(piece.first, wanted.start), min(piece.first + piece.size, wanted.stop))
        tally.runs += len(own)
        tally.points.add(streams.point)

        def note(replication: int, row: int, kind: str, message: str) -> Lost:
            is_users = isinstance(design.simulator, PythonModel | Command)
            seed = seed_of(streams, replication) if is_users else streams.seed
            place = streams.purpose, streams.point, replication, design.as_point(order.rows[row])
            lost = self.lost[key, replication] = Lost(*place, seed, kind, message)
            return lost

        if failure := piece.failure:
            message = f"{failure.message}\n{failure.traceback}".strip()
            tally.lost.append(note(piece.first, 0, failure.kind, message))
            return rows
        blank = np.isnan(np.frombuffer(piece.numbers).reshape(piece.size, rows, -1)[..., :outputs])
        for at in np.flatnonzero(blank.any(axis=(1, 2))).tolist():
            if piece.first + at in own:
                row = int(blank[at].any(axis=1).argmax())
                names = ", ".join(np.array(design.outputs)[blank[at, row]])
                lost = note(piece.first + at, row, BLANK, f"No finite {names}.")
                tally.lost += [lost] if blank[at].all() else []
        return len(own) * rows


@contextmanager
def open_runner(
    simulator: Simulator, dispatch: Dispatch, folder: Path | None, retry_failed: bool
) -> Iterator[Runner]:
    """With a folder, runs are stored there, and failures.csv lists those that failed."""
    timeout = dispatch.timeout
    with ExitStack() as stack:
        store = stack.enter_context(closing(Store(folder and folder / STORE)))
        if folder:
            refuse_another_simulator(store, simulator)
        if retry_failed:
            store.forget_failures()
        if (timeout or np.inf) > (store.note("timeout") or np.inf):
            store.forget_failures("timeout")
        store.set_note("timeout", timeout)
        workers = open_workers(simulator, dispatch.workers, dispatch.cluster, timed=bool(timeout))
        runner = Runner(stack.enter_context(workers), store, timeout)
        try:
            yield runner
        except BaseException as error:
            with suppress(OSError):
                if isinstance(error, FailedRun):
                    store.forget_failures()  # The cause may well be mended outside the study.
                if folder and runner.lost:
                    write_failures(folder / FAILURES, list(runner.lost.values()))
            raise
        if folder:
            write_failures(folder / FAILURES, list(runner.lost.values()))


def _bare(design: Design) -> Design:
    parts: dict[str, Any] = {one.name: getattr(design, one.name) for one in fields(Design)}
    parts |= {"simulator": None, "points": design.points[:0].copy()}
    return Design(**parts)


def _gaps(wanted: range, pieces: list[Piece]) -> list[range]:
    gaps, start = [], wanted.start
    for piece in sorted(pieces, key=lambda piece: piece.first):
        gaps.append(range(start, piece.first))
        start = max(start, piece.first + piece.size)
    return [gap for gap in (*gaps, range(start, wanted.stop)) if gap]


def _assemble(order: Order, pieces: list[Piece], outputs: tuple[str, ...]) -> Made:
    packed, start = order.blank(len(outputs)), order.streams.replications.start
    pieces = sorted((piece for piece in pieces if not piece.failure), key=lambda one: one.first)
    for piece in pieces:
        numbers = np.frombuffer(piece.numbers).reshape(piece.size, *packed.shape[1:])
        numbers = numbers[max(start - piece.first, 0) : start + len(packed) - piece.first]
        packed[max(piece.first - start, 0) :][: len(numbers)] = numbers
    runs = order.unpack(packed, outputs, "\0".join(piece.notes for piece in pieces))
    return Made(runs, {piece.method for piece in pieces}, sum(piece.seconds for piece in pieces))
