"""A network at one point."""

from collections.abc import Iterator, Mapping, Sequence, Set
from copy import copy
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from simulators.arrays import Floats
from simulators.engine.blueprint import Blueprint
from simulators.engine.inputs import Input, Values, resolve
from simulators.engine.state import NEVER, NONE, Run
from simulators.engine.totals import Totals
from simulators.errors import SettingError
from simulators.models.network import tables as layout
from simulators.models.network.description import EXIT, Description, JobClass, Pick, Station
from simulators.models.network.events import run_network, run_uninterrupted
from simulators.models.network.outputs import Formulas, Statistics, formulas
from simulators.models.network.routes import check_way_out

# In the order of their offsets in `tables`.
_CLASS_TALLIES = ("flow_time", "total_wait", "offered", "lost")
_VISIT_TALLIES = ("offered", "lost", "reneged", "wait", "served")
_VISIT_LEVELS = ("waiting", "busy", "blocked")

_MOST_FALLIBLE_SERVERS = 10_000
_MOST_STEPS_A_GAP = 10_000
_MOST_DRAWS = 4
"""One event passes a station twice at most, and can admit a job and free a server each time."""


class NetworkBlueprint(Blueprint):
    """Making one raises SettingError if the point's numbers do not fit together.

    `capacities` are the parameters that stand for nothing but stations' capacities.
    """

    event_names = layout.EVENT_NAMES
    rows_per_item = layout.JOB_ROWS

    def __init__(
        self, network: Description, values: Values, capacities: Set[str] = frozenset()
    ) -> None:
        super().__init__(values, network.length)
        self.network, self._capacities = network, capacities
        self._numbers = {name: index for index, name in enumerate(network.stations)}
        self._picks: list[tuple[int, int, int]] = []
        self._outcomes: list[int] = []
        self._priorities = {name: self.integer(c.priority) for name, c in network.classes.items()}
        self._overall = self.histogram(network.quantiles) if network.quantiles else []

        # The loop finds these statistics by arithmetic, so unreachable visits have them too.
        first_class_row = self.row_count
        self._class_rows = {
            name: {key: self.tally() for key in _CLASS_TALLIES} for name in network.classes
        }
        first_visit_row = self.row_count
        self._visit_rows = {
            key: self._visit_statistics(key in network.visits)
            for key in product(network.stations, network.classes)
        }
        self.cancels = any(visit.patience for visit in network.visits.values()) or any(
            each.breakdowns or each.discipline == "preemptive" for each in network.stations.values()
        )

        self.classes = {name: self._class(kind) for name, kind in network.classes.items()}
        self.stations = {name: self._station(each) for name, each in network.stations.items()}
        self.visits = {key: self._visit(*key) for key in network.visits}
        self._check_routes()
        self._check_populations()

        visits = [self.visits.get((s, c), {}) for s in network.stations for c in network.classes]
        # A ring of blocking must somewhere lead back to a station that is listed earlier.
        can_deadlock = any(
            network.stations[to].blocks and self._numbers[to] < self._numbers[origin]
            for origin, to in network.moves
        )
        self.tables = layout.Tables(
            classes=_records(list(self.classes.values()), layout.CLASS),
            stations=_records(list(self.stations.values()), layout.STATION),
            visits=_records(visits, layout.VISIT),
            picks=np.array(self._picks, layout.PICK),
            outcomes=np.array(self._outcomes, np.int64),
            first_class_row=first_class_row,
            first_visit_row=first_visit_row,
            queue_limit=self.integer(network.queue_limit),
            can_deadlock=can_deadlock,
            interrupts=self.cancels,
        )
        self.item_limit = self.fixed_items + self.tables.queue_limit * (1 + len(self.stations))
        servers = sum(station["servers"] for station in self.stations.values())
        self.most_pending = len(self.classes) + servers
        # A chain of unblocking passes each station once, and can end where it began.
        self.notices_per_event = self.fixed_items + 3 * len(network.blockable) + 8

    def advance(self, run: Run) -> None:
        loop = run_network if self.tables.interrupts else run_uninterrupted
        loop(run, self.tables)

    def variant(self, changes: Values) -> "NetworkBlueprint | None":
        stations = self.network.stations
        if not changes.keys() <= self._capacities:
            return None
        other = copy(self)
        other.values = {**self.values, **changes}
        other.tables = self.tables._replace(stations=self.tables.stations.copy())
        other.stations = {name: dict(record) for name, record in self.stations.items()}
        for index, (name, record) in enumerate(other.stations.items()):
            record["capacity"] = other._capacity(stations[name], record["servers"])
            other.tables.stations["capacity"][index] = record["capacity"]
        other._check_populations()
        return other

    def outputs(self, totals: Totals) -> Mapping[str, Floats]:
        names = list(self._formulas)
        return dict(zip(names, self.some_outputs(totals, names), strict=True))

    def some_outputs(self, totals: Totals, names: Sequence[str]) -> list[Floats]:
        statistics = Statistics(
            totals,
            totals.sum(self.duration),
            self._overall,
            self.classes,
            self.stations,
            self.visits,
        )
        return [self._formulas[name](statistics) for name in names]

    @cached_property
    def _formulas(self) -> Formulas:
        return formulas(self.network)

    def explain(self, run: Run, fault: int, subject: int) -> str:
        names = list(self.stations)
        if fault == layout.OVERFLOW:
            return (
                f"The queue at {names[subject]} grew past queue_limit, which is "
                f"{self.tables.queue_limit:,}. Lower its load, give it a capacity, or raise "
                "queue_limit."
            )
        stuck = ", ".join(names[index] for index in np.flatnonzero(self.tables.stations["marked"]))
        return (
            f"The stations {stuck} are deadlocked: each is full, and its servers hold jobs that "
            "wait for room at another. Raise a capacity, or set when_full: lose on one of them."
        )

    def _class(self, kind: JobClass) -> dict[str, Any]:
        network = self.network
        several = len(network.classes) > 1
        stream = f"{kind.name}." if several else ""
        record: dict[str, Any] = {
            "item": self.items(),
            "entry": self._route(f"{stream}entry", kind.entry, kind),
            "batch": self._pick(
                f"{stream}batch", kind.batch, map(self.integer, kind.batch.outcomes)
            ),
            "home": self._numbers[kind.home] if kind.home else NONE,
            "gaps": NONE,
            "histogram": self.histograms,
            "quantiles": self.histogram(network.quantiles) if several and network.quantiles else [],
            **self._class_rows[kind.name],
        }
        if kind.every:
            record["gaps"] = self.lifetime(f"{stream}arrivals", kind.every, int(bool(kind.profile)))
        if kind.profile:
            record["profile_row"] = self.constant(kind.profile.step)
            factors = [self.constants[self.constant(factor)] for factor in kind.profile.factors]
            record["profile_size"], record["pace"] = len(factors), np.mean(factors)
            passed = record["pace"] * self.constants[record["profile_row"]]
            if self.sources[record["gaps"]].law.mean > _MOST_STEPS_A_GAP * passed:
                raise SettingError(
                    f"Over {_MOST_STEPS_A_GAP:,} steps of the profile would pass between arrivals "
                    f"of {kind.name}. Check its factors, and that step and every share a unit.",
                    f"{kind.place}.profile",
                )
        return record

    def _capacity(self, station: Station, servers: int) -> int:
        name, place = station.name, f"stations.{station.name}"
        capacity = NEVER if station.capacity is None else self.integer(station.capacity)
        if capacity < servers:
            inputs = [n.name for n in (station.capacity, station.servers) if isinstance(n, Input)]
            raise SettingError(
                f"{name} has {servers} servers and a capacity of {capacity}. The capacity counts "
                "the jobs in service too, so it must be at least the number of servers.",
                inputs[0] if inputs else f"{place}.capacity",
            )
        return capacity

    def _station(self, station: Station) -> dict[str, Any]:
        name, place = station.name, f"stations.{station.name}"
        servers = NEVER if station.servers is None else self.integer(station.servers)
        capacity = self._capacity(station, servers)
        ranks = 1 if station.discipline == "fifo" else len(set(self._priorities.values()))
        record = {
            "servers": servers,
            "capacity": capacity,
            "loses": station.loses,
            "preemptive": station.discipline == "preemptive",
            "ranks": ranks,
            "first_queue": self.queues(ranks),
            "first_running": self.queues(ranks),
            "held_up": self.queues(),
            "first_server": NONE,
        }
        if station.breakdowns:
            if servers > _MOST_FALLIBLE_SERVERS:
                message = f"At most {_MOST_FALLIBLE_SERVERS:,} servers of {name} can break down."
                raise SettingError(message, f"{place}.servers")
            record["first_server"], record["down"] = self.items(servers), self.level()
            record["first_breakdown"] = len(self.sources)
            for number in range(1, servers + 1):
                for what, law in zip(("failure", "repair"), station.breakdowns, strict=True):
                    self.lifetime(f"{name}.server_{number}.{what}", law)
        return record

    def _visit(self, name: str, class_name: str) -> dict[str, Any]:
        network = self.network
        visit, station = network.visits[name, class_name], network.stations[name]
        stream = f"{name}.{class_name}" if len(network.classes) > 1 else name
        ranks = sorted(set(self._priorities.values()))
        # Pre-emption reads a finish time, which a parked event lacks.
        can_wait = station.discipline != "preemptive" or station.capacity is None
        lead = 0 if can_wait else _MOST_DRAWS
        record = {
            "service": self.lifetime(f"{stream}.service", visit.service, lead, name),
            "patience": NONE,
            "route": self._route(f"{stream}.next", visit.route, network.classes[class_name]),
            "rank": 0
            if station.discipline == "fifo"
            else ranks.index(self._priorities[class_name]),
            **self._visit_rows[name, class_name],
        }
        if visit.patience:
            record["patience"] = self.lifetime(f"{stream}.patience", visit.patience, _MOST_DRAWS)
        return record

    def _visit_statistics(self, is_reachable: bool) -> dict[str, int]:
        if not is_reachable:
            self.rows(layout.VISIT_ROWS)
            return {}
        tallies = {key: self.tally() for key in _VISIT_TALLIES}
        return tallies | {key: self.level() for key in _VISIT_LEVELS}

    def _route(self, stream: str, route: Pick, kind: JobClass) -> int:
        """For a closed class, the way out leads home."""
        numbers = {**self._numbers, EXIT: self._numbers[kind.home] if kind.home else NONE}
        return self._pick(stream, route, (numbers[name] for name in route.outcomes))

    def _pick(self, stream: str, pick: Pick, outcomes: Iterator[int]) -> int:
        if not (pick.chances or pick.shortest):
            return next(outcomes)
        source = self.choice(stream, pick.chances) if pick.chances else layout.SHORTEST
        self._picks.append((len(self._outcomes), len(pick.outcomes), source))
        self._outcomes += outcomes
        return layout.FIRST_PICK - (len(self._picks) - 1)

    def _check_routes(self) -> None:
        """An input can take a probability to 0, and so close the only way out."""
        if not any(source.moves and 0 in source.probabilities for source in self.sources):
            return

        def possible(pick: Pick) -> list[str]:
            chances = pick.chances.at(self.values) if pick.chances else [1.0] * len(pick.outcomes)
            return [name for name, chance in zip(pick.outcomes, chances, strict=True) if chance]

        for name, kind in self.network.classes.items():
            onward = {
                s: possible(v.route) for (s, c), v in self.network.visits.items() if c == name
            }
            check_way_out(kind, possible(kind.entry), onward)

    def _check_populations(self) -> None:
        placed = dict.fromkeys(self.stations, 0)
        for kind in self.network.classes.values():
            if kind.home:
                placed[kind.home] += resolve(kind.batch.outcomes[0], self.values)
                if placed[kind.home] > (capacity := self.stations[kind.home]["capacity"]):
                    raise SettingError(
                        f"{placed[kind.home]} jobs start at {kind.home}, whose capacity is "
                        f"{capacity}. Start them at a station with room for them all.",
                        f"{kind.place}.at",
                    )


def _records(entries: list[dict[str, Any]], dtype: np.dtype) -> np.ndarray:
    names = dtype.names or ()
    return np.array([tuple(entry.get(name, 0) for name in names) for entry in entries], dtype)
