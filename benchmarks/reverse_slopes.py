"""What all of a run's slopes cost, forward and in reverse, as the inputs grow in number.

Run it with `python -m benchmarks reverse_slopes`. It uses one core, and is timed in processor time.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from simulators import EventGraph, Network, Runs, Simulator, Streams, TandemLine

INPUTS = (2, 20, 200)
SERVICES = {"tandem_line": 1_000_000, "network": 200_000, "event_graph": 200_000}
"""In one run, whatever the number of stages."""
OUTPUTS = ("flow_time", "throughput", "wip")
STREAMS = Streams(seed=0, point=0, replications=range(8))
ROUNDS = 3
TARGET_RATIO = 5


def line(stages: int) -> Simulator:
    jobs = SERVICES["tandem_line"] // stages
    return TandemLine(stages=stages, capacity=3, arrival_rate=0.5, jobs=jobs, warmup=0)


def network(stages: int) -> Simulator:
    stations = {
        f"s{k}": {
            "service": {"exponential": {"mean": f"$mean_{k}"}},
            "next": f"s{k + 1}" if k < stages else "exit",
        }
        for k in range(1, stages + 1)
    }
    arrivals = {"jobs": {"at": "s1", "every": {"exponential": {"mean": 2}}}}
    jobs = SERVICES["network"] // stages
    return Network(arrivals=arrivals, stations=stations, jobs=jobs, warmup=0)


def event_graph(stages: int) -> Simulator:
    """The same line as `network`."""
    numbers = range(1, stages + 1)
    events = {
        "start": "schedule(arrive, after=gap)",
        "arrive": "schedule(arrive, after=gap); job.entered = now; jobs_in += 1; schedule(join_1)",
        f"join_{stages + 1}": "jobs_in -= 1; record(flow_time, now - job.entered); done()",
    }
    for k in numbers:
        serve = f"schedule(leave_{k}, after=service_{k})"
        events[f"join_{k}"] = f"at_{k} += 1\nif at_{k} == 1: {serve}\nelse: push(line_{k})"
        events[f"leave_{k}"] = (
            f"at_{k} -= 1; schedule(join_{k + 1})\nif at_{k}: pop(line_{k}); {serve}"
        )
    services = {f"service_{k}": {"exponential": {"mean": f"$mean_{k}"}} for k in numbers}
    return EventGraph(
        parameters={f"mean_{k}": None for k in numbers},
        random={"gap": {"exponential": {"mean": 2}}, **services},
        state={"jobs_in": 0, **{f"at_{k}": 0 for k in numbers}},
        queues=[f"line_{k}" for k in numbers],
        events=events,
        averages={"wip": "jobs_in"},
        jobs=SERVICES["event_graph"] // stages,
    )


def timed(*calls: Callable[[], Runs]) -> tuple[list[float], list[Runs]]:
    """Each call's least milliseconds a run. They take turns, so that all meet the same load."""
    least, found = [np.inf] * len(calls), []
    for _ in range(ROUNDS):
        found = []
        for index, call in enumerate(calls):
            start = time.process_time()
            found.append(call())
            least[index] = min(least[index], time.process_time() - start)
    return [1e3 * seconds / len(STREAMS.replications) for seconds in least], found


def main() -> None:
    print("| Model | Inputs | No slopes, ms | Forward, ms | Reverse, ms | Ratio | Largest gap |")
    print("|---|---|---|---|---|---|---|")
    for build in (line, network, event_graph):
        for inputs in INPUTS:
            model = build(inputs)
            point = {f"mean_{k}": 0.6 + 0.1 * (k % 5) for k in range(1, inputs + 1)}
            (plain, ahead, back), (_, forward, reverse) = timed(
                partial(model.simulate, point, STREAMS),
                partial(model.simulate, point, STREAMS, list(point)),
                partial(model.simulate_in_reverse, point, STREAMS, list(point), outputs=OUTPUTS),
            )
            assert not reverse.notes, reverse.notes
            expected = forward.slopes[:, [forward.outputs.index(name) for name in OUTPUTS]]
            gap = (np.abs(reverse.slopes - expected) / np.maximum(np.abs(expected), 1)).max()
            print(
                f"| `{model.name}` | {inputs} | {plain:.1f} | {ahead:.1f} | {back:.1f} "
                f"| {ahead / back:.1f} | {gap:.0e} |",
                flush=True,
            )
    print(f"\nThe target is a ratio of {TARGET_RATIO} at {INPUTS[-1]} inputs.")


if __name__ == "__main__":
    main()
