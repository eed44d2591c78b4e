"""Models whose means are known exactly, on half of which IPA is biased."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulators import Arms, Network, Simulator, TandemLine

LENGTH = {"jobs": 4000, "warmup": 300}


@dataclass(frozen=True)
class Case:
    simulator: Simulator
    output: str
    inputs: Mapping[str, tuple[float, float]]
    mean: Callable[..., float]
    """The output's exact mean, given the inputs by name."""

    def slope(self, point: Mapping[str, float], name: str) -> float:
        up, down = (self.mean(**{**point, name: point[name] + step}) for step in (1e-5, -1e-5))
        return (up - down) / 2e-5


def exponential(mean: float | str) -> dict[str, Any]:
    return {"exponential": {"mean": mean}}


def network(stations: Mapping[str, Any], **settings: Any) -> Network:
    """Poisson arrivals at the first station, `$gap` apart, unless the settings say otherwise."""
    if not {"arrivals", "population"} & settings.keys():
        settings["arrivals"] = {
            "jobs_in": {"at": next(iter(stations)), "every": exponential("$gap")}
        }
    return Network(stations=stations, **({} if "horizon" in settings else LENGTH), **settings)


def desk(**station: Any) -> dict[str, Any]:
    return {"desk": {"service": exponential("$mean"), **station}}


def birth_and_death(arrival: float, departure: Callable[[int], float], places: int) -> np.ndarray:
    """The steady-state chance of each number in the system."""
    weights = np.cumprod([1, *(arrival / departure(n) for n in range(1, places + 1))])
    return weights / weights.sum()


def queue_length(gap: float, mean: float, servers: int, patience: float = math.inf) -> float:
    """Erlang C, or Erlang A if the waiting give up."""
    chances = birth_and_death(
        1 / gap, lambda n: min(n, servers) / mean + max(n - servers, 0) / patience, 400
    )
    return chances @ np.maximum(np.arange(401) - servers, 0)


def lossy_flow_time(gap: float, mean: float) -> float:
    chances = birth_and_death(1 / gap, lambda n: 1 / mean, 3)
    return chances @ np.arange(4) * gap / (1 - chances[-1])


def closed_throughput(first: float, second: float) -> float:
    """Mean-value analysis of five jobs going round three stations."""
    means, queues = np.array([first, second, 0.8]), np.zeros(3)
    for jobs in range(1, 6):
        stays = means * (1 + queues)
        throughput = jobs / stays.sum()
        queues = throughput * stays
    return throughput


def feedback_flow_time(gap: float, mean: float, again: float = 0.3) -> float:
    """Jackson: a share goes through rework, with a mean of 1, and back to the desk."""
    visits = 1 / (1 - again)
    loads = np.array([visits * mean, visits * again]) / gap
    return gap * (loads / (1 - loads)).sum()


def unequal_system_time(rate_1: float, mean_1_1: float, mean_1_2: float) -> float:
    """The Markov chain of two servers, the first preferred: empty, either one busy, or both."""
    a, b, load = 1 / mean_1_1, 1 / mean_1_2, rate_1 / (1 / mean_1_1 + 1 / mean_1_2)
    second = a / (rate_1 + b)  # Relative to the state with both busy and none waiting.
    first = 1 / load - second
    empty = (a * first + b * second) / rate_1
    jobs = first + second + 2 / (1 - load) + load / (1 - load) ** 2
    return jobs / (empty + first + second + 1 / (1 - load)) / rate_1


def rework(again: float | str) -> dict[str, Any]:
    return desk(next={"rework": again}) | {"rework": {"service": exponential(1), "next": "desk"}}


def two_classes(discipline: str) -> Network:
    arrivals = {
        "urgent": {"at": "desk", "every": exponential("$gap")},
        "routine": {"at": "desk", "every": exponential(3)},
    }
    return network(desk(discipline=discipline), arrivals=arrivals)


ONE_SERVER = {"gap": (1.3, 2.5), "mean": (0.5, 1.0)}
TWO_CLASSES = {"gap": (2.5, 5.0), "mean": (0.6, 1.1)}

