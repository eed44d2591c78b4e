"""ARMS at some points, as Markov chains."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from simulators.arrays import Floats
from simulators.concurrent.markov import arms_grants
from simulators.concurrent.markov import arms_ticks as loop
from simulators.concurrent.markov.chain import (
    UNLIMITED,
    Chain,
    Points,
    UnsupportedError,
    aligned,
    lay_out,
    quotient,
    rate_of,
)
from simulators.concurrent.markov.clock import BLOCK
from simulators.distributions.spelling import read_spelling
from simulators.errors import RunError
from simulators.models.arms import names
from simulators.models.arms.blueprint import DEFAULT_MEAN
from simulators.models.arms.simulator import Arms
from simulators.streams import Streams

_MOST_FIFO_TOKENS = 4096
_MOST_ARRIVAL_SUMS = 2**25
_LIMITS = ("tokens", "warmup", "jobs", "queue_limit")


class ArmsChain(Chain):
    """The events are an arrival of each class, then a departure."""

    def __init__(self, simulator: Arms, points: Points, outputs: Sequence[str]) -> None:
        given = _columns(simulator, points)
        if given["service"] != "exponential":
            family, shape = read_spelling(given["service"], "service")
            rate_of(family({**shape, "mean": 1.0}, "service"), "service")
        if np.max(given["servers"]) > 1:
            raise UnsupportedError("arms with more than one server", "servers")

        classes = self._classes = given["classes"]
        numbers = range(1, classes + 1)
        choices = [
            *((name,) for name in _LIMITS),
            *((f"capacity_{k}", "capacity") for k in numbers),
            *((f"rate_{k}", "rate") for k in numbers),
            *((f"mean_{k}_1", f"mean_{k}", "mean") for k in numbers),
        ]
        table, used = np.empty((len(choices), len(points))), set(names.DEFAULTS)
        defaults = {"capacity": UNLIMITED, "rate": np.nan, "mean": DEFAULT_MEAN}
        for row, candidates in enumerate(choices):
            name = next((name for name in candidates if name in given), candidates[-1])
            table[row] = given[name] if name in given else defaults[name]
            used.add(name)
        if ("rate" in used and "rate" not in given) or given.keys() - used:
            for point in points:  # A missing rate or an idle name: the simulator has the words.
                simulator.check(point)
        table[loop.LAST_JOB] += table[loop.WARMUP]
        self._limits = np.minimum(table[: -2 * classes], UNLIMITED)
        self._arrivals, self._services = table[-2 * classes : -classes], 1 / table[-classes:]
        self._longest = int(table[loop.LAST_JOB].max())

        tokens = int(table[loop.TOKENS].max())
        self._words = -(-tokens // 32) if given["discipline"] == "fifo" else 0
        if self._words and tokens > _MOST_FIFO_TOKENS:
            raise UnsupportedError(f"over {_MOST_FIFO_TOKENS:,} tokens under fifo", "tokens")
        if (table[loop.QUEUE_LIMIT] < table[loop.TOKENS]).any():
            raise UnsupportedError("a queue_limit below the tokens", "queue_limit")

        known = simulator.outputs
        self.outputs = tuple(dict.fromkeys(outputs))
        self._wanted = [known.index(name) for name in self.outputs]
        # A class's tokens depend on the classes before it only.
        depths = [*numbers, *numbers, classes, 0, 0]
        self._depth = max((depths[column] for column in self._wanted), default=0)
        self.events = [*(f"class_{k}.arrivals" for k in numbers), "service"]
        self.rates = np.concatenate([self._arrivals, self._services.max(axis=0, keepdims=True)])
        speeds = table[-2 * classes :]
        same_rates = bool((speeds == speeds[:, :1]).all())
        lossless = bool(self._limits[loop.CAPACITIES :].min() == UNLIMITED)
        self._same_arrivals = lossless and same_rates
        # With a mean for each class, a change in the order of service moves every later departure.
        self.couples = same_rates and bool(self._services.min() == self._services.max())
        # Then the number of jobs present is the same at every point.
        self.observable = lossless and self.couples
        lengths = table[loop.WARMUP : loop.LAST_JOB + 1]
        self._by_grants = bool(
            self.observable
            and self._words
            and (lengths == lengths[:, :1]).all()
            and tokens - table[loop.TOKENS].min() < 8 * loop.WIDTH
        )
        columns = 1 if self.observable else len(points) + loop.WIDTH
        if classes * self._longest * columns > _MOST_ARRIVAL_SUMS:
            raise UnsupportedError(f"a run of arms as long as {self._longest:,} jobs", "jobs")
        self._estimate(len(points), lossless)

    def _estimate(self, points: int, lossless: bool) -> None:
        offered = self._arrivals.sum(axis=0)
        flow = np.minimum(offered, self._services.min(axis=0))
        jobs = self._limits[loop.LAST_JOB]
        self.ticks = float(self.rates.max(axis=1).sum() * (jobs / flow).max()) * (2 - lossless)
        each = 12 + 4 * self._classes * (1 + self._words) + 20 * (not self._same_arrivals)
        self.tick_cost = 4 + (2 + 2 * self._depth if self._by_grants else each) * -(
            -points // loop.WIDTH
        )
        fastest = np.minimum(offered, self.rates[-1])
        self.separate_cost = 28 * float((jobs * (1 + offered / fastest)).sum())

    def _values(self, streams: Streams, matching: bool) -> Floats:
        if self._by_grants:
            with suppress(RunError):  # Only the general loop knows the length of each queue.
                return self._outputs(*self._run_grants(streams))
        return self._outputs(*self._run_ticks(streams, matching))

    def _run_grants(self, streams: Streams) -> tuple[Floats, float]:
        tokens, depth, size = self._limits[loop.TOKENS].astype(int), self._depth, self._longest + 2
        fewest = int(tokens.min())
        lanes = ((int(tokens.max()) - fewest) // loop.WIDTH + 1) * loop.WIDTH
        tables = arms_grants.Tables(
            classes=self._classes,
            fewest_tokens=fewest,
            warmup=int(self._limits[loop.WARMUP, 0]),
            last_job=self._longest,
            queue_limit=int(self._limits[loop.QUEUE_LIMIT].min()),
            counts=np.zeros(2 + depth, np.int64),
            clocks=np.zeros(2 + depth),
            places=np.zeros((2, BLOCK), np.uint32),
            times=np.zeros(BLOCK),
            departures=np.zeros((2, size)),
            at_arrival=np.zeros((depth, size), np.int32),
            at_departure=np.zeros((depth, size + fewest + lanes), np.int32),
            arrival_sums=np.zeros((depth, size)),
            taken=np.zeros(size, np.int32),
            lanes=np.array([range(loop.WIDTH)] * 2, np.int32),
            ledger=self._new_ledger(streams, lanes),
        )
        unit = self._drive(streams, False, lambda clock: arms_grants.run_arms_grants(clock, tables))
        return tables.ledger.transpose(2, 0, 1)[tokens - fewest], unit

    def _new_ledger(self, streams: Streams, lanes: int) -> Floats:
        rows = loop.CLASS_TOTALS + loop.TOTALS_EACH * self._classes
        return np.zeros((len(streams.replications), rows, lanes))

    def _run_ticks(self, streams: Streams, matching: bool) -> tuple[Floats, float]:
        classes, words = self._classes, self._words
        occupants, lanes = lay_out(self.rates.shape[1], loop.WIDTH, matching)
        size = occupants.size
        columns = 1 if self._same_arrivals and not matching else size
        shares = aligned(2 * classes + 1, size, np.float32)
        widths = self.rates.max(axis=1, keepdims=True)
        shares[:classes] = self._arrivals[:, occupants] / widths[:-1]
        shares[classes:-1] = self._services[:, occupants] / widths[-1]
        tables = loop.Tables(
            classes,
            words,
            matching,
            np.ascontiguousarray(self._limits[:, occupants], np.int32),
            shares,
            aligned(loop.CLASS_COUNTS + classes * (loop.ORDER + words + 1), size, np.int32),
            aligned(loop.DEPARTURE_SUMS + classes, size, np.float64),
            np.zeros((classes * (self._longest + 1), columns)),
            self._new_ledger(streams, size),
            np.zeros(size // loop.WIDTH, np.int64),
        )
        unit = self._drive(streams, matching, lambda clock: loop.run_arms_ticks(clock, tables))
        return tables.ledger.transpose(2, 0, 1)[lanes], unit

    def _outputs(self, ledger: Floats, unit: float) -> Floats:
        duration = ledger[..., loop.DURATION, None]
        spent, served, lost, offered = (
            ledger[..., loop.CLASS_TOTALS + field :: loop.TOTALS_EACH]
            for field in (loop.SYSTEM_TIME, loop.SERVED, loop.LOST, loop.OFFERED)
        )
        measured = self._limits[loop.LAST_JOB] - self._limits[loop.WARMUP]
        spent, jobs = spent * unit, np.broadcast_to(measured[:, None, None], duration.shape)
        above = [
            spent,
            lost,
            spent.sum(axis=2, keepdims=True),
            jobs,
            ledger[..., loop.WORKED, None],
        ]
        below = [served, offered, jobs, duration * unit, duration]
        return quotient(*(np.concatenate(x, axis=2)[..., self._wanted] for x in (above, below)))

    def explain(self, fault: int) -> str:
        return (
            f"The queue of class {fault} grew past queue_limit. Lower the load, set a capacity, "
            "or raise queue_limit."
        )


def _columns(simulator: Arms, points: Points) -> dict[str, Any]:
    """The settings with the points laid over them, as a list where those differ, all checked.

    A blueprint for each point would take longer than the runs.
    """
    settings, first = simulator.settings, points[0]
    if any(point.keys() != first.keys() for point in points):
        raise UnsupportedError("points of arms that name different parameters")
    classes, given = settings["classes"], dict(settings)
    for name, value in first.items():
        integer, values = simulator.is_integer(name), [point[name] for point in points]
        given |= names.read_all({name: value}, classes, None)
        if values.count(value) < len(values):
            # Whole numbers between two valid counts are valid.
            plain = integer and all(type(each) is int for each in values)
            for each in (min(values), max(values)) if plain else values:
                names.read_all({name: each}, classes, None)
            given[name] = values
    return given
