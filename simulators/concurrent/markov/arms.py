"""ARMS at some points, as Markov chains."""

from collections.abc import Sequence
from typing import Any

import numpy as np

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
from simulators.distributions import read_spelling
from simulators.distributions.lifetimes import Floats
from simulators.models.arms import Arms, names
from simulators.models.arms.blueprint import DEFAULT_MEAN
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

        self.outputs = simulator.outputs
        self.events = [*(f"class_{k}.arrivals" for k in numbers), "service"]
        self.rates = np.concatenate([self._arrivals, self._services.max(axis=0, keepdims=True)])
        speeds = table[-2 * classes :]
        self.couples = bool((speeds == speeds[:, :1]).all())
        lossless = bool(self._limits[loop.CAPACITIES :].min() == UNLIMITED)
        self._same_arrivals = lossless and self.couples
        # Then the number of jobs present is the same at every point.
        self.observable = self._same_arrivals and bool(np.ptp(self._services) == 0)
        columns = 1 if self.observable else len(points) + loop.WIDTH
        if classes * self._longest * columns > _MOST_ARRIVAL_SUMS:
            raise UnsupportedError(f"a run of arms as long as {self._longest:,} jobs", "jobs")
        self._estimate(len(points), lossless)

    def _estimate(self, points: int, lossless: bool) -> None:
        offered = self._arrivals.sum(axis=0)
        flow = np.minimum(offered, self._services.min(axis=0))
        jobs = self._limits[loop.LAST_JOB]
        self.ticks = float(self.rates.max(axis=1).sum() * (jobs / flow).max()) * (2 - lossless)
        each = 6 + self._classes * (1 + self._words) + 20 * (not self._same_arrivals)
        self.tick_cost = 3 + each * -(-points // loop.WIDTH)
        fastest = np.minimum(offered, self.rates[-1])
        self.separate_cost = 20 * float((jobs * (1 + offered / fastest)).sum())

    def _values(self, streams: Streams, matching: bool) -> Floats:
        classes, words = self._classes, self._words
        occupants, lanes = lay_out(self.rates.shape[1], loop.WIDTH, matching)
        size, replications = occupants.size, len(streams.replications)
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
            np.zeros((replications, loop.CLASS_TOTALS + loop.TOTALS_EACH * classes, size)),
            np.zeros(size // loop.WIDTH, np.int64),
        )
        unit = self._drive(streams, matching, lambda clock: loop.run_arms_ticks(clock, tables))

        ledger = tables.ledger.transpose(2, 0, 1)[lanes]
        duration = ledger[..., loop.DURATION, None]
        spent, served, lost, offered = (
            ledger[..., loop.CLASS_TOTALS + field :: loop.TOTALS_EACH]
            for field in (loop.SYSTEM_TIME, loop.SERVED, loop.LOST, loop.OFFERED)
        )
        spent, jobs = spent * unit, served.sum(axis=2, keepdims=True)
        above = [
            spent,
            lost,
            spent.sum(axis=2, keepdims=True),
            jobs,
            ledger[..., loop.WORKED, None],
        ]
        below = [served, offered, jobs, duration * unit, duration]
        return quotient(np.concatenate(above, axis=2), np.concatenate(below, axis=2))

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
