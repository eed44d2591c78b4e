"""A queueing network at some points, as Markov chains."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from simulators.arrays import Floats
from simulators.concurrent.markov import network_tables as layout
from simulators.concurrent.markov.chain import Chain, Points, UnsupportedError
from simulators.concurrent.markov.clock import BLOCK, Clock
from simulators.concurrent.markov.network_reading import Reading
from simulators.concurrent.markov.network_ticks import run_network_ticks
from simulators.engine.allocation import NEVER
from simulators.engine.state import NONE
from simulators.engine.totals import Totals
from simulators.models.network.blueprint import NetworkBlueprint
from simulators.models.network.outputs import Statistics, formulas
from simulators.models.network.simulator import Network
from simulators.models.network.tables import SHORTEST
from simulators.streams import STATE_WORDS, Streams

_GRAIN = 2.0**-48
"""Shares are multiples of this, so that adding and taking them away leaves no rounding error."""


class NetworkChain(Chain):
    """The events are an arrival of each open class, then a finish at each station."""

    def __init__(self, simulator: Network, points: Points, outputs: Sequence[str]) -> None:
        self._readings = readings = [Reading(simulator.blueprint(point)) for point in points]
        self._network = network = readings[0].model.network
        for name in outputs:
            if name.rpartition(".")[2].startswith("flow_time_p"):
                feature = f"quantiles such as {name}; name the outputs that you need"
                raise UnsupportedError(feature, name)
        self.outputs = tuple(dict.fromkeys(outputs))
        self._arrivals = np.array([each.arrivals for each in readings])
        self._services = np.array([each.services for each in readings])
        self._seats = np.array([each.seats for each in readings])
        self._open = np.flatnonzero(self._arrivals[0])
        finishes = self._services.max(axis=2) * self._seats
        self.rates = np.concatenate([self._arrivals[:, self._open], finishes], axis=1).T
        self.events = [
            *(f"the arrival of {name}" for name, kind in network.classes.items() if kind.every),
            *(f"service at {name}" for name in network.stations),
        ]
        same_rates = all((x == x[0]).all() for x in (self._arrivals, self._services))
        # With no job lost, common lifetimes give each job the same services at every point.
        self.couples = same_rates and readings[0].loses_jobs()

        done, events = np.array([each.pace() for each in readings]).T
        ends = np.array([_end_time(each.model) for each in readings])
        jobs = np.array([each.model.last_job or np.inf for each in readings])
        durations = np.minimum(ends, jobs / done)
        ticks, work = self.rates.max(axis=1).sum() * durations, float(events @ durations)
        self.ticks = float(ticks.max())
        self.tick_cost = 3 + (6 * float(ticks.sum()) + 15 * work) / self.ticks
        self.separate_cost = 40 * work

    def _values(self, streams: Streams, matching: bool) -> Floats:
        tables = self._tables(streams, matching)

        def advance(clock: Clock) -> None:
            nonlocal tables
            while run_network_ticks(clock, tables):
                jobs = np.concatenate([tables.jobs, np.zeros_like(tables.jobs)], axis=1)
                tables = tables._replace(jobs=jobs)

        unit = self._drive(streams, matching, advance)
        statistics, known = self._statistics(tables, unit), formulas(self._network)
        values = np.empty((*tables.ledger.shape[:2], len(self.outputs)))
        for column, name in enumerate(self.outputs):
            values[..., column] = known[name](statistics).reshape(values.shape[:2])
        return values

    def explain(self, fault: int) -> str:
        return (
            f"The queue at {list(self._network.stations)[fault - 1]} grew past queue_limit. Lower "
            "its load, give it a capacity, or raise queue_limit."
        )

    def _tables(self, streams: Streams, matching: bool) -> layout.Tables:
        models = [each.model for each in self._readings]
        points, station_count, class_count = self._services.shape
        widths, arrival_slots = self.rates.max(axis=1), self._open.size
        classes = _gather([model.tables.classes for model in models], layout.CLASS)
        classes["share"][:, self._open] = self._arrivals[:, self._open] / widths[:arrival_slots]
        stations = _gather([model.tables.stations for model in models], layout.STATION)
        stations["first_seat"] = self._seats.cumsum(axis=1) - self._seats
        visits = _gather([model.tables.visits for model in models], layout.VISIT)
        shares = np.ceil(self._services / widths[arrival_slots:, None] / _GRAIN) * _GRAIN
        visits["share"] = shares.reshape(points, -1)

        paths = np.zeros(points, layout.PATH)
        for path, model in zip(paths, models, strict=True):
            by_time = model.last_job is None
            path["warmup"] = NEVER if by_time else model.warmup
            path["last_job"] = model.last_job or NEVER
            start = 0.0 if model.warmup_row == NONE else model.constants[model.warmup_row]
            path["warmup_time"] = start * widths.sum() if by_time else np.inf
            path["end_time"] = _end_time(model) * widths.sum()
            path["queue_limit"] = model.tables.queue_limit

        picks = models[0].tables.picks
        outcomes = np.array([model.tables.outcomes for model in models])
        batch = max(classes["batch"][:, self._open].max(initial=1), outcomes.max(initial=1))
        room = int(BLOCK * batch + max(each.population for each in self._readings))
        rows = layout.FIRST_CLASS_ROW + class_count * (
            layout.CLASS_ROWS + layout.VISIT_ROWS * station_count
        )
        return layout.Tables(
            matching=matching,
            by_time=models[0].last_job is None,
            is_random=bool((picks["source"] != SHORTEST).any()),
            room=room,
            open_classes=self._open,
            paths=paths,
            classes=classes,
            stations=stations,
            visits=visits,
            picks=picks,
            outcomes=outcomes,
            thresholds=np.array([_thresholds(model) for model in models]),
            queues=np.zeros((points, station_count * (class_count + 1)), layout.QUEUE),
            seats=np.zeros((points, self._seats.sum(axis=1).max()), np.int64),
            jobs=np.zeros((points, 2 * room), layout.JOB),
            statistics=np.zeros((points, rows, 2)),
            ledger=np.zeros((points, len(streams.replications), rows, 2)),
            observed=np.zeros((BLOCK, station_count)),
            choice_key=streams.keys(["standard clock choices"])[0],
            choice_state=np.empty(STATE_WORDS, np.uint64),
            choices=np.zeros(BLOCK),
        )

    def _statistics(self, tables: layout.Tables, unit: float) -> Statistics:
        """Every run of every point, in the form that the network's own formulas read."""
        network, (_, replications, rows, _) = self._network, tables.ledger.shape
        totals, row = _Totals(tables.ledger.reshape(-1, rows, 2), unit), iter(range(1, rows))
        classes = {name: {f: next(row) for f in layout.CLASS_FIELDS} for name in network.classes}
        keys = product(network.stations, network.classes)
        visits = {key: {field: next(row) for field in layout.VISIT_FIELDS} for key in keys}
        servers = tables.stations["servers"].repeat(replications, axis=0)
        stations = {name: {"servers": servers[:, [i]]} for i, name in enumerate(network.stations)}
        return Statistics(totals, totals.sum(layout.DURATION), (), classes, stations, visits)


class _Totals(Totals):
    def __init__(self, ledger: Floats, unit: float) -> None:
        self._sums, self._counts = ledger[..., [layout.SUM]] * unit, ledger[..., layout.WEIGHT]
        self._index = {row: row for row in range(ledger.shape[1])}


def _gather(records: Sequence[np.ndarray], dtype: np.dtype) -> Any:
    """The plain network's records at each point, in the fields that `dtype` also has."""
    stacked = np.array(records)
    found = np.zeros(stacked.shape, dtype)
    for name in set(dtype.names or ()) & set(stacked.dtype.names or ()):
        found[name] = stacked[name]
    return found


def _end_time(model: NetworkBlueprint) -> float:
    return np.inf if model.end_row == NONE else model.constants[model.end_row]


def _thresholds(model: NetworkBlueprint) -> Floats:
    found = np.zeros(model.tables.outcomes.size)
    for first, size, source in model.tables.picks[["first", "size", "source"]].tolist():
        if source != SHORTEST:
            cumulative = np.cumsum(model.sources[source].probabilities)
            found[first : first + size] = cumulative / cumulative[-1]
    return found
