"""A polling system at one point."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np

from simulators.arrays import Floats
from simulators.distributions.spelling import read_spelling
from simulators.engine.blueprint import Blueprint
from simulators.engine.inputs import Input, Law, Values
from simulators.engine.length import Length
from simulators.engine.state import NONE, Run
from simulators.engine.totals import Totals, ratio
from simulators.errors import SettingError
from simulators.models.polling import names
from simulators.models.polling.events import EVENT_NAMES, STOP, Tables, run_polling
from simulators.quantities import positive


def output_names(queues: int) -> tuple[str, ...]:
    """The outputs, in the order that a run gives them."""
    numbered = [f"{base}_{k}" for base in ("system_time", "wait") for k in range(1, queues + 1)]
    return (*numbered, "system_time", "wait", "throughput", "utilization")


class PollingBlueprint(Blueprint):
    """`given` holds the settings with a point laid over them, each already checked."""

    event_names = EVENT_NAMES

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__({}, Length(given["jobs"], given["warmup"]))
        self.given = given
        self.notices_per_event = self.most_pending = given["queues"] + 1
        stops = np.array([self._stop(k) for k in range(1, given["queues"] + 1)], STOP)
        self.tables = Tables(
            stops=stops,
            server=self.items(),
            serving=self.queues(),
            busy_level=self.level(),
            queue_limit=given["queue_limit"],
            waiting=np.zeros(1, np.int64),
            can_rest=bool((stops["switchover"] == NONE).all()),
        )

    def advance(self, run: Run) -> None:
        run_polling(run, self.tables)

    def variant(self, changes: Values) -> "PollingBlueprint | None":
        if not all(name.startswith("batch") for name in changes):
            return None
        other, queues = copy(self), self.given["queues"]
        other.given = {**self.given, **names.read_all(changes, queues)}
        other.tables = self.tables._replace(stops=self.tables.stops.copy())
        other.tables.stops["batch"] = [other.number("batch", k) for k in range(1, queues + 1)]
        return other

    def outputs(self, totals: Totals) -> Mapping[str, Floats]:
        stops, duration = self.tables.stops, totals.sum(self.duration)
        times, waits = stops["system_time"].tolist(), stops["wait"].tolist()
        found = [
            *(totals.mean(tally) for tally in (*times, *waits)),
            totals.mean(*times),
            totals.mean(*waits),
            ratio(totals.count(*times), duration),
            ratio(totals.sum(self.tables.busy_level), duration),
        ]
        return dict(zip(output_names(stops.size), found, strict=True))

    def explain(self, run: Run, fault: int, subject: int) -> str:
        return (
            f"Queue {subject + 1} grew past queue_limit, which is {self.tables.queue_limit:,}. "
            "Lower its rate, raise its batch, or raise queue_limit."
        )

    def number(self, base: str, k: int) -> Any:
        """Queue k's own value, or else the shared one, or else the default."""
        return self.given.get(f"{base}_{k}", self.given.get(base, names.BY_QUEUE[base]))

    def _stop(self, k: int) -> tuple[int, ...]:
        if (rate := self.number("rate", k)) is None:
            message = f"Nothing says how often jobs reach queue {k}. Give rate_{k} or rate."
            raise SettingError(message, f"rate_{k}")
        switch = self.number("switch", k)
        return (
            self.items(),
            self._source("arrivals", "rate", k, 1 / rate, by_parameter=-1 / rate**2),
            self._source("service", "mean", k, self.number("mean", k)),
            self._source("switchover", "switch", k, switch) if switch else NONE,
            self.number("batch", k),
            self.queues(),
            self.tally(),
            self.tally(),
        )

    def _source(self, what: str, base: str, k: int, mean: float, by_parameter: float = 1) -> int:
        """`by_parameter` is the derivative of the mean in the parameter that sets it."""
        family, shape = read_spelling(self.given[what], what)
        own = f"{base}_{k}"
        self.values = {**self.values, own: mean}
        law = Law(family, {**shape, "mean": Input(own, own, positive)}, what)
        index = self.lifetime(f"queue_{k}.{what}", law, clock="" if base == "rate" else what)
        moves = self.sources[index].moves
        moves[own] = moves[own] * by_parameter
        if own not in self.given:
            moves[base] = moves[own]
        return index
