"""ARMS at one point."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from simulators.arrays import Floats
from simulators.distributions.spelling import FAMILIES, read_spelling
from simulators.engine.blueprint import Blueprint
from simulators.engine.inputs import Input, Law, Values
from simulators.engine.length import Length
from simulators.engine.state import NEVER, Run
from simulators.engine.totals import Totals, ratio
from simulators.errors import SettingError
from simulators.models.arms.events import CLASS, EVENT_NAMES, Tables, run_arms
from simulators.models.arms.names import read_count
from simulators.quantities import positive

DEFAULT_MEAN = 1.0


def output_names(classes: int) -> tuple[str, ...]:
    """The outputs, in the order that a run gives them."""
    numbered = [
        f"{base}_{k}" for base in ("system_time", "blocking") for k in range(1, classes + 1)
    ]
    return (*numbered, "system_time", "throughput", "utilization")


class ArmsBlueprint(Blueprint):
    """`given` holds the settings with a point laid over them, each already checked."""

    event_names = EVENT_NAMES
    rows_per_item = 2

    def __init__(self, given: Mapping[str, Any]) -> None:
        numbers = {
            name: value for name, value in given.items() if name.startswith(("rate", "mean"))
        }
        super().__init__({"mean": DEFAULT_MEAN, **numbers}, Length(given["jobs"], given["warmup"]))
        self.given, self.used = given, set[str]()
        self.notices_per_event = given["classes"] + 1
        self.most_pending = given["classes"] + given["servers"]
        shared_queue = self.queues()
        classes, services = [], []
        for k in range(1, given["classes"] + 1):
            capacity = self._first_given(f"capacity_{k}", "capacity")
            classes.append(
                (
                    self.items(),
                    self._arrivals(k),
                    given[capacity] if capacity else NEVER,
                    self.queues(),
                    shared_queue if given["discipline"] == "fifo" else self.queues(),
                    *(self.tally() for _ in range(3)),
                )
            )
            services.append(self._services(k))
        self.tables = Tables(
            classes=np.array(classes, CLASS),
            services=np.array(services, np.int64),
            busy=np.zeros(given["servers"], bool),
            tokens=given["tokens"],
            queue_limit=given["queue_limit"],
            busy_level=self.level(),
            free=np.zeros(2, np.int64),
        )

    def advance(self, run: Run) -> None:
        run_arms(run, self.tables)

    def variant(self, changes: Values) -> "ArmsBlueprint | None":
        if changes.keys() != {"tokens"}:
            return None
        other, tokens = copy(self), read_count("tokens", changes["tokens"])
        other.given = {**self.given, "tokens": tokens}
        other.tables = self.tables._replace(tokens=tokens)
        return other

    def outputs(self, totals: Totals) -> Mapping[str, Floats]:
        classes, duration = self.tables.classes, totals.sum(self.duration)
        times = classes["system_time"].tolist()
        found = [
            *(totals.mean(tally) for tally in times),
            *(ratio(totals.count(k["blocked"]), totals.count(k["offered"])) for k in classes),
            totals.mean(*times),
            ratio(totals.count(*times), duration),
            ratio(totals.sum(self.tables.busy_level), duration * self.tables.busy.size),
        ]
        return dict(zip(output_names(classes.size), found, strict=True))

    def explain(self, run: Run, fault: int, subject: int) -> str:
        return (
            f"The queue of class {subject + 1} grew past queue_limit, which is "
            f"{self.tables.queue_limit:,}. Lower the load, set a capacity, or raise queue_limit."
        )

    def _first_given(self, *names: str) -> str | None:
        name = next((name for name in names if name in self.given), None)
        if name:
            self.used.add(name)
        return name

    def _arrivals(self, k: int) -> int:
        own = f"rate_{k}"
        if (name := self._first_given(own, "rate")) is None:
            raise SettingError(
                f"Nothing says how often class {k} arrives. Give {own} or rate.", own
            )
        law = Law(FAMILIES["exponential"], {"rate": Input(name, name, positive)}, name)
        return self._source(f"class_{k}.arrivals", law, name, own)

    def _services(self, k: int) -> list[int]:
        """A class has one stream while its servers are alike, so that runs stay in step."""
        own, servers = f"mean_{k}", range(1, self.given["servers"] + 1)
        if not any(f"{own}_{j}" in self.given for j in servers):
            return [self._service(f"class_{k}.service", own)] * len(servers)
        return [self._service(f"class_{k}.server_{j}.service", f"{own}_{j}", own) for j in servers]

    def _service(self, stream: str, *candidates: str) -> int:
        name = self._first_given(*candidates, "mean") or "mean"
        family, shape = read_spelling(self.given["service"], "service")
        law = Law(family, {**shape, "mean": Input(name, name, positive)}, "service")
        overriding = candidates[: candidates.index(name)] if name in candidates else candidates
        index = self._source(stream, law, name, *overriding)
        self.sources[index].clock = "departure"
        return index

    def _source(self, stream: str, law: Law, name: str, *overriding: str) -> int:
        """A source moved by `name`, and equally by the names that would override it if given."""
        index = self.lifetime(stream, law)
        moves = self.sources[index].moves
        moves.update(dict.fromkeys(overriding, moves[name]))
        return index
