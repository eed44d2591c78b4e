"""The event kernel's speed: beside SimPy, Cimba and Ciw, and against length, slopes and start-up.

Run it with `python -m benchmarks.kernel_speed`. All use one core and are timed in processor time.
Cimba is in the `benchmarks` extra.
"""

import random
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any

import cimba
import ciw
import numpy as np
import simpy

from simulators import Network, Streams, TandemLine

LOAD = 0.8
MEANS = (0.9, 0.6, 1.1, 0.8, 0.7, 1.0, 0.5, 0.9, 1.2, 0.6)
ONWARD, BACK, GAP = 0.85, 0.1, 2.0
ROUNDS = 8

Engine = Callable[[int], tuple[float, float]]
"""From a seed to the number of jobs run and their mean flow time."""
Process = Generator[simpy.Event, Any, None]


def exponential(mean: float | str) -> dict[str, Any]:
    return {"exponential": {"mean": mean}}


def simpy_queue(seed: int, jobs: int = 40_000) -> tuple[float, float]:
    """The leanest SimPy idiom: two processes and a store."""
    draw, env = random.Random(seed).expovariate, simpy.Environment()
    queue, flow_times = simpy.Store(env), []

    def arrive() -> Process:
        for _ in range(jobs):
            yield env.timeout(draw(1.0))
            queue.put(env.now)

    def serve() -> Process:
        while True:
            arrived = yield queue.get()
            yield env.timeout(draw(1 / LOAD))
            flow_times.append(env.now - arrived)

    env.process(arrive())
    env.process(serve())
    env.run()
    return jobs, sum(flow_times) / jobs


class CimbaQueue(cimba.Model):
    """Cimba's leanest idiom counts jobs, so the flow time comes from Little's law."""

    gap: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1.0)
    service: cimba.Input[float] = cimba.inputs.dist.exponential(mean=LOAD)
    waiting: cimba.Container
    mean_waiting: cimba.Output[float]

    @cimba.process
    def arrive(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.waiting.put(1)

    @cimba.process
    def serve(self) -> None:
        while True:
            self.waiting.get(1)
            cimba.hold(self.service.next())

    @cimba.on_end
    def measure(self) -> None:
        self.mean_waiting = self.waiting.mean_level()


def cimba_queue(seed: int, jobs: int = 1_000_000) -> tuple[float, float]:
    model, window = CimbaQueue(), cimba.Window(warmup=0, duration=jobs)
    results = cimba.Experiment(model, replications=1, window=window, seed=seed).run(workers=1)
    return jobs, float(np.mean(results[model].mean_waiting.values)) + LOAD


def ciw_network(seed: int, jobs: int = 2_000) -> tuple[float, float]:
    size = len(MEANS)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1 / GAP), *[None] * (size - 1)],
        service_distributions=[ciw.dists.Exponential(1 / mean) for mean in MEANS],
        number_of_servers=[1] * size,
        routing=(ONWARD * np.eye(size, k=1) + BACK * np.eye(size, k=-1)).tolist(),
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(jobs, method="Complete")
    paths = [job.data_records for job in simulation.nodes[-1].all_individuals]
    return jobs, float(np.mean([path[-1].exit_date - path[0].arrival_date for path in paths]))


def queue() -> Network:
    return Network(
        arrivals={"jobs": {"at": "server", "every": exponential("$gap")}},
        stations={"server": {"service": exponential("$mean")}},
        warmup=0,
    )


def ten_stations() -> Network:
    numbers = range(1, len(MEANS) + 1)
    stations = {
        f"s{k}": {
            "service": exponential(f"$mean_{k}"),
            "next": {f"s{j}": p for j, p in ((k + 1, ONWARD), (k - 1, BACK)) if j in numbers},
        }
        for k in numbers
    }
    arrivals = {"jobs": {"at": "s1", "every": exponential(GAP)}}
    return Network(arrivals=arrivals, stations=stations, warmup=0)


def ours(model: Any, point: Mapping[str, float], slopes: Sequence[str], jobs: int) -> Engine:
    def engine(seed: int) -> tuple[float, float]:
        runs = model.simulate({**point, "jobs": jobs}, Streams(seed, 0, range(1)), slopes)
        return jobs, float(runs.value("flow_time")[0])

    return engine


