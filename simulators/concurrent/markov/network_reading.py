"""Whether a network is Markovian and supported, and roughly how busy it will be."""

import numpy as np

from simulators.arrays import Floats
from simulators.concurrent.markov.chain import UnsupportedError, rate_of
from simulators.engine.allocation import NEVER
from simulators.engine.inputs import resolve
from simulators.models.network.blueprint import NetworkBlueprint
from simulators.models.network.description import EXIT, JobClass, Pick

_MOST_SEATS = 100_000


class Reading:
    """The rates of a network at one point. Making one refuses what the clock cannot run."""

    def __init__(self, model: NetworkBlueprint) -> None:
        self.model, network = model, model.network
        rates = [0.0 if s.probabilities else rate_of(s.law, s.name) for s in model.sources]
        _check_features(model)
        self.arrivals = np.array(
            [
                rates[model.classes[n]["gaps"]] if c.every else 0.0
                for n, c in network.classes.items()
            ]
        )
        self.services = np.array(
            [
                [
                    rates[model.visits[s, c]["service"]] if (s, c) in model.visits else 0.0
                    for c in network.classes
                ]
                for s in network.stations
            ]
        )
        self.population = sum(
            model.classes[n]["batch"] for n, c in network.classes.items() if c.home
        )
        self.seats = np.array([self._seats(name) for name in network.stations])

    def _seats(self, name: str) -> int:
        """The most jobs that can be at work at a station."""
        network, station = self.model.network, self.model.stations[name]
        is_open = any(network.classes[c].every for s, c in network.visits if s == name)
        seats = min(station["servers"], station["capacity"], NEVER if is_open else self.population)
        if seats > _MOST_SEATS:
            feature = f"{name}, which has infinite or over {_MOST_SEATS:,} servers"
            raise UnsupportedError(feature, f"stations.{name}.servers")
        return int(seats)

    def loses_jobs(self) -> bool:
        """Whether some job can be turned away."""
        network = self.model.network
        doors = {name for c in network.classes.values() if c.every for name in c.entry.possible}
        limited = (each for each in network.stations.values() if each.capacity is not None)
        return any(each.loses or each.name in doors for each in limited)

    def pace(self) -> tuple[float, float]:
        """Jobs done and events per unit of time, from the bottleneck and ignoring blocking."""
        kinds = list(self.model.network.classes.values())
        visits = np.array([self._visits(kind) for kind in kinds]).T
        demands = visits / np.where(self.services, self.services, np.inf)
        sizes = np.array([sum(n * p for n, p in self._chances(kind.batch)) for kind in kinds])
        offered = np.where(self.arrivals, self.arrivals, 1 / demands.sum(axis=0)) * sizes
        flows = offered / max(1.0, float((demands @ offered / self.seats).max()))
        return float(flows.sum()), float(self.arrivals @ sizes + visits.sum(axis=0) @ flows)

    def _visits(self, kind: JobClass) -> Floats:
        """The mean visits to each station by one job, or in one cycle."""
        network = self.model.network
        number = {name: index for index, name in enumerate(network.stations)}
        entries, onward = np.zeros(len(number)), np.zeros((len(number), len(number)))
        for target, chance in self._chances(kind.entry):
            entries[number[target]] += chance
        for (name, class_name), visit in network.visits.items():
            for target, chance in self._chances(visit.route) if class_name == kind.name else ():
                if target not in (EXIT, kind.home):
                    onward[number[target], number[name]] += chance
        return np.asarray(np.linalg.lstsq(np.eye(len(number)) - onward, entries)[0], float)

    def _chances(self, pick: Pick) -> list[tuple]:
        values, count = self.model.values, len(pick.outcomes)
        chances = pick.chances.at(values) if pick.chances else [1 / count] * count
        return list(zip(resolve(list(pick.outcomes), values), chances, strict=True))


def _check_features(model: NetworkBlueprint) -> None:
    network = model.network
    for kind in network.classes.values():
        if kind.profile:
            raise UnsupportedError(f"the profile of {kind.name}", f"{kind.place}.profile")
        if kind.entry.chances and model.classes[kind.name]["batch"] != 1:
            feature = f"{kind.name}, whose batches enter by chance"
            raise UnsupportedError(feature, f"{kind.place}.batch")
    for name, station in network.stations.items():
        if station.breakdowns:
            raise UnsupportedError(f"the breakdowns of {name}", f"stations.{name}.breakdowns")
        if station.discipline == "preemptive":
            raise UnsupportedError(f"pre-emption at {name}", f"stations.{name}.discipline")
    for (name, _), visit in network.visits.items():
        if visit.patience:
            raise UnsupportedError(f"the patience at {name}", visit.patience.place)
    if model.tables.can_deadlock:
        feature = "blocking by a station that is listed earlier, which might deadlock"
        raise UnsupportedError(feature, "stations")
