"""What a second worker gains, what a campaign adds to its runs, and what a Dask task costs.

It needs two idle cores. `python -m benchmarks.campaigns 0.1` does a tenth of the work.
"""

import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import simpy
from distributed import Client

import metamodel
import simulators

REPLICATIONS = 8
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def bank(seed, arrival_rate, mean_service):
    random.seed(seed)
    env = simpy.Environment()
    counter, stays = simpy.Resource(env, 2), []

    def customer():
        arrived = env.now
        with counter.request() as turn:
            yield turn
            yield env.timeout(random.expovariate(1 / mean_service))
        stays.append(env.now - arrived)

    def arrivals():
        for _ in range(1000):
            yield env.timeout(random.expovariate(arrival_rate))
            env.process(customer())

    env.process(arrivals())
    env.run()
    return {"stay": statistics.fmean(stays)}


def spin(seed, x, seconds=0.01):
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        pass
    return x + seed


def campaign(model, inputs, points, **options):
    """The whole call's seconds, with the trial runs, the workers' start and the store."""
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        size = {"points": points, "replications": REPLICATIONS, "design": "random"}
        data = metamodel.simulate(model, inputs, gradients="none", out=out, **size, **options)
        return time.perf_counter() - start, data


def second_worker(title, model, inputs, seconds):
    campaign(model, inputs, 1, workers=1)  # compiles
    points = max(2, round(6 * seconds / campaign(model, inputs, 6, workers=1)[0]))
    (one, alone), (two, shared) = (campaign(model, inputs, points, workers=n) for n in (1, 2))
    starting, _ = campaign(model, inputs, 1, workers=2)
    assert alone.y.tobytes() == shared.y.tobytes()
    print(
        f"{title}, {len(alone):,} runs: {one:.1f} s on one worker and {two:.1f} s on two, "
        f"{one / two:.2f} times as fast (target 1.8); {one / (two - starting):.2f} without the "
        f"{starting:.1f} s that a campaign of one point takes"
    )


def overhead(points):
    start = time.perf_counter()
    for seed in range(runs := points * REPLICATIONS):
        spin(seed, 0.5)
    bare = time.perf_counter() - start
    taken, _ = campaign(spin, {"x": (0, 1)}, points, workers=1)
    print(f"{runs:,} runs of 10 ms in line: {taken / bare - 1:.1%} over a bare loop (target 5%)")
    starting, _ = campaign(spin, {"x": (0, 1)}, 2, workers=2)
    taken, _ = campaign(spin, {"x": (0, 1)}, 2 * points + 2, workers=2)
    print(f"In two processes: {(taken - starting) / bare - 1:.1%} over, once they have started")
    # A time limit brings in a process, and makes each run a job of its own: the dearest case.
    starting, _ = campaign(spin, {"x": (0, 1)}, 1, workers=1, timeout=60)
    taken, _ = campaign(spin, {"x": (0, 1)}, points + 1, workers=1, timeout=60)
    print(
        f"In one process, with a time limit: {(taken - starting) / bare - 1:.1%} "
        f"over, after {starting:.1f} s to start"
    )


@contextmanager
def dask_process(role, *args):
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *args, *LOOPBACK]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def dask_tasks(points):
    with ExitStack() as stack:
        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "scheduler.json")
        found = ["--scheduler-file", str(file)]
        scheduler = stack.enter_context(dask_process("scheduler", "--port", "0", *found))
        for _ in range(2):
            stack.enter_context(dask_process("worker", "--no-nanny", "--nthreads", "1", *found))
        client = stack.enter_context(Client(scheduler_file=str(file)))
        client.wait_for_workers(2, timeout=120)
        processes = [psutil.Process(pid) for pid in (scheduler.pid, os.getpid())]

        def processor_seconds(points):
            before = [sum(process.cpu_times()[:2]) for process in processes]
            instant = simulators.PythonModel(spin, seconds=0.0)
            campaign(instant, {"x": (0, 1)}, points, cluster=client, timeout=60)
            return [sum(p.cpu_times()[:2]) - b for p, b in zip(processes, before, strict=True)]

        fixed, whole = processor_seconds(1), processor_seconds(points + 1)
    costs = [(b - a) / (points * REPLICATIONS) for a, b in zip(fixed, whole, strict=True)]
    print(f"A Dask task costs the scheduler {costs[0]:.4f} s and the client {costs[1]:.4f} s")
    for seconds in (0.05, 1, 60):
        print(f"  Jobs of {seconds:g} s: one scheduler feeds {seconds / max(costs):,.0f} workers")


def main(scale: float = 1.0) -> None:
    warnings.simplefilter("ignore")
    line = simulators.TandemLine(stages=8, capacity=3, arrival_rate=0.5, jobs=50_000)
    second_worker("Compiled line", line, {"mean_1": (0.4, 1.3)}, 12 * scale)
    inputs = {"arrival_rate": (0.4, 1.2), "mean_service": (0.5, 1.2)}
    second_worker("SimPy bank", bank, inputs, 55 * scale)
    overhead(max(2, round(100 * scale)))
    dask_tasks(max(2, round(125 * scale)))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