def race(title: str, engines: Mapping[str, Engine]) -> list[float]:
    """Print and return each engine's jobs a second. Exit if one disagrees with the first."""
    flow_times: dict[str, list[float]] = {name: [] for name in engines}
    speeds: dict[str, list[float]] = {name: [] for name in engines}
    for engine in engines.values():
        engine(0)  # Compile, or load from the cache, off the clock.
    for seed in range(1, ROUNDS + 1):  # They take turns, so that a busy machine slows all alike.
        for name, engine in engines.items():
            start = time.process_time()
            jobs, flow_time = engine(seed)
            speeds[name].append(jobs / (time.process_time() - start))
            flow_times[name].append(flow_time)

    print(f"\n{title:32}{'jobs a second':>15}{'mean flow time':>20}")
    means = {name: np.mean(values) for name, values in flow_times.items()}
    errors = {name: np.std(values, ddof=1) / ROUNDS**0.5 for name, values in flow_times.items()}
    first = next(iter(engines))
    for name in engines:
        mean = f"{means[name]:.3f} ± {errors[name]:.3f}"
        print(f"{name:32}{np.median(speeds[name]):15,.0f}{mean:>20}")
        if abs(means[name] - means[first]) > 5 * np.hypot(errors[name], errors[first]):
            raise SystemExit(f"{name} is over 5 standard errors from {first}: the models differ.")
    return [float(np.median(rounds)) for rounds in speeds.values()]


def show_scaling(point: Mapping[str, float]) -> None:
    print(f"\n{'jobs':>12}{'ns a job':>12}{'peak kB':>12}")
    for jobs in (300_000, 3_000_000, 30_000_000):
        engine = ours(queue(), point, list(point), jobs)
        tracemalloc.start()
        start = time.process_time()
        engine(0)
        seconds, (_, peak) = time.process_time() - start, tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(f"{jobs:12,}{1e9 * seconds / jobs:12.1f}{peak / 1e3:12,.0f}")


def start_up_seconds() -> float:
    """Wall-clock time for a new process to import the package and run a cached model."""
    script = (
        "import simulators; e = {'exponential': {'mean': 1}};"
        "simulators.Network(arrivals={'j': {'at': 's', 'every': e}},"
        "stations={'s': {'servers': 2, 'service': e}}).run()"
    )
    times = []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", script], check=True)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> dict[str, float]:
    """Print the tables, and return the figures that have targets."""
    point = {"gap": 1.0, "mean": LOAD}
    line = TandemLine(warmup=0), {"arrival_rate": 1.0, "mean": LOAD}, ["mean", "arrival_rate"]
    kernel, by_simpy, by_cimba, _ = race(
        f"M/M/1 at load {LOAD}",
        {
            "network, 2 slopes": ours(queue(), point, list(point), 2_000_000),
            "SimPy, values only": simpy_queue,
            "Cimba, values only": cimba_queue,
            "tandem_line (Lindley), 2 slopes": ours(*line, 2_000_000),
        },
    )
    means = {f"mean_{k}": mean for k, mean in enumerate(MEANS, start=1)}
    plain, sloped, by_ciw = race(
        "Ten stations with feedback",
        {
            "network, values only": ours(ten_stations(), means, [], 200_000),
            "network, 10 slopes": ours(ten_stations(), means, list(means), 200_000),
            "Ciw, values only": ciw_network,
        },
    )
    show_scaling(point)
    figures = {
        "times SimPy": (kernel / by_simpy, "at least 100"),
        "times Cimba": (kernel / by_cimba, "at least 3"),
        "times Ciw, with 10 slopes": (sloped / by_ciw, "none"),
        "cost of 10 slopes, in plain runs": (plain / sloped - 1, "at most 1"),
        "seconds to start from the cache": (start_up_seconds(), "under 2"),
    }
    print(f"\n{'':47}{'target':>20}")
    for name, (figure, target) in figures.items():
        print(f"{name:32}{figure:15,.2f}{target:>20}")
    return {name: figure for name, (figure, _) in figures.items()}


if __name__ == "__main__":
    main()
