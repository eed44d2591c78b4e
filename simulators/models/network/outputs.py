"""A network's outputs: their names, and how each comes from the kernel's statistics."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simulators.arrays import Floats
from simulators.engine.totals import Totals, ratio
from simulators.models.network.description import Description

Key = tuple[str, str]


@dataclass(frozen=True)
class Statistics:
    """The totals, and the records that say which statistic is whose."""

    totals: Totals
    duration: Floats
    quantiles: Sequence[int]
    classes: Mapping[str, Mapping[str, Any]]
    stations: Mapping[str, Mapping[str, Any]]
    visits: Mapping[Key, Mapping[str, Any]]

    def count(self, keys: Sequence[Key], *fields: str) -> Floats:
        """The number of times that some things happened on some visits."""
        return self.totals.count(*(self.visits[key][field] for key in keys for field in fields))

    def sum(self, keys: Sequence[Key], *fields: str) -> Floats:
        """The sum of some statistics over some visits."""
        return self.totals.sum(*(self.visits[key][field] for key in keys for field in fields))

    def average(self, keys: Sequence[Key], *fields: str) -> Floats:
        """The time average of some levels, added over some visits."""
        return ratio(self.sum(keys, *fields), self.duration)

    def of_classes(self, names: Sequence[str], field: str) -> list[int]:
        """One statistic of each class."""
        return [self.classes[name][field] for name in names]


Formulas = dict[str, Callable[[Statistics], Floats]]


def formulas(network: Description) -> Formulas:
    """Each output's formula, by name. Classes have outputs of their own if there are several."""
    several = len(network.classes) > 1
    found = _of_jobs(network, list(network.classes))
    for name in network.classes if several else ():
        found |= _named(name, _of_jobs(network, [name]) | _of_class(network, name))
    for name, station in network.stations.items():
        keys = [key for key in network.visits if key[0] == name]
        found |= _named(name, _of_visits(network, keys, name in network.blockable))
        if station.breakdowns:
            found |= _named(name, _of_breakdowns(name))
        for key in keys if several else ():
            found |= _named(".".join(key), _of_visits(network, [key], name in network.blockable))
    return found


def _named(owner: str, found: Formulas) -> Formulas:
    return {f"{owner}.{name}": formula for name, formula in found.items()}


def _of_jobs(network: Description, names: list[str]) -> Formulas:
    keys = [key for key in network.visits if key[1] in names]

    def counted(s: Statistics, field: str) -> Floats:
        return s.totals.count(*s.of_classes(names, field))

    def quantile(index: int) -> Callable[[Statistics], Floats]:
        if len(names) == len(network.classes):
            return lambda s: s.totals.sum(s.quantiles[index])
        return lambda s: s.totals.sum(s.classes[names[0]]["quantiles"][index])

    labels = [f"{100 * level:.10g}".replace(".", "_") for level in network.quantiles]
    found: Formulas = {
        "flow_time": lambda s: s.totals.mean(*s.of_classes(names, "flow_time")),
        **{f"flow_time_p{label}": quantile(index) for index, label in enumerate(labels)},
        "throughput": lambda s: ratio(counted(s, "flow_time"), s.duration),
        "wip": lambda s: s.average(keys, "waiting", "busy", "blocked"),
    }
    if any(network.classes[name].every for name in names):
        arriving = [name for name in names if network.classes[name].every]
        found["loss"] = lambda s: ratio(
            counted(s, "lost"), s.totals.count(*s.of_classes(arriving, "offered"))
        )
    return found


def _of_class(network: Description, name: str) -> Formulas:
    keys = [key for key in network.visits if key[1] == name]

    def wait(s: Statistics) -> Floats:
        kind = s.classes[name]
        return ratio(s.totals.sum(kind["total_wait"]), s.totals.count(kind["flow_time"]))

    return {"wait": wait, "queue_length": lambda s: s.average(keys, "waiting")}


def _of_visits(network: Description, keys: list[Key], blockable: bool) -> Formulas:
    name = keys[0][0]
    found: Formulas = {
        "wait": lambda s: ratio(s.sum(keys, "wait"), s.count(keys, "wait")),
        "queue_length": lambda s: s.average(keys, "waiting"),
    }
    if network.stations[name].servers is None:
        found["in_service"] = lambda s: s.average(keys, "busy")
    else:
        found["utilization"] = lambda s: s.average(keys, "busy") / s.stations[name]["servers"]
        if blockable:
            found["blocked"] = lambda s: s.average(keys, "blocked") / s.stations[name]["servers"]
    found["throughput"] = lambda s: ratio(s.count(keys, "served"), s.duration)
    found["loss"] = lambda s: ratio(s.count(keys, "lost", "reneged"), s.count(keys, "offered"))
    if any(network.visits[key].patience for key in keys):
        found["reneging"] = lambda s: ratio(s.count(keys, "reneged"), s.count(keys, "offered"))
    return found


def _of_breakdowns(name: str) -> Formulas:
    def downtime(s: Statistics) -> Floats:
        station = s.stations[name]
        return ratio(s.totals.sum(station["down"]), s.duration * station["servers"])

    return {"downtime": downtime}
