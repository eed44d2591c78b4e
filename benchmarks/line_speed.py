"""Jobs a second on an eight-stage line: `tandem_line` with its slopes, against SimPy without.

Run it with `python benchmarks/line_speed.py`. Both use one core, and are timed in processor time.
"""

import random
import time
from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import simpy

from simulators import Streams, TandemLine

MEANS = (0.9, 0.6, 1.1, 0.8, 0.7, 1.0, 0.5, 0.9)
CAPACITY, ARRIVAL_RATE, JOBS, WARMUP = 3, 0.5, 5000, 500
TARGET_RATIO = 300
ROUNDS = 10
REPLICATIONS_PER_ROUND = 200

Process = Generator[simpy.Event, Any, None]


def simpy_flow_time(seed: int) -> float:
    """One replication in the leanest SimPy idiom: a process for each stage, a store between."""
    draw = random.Random(seed).expovariate
    env = simpy.Environment()
    # A store holds the waiting jobs only, and a put into a full one blocks the server behind it.
    queues = [simpy.Store(env), *(simpy.Store(env, CAPACITY - 1) for _ in MEANS[1:])]
    flow_times = []

    def arrive() -> Process:
        for _ in range(WARMUP + JOBS):
            yield env.timeout(draw(ARRIVAL_RATE))
            queues[0].put(env.now)

    def serve(rate: float, queue: simpy.Store, ahead: simpy.Store | None) -> Process:
        while True:
            arrived = yield queue.get()
            yield env.timeout(draw(rate))
            if ahead is None:
                flow_times.append(env.now - arrived)
            else:
                yield ahead.put(arrived)

    env.process(arrive())
    for mean, queue, ahead in zip(MEANS, queues, [*queues[1:], None], strict=True):
        env.process(serve(1 / mean, queue, ahead))
    env.run()
    return sum(flow_times[WARMUP:]) / JOBS


def compiled_flow_times(seed: int) -> list[float]:
    """A batch of replications, with slopes in every mean."""
    line = TandemLine(
        stages=len(MEANS), capacity=CAPACITY, arrival_rate=ARRIVAL_RATE, jobs=JOBS, warmup=WARMUP
    )
    point = {f"mean_{k}": mean for k, mean in enumerate(MEANS, start=1)}
    runs = line.simulate(point, Streams(seed, 0, range(REPLICATIONS_PER_ROUND)), list(point))
    return runs.value("flow_time").tolist()


def main() -> float:
    """Print the table and return the ratio of speeds. Exit if the two models disagree."""
    engines: dict[str, Callable[[int], list[float]]] = {
        "SimPy, values only": lambda seed: [simpy_flow_time(seed)],
        f"tandem_line, {len(MEANS)} slopes": compiled_flow_times,
    }
    compiled_flow_times(0)  # Compile, or load from the cache, off the clock.
    flow_times: dict[str, list[float]] = {name: [] for name in engines}
    speeds: dict[str, list[float]] = {name: [] for name in engines}
    for seed in range(ROUNDS):  # They take turns, so that a busy machine slows both alike.
        for name, engine in engines.items():
            start = time.process_time()
            batch = engine(seed)
            speeds[name].append(len(batch) * (WARMUP + JOBS) / (time.process_time() - start))
            flow_times[name] += batch

    print(f"{'':24}{'jobs a second':>15}{'mean flow time':>20}")
    for name, values in flow_times.items():
        mean = f"{np.mean(values):.3f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.3f}"
        print(f"{name:24}{np.median(speeds[name]):15,.0f}{mean:>20}")
    peer, ours = flow_times.values()
    standard_error = np.std(ours, ddof=1) * np.sqrt(1 / len(peer) + 1 / len(ours))
    if abs(np.mean(peer) - np.mean(ours)) > 4 * standard_error:
        raise SystemExit("The mean flow times differ by over 4 standard errors: the models differ.")
    peer_speed, our_speed = (float(np.median(rounds)) for rounds in speeds.values())
    print(f"{'ratio':24}{our_speed / peer_speed:15,.0f}{f'target {TARGET_RATIO}':>20}")
    return our_speed / peer_speed


if __name__ == "__main__":
    main()
