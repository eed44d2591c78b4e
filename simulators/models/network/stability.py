"""Whether a network has a steady state, and at which station it fails to."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from simulators.arrays import Floats
from simulators.engine.execution import Execution
from simulators.engine.inputs import resolve
from simulators.engine.length import Length
from simulators.errors import RunError
from simulators.models.network.blueprint import NetworkBlueprint
from simulators.models.network.description import EXIT, JobClass, Pick
from simulators.streams import Streams

_PILOT = Length(jobs=30_000, warmup=3_000)
_PILOT_STREAMS = Streams(seed=0, point=0, replications=range(1), purpose="stability")
_CONSEQUENCE = "waits and queue lengths then depend on the length of the run"


def overloads(model: NetworkBlueprint) -> dict[str, str]:
    """Concerns, by topic, about queues that grow without bound."""
    network = model.network
    if not any(kind.every for kind in network.classes.values()):
        return {}
    # Loss and reneging thin the flow by an amount that has no formula, and so does blocking.
    is_exact = not any(station.capacity for station in network.stations.values()) and not any(
        visit.patience for visit in network.visits.values()
    )
    loads = dict(zip(network.stations, _loads(model), strict=True))
    unbounded = [name for name, station in network.stations.items() if station.capacity is None]
    # With no randomness at all, a load of exactly 1 is stable.
    varies = any(source.law.variance for source in model.sources)
    critical = 1 - 1e-9 if varies else 1 + 1e-9
    overloaded = [name for name in unbounded if loads[name] >= critical]
    if overloaded and is_exact:
        return {
            f"overloaded {name}": f"The load at {name} is {loads[name]:.3g}, so it has no steady "
            f"state: {_CONSEQUENCE}. Check the units, or add servers."
            for name in overloaded
        }
    # Priorities and shortest queues, too, can overload a station whose load is under 1.
    intricate = any(station.discipline != "fifo" for station in network.stations.values()) or any(
        pick.shortest
        for pick in (
            *(visit.route for visit in network.visits.values()),
            *(kind.entry for kind in network.classes.values()),
        )
    )
    suspects = [
        name for name in unbounded if intricate or name in network.blockable or name in overloaded
    ]
    return {
        f"overloaded {name}": f"In a pilot run the queue at {name} kept growing, so it may have no "
        f"steady state: {_CONSEQUENCE}. Add servers there, or capacity after it."
        for name in _growing(model, suspects)
    }


def _growing(model: NetworkBlueprint, suspects: list[str]) -> list[str]:
    """Those at which a pilot run finds both long queues and a backlog that builds up."""
    if not suspects:
        return []
    pilot = replace(model.network, length=_PILOT, quantiles=(), queue_limit=200_000)
    blueprint = NetworkBlueprint(pilot, model.values)
    execution = Execution(blueprint, _PILOT_STREAMS)
    with suppress(RunError):  # A deadlock is for the run itself to report.
        execution.advance()
    weights, found = execution.run.weights, []
    for name, station in zip(blueprint.stations, blueprint.tables.stations, strict=True):
        offered = sum(weights[v["offered"]] for (s, _), v in blueprint.visits.items() if s == name)
        if name in suspects and station["waiting"] > 3 * np.sqrt(offered) + 50:
            found.append(name)
    return found


def _loads(model: NetworkBlueprint) -> Floats:
    """By station, the work that open classes offer over the work it can do.

    Jobs that can renege are left out, and an overloaded station passes on only what it can serve.
    """
    network = model.network
    names = list(network.stations)
    speed = np.array([_working_servers(model, name) for name in names])
    flows = []
    for kind in network.classes.values():
        if not kind.every:
            continue
        means, stays = np.ones(len(names)), np.zeros(len(names))
        visits = {names.index(s): v for (s, c), v in network.visits.items() if c == kind.name}
        for index, visit in visits.items():
            means[index] = model.sources[model.visits[names[index], kind.name]["service"]].law.mean
            stays[index] = visit.patience is None
        routing = np.zeros((len(names), len(names)))
        for index, visit in visits.items():
            routing[index] = _shares(model, visit.route, speed / means)
        entering = _rate(model, kind) * _shares(model, kind.entry, speed / means)
        flows.append((entering, routing, means / speed, stays))

    passed = np.ones(len(names))
    for _ in range(200):
        offered, staying = np.zeros(len(names)), np.zeros(len(names))
        for entering, routing, work, stays in flows:
            # Least squares, since a station that is out of reach at this point may be a trap.
            balance = np.eye(len(names)) - (routing * passed[:, None]).T
            rates = np.linalg.lstsq(balance, entering, rcond=None)[0]
            offered += rates * work
            staying += rates * work * stays
        before, passed = passed, 1 / np.maximum(offered, 1)
        if np.abs(passed - before).max() < 1e-9:
            break
        passed = (passed + before) / 2
    return staying


def _working_servers(model: NetworkBlueprint, name: str) -> float:
    record = model.stations[name]
    if "first_breakdown" not in record:
        return float(record["servers"])
    up, down = (model.sources[record["first_breakdown"] + k].law.mean for k in range(2))
    return record["servers"] * up / (up + down)


def _rate(model: NetworkBlueprint, kind: JobClass) -> float:
    record, batch = model.classes[kind.name], kind.batch
    sizes = resolve(list(batch.outcomes), model.values)
    size = np.dot(sizes, batch.chances.at(model.values)) if batch.chances else sizes[0]
    return size * record.get("pace", 1.0) / model.sources[record["gaps"]].law.mean


def _shares(model: NetworkBlueprint, route: Pick, capacity: Floats) -> Floats:
    """By station, its share of a route. Under load, the shortest queue shares work by capacity."""
    names, shares = list(model.stations), np.zeros(len(capacity))
    chances = route.chances.at(model.values) if route.chances else [1.0] * len(route.outcomes)
    for name, chance in zip(route.outcomes, chances, strict=True):
        if name != EXIT:
            shares[names.index(name)] = capacity[names.index(name)] if route.shortest else chance
    return shares / shares.sum() if route.shortest else shares