SOUND = {
    "line of two": Case(
        TandemLine(stages=2, **LENGTH),
        "flow_time",
        {"arrival_rate": (0.3, 0.7), "mean_1": (0.4, 1.2), "mean_2": (0.4, 1.2)},
        lambda arrival_rate, **means: sum(1 / (1 / m - arrival_rate) for m in means.values()),
    ),
    "lognormal service": Case(
        network(desk(service={"lognormal": {"mean": "$mean", "sd": "$sd"}})),
        "desk.wait",
        ONE_SERVER | {"sd": (0.3, 1.2)},
        lambda gap, mean, sd: (mean**2 + sd**2) / (2 * (gap - mean)),
    ),
    "three servers": Case(
        network(desk(servers=3)),
        "desk.wait",
        {"gap": (1.0, 1.5), "mean": (1.5, 2.6)},
        lambda gap, mean: gap * queue_length(gap, mean, 3),
    ),
    "feedback": Case(
        network(rework(0.3)),
        "flow_time",
        {"gap": (1.8, 3.0), "mean": (0.5, 1.0)},
        feedback_flow_time,
    ),
    "closed loop": Case(
        network(
            {
                "a": {"service": exponential("$first"), "next": "b"},
                "b": {"service": exponential("$second"), "next": "c"},
                "c": {"service": exponential(0.8), "next": "a"},
            },
            population={"pallets": {"at": "a", "size": 5}},
        ),
        "a.throughput",
        {"first": (0.5, 1.5), "second": (0.5, 1.5)},
        closed_throughput,
    ),
    "a quantile": Case(
        network(desk()),
        "flow_time_p90",
        ONE_SERVER,
        lambda gap, mean: math.log(10) / (1 / mean - 1 / gap),
    ),
    "batches": Case(
        network(
            desk(), arrivals={"vans": {"at": "desk", "every": exponential("$gap"), "batch": 3}}
        ),
        "flow_time",
        {"gap": (4.0, 8.0), "mean": (0.5, 1.0)},
        lambda gap, mean: 2 * mean / (1 - 3 * mean / gap),
    ),
    "equal servers and tokens": Case(
        Arms(classes=1, servers=2, tokens=3, **LENGTH),
        "system_time_1",
        {"rate_1": (0.5, 1.1), "mean_1": (0.8, 1.5)},
        lambda rate_1, mean_1: mean_1 + queue_length(1 / rate_1, mean_1, 2) / rate_1,
    ),
}

BIASED = {
    "priority": Case(
        two_classes("priority"),
        "urgent.wait",
        TWO_CLASSES,
        lambda gap, mean: (1 / gap + 1 / 3) * mean**2 / (1 - mean / gap),
    ),
    "pre-emption": Case(
        two_classes("preemptive"),
        "routine.flow_time",
        TWO_CLASSES,
        lambda gap, mean: mean / (1 - mean / gap) / (1 - mean / gap - mean / 3),
    ),
    "loss": Case(
        network(desk(capacity=3, when_full="lose")),
        "flow_time",
        {"gap": (0.8, 1.5), "mean": (0.6, 1.4)},
        lossy_flow_time,
    ),
    "reneging": Case(
        network(desk(servers=2, patience=exponential("$patience"))),
        "desk.queue_length",
        {"gap": (0.8, 1.3), "mean": (1.4, 2.2), "patience": (1.0, 4.0)},
        lambda gap, mean, patience: queue_length(gap, mean, 2, patience),
    ),
    "a routing probability": Case(
        network(rework("$again"), gap=2.5, mean=0.8),
        "flow_time",
        {"again": (0.1, 0.5)},
        lambda again: feedback_flow_time(2.5, 0.8, again),
    ),
    "unequal servers": Case(
        Arms(classes=1, servers=2, **LENGTH),
        "system_time_1",
        {"rate_1": (0.4, 0.9), "mean_1_1": (0.5, 1.0), "mean_1_2": (3.0, 6.0)},
        unequal_system_time,
    ),
    "a count over a horizon": Case(
        network(desk(), horizon=5000, warmup_time=300, mean=0.8),
        "throughput",
        {"gap": (1.3, 2.5)},
        lambda gap: 1 / gap,
    ),
    "classes that merge": Case(
        Arms(classes=2, tokens=1000, mean_1=0.5, mean_2=2.0, **LENGTH),
        "system_time_1",
        {"rate_1": (0.2, 0.6), "rate_2": (0.1, 0.25)},
        lambda rate_1, rate_2: 0.5 + (rate_1 / 4 + 4 * rate_2) / (1 - rate_1 / 2 - 2 * rate_2),
    ),
}
